"""The paper's V2G model on an aggregator's own prices and charging sessions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, SkipValidation

from contract_bandits.charging.example_data import example_prices, example_sessions
from contract_bandits.charging.plan import MAX_STEPS, Efficiency
from contract_bandits.exceptions import SettingError
from contract_bandits.markets.tiered import TieredMarket
from contract_bandits.paper.drivers import Drivers, solve_with_and_without
from contract_bandits.paper.pool import Stay, solve_pool
from contract_bandits.paper.recommendation import recommendation_notes
from contract_bandits.paper.windows import price_windows
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.readers.containers.sheets import SheetChoice
from contract_bandits.readers.inputs import read_inputs
from contract_bandits.readers.multi_file import Paths
from contract_bandits.readers.sessions.options import EnergyUnit, Name, NameOrOff
from contract_bandits.readers.values.durations import DurationUnit
from contract_bandits.readers.values.numbers import Decimal
from contract_bandits.support.formatting import counted
from contract_bandits.support.validation import NonNegative, Positive, Unit, checked

StepMinutes = Literal[5, 10, 15, 20, 30, 60]
SENSITIVITY_FACTORS = (0.5, 2.0)  # The notes show the result with each assumed cost times these.


@dataclass(frozen=True)
class _Car:
    """The battery and the charger, which are the same in every stay."""

    capacity_kwh: float
    min_charge: float
    arrival_charge: float
    power_kw: float
    efficiency: float

    def most_gain(self, steps: int, step_minutes: int) -> float:
        """The most kWh that the battery can gain in a stay."""
        by_power = self.efficiency * self.power_kw * steps * step_minutes / 60
        return min(by_power, (1 - self.min_charge) * self.capacity_kwh)

    def levels(self, gain: float) -> dict[str, float]:
        """The kWh on arrival and on departure. The car arrives emptier than usual if `gain` needs the room."""
        desired = min(self.arrival_charge * self.capacity_kwh + gain, self.capacity_kwh)
        initial = max(desired - gain, self.min_charge * self.capacity_kwh)
        return {"initial_kwh": initial, "desired_kwh": desired}


class DataV2GMarket(TieredMarket):
    """The paper's V2G model on your own files: drivers are offered a bonus for each tier of kWh discharged.

    Each session is planned with and without V2G against the prices of its own hours. A driver takes part if the bonus
    and the saving on the bill exceed the wear and a normally distributed inconvenience. The files are read at once.
    The plans are solved when a result first needs them, and are cached on disk.

    Money is in the price file's currency, and conf/env/v2g_market.yaml has the usual values. The settings that begin
    with `prices_` or `sessions_` say how to read the files. Leave them at None unless an error message asks for one;
    docs/files.md describes them.

    Args:
        prices: A file, archive or folder of electricity prices, or a list of them; None for a made-up example.
        sessions: The same for the charging sessions.
        align: "date" gives each stay the prices of its own hours. "weekday" moves it to the same weekday and time
            within the prices' period, as is always done with a made-up example.
        step_minutes: The length of a plan's step: 5, 10, 15, 20, 30 or 60.
        max_stay_hours: A longer stay is planned over its first hours only.
        capacity_kwh: The capacity of every battery.
        min_charge: The share of the capacity that is never discharged.
        arrival_charge: The share of the capacity on arrival; less where the session's energy needs the room.
        power_kw: The highest power of charging and of discharging.
        efficiency: The efficiency each way, in (0, 1].
        sell_factor: A driver pays this times the grid's price for charging.
        buy_factor: A driver is paid this times the grid's price for discharging.
        alpha: The weight of the regulariser on squared power, in money per kW² and step.
        wear: The driver's cost of battery wear, per kWh discharged.
        inconvenience: The driver's mean cost of taking part, per stay.
        inconvenience_sd: Its standard deviation.
        tiers_kwh: Where each of up to nine paid tiers of discharged energy begins, in rising order.
        tier_values: What each tier is worth to the aggregator; None for the mean extra margin of its stays.
        time_limit: The seconds allowed for one plan.
        prices_sheet: The sheet of a workbook: a name, a position from 1, a list of them, or "all".
        prices_column: The column of prices: a name, part of one, or a position from 1.
        prices_time: The column of times.
        prices_unit: The unit of the prices, such as "EUR/MWh" or "ct/kWh".
        prices_timezone: The time zone of the prices, such as "Europe/Amsterdam".
        prices_series: The country or bidding zone, where the rows hold several.
        prices_day_first: Whether 01/02/2024 is in February.
        prices_decimal: The decimal mark, "." or ",".
        prices_encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.
        prices_times_are_ends: Whether each time is the end of its interval.
        prices_period_minutes: How long numbered periods last.
        sessions_sheet: As `prices_sheet`, for the sessions.
        sessions_arrival: The column of arrival times. Columns are given as in `prices_column`.
        sessions_departure: The column of departure times.
        sessions_duration: The column of durations, in place of departures.
        sessions_energy: The column of energy delivered.
        sessions_meter_start: The column of meter readings on arrival, in place of energy.
        sessions_meter_stop: The column of meter readings on departure.
        sessions_duration_unit: "days", "hours", "minutes", "seconds" or "milliseconds".
        sessions_unit: The unit of energy: "kWh", "Wh" or "MWh".
        sessions_timezone: The time zone of the sessions.
        sessions_day_first: As `prices_day_first`, for the sessions.
        sessions_decimal: As `prices_decimal`, for the sessions.
        sessions_encoding: As `prices_encoding`.
        sessions_driver: The column of drivers, or False to ignore one. This and the next four are read, but only
            the fleet's market uses them.
        sessions_site: The column of sites, or False.
        sessions_arrival_soc: The column of states of charge on arrival, or False.
        sessions_capacity_kwh: The column of battery capacities, or False.
        sessions_power_kw: The column of chargers' powers, or False.

    Raises:
        UserError: A setting is out of range, a file cannot be read or needs an option, or no stay can be planned.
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
        step_minutes: StepMinutes,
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
        # The readers check these, so that one message can name the mistakes about both files.
        prices_sheet: SkipValidation[SheetChoice | None] = None,
        prices_column: SkipValidation[Name] = None,
        prices_time: SkipValidation[Name] = None,
        prices_unit: SkipValidation[str | None] = None,
        prices_timezone: SkipValidation[str | None] = None,
        prices_series: SkipValidation[str | int | list[str | int] | None] = None,
        prices_day_first: SkipValidation[bool | None] = None,
        prices_decimal: SkipValidation[Decimal | None] = None,
        prices_encoding: SkipValidation[str | None] = None,
        prices_times_are_ends: SkipValidation[bool | None] = None,
        prices_period_minutes: SkipValidation[StepMinutes | None] = None,
        sessions_sheet: SkipValidation[SheetChoice | None] = None,
        sessions_arrival: SkipValidation[Name] = None,
        sessions_departure: SkipValidation[Name] = None,
        sessions_duration: SkipValidation[Name] = None,
        sessions_energy: SkipValidation[Name] = None,
        sessions_meter_start: SkipValidation[Name] = None,
        sessions_meter_stop: SkipValidation[Name] = None,
        sessions_duration_unit: SkipValidation[DurationUnit | None] = None,
        sessions_unit: SkipValidation[EnergyUnit | None] = None,
        sessions_timezone: SkipValidation[str | None] = None,
        sessions_day_first: SkipValidation[bool | None] = None,
        sessions_decimal: SkipValidation[Decimal | None] = None,
        sessions_encoding: SkipValidation[str | None] = None,
        sessions_driver: SkipValidation[NameOrOff] = None,
        sessions_site: SkipValidation[NameOrOff] = None,
        sessions_arrival_soc: SkipValidation[NameOrOff] = None,
        sessions_capacity_kwh: SkipValidation[NameOrOff] = None,
        sessions_power_kw: SkipValidation[NameOrOff] = None,
    ) -> None:
        if (np.diff(tiers_kwh) <= 0).any():
            raise SettingError("tiers_kwh", "should be in rising order")
        if tier_values is not None and len(tier_values) != len(tiers_kwh):
            raise SettingError("tier_values", f"has {len(tier_values)} entries, but tiers_kwh has {len(tiers_kwh)}")
        if min_charge > arrival_charge or min_charge == 1:
            raise SettingError("min_charge", "should be below 1 and at most arrival_charge")
        if max_stay_hours * 60 / step_minutes > MAX_STEPS:
            raise SettingError(
                "max_stay_hours", f"gives more than the limit of {MAX_STEPS:,} steps of {step_minutes} minutes"
            )

        file_options = {
            "prices_sheet": prices_sheet,
            "prices_column": prices_column,
            "prices_time": prices_time,
            "prices_unit": prices_unit,
            "prices_timezone": prices_timezone,
            "prices_series": prices_series,
            "prices_day_first": prices_day_first,
            "prices_decimal": prices_decimal,
            "prices_encoding": prices_encoding,
            "prices_times_are_ends": prices_times_are_ends,
            "prices_period_minutes": prices_period_minutes,
            "sessions_sheet": sessions_sheet,
            "sessions_arrival": sessions_arrival,
            "sessions_departure": sessions_departure,
            "sessions_duration": sessions_duration,
            "sessions_energy": sessions_energy,
            "sessions_meter_start": sessions_meter_start,
            "sessions_meter_stop": sessions_meter_stop,
            "sessions_duration_unit": sessions_duration_unit,
            "sessions_unit": sessions_unit,
            "sessions_timezone": sessions_timezone,
            "sessions_day_first": sessions_day_first,
            "sessions_decimal": sessions_decimal,
            "sessions_encoding": sessions_encoding,
            "sessions_driver": sessions_driver,
            "sessions_site": sessions_site,
            "sessions_arrival_soc": sessions_arrival_soc,
            "sessions_capacity_kwh": sessions_capacity_kwh,
            "sessions_power_kw": sessions_power_kw,
        }
        by_weekday = align == "weekday" or prices is None or sessions is None
        inputs = read_inputs({"prices": prices, "sessions": sessions}, file_options, by_weekday)
        tariff = inputs.prices or example_prices()
        records = inputs.sessions or example_sessions()
        windows, window_notes = price_windows(
            tariff, records, by_weekday=by_weekday, step=60 * step_minutes, longest=3600 * max_stay_hours
        )
        self.currency = tariff.currency
        self.notes = [*tariff.notes, *records.notes, *window_notes]
        if self.currency != "EUR":
            self.notes.append(
                f"env.wear, env.inconvenience and env.alpha are taken in {self.currency}; "
                "their defaults are sized for euros. env=v2g_fleet sizes its own."
            )

        # The keys of a stay and their order are part of the pool cache's key.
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
        car = _Car(
            capacity_kwh=capacity_kwh,
            min_charge=min_charge,
            arrival_charge=arrival_charge,
            power_kw=power_kw,
            efficiency=efficiency,
        )
        self.stays: list[Stay] = []
        cut_count = 0
        for index, window in windows.items():
            wanted = efficiency * records.energy_kwh[index]  # Chargers meter the grid's side.
            gain = min(wanted, car.most_gain(len(window), step_minutes))
            if gain < wanted:
                cut_count += 1
            self.stays.append(shared | {"prices": window} | car.levels(gain))
        if cut_count:
            self.notes.append(_cut_energy_note(cut_count))

        self.wear = wear
        self.break_even_ratio = sell_factor / (buy_factor * efficiency**2)
        self.tier_count = len(tiers_kwh)
        self._driver_settings: dict[str, Any] = {
            "tiers_kwh": tiers_kwh,
            "tier_values": tier_values,
            "inconvenience": inconvenience,
            "inconvenience_sd": inconvenience_sd,
        }

    def _drivers_with(self, wear: float) -> Drivers:
        """Solve every stay at a cost of `wear`, or load the solutions from the cache."""
        stays = [stay | {"wear": wear} for stay in self.stays]
        solved = solve_pool(solve_with_and_without, stays, f" at a wear of {wear:g}")
        return Drivers(solved, **self._driver_settings)

    @cached_property
    def drivers(self) -> Drivers:
        """The solved stays and their drivers' choices, in money."""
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
        drivers = self.drivers
        discharge_condition = (
            f"It pays a driver only where a price is over {self.break_even_ratio:.2f} times another in the same stay, "
            f"with enough left to cover wear of {self.wear:g} {self.currency}/kWh."
        )
        return {
            "notes": self.notes + recommendation_notes(drivers, self._variants(), self.currency, discharge_condition),
            "no_incentive_utility": self.expected_utility(drivers.no_bonuses),
        }

    def _variants(self) -> dict[str, Drivers]:
        """The drivers under other values of the assumed costs, by a clause that names the value."""
        variants = {}
        for factor in SENSITIVITY_FACTORS:
            cost = factor * self.drivers.inconvenience
            variants[f"the inconvenience is {cost:g} {self.currency}"] = replace(self.drivers, inconvenience=cost)
        for factor in SENSITIVITY_FACTORS:
            wear = factor * self.wear
            variants[f"wear is {wear:g} {self.currency}/kWh"] = self._drivers_with(wear)
        return variants


def _cut_energy_note(stays: int) -> str:
    ending = "its whole steps, and was" if stays == 1 else "their whole steps, and were"
    return (
        f"{counted(stays, 'stay')} took more energy than env.power_kw or env.capacity_kwh allows in {ending} "
        "cut to that."
    )
