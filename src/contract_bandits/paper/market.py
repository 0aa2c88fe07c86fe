"""The paper's V2G case study: a finite market whose outcome probabilities are estimated from a pool of random stays.

Sections 5 and 6.2 of Mallick, Vora, Grammatico and Mohajerin Esfahani, "Adaptive Incentive Design in Dynamic
Principal-Agent Problem via Kernelized Bandits", 2026.
"""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from contract_bandits.charging.plan import Battery, Efficiency, Objective, plan_charging
from contract_bandits.charging.programme import NEGLIGIBLE_KWH
from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.paper.pool import Stay, solve_pool
from contract_bandits.protocol import Floats, Ints, Money, Optimum
from contract_bandits.support.validation import Count, NonNegative, Positive, Unit, checked

STEPS_PER_HOUR = 4
CENTS_PER_EURO = 100
ACTIONS = ("refuse", "participate")
# The columns of `solve_both_actions`. The pairs are in the order of ACTIONS.
PROFIT_COLUMNS = [0, 2]
MARGIN_COLUMNS = [1, 3]
DISCHARGED_COLUMN = 4


# Its module and name are part of the pool cache's key.
def solve_both_actions(stay: Stay) -> list[float]:
    """Plan a stay for a driver who refuses V2G and for one who takes part, and give one row of the pool."""
    refusing = plan_charging(**stay, participates=False)
    joining = plan_charging(**stay, participates=True)
    return [
        refusing.aggregator_profit,
        refusing.margin,
        joining.aggregator_profit,
        joining.margin,
        joining.discharged_kwh,
    ]


class PaperV2GMarket(KnownMarket):
    """The paper's V2G market: a driver refuses or takes part, and the outcome is high if the stay is profitable.

    The probability of the high outcome under each action is its frequency in a pool of random stays, each planned with
    `plan_charging`. The pool is solved when a result first needs it, and is cached on disk. conf/env/v2g.yaml has the
    usual values, and docs/v2g.md says which are assumed.

    Args:
        tariff: The grid's price for each hour, in cents per kWh.
        start_hour: The hour of `tariff` at which every stay begins.
        alpha: The weight of the regulariser on squared power, in cents per kW² and step.
        objective: "revenue" maximises the driver's bill, as the paper's formula does. "bill" minimises it.
        battery: Discharging P drains η·P from a "paper" battery, as printed, and P/η from a "physical" one.
        threshold: The aggregator's profit from which the outcome is high, in cents; the paper's J'.
        outcome_values: What the low and the high outcome are worth, in [0, 1].
        euros_per_unit: The nominal euros that one unit of value or payment stands for; the paper's ϑ.
        averse_share: The share of drivers who are averse to V2G. The others are willing.
        willing_cost: A willing driver's mean cost of taking part, in the unit of `outcome_values`.
        averse_cost: The same for an averse driver.
        cost_sd: The standard deviation of each action's cost.
        steps: The fewest and the most steps of 15 minutes in a stay. Each pair gives a uniform distribution.
        efficiency: The lowest and the highest efficiency, which is drawn for charging and for discharging.
        initial_kwh: The least and the most energy on arrival.
        min_desired_kwh: The least energy on departure. The most is what full power stores in the stay.
        min_kwh: The least energy that a battery may hold.
        max_kwh: The most energy that it may hold.
        power_kw: The highest power of charging and of discharging.
        sell_factor: A driver pays this times the grid's price for charging; the paper's c'.
        buy_factor: A driver is paid this times the grid's price for discharging; the paper's c.
        pool_size: The number of stays in the pool.
        pool_seed: The seed that they are drawn with.
        time_limit: The seconds allowed for one plan.

    Raises:
        UserError: A setting is out of range, the tariff is shorter than a stay, or some stays would be infeasible.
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
            complaint = Message(
                "is shorter than the stay: it has {hours} hours from {start}, and stays last up to {longest:g}",
                hours=len(prices) // STEPS_PER_HOUR,
                start=Setting("start_hour", start_hour),
                longest=steps[1] / STEPS_PER_HOUR,
            )
            raise SettingError("tariff", complaint)
        kwh_per_step = power_kw / STEPS_PER_HOUR
        if not min_kwh <= initial_kwh[0] <= initial_kwh[1] <= min_desired_kwh:
            complaint = Message(
                "makes stays infeasible: it must lie between {low} and {high}",
                low=Setting("min_kwh"),
                high=Setting("min_desired_kwh"),
            )
            raise SettingError("initial_kwh", complaint)
        reach = min(steps[0] * kwh_per_step * efficiency[0], max_kwh)
        if min_desired_kwh > reach:
            complaint = Message(
                "makes stays infeasible: {steps}, {power} and {capacity} allow at most {reach:.1f}",
                steps=Setting("steps"),
                power=Setting("power_kw"),
                capacity=Setting("max_kwh"),
                reach=reach,
            )
            raise SettingError("min_desired_kwh", complaint)

        self._values = np.array(outcome_values)
        self.threshold = threshold
        self.euros_per_unit = euros_per_unit
        self._driver_settings: dict[str, Any] = {
            "costs": [[0.0, willing_cost], [0.0, averse_cost]],
            "type_shares": [1 - averse_share, averse_share],
            "cost_sd": cost_sd,
        }

        # The keys and their order are part of the pool cache's key.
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
            length = rng.integers(steps[0], steps[1] + 1)
            eta_charge, eta_discharge = rng.uniform(*efficiency, size=2)
            max_desired_kwh = min(length * kwh_per_step * eta_charge, max_kwh)
            drawn = {
                "prices": prices[:length],
                "eta_charge": eta_charge,
                "eta_discharge": eta_discharge,
                "initial_kwh": rng.uniform(*initial_kwh),
                "desired_kwh": rng.uniform(min_desired_kwh, max_desired_kwh),
            }
            self.stays.append(shared | drawn)

    @cached_property
    def _solved(self) -> Floats:
        return solve_pool(solve_both_actions, self.stays)

    @cached_property
    def high_probabilities(self) -> Floats:
        """The share of the pool with the high outcome, if drivers refuse and if they take part; shape (2,)."""
        return (self._solved[:, PROFIT_COLUMNS] >= self.threshold).mean(axis=0)

    @cached_property
    def _finite_market(self) -> FiniteMarket:
        production = [[1 - high, high] for high in self.high_probabilities]
        return FiniteMarket(production=production, outcome_values=self._values.tolist(), **self._driver_settings)

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self._finite_market.sample(contract, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return self._finite_market.outcome_probabilities(contracts)

    def solve(self) -> Optimum:
        return self._finite_market.optimum()

    def money(self) -> Money:
        return Money("nominal EUR", self.euros_per_unit)

    def describe(self) -> dict[str, Any]:
        high = self.high_probabilities
        errors = np.sqrt(high * (1 - high) / len(self.stays))
        margins = self._solved[:, MARGIN_COLUMNS].mean(axis=0) / CENTS_PER_EURO
        probabilities = (
            f"Over {len(self.stays):,} solved stays the high outcome has probability {high[0]:.3f} "
            f"(standard error {errors[0]:.3f}) without V2G and {high[1]:.3f} ({errors[1]:.3f}) with it."
        )
        money = (
            f"Euros are nominal: a high outcome counts as {self.euros_per_unit * self._values[1]:.2f}, "
            f"while a stay's modelled margin is {margins[0]:.2f} EUR without V2G and {margins[1]:.2f} EUR with it."
        )
        return {
            "notes": [Note(probabilities, "summary"), Note(money, "nominal_money"), *self._warnings()],
            "high_probability": dict(zip(ACTIONS, high, strict=True)),
            "standard_error": dict(zip(ACTIONS, errors, strict=True)),
            "no_incentive_utility": self.expected_utility(np.zeros(2)),
        }

    def _warnings(self) -> list[Note]:
        """Explain why there is nothing to learn, if the driver's action cannot change the outcome."""
        high = self.high_probabilities
        notes = []
        if not high.any():
            best = self._solved[:, PROFIT_COLUMNS].max()
            text = (
                f"No stay reaches the threshold of {self.threshold:g} cents: the best earns {best:.3g}. "
                "Are the tariff and threshold both in cents?"
            )
            notes.append(Note(text, "threshold_unreached", key="threshold"))
        if self._solved[:, DISCHARGED_COLUMN].max() < NEGLIGIBLE_KWH:
            text = (
                "V2G changes nothing: no plan discharges, "
                "because the tariff's spread does not cover the margins, the losses and alpha."
            )
            notes.append(Note(text, "no_discharge"))
        elif high.any() and high[0] == high[1]:
            text = (
                "V2G changes nothing: plans discharge, but as many stays reach the threshold without it. "
                "Try another threshold."
            )
            notes.append(Note(text, "same_outcomes", key="threshold"))
        return notes
