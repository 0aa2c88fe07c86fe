"""The paper's V2G model on an aggregator's own prices and charging sessions."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from contract_bandits.charging.example_data import example_prices, example_sessions
from contract_bandits.charging.plan import MAX_STEPS, Efficiency
from contract_bandits.exceptions import SettingError
from contract_bandits.markets.tiered import TieredMarket
from contract_bandits.messages import Message, Note, Overrides, Setting, spelled
from contract_bandits.paper.drivers import Drivers, solve_with_and_without
from contract_bandits.paper.pool import Stay, solve_pool
from contract_bandits.paper.recommendation import recommendation_notes
from contract_bandits.paper.windows import price_windows
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.readers.inputs import FileKeys, read_inputs
from contract_bandits.readers.multi_file import Paths
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import Settings, keywords_of, setting, with_settings_explained
from contract_bandits.support.validation import NonNegative, Positive, Unit

StepMinutes = Literal[5, 10, 15, 20, 30, 60]
SENSITIVITY_FACTORS = (0.5, 2.0)  # The notes show the result with each assumed cost times these.


class DataV2GSettings(Settings):
    """The settings of `DataV2GMarket`, but for the options of its files."""

    prices: Paths | None = setting(
        ...,
        "A file, archive or folder of electricity prices, or a list of them; None for a made-up example.",
    )
    sessions: Paths | None = setting(..., "The same for the charging sessions.")
    align: Literal["date", "weekday"] = setting(
        ...,
        '"date" gives each stay the prices of its own hours. "weekday" moves it to the same '
        "weekday and time within the prices' period, as is always done with a made-up example.",
    )
    step_minutes: StepMinutes = setting(..., "The length of a plan's step: 5, 10, 15, 20, 30 or 60.")
    max_stay_hours: Positive = setting(..., "A longer stay is planned over its first hours only.")
    capacity_kwh: Positive = setting(..., "The capacity of every battery.")
    min_charge: Unit = setting(..., "The share of the capacity that is never discharged.")
    arrival_charge: Unit = setting(
        ..., "The share of the capacity on arrival; less where the session's energy needs the room."
    )
    power_kw: Positive = setting(..., "The highest power of charging and of discharging.")
    efficiency: Efficiency = setting(..., "The efficiency each way, in (0, 1].")
    sell_factor: Positive = setting(..., "A driver pays this times the grid's price for charging.")
    buy_factor: Positive = setting(..., "A driver is paid this times the grid's price for discharging.")
    alpha: NonNegative = setting(..., "The weight of the regulariser on squared power, in money per kW² and step.")
    wear: NonNegative = setting(..., "The driver's cost of battery wear, per kWh discharged.")
    inconvenience: float = setting(..., "The driver's mean cost of taking part, per stay.")
    inconvenience_sd: NonNegative = setting(..., "Its standard deviation.")
    tiers_kwh: Annotated[list[Positive], Field(min_length=1, max_length=9)] = setting(
        ..., "Where each of up to nine paid tiers of discharged energy begins, in rising order."
    )
    tier_values: list[NonNegative] | None = setting(
        ...,
        "What each tier is worth to the aggregator; None for the mean extra margin of its stays.",
    )
    time_limit: NonNegative = setting(..., "The seconds allowed for one plan.")

    def require_consistent(self) -> None:
        """Refuse values that are each in range, and do not fit together."""
        if (np.diff(self.tiers_kwh) <= 0).any():
            raise SettingError("tiers_kwh", "should be in rising order")
        if self.tier_values is not None and len(self.tier_values) != len(self.tiers_kwh):
            complaint = Message(
                "has {values} entries, but {tiers_kwh} has {tiers}",
                values=len(self.tier_values),
                tiers_kwh=Setting("tiers_kwh"),
                tiers=len(self.tiers_kwh),
            )
            raise SettingError("tier_values", complaint)
        if self.min_charge > self.arrival_charge or self.min_charge == 1:
            complaint = Message("should be below 1 and at most {key}", key=Setting("arrival_charge"))
            raise SettingError("min_charge", complaint)
        if self.max_stay_hours * 60 / self.step_minutes > MAX_STEPS:
            raise SettingError(
                "max_stay_hours",
                f"gives more than the limit of {MAX_STEPS:,} steps of {self.step_minutes} minutes",
                kind="too_large",
            )

    def most_gain(self, steps: int) -> float:
        """The most kWh that the battery can gain in a stay."""
        by_power = self.efficiency * self.power_kw * steps * self.step_minutes / 60
        return min(by_power, (1 - self.min_charge) * self.capacity_kwh)

    def stay(self, prices: Floats, gain: float) -> Stay:
        """The stay in which the battery gains `gain` kWh. It arrives emptier if that needs the room."""
        desired = min(self.arrival_charge * self.capacity_kwh + gain, self.capacity_kwh)
        # These keys and their order are part of the pool cache's key.
        return {
            "eta_charge": self.efficiency,
            "eta_discharge": self.efficiency,
            "alpha": self.alpha,
            "step_minutes": self.step_minutes,
            "min_kwh": self.min_charge * self.capacity_kwh,
            "max_kwh": self.capacity_kwh,
            "max_charge_kw": self.power_kw,
            "max_discharge_kw": self.power_kw,
            "sell_factor": self.sell_factor,
            "buy_factor": self.buy_factor,
            "time_limit": self.time_limit,
            "prices": prices,
            "initial_kwh": max(desired - gain, self.min_charge * self.capacity_kwh),
            "desired_kwh": desired,
        }


class DataV2GMarket(TieredMarket):
    """The paper's V2G model on your own files: drivers are offered a bonus for each tier of kWh discharged.

    Each session is planned with and without V2G against the prices of its own hours. A driver takes part if the bonus
    and the saving on the bill exceed the wear and a normally distributed inconvenience. The files are read at once.
    The plans are solved when a result first needs them, and are cached on disk.

    Money is in the price file's currency, and conf/env/v2g_market.yaml has the usual values. The settings that begin
    with `prices_` or `sessions_` say how to read the files. Leave them at None unless an error message asks for one;
    docs/files.md describes them. A column is given by its name, a part of that, or its position from 1. This market
    uses no column of drivers, sites or cars.

    Args:
        settings: The files and the model.
        file_keys: How to read the files.

    Raises:
        UserError: A setting is out of range, a file cannot be read or needs an option, or no stay can be planned.
    """

    __doc__ = with_settings_explained(__doc__, settings=DataV2GSettings, file_keys=FileKeys)
    results_version = 2
    folder_settings = ("prices", "sessions")
    added_settings = DataV2GSettings.added() | FileKeys.added()

    @keywords_of(settings=DataV2GSettings, file_keys=FileKeys)
    def __init__(self, *, settings: DataV2GSettings, file_keys: FileKeys) -> None:
        settings.require_consistent()
        self.settings = settings
        files = {"prices": settings.prices, "sessions": settings.sessions}
        by_weekday = settings.align == "weekday" or None in files.values()
        inputs = read_inputs(files, file_keys, needs_local_clock=by_weekday)
        tariff = inputs.prices or example_prices()
        records = inputs.sessions or example_sessions()
        windows, window_notes = price_windows(
            tariff,
            records,
            by_weekday=by_weekday,
            step=60 * settings.step_minutes,
            longest=3600 * settings.max_stay_hours,
        )
        self.currency = tariff.currency
        self.notes = [*tariff.notes, *records.notes, *window_notes]
        if self.currency != "EUR":
            self.notes.append(_currency_note(self.currency))

        self.stays: list[Stay] = []
        cut_count = 0
        for index, window in windows.items():
            wanted = settings.efficiency * records.energy_kwh[index]  # Chargers meter the grid's side.
            gain = min(wanted, settings.most_gain(len(window)))
            if gain < wanted:
                cut_count += 1
            self.stays.append(settings.stay(window, gain))
        if cut_count:
            self.notes.append(_cut_energy_note(cut_count))

        self.tier_count = len(settings.tiers_kwh)

    def _drivers_with(self, wear: float) -> Drivers:
        """Solve every stay at a cost of `wear`, or load the solutions from the cache."""
        stays = [stay | {"wear": wear} for stay in self.stays]
        solved = solve_pool(solve_with_and_without, stays, f" at a wear of {wear:g}")
        return Drivers(
            solved,
            tiers_kwh=self.settings.tiers_kwh,
            tier_values=self.settings.tier_values,
            inconvenience=self.settings.inconvenience,
            inconvenience_sd=self.settings.inconvenience_sd,
        )

    @cached_property
    def drivers(self) -> Drivers:
        """The solved stays and their drivers' choices, in money."""
        return self._drivers_with(self.settings.wear)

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
        return {
            "notes": [spelled(note, Overrides("env")) for note in self.notes + self.findings],
            "no_incentive_utility": self.expected_utility(self.drivers.no_bonuses),
        }

    @cached_property
    def findings(self) -> list[Note]:
        """Which bonuses are best, what they earn, and how that depends on the assumed costs."""
        settings = self.settings
        break_even_ratio = settings.sell_factor / (settings.buy_factor * settings.efficiency**2)
        discharge_condition = (
            f"It pays a driver only where a price is over {break_even_ratio:.2f} times another in the same stay, "
            f"with enough left to cover wear of {settings.wear:g} {self.currency}/kWh."
        )
        return recommendation_notes(self.drivers, self._variants(), self.currency, discharge_condition)

    def _variants(self) -> dict[str, Drivers]:
        """The drivers under other values of the assumed costs, by a clause that names the value."""
        variants = {}
        for factor in SENSITIVITY_FACTORS:
            cost = factor * self.drivers.inconvenience
            variants[f"the inconvenience is {cost:g} {self.currency}"] = replace(self.drivers, inconvenience=cost)
        for factor in SENSITIVITY_FACTORS:
            wear = factor * self.settings.wear
            variants[f"wear is {wear:g} {self.currency}/kWh"] = self._drivers_with(wear)
        return variants


def _currency_note(currency: str) -> Note:
    text = Message(
        "{wear}, {inconvenience} and {alpha} are taken in {currency}; "
        "their defaults are sized for euros. env=v2g_fleet sizes its own.",
        wear=Setting("wear"),
        inconvenience=Setting("inconvenience"),
        alpha=Setting("alpha"),
        currency=currency,
    )
    return Note(text, "defaults_in_euros")


def _cut_energy_note(stays: int) -> Note:
    text = Message(
        "{stays} took more energy than {power} or {capacity} allows in {ending} cut to that.",
        stays=counted(stays, "stay"),
        power=Setting("power_kw"),
        capacity=Setting("capacity_kwh"),
        ending="its whole steps, and was" if stays == 1 else "their whole steps, and were",
    )
    return Note(text, "energy_cut")
