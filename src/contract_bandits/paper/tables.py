"""The tables behind the figures that involve no learner. `paper.illustrations` draws them.

Markets and kernels are given as configs: dicts with a `_target_` and its settings.
"""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from contract_bandits.charging.plan import plan_charging
from contract_bandits.exceptions import SettingError
from contract_bandits.experiment.components import Config, build
from contract_bandits.gp.posterior import Posterior
from contract_bandits.learners.gpucb import Repeats
from contract_bandits.markets.base import KnownMarket
from contract_bandits.paper.market import STEPS_PER_HOUR
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import Count, NonNegative, Positive, Unit, checked

Seed = Annotated[int, Field(ge=0)]
GridSide = Annotated[int, Field(ge=2, le=2000)]
PointCount = Annotated[int, Field(ge=1, le=20_000)]
Dimension = Annotated[int, Field(ge=1, le=1000)]

MIN_EIGENVALUE = 1e-14  # Smaller ones are rounding error.


def _contract_grid(side: int) -> Floats:
    """A square grid of contracts for two outcomes, shape (side², 2)."""
    payments = np.linspace(0, 1, side)
    return np.stack(np.meshgrid(payments, payments), axis=-1).reshape(-1, 2)


@checked
def landscape(*, market: Config, smoothing_sd: NonNegative, side: GridSide) -> pd.DataFrame:
    """Tabulate the principal's utility over all contracts, with and without noise: the paper's Figure 2.

    Args:
        market: The config of a finite market with two outcomes.
        smoothing_sd: The market's `cost_sd` for the column `smoothed`.
        side: The number of payments from 0 to 1 along each side of the grid.

    Returns:
        A row for each contract: its payments `low` and `high`, the `utility` and the reward's `variance` in the market
        as given, and the `smoothed` utility.

    Raises:
        UserError: A setting is out of range.
    """
    given = build(market)
    smoothed = build(market | {"cost_sd": smoothing_sd})
    contracts = _contract_grid(side)
    return pd.DataFrame(contracts, columns=["low", "high"]).assign(
        utility=given.utilities(contracts),
        variance=given.reward_variances(contracts),
        smoothed=smoothed.utilities(contracts),
    )


@checked
def best_response(*, shock: float) -> pd.DataFrame:
    """Tabulate an agent's utility 2a² - a⁴ + w·a, whose two maxima tie unless w breaks the tie: the paper's Figure 3.

    Args:
        shock: The value of w to set beside w = 0.

    Returns:
        The columns `w`, `action` and `utility`, for actions from -1.8 to 1.8.

    Raises:
        UserError: `shock` is not a finite number.

    Example:
        >>> from contract_bandits.paper.tables import best_response
        >>> best_response(shock=0.3).groupby("w")["utility"].max().round(2).tolist()
        [1.0, 1.31]
    """
    action = np.linspace(-1.8, 1.8, 3601)  # Steps of 0.001, which include the tied actions -1 and 1.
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
    contracts: PointCount,
    repeats: Repeats,
    noise_variance: Positive,
    side: GridSide,
    seed: Seed,
) -> pd.DataFrame:
    """Fit a Gaussian process to sampled rewards, and tabulate it beside the true utility: the paper's Figure 4.

    Args:
        market: The config of a finite market with two outcomes.
        smoothing_sd: The `cost_sd` that the market is given.
        kernel: The config of the kernel.
        contracts: How many uniformly random contracts are sampled.
        repeats: How many agents are offered each.
        noise_variance: The assumed variance of one agent's reward.
        side: The number of payments from 0 to 1 along each side of the grid.
        seed: The seed of the contracts and the agents.

    Returns:
        A row for each contract of the grid: its payments `low` and `high`, the posterior mean `fitted`, and the true
        `utility`.

    Raises:
        UserError: A setting is out of range.
    """
    smoothed = build(market | {"cost_sd": smoothing_sd})
    rng = np.random.default_rng(seed)
    regulariser = 1.0  # The noise variances count as given.
    no_probes = np.empty((0, 2))
    posterior = Posterior(build(kernel), regulariser, no_probes)
    for row, contract in enumerate(rng.random((contracts, 2))):
        counts = smoothed.sample(contract, repeats, rng)
        mean_reward = counts @ (smoothed.outcome_values - contract) / repeats
        posterior.observe(row, contract, float(mean_reward), noise_variance / repeats)
    grid = _contract_grid(side)
    fitted = posterior.predict(grid)[0]
    return pd.DataFrame(grid, columns=["low", "high"]).assign(fitted=fitted, utility=smoothed.utilities(grid))


@checked
def eigenvalues(
    *, kernel: Config, dimensions: list[Dimension], points: PointCount, most: Count, seed: Seed
) -> pd.DataFrame:
    """Estimate the eigenvalues of a kernel's integral operator on the unit cube, by the Nyström method.

    Args:
        kernel: The config of the kernel.
        dimensions: The numbers of outcomes m to estimate them for.
        points: The size of the uniform sample.
        most: How many of the largest eigenvalues to keep. Those that are only rounding error are left out.
        seed: The seed of the samples.

    Returns:
        The columns `m`, `rank` (from 1) and `eigenvalue`.

    Raises:
        UserError: A setting is out of range.
    """
    rng = np.random.default_rng(seed)
    tables = []
    for m in dimensions:
        sample = rng.random((points, m))
        gram = build(kernel)(sample, sample)
        largest = np.linalg.eigvalsh(gram / points)[::-1][:most]
        values = largest[largest > MIN_EIGENVALUE]
        tables.append(pd.DataFrame({"m": m, "rank": np.arange(1, len(values) + 1), "eigenvalue": values}))
    return pd.concat(tables)


@checked
def stay_plans(*, market: Config, stay: int) -> pd.DataFrame:
    """Tabulate one stay's charging plan without and with V2G.

    Args:
        market: The config of a `PaperV2GMarket`.
        stay: The index of the stay in the market's pool.

    Returns:
        A row for each plan and each boundary of a step: the `plan`'s label, the `hour`, the `price` and the net
        `power_kw` of the step that begins there (NaN at departure), and the battery's `energy_kwh`.

    Raises:
        UserError: A setting is out of range, or a plan is not solved in time.
    """
    stays = build(market).stays
    if not -len(stays) <= stay < len(stays):
        raise SettingError("stay", f"the pool's stays are numbered 0 to {len(stays) - 1}, got {stay}")
    arguments = stays[stay]
    tables = []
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
    """Tabulate what the best contract gains over no incentive in the paper's V2G scenarios, under other assumptions.

    Args:
        market: The config of a `PaperV2GMarket`, which is scenario 1.
        changes: The settings to override for each row, by the row's name.
        mixed_share: The `averse_share` of scenario 2.

    Returns:
        A row for each change: its name, the probability of the high outcome without and with V2G, and the gain in per
        cent in each scenario. A gain is NaN if no incentive earns nothing.

    Raises:
        UserError: A setting is out of range, or a plan is not solved in time.
    """
    rows = []
    for name, change in changes.items():
        scenario_1 = build(market | change)
        scenario_2 = build(market | change | {"averse_share": mixed_share})
        refusing, joining = scenario_1.high_probabilities
        rows.append(
            {
                "change": name,
                "P(high) without V2G": refusing,
                "P(high) with V2G": joining,
                "gain in scenario 1, %": _best_gain_percent(scenario_1),
                "gain in scenario 2, %": _best_gain_percent(scenario_2),
            }
        )
    return pd.DataFrame(rows)


def _best_gain_percent(market: KnownMarket) -> float:
    baseline = market.expected_utility(np.zeros(2))
    if baseline <= 0:
        return np.nan
    return round(100 * (market.optimum().utility / baseline - 1), 1)
