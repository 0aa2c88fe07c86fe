"""The paper's V2G case study: Table 2's stays induce the production function of a finite market."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.protocol import Floats, Ints, Money, Optimum
from contract_bandits.support.validation import Count, NonNegative, Positive, Unit, checked
from contract_bandits.v2g.charging.plan import Battery, Efficiency, Objective, plan_charging
from contract_bandits.v2g.pool import Stay, solve_pool

STEPS_PER_HOUR = 4


def solve_both_actions(stay: Stay) -> list[float]:
    """Profit and margin when the driver refuses, then when they take part, then the kWh discharged."""
    refusing, joining = (plan_charging(**stay, participates=choice) for choice in (False, True))
    return [
        refusing.aggregator_profit,
        refusing.margin,
        joining.aggregator_profit,
        joining.margin,
        joining.discharged_kwh,
    ]


class PaperV2GMarket(KnownMarket):
    """A driver refuses or takes part; the outcome is high if the stay's profit reaches `threshold`.

    conf/env/v2g.yaml explains the settings. Nothing is solved until a result needs it.
    """

    @checked
    def __init__(
        self,
        *,
        tariff: list[float],
        start_hour: Annotated[int, Field(ge=0)],
        alpha: NonNegative,
        objective: Objective,
        battery: Battery,
        threshold: float,
        outcome_values: tuple[Unit, Unit],
        euros_per_unit: Positive,
        averse_share: Unit,
        willing_cost: float,
        averse_cost: float,
        cost_sd: NonNegative,
        steps: tuple[Count, Count],
        efficiency: tuple[Efficiency, Efficiency],
        initial_kwh: tuple[NonNegative, NonNegative],
        min_desired_kwh: NonNegative,
        min_kwh: NonNegative,
        max_kwh: Positive,
        power_kw: Positive,
        sell_factor: Positive,
        buy_factor: NonNegative,
        pool_size: Annotated[int, Field(ge=2, le=200_000)],
        pool_seed: Annotated[int, Field(ge=0)],
        time_limit: NonNegative,
    ) -> None:
        for key, (low, high) in (("steps", steps), ("efficiency", efficiency), ("initial_kwh", initial_kwh)):
            if low > high:
                raise SettingError(key, "should be [lowest, highest]")
        prices = np.repeat(tariff[start_hour:], STEPS_PER_HOUR)
        if len(prices) < steps[1]:
            hours = f"{len(prices) // STEPS_PER_HOUR} hours from start_hour={start_hour}"
            raise SettingError(
                "tariff",
                f"is shorter than the stay: it has {hours}, and stays last up to {steps[1] / STEPS_PER_HOUR:g}",
            )
        kwh_per_step = power_kw / STEPS_PER_HOUR
        if not min_kwh <= initial_kwh[0] <= initial_kwh[1] <= min_desired_kwh:
            raise SettingError("initial_kwh", "makes stays infeasible: it must lie between min_kwh and min_desired_kwh")
        if min_desired_kwh > (reach := min(steps[0] * kwh_per_step * efficiency[0], max_kwh)):
            raise SettingError(
                "min_desired_kwh", f"makes stays infeasible: steps, power_kw and max_kwh allow at most {reach:.1f}"
            )
        self._values, self.threshold, self.euros_per_unit = (np.array(outcome_values), threshold, euros_per_unit)
        self._drivers: dict[str, Any] = {
            "costs": [[0.0, willing_cost], [0.0, averse_cost]],
            "type_shares": [1 - averse_share, averse_share],
            "cost_sd": cost_sd,
        }
        shared = {
            "alpha": alpha,
            "objective": objective,
            "battery": battery,
            "min_kwh": min_kwh,
            "max_kwh": max_kwh,
            "max_charge_kw": power_kw,
            "max_discharge_kw": power_kw,
            "sell_factor": sell_factor,
            "buy_factor": buy_factor,
            "time_limit": time_limit,
        }
        rng = np.random.default_rng(pool_seed)
        self.stays: list[Stay] = []
        for _ in range(pool_size):
            length, (eta_charge, eta_discharge) = (rng.integers(steps[0], steps[1] + 1), rng.uniform(*efficiency, 2))
            drawn = {
                "prices": prices[:length],
                "eta_charge": eta_charge,
                "eta_discharge": eta_discharge,
                "initial_kwh": rng.uniform(*initial_kwh),
                "desired_kwh": rng.uniform(min_desired_kwh, min(length * kwh_per_step * eta_charge, max_kwh)),
            }
            self.stays.append(shared | drawn)

    @cached_property
    def _solved(self) -> Floats:
        return solve_pool(solve_both_actions, self.stays)

    @cached_property
    def high_probabilities(self) -> Floats:
        """The value estimator over the pool: for a driver who refuses, and for one who takes part."""
        return (self._solved[:, [0, 2]] >= self.threshold).mean(axis=0)

    @cached_property
    def _finite(self) -> FiniteMarket:
        production = [[1 - high, high] for high in self.high_probabilities]
        return FiniteMarket(production=production, outcome_values=self._values.tolist(), **self._drivers)

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self._finite.sample(contract, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return self._finite.outcome_probabilities(contracts)

    def solve(self) -> Optimum:
        return self._finite.optimum()

    def money(self) -> Money:
        return Money("nominal EUR", self.euros_per_unit)

    def describe(self) -> dict[str, Any]:
        high, count = self.high_probabilities, len(self.stays)
        errors, margins = np.sqrt(high * (1 - high) / count), self._solved[:, [1, 3]].mean(axis=0) / 100
        notes = [
            f"Over {count:,} solved stays the high outcome has probability {high[0]:.3f} (standard error "
            f"{errors[0]:.3f}) "
            f"without V2G and {high[1]:.3f} ({errors[1]:.3f}) with it.",
            f"Euros are nominal: a high outcome counts as {self.euros_per_unit * self._values[1]:.2f}, "
            "while a stay's modelled "
            f"margin is {margins[0]:.2f} EUR without V2G and {margins[1]:.2f} EUR with it.",
        ]
        if not high.any():
            best = self._solved[:, [0, 2]].max()
            notes.append(
                f"No stay reaches the threshold of {self.threshold:g} cents: the best earns {best:.3g}. "
                "Are the tariff and threshold both in cents?"
            )
        if self._solved[:, 4].max() < 1e-6:
            notes.append(
                "V2G changes nothing: no plan discharges, "
                "because the tariff's spread does not cover the margins, the losses and alpha."
            )
        elif high.any() and high[0] == high[1]:
            notes.append(
                "V2G changes nothing: plans discharge, but as many stays reach the threshold without it. "
                "Try another threshold."
            )
        return {
            "notes": notes,
            "high_probability": dict(zip(("refuse", "participate"), high, strict=True)),
            "standard_error": dict(zip(("refuse", "participate"), errors, strict=True)),
            "no_incentive_utility": self.expected_utility(np.zeros(2)),
        }
