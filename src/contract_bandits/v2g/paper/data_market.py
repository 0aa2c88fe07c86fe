"""The paper's model on an aggregator's own prices and charging records."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.readers.multi_file import Paths
from contract_bandits.support.validation import NonNegative, Positive, Unit, checked
from contract_bandits.v2g.charging.plan import MAX_STEPS, Efficiency
from contract_bandits.v2g.example_data import example_prices, example_sessions
from contract_bandits.v2g.inputs import read_inputs
from contract_bandits.v2g.paper.answer import answer
from contract_bandits.v2g.paper.drivers import Drivers, solve_with_and_without
from contract_bandits.v2g.paper.windows import price_windows
from contract_bandits.v2g.pool import Stay, solve_pool
from contract_bandits.v2g.tiered import TieredMarket


class DataV2GMarket(TieredMarket):
    """Each session is planned against the prices of its own hours; outcomes are tiers of kWh discharged.

    conf/env/v2g_market.yaml explains the settings. The files are read at once, and solved when needed.
    """

    results_version = 2
    folder_settings = ("prices", "sessions")

    @checked
    def __init__(
        self,
        *,
        prices: Paths | None,
        sessions: Paths | None,
        align: Literal["date", "weekday"],
        step_minutes: Literal[5, 10, 15, 20, 30, 60],
        max_stay_hours: Positive,
        capacity_kwh: Positive,
        min_charge: Unit,
        arrival_charge: Unit,
        power_kw: Positive,
        efficiency: Efficiency,
        sell_factor: Positive,
        buy_factor: Positive,
        alpha: NonNegative,
        wear: NonNegative,
        inconvenience: float,
        inconvenience_sd: NonNegative,
        tiers_kwh: Annotated[list[Positive], Field(min_length=1, max_length=9)],
        tier_values: list[NonNegative] | None,
        time_limit: NonNegative,
        **file_options: Any,
    ) -> None:
        if (np.diff(tiers_kwh) <= 0).any():
            raise SettingError("tiers_kwh", "should be in rising order")
        if tier_values is not None and len(tier_values) != len(tiers_kwh):
            raise SettingError("tier_values", f"has {len(tier_values)} entries, but tiers_kwh has {len(tiers_kwh)}")
        if not min_charge <= arrival_charge or min_charge == 1:
            raise SettingError("min_charge", "should be below 1 and at most arrival_charge")
        if max_stay_hours * 60 / step_minutes > MAX_STEPS:
            raise SettingError(
                "max_stay_hours", f"gives more than the limit of {MAX_STEPS:,} steps of {step_minutes} minutes"
            )
        by_weekday = align == "weekday" or prices is None or sessions is None
        read = read_inputs({"prices": prices, "sessions": sessions}, file_options, by_weekday)
        tariff, records = read.prices or example_prices(), read.sessions or example_sessions()
        windows, notes = price_windows(tariff, records, by_weekday, 60 * step_minutes, 3600 * max_stay_hours)
        self.currency, self.notes = tariff.currency, [*tariff.notes, *records.notes, *notes]
        if self.currency != "EUR":
            self.notes.append(
                f"env.wear, env.inconvenience and env.alpha are taken in {self.currency}; "
                "their defaults are sized for euros. env=v2g_fleet sizes its own."
            )
        shared = {
            "eta_charge": efficiency,
            "eta_discharge": efficiency,
            "alpha": alpha,
            "step_minutes": step_minutes,
            "min_kwh": min_charge * capacity_kwh,
            "max_kwh": capacity_kwh,
            "max_charge_kw": power_kw,
            "max_discharge_kw": power_kw,
            "sell_factor": sell_factor,
            "buy_factor": buy_factor,
            "time_limit": time_limit,
        }
        self.stays: list[Stay] = []
        cut = 0
        for index, window in windows.items():
            wanted = efficiency * records.energy_kwh[index]  # Chargers meter the grid's side.
            gain = min(wanted, efficiency * power_kw * len(window) * step_minutes / 60, (1 - min_charge) * capacity_kwh)
            cut += gain < wanted
            desired = min(arrival_charge * capacity_kwh + gain, capacity_kwh)
            initial = max(desired - gain, min_charge * capacity_kwh)
            self.stays.append(shared | {"prices": window, "initial_kwh": initial, "desired_kwh": desired})
        if cut:
            self.notes.append(
                f"{cut:,} stay(s) took more energy than env.power_kw or env.capacity_kwh allows in their "
                "whole steps, and were cut to that."
            )
        self.wear, self.break_even_ratio = wear, sell_factor / (buy_factor * efficiency**2)
        self.tier_count = len(tiers_kwh)
        self._preferences = tiers_kwh, tier_values, inconvenience, inconvenience_sd

    def _drivers_with(self, wear: float) -> Drivers:
        return Drivers(
            solve_pool(
                solve_with_and_without, [stay | {"wear": wear} for stay in self.stays], f" at a wear of {wear:g}"
            ),
            *self._preferences,
        )

    @cached_property
    def drivers(self) -> Drivers:
        return self._drivers_with(self.wear)

    @property
    def tier_values(self) -> Floats:
        return self.drivers.values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self.drivers.sample(contract * self.scale, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return np.array([self.drivers.outcome_probabilities(contract * self.scale) for contract in contracts])

    def solve(self) -> Optimum:
        contract = self.drivers.best_bonuses() / self.scale
        return Optimum(contract, self.expected_utility(contract), exact=False)

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        return {"true_profit": self.drivers.true_profit(contract * self.scale)}

    def describe(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        drivers, currency, variants = self.drivers, self.currency, {}
        for factor in (0.5, 2.0):
            cost = factor * drivers.inconvenience
            variants[f"the inconvenience is {cost:g} {currency}"] = replace(drivers, inconvenience=cost)
        for factor in (0.5, 2.0):
            variants[f"wear is {factor * self.wear:g} {currency}/kWh"] = self._drivers_with(factor * self.wear)
        needs = (
            f"It pays a driver only where a price is over {self.break_even_ratio:.2f} times another in the same stay, "
            f"with enough left to cover wear of {self.wear:g} {currency}/kWh."
        )
        return {
            "notes": self.notes + answer(drivers, variants, currency, needs),
            "no_incentive_utility": self.expected_utility(np.zeros(len(drivers.values))),
        }
