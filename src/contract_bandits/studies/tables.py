"""The numbers behind the figures that involve no learner. Markets and kernels come as configs."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from contract_bandits.experiment.components import Config, build
from contract_bandits.gp.posterior import Posterior
from contract_bandits.learners.gpucb import Repeats
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import Count, NonNegative, Positive, Unit, checked
from contract_bandits.v2g.charging.plan import plan_charging
from contract_bandits.v2g.paper.market import STEPS_PER_HOUR

Natural = Annotated[int, Field(ge=0)]
Side = Annotated[int, Field(ge=2, le=2000)]
Points = Annotated[int, Field(ge=1, le=20_000)]
Dimension = Annotated[int, Field(ge=1, le=1000)]


def _plane(side: int) -> tuple[Floats, pd.DataFrame]:
    contracts = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    return contracts, pd.DataFrame(contracts, columns=["low", "high"])


@checked
def landscape(*, market: Config, smoothing_sd: NonNegative, side: Side) -> pd.DataFrame:
    sharp, smooth = build(market), build(market | {"cost_sd": smoothing_sd})
    contracts, table = _plane(side)
    return table.assign(
        utility=sharp.utilities(contracts),
        variance=sharp.reward_variances(contracts),
        smoothed=smooth.utilities(contracts),
    )


@checked
def best_response(*, shock: float) -> pd.DataFrame:
    action = np.linspace(-1.8, 1.8, 3601)
    return pd.concat(
        pd.DataFrame({"w": w, "action": action, "utility": 2 * action**2 - action**4 + w * action})
        for w in (0.0, shock)
    )


@checked
def kernel_regression(
    *,
    market: Config,
    smoothing_sd: NonNegative,
    kernel: Config,
    contracts: Points,
    repeats: Repeats,
    noise_variance: Positive,
    side: Side,
    seed: Natural,
) -> pd.DataFrame:
    agents, rng = build(market | {"cost_sd": smoothing_sd}), np.random.default_rng(seed)
    plane, table = _plane(side)
    posterior = Posterior(build(kernel), 1.0, np.empty((0, 2)))
    for row, contract in enumerate(rng.random((contracts, 2))):
        reward = agents.sample(contract, repeats, rng) @ (agents.outcome_values - contract) / repeats
        posterior.observe(row, contract, float(reward), noise_variance / repeats)
    return table.assign(fitted=posterior.predict(plane)[0], utility=agents.utilities(plane))


@checked
def eigenvalues(
    *, kernel: Config, dimensions: list[Dimension], points: Points, most: Count, seed: Natural
) -> pd.DataFrame:
    """Nyström estimates under the uniform distribution, down to where rounding takes over."""
    rng, tables = np.random.default_rng(seed), []
    for m in dimensions:
        sample = rng.random((points, m))
        values = np.linalg.eigvalsh(build(kernel)(sample, sample) / points)[::-1][:most]
        values = values[values > 1e-14]
        tables.append(pd.DataFrame({"m": m, "rank": np.arange(1, len(values) + 1), "eigenvalue": values}))
    return pd.concat(tables)


@checked
def stay_plans(*, market: Config, stay: int) -> pd.DataFrame:
    arguments, tables = build(market).stays[stay], []
    for name, participates in (("Without V2G", False), ("With V2G", True)):
        plan = plan_charging(**arguments, participates=participates)
        columns = {
            "plan": f"{name}: profit {plan.aggregator_profit:.0f} cents",
            "hour": market["start_hour"] + np.arange(len(plan.energy_kwh)) / STEPS_PER_HOUR,
            "price": np.append(arguments["prices"], np.nan),
            "power_kw": np.append(plan.charge_kw - plan.discharge_kw, np.nan),
            "energy_kwh": plan.energy_kwh,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


@checked
def possible_gains(*, market: Config, changes: dict[str, Config], mixed_share: Unit) -> pd.DataFrame:
    """What the best contract gains over no incentive in both scenarios, under each change of settings."""
    rows = []
    for name, change in changes.items():
        scenarios = [build(market | change | share) for share in ({}, {"averse_share": mixed_share})]
        refusing, joining = scenarios[0].high_probabilities
        row = {"change": name, "P(high) without V2G": refusing, "P(high) with V2G": joining}
        for number, scenario in enumerate(scenarios, 1):
            nothing = scenario.expected_utility(np.zeros(2))
            row[f"gain in scenario {number}, %"] = (
                round(100 * (scenario.optimum().utility / nothing - 1), 1) if nothing > 0 else np.nan
            )
        rows.append(row)
    return pd.DataFrame(rows)
