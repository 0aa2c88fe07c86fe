"""The aggregator's market: a bonus for each tier of hours plugged in."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.fees import Fee
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.summary import describe_fleet
from contract_bandits.markets.composite import CompositeMarket, Phase
from contract_bandits.markets.tiered import TieredMarket
from contract_bandits.protocol import Floats, Ints, Market
from contract_bandits.readers.multi_file import Paths
from contract_bandits.support.validation import checked, known_keywords

FileNames = str | Path | Sequence[str | Path]
Choice = str | int  # A name, or a position from 1.


class FleetMarket(TieredMarket):
    """An aggregator who dispatches the cars, and pays drivers a bonus for each tier of hours plugged in.

    Outcome 0 is declining, and the others are the tiers. An agent is one of the recorded stays, whose driver may stay
    longer to reach a higher tier. The files are read at once, and the charging plans are solved when first needed.
    docs/your-data.md has the model.

    Money is in the prices' currency, and a default in euros is sized to that currency. The files' options
    (`prices_...`, `sessions_...`, `reserve_...`) are needed only where a file leaves something open, and the error
    then names them; see docs/files.md. A column is given by its name, a part of that, or its position from 1.

    Args:
        prices: A file, archive or folder of electricity prices, or a list of them. None for made-up prices.
        sessions: The charging sessions, likewise. None for made-up sessions.
        align: How stays meet the prices. "date": at their own time. "weekday": at the same weekday and time of day.
            "auto", which conf/env/v2g_fleet.yaml sets: by date if at least half of them can. It is ignored if the
            prices or the sessions are made up.
        step_minutes: The length of a step of the charging plans: 5, 10, 15, 20, 30 or 60.
        max_stay_hours: A longer stay counts for its first hours only.
        import_fee: The fee for each kWh drawn from the grid: a number, a fee from each time of day on the prices' local
            clock, such as {"00:00": 0.02, "17:00": 0.3}, or a file. docs/your-data.md has the forms.
        export_fee: The fee for each kWh fed back, likewise. It may be below 0 to refund the import fee.
        site_limit_kw: The most that a site's cars may draw or feed together: one number, or one by each site's name.
        peak_fee: The fee for each kW of a site's highest import in a calendar month.
        wear: The cost of battery wear for each kWh fed back. None for 0.05 euros.
        reserve_price: What a kW of reserve earns in an hour: a number, or files of prices. None for no reserve.
        cars: A table of each driver's power and battery, where the sessions do not give them.
        power_from_sessions: Whether to take a car's power from its driver's fastest sessions, where several agree.
        capacity_kwh: The battery's capacity, where the sessions do not give it.
        power_kw: The charger's power in either direction, where the sessions do not give it.
        arrival_charge: The charge on arrival as a share of the capacity, where the sessions do not give it.
        min_charge: The share of the capacity that is never discharged.
        efficiency: The efficiency of charging, and of discharging.
        tiers_hours: The hours plugged in at which each paid tier begins.
        baseline: How a car charges if its driver declines: "smart" or "uncontrolled".
        segments: "site", or "kind" for overnight and daytime stays, gives each such group a contract of its own. The
            object built is then a composite market with one `FleetMarket` for each group.
        inconvenience: The drivers' mean cost of joining, per stay. None for 1 euro.
        inconvenience_sd: The standard deviation of that cost. None for 0.5 euros.
        extra_hour_cost: The drivers' mean cost of staying an hour longer. None for 0.5 euros.
        max_extra_hours: How much longer a driver may stay.
        prices_sheet: A workbook's sheet: a name, a position from 1, a list of them, or "all".
        prices_column: The column of prices.
        prices_time: The column of times.
        prices_unit: The prices' unit, such as "EUR/MWh" or "ct/kWh".
        prices_timezone: The zone of the prices' local clock, such as "Europe/Amsterdam".
        prices_series: The country or bidding zone, where the rows hold several.
        prices_day_first: Whether 01/02/2024 is in February.
        prices_decimal: The decimal mark, "." or ",".
        prices_encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.
        prices_times_are_ends: Whether each time closes its interval.
        prices_period_minutes: How long numbered periods last.
        sessions_sheet: As `prices_sheet`, for the sessions.
        sessions_arrival: The column of arrival times.
        sessions_departure: The column of departure times.
        sessions_duration: The column of durations, in place of departures.
        sessions_energy: The column of energy charged.
        sessions_meter_start: The column of meter readings on arrival, in place of an energy.
        sessions_meter_stop: The column of meter readings on departure.
        sessions_duration_unit: "days", "hours", "minutes", "seconds" or "milliseconds".
        sessions_unit: The energy's unit: "kWh", "Wh" or "MWh".
        sessions_timezone: The zone of the sessions' local clock.
        sessions_day_first: As `prices_day_first`.
        sessions_decimal: As `prices_decimal`.
        sessions_encoding: As `prices_encoding`.
        sessions_driver: The column that tells drivers apart, or False to ignore one that was found.
        sessions_site: The column of sites, or False.
        sessions_arrival_soc: The column of states of charge on arrival, or False.
        sessions_capacity_kwh: The column of battery capacities, or False.
        sessions_power_kw: The column of charging powers, or False.
        reserve_sheet: As `prices_sheet`, for a file of reserve prices.
        reserve_column: As `prices_column`.
        reserve_time: As `prices_time`.
        reserve_unit: The reserve prices' unit, such as "EUR/MW/h".
        reserve_timezone: As `prices_timezone`.
        reserve_series: As `prices_series`.
        reserve_day_first: As `prices_day_first`.
        reserve_decimal: As `prices_decimal`.
        reserve_encoding: As `prices_encoding`.
        reserve_times_are_ends: As `prices_times_are_ends`.
        reserve_period_minutes: As `prices_period_minutes`.

    Raises:
        UserError: A setting is unknown or wrong, a file cannot be read or leaves something open, or no stay has prices.

    Example:
        >>> from contract_bandits.fleet.market import FleetMarket
        >>> market = FleetMarket(tiers_hours=[6, 12])  # On the made-up example.
        >>> money = market.money()
        >>> (market.outcome_values * money.scale).round(2).tolist(), money.currency
        ([0.0, 1.2, 1.77], 'EUR')
    """

    folder_settings = ("prices", "sessions", "reserve_price")
    fleet: Fleet
    selected: np.ndarray | None  # A mask of a segment's stays, or None for all.

    # Not `__init__`: the episode loop knows a market with segments by its class, so that must be chosen here.
    @known_keywords
    def __new__(
        cls,
        *,
        prices: FileNames | None = None,
        sessions: FileNames | None = None,
        align: Literal["auto", "date", "weekday"] = "date",
        step_minutes: int = 15,
        max_stay_hours: float = 168,
        import_fee: Fee = 0,
        export_fee: Fee = 0,
        site_limit_kw: float | Mapping[str, float] | None = None,
        peak_fee: float = 0,
        wear: float | None = None,
        reserve_price: float | FileNames | None = None,
        cars: str | Path | None = None,
        power_from_sessions: bool = False,
        capacity_kwh: float = 60,
        power_kw: float = 11,
        arrival_charge: float = 0.5,
        min_charge: float = 0.2,
        efficiency: float = 0.95,
        tiers_hours: Sequence[float] = (2, 6, 12),
        baseline: Literal["smart", "uncontrolled"] = "smart",
        segments: Literal["site", "kind"] | None = None,
        inconvenience: float | None = None,
        inconvenience_sd: float | None = None,
        extra_hour_cost: float | None = None,
        max_extra_hours: float = 3,
        prices_sheet: Choice | list[Choice] | None = None,
        prices_column: Choice | None = None,
        prices_time: Choice | None = None,
        prices_unit: str | None = None,
        prices_timezone: str | None = None,
        prices_series: Choice | list[Choice] | None = None,
        prices_day_first: bool | None = None,
        prices_decimal: str | None = None,
        prices_encoding: str | None = None,
        prices_times_are_ends: bool | None = None,
        prices_period_minutes: int | None = None,
        sessions_sheet: Choice | list[Choice] | None = None,
        sessions_arrival: Choice | None = None,
        sessions_departure: Choice | None = None,
        sessions_duration: Choice | None = None,
        sessions_energy: Choice | None = None,
        sessions_meter_start: Choice | None = None,
        sessions_meter_stop: Choice | None = None,
        sessions_duration_unit: str | None = None,
        sessions_unit: str | None = None,
        sessions_timezone: str | None = None,
        sessions_day_first: bool | None = None,
        sessions_decimal: str | None = None,
        sessions_encoding: str | None = None,
        sessions_driver: Choice | Literal[False] | None = None,
        sessions_site: Choice | Literal[False] | None = None,
        sessions_arrival_soc: Choice | Literal[False] | None = None,
        sessions_capacity_kwh: Choice | Literal[False] | None = None,
        sessions_power_kw: Choice | Literal[False] | None = None,
        reserve_sheet: Choice | list[Choice] | None = None,
        reserve_column: Choice | None = None,
        reserve_time: Choice | None = None,
        reserve_unit: str | None = None,
        reserve_timezone: str | None = None,
        reserve_series: Choice | list[Choice] | None = None,
        reserve_day_first: bool | None = None,
        reserve_decimal: str | None = None,
        reserve_encoding: str | None = None,
        reserve_times_are_ends: bool | None = None,
        reserve_period_minutes: int | None = None,
    ) -> Any:
        arguments = dict(locals())
        del arguments["cls"]
        fleet = read_fleet(**arguments)
        if not fleet.segments:
            return cls._of(fleet, None)
        return SegmentedFleet(fleet, {name: cls._of(fleet, selected) for name, selected in fleet.segments.items()})

    def __init__(self, **_: Any) -> None:
        """`__new__` has done all. This takes the settings that a subclass passes on."""

    @classmethod
    def _of(cls, fleet: Fleet, selected: np.ndarray | None) -> "FleetMarket":
        market = object.__new__(cls)
        market.fleet = fleet
        market.selected = selected
        market.currency = fleet.currency
        market.tier_count = len(fleet.edges)
        return market

    @cached_property
    def drivers(self) -> FleetDrivers:
        """The drivers' model, in money."""
        return self.fleet.drivers if self.selected is None else self.fleet.drivers.take(self.selected)

    @property
    def tier_values(self) -> Floats:
        """0 for declining, and then the mean worth of each tier's recorded stays, in money."""
        return self.fleet.tier_values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self.drivers.sample(contract * self.scale, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return self.drivers.outcome_probabilities(contracts * self.scale)

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        """Compute the log's extra column for a contract.

        Args:
            contract: The payments on the learner's scale, shape (m,).

        Returns:
            `true_profit`: the profit per stay in money, counting each stay's own worth and not its tier's.
        """
        in_money = np.asarray(contract) * self.scale
        return {"true_profit": float(self.drivers.true_profits(in_money[None])[0])}

    def describe(self) -> dict[str, Any]:
        """Analyse the fleet for the log's metadata. The first call solves the stays under several tariffs.

        Returns:
            `notes`, the results in sentences; `fleet`, the figures of the report; and `no_incentive_utility`, the
            expected utility with no bonus.
        """
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        no_bonus = np.zeros(len(self.outcome_values))
        return describe_fleet(self.fleet) | {"no_incentive_utility": self.expected_utility(no_bonus)}


class SegmentedFleet(CompositeMarket):
    """A fleet whose sites, or kinds of stay, are segments.

    The tiers have the same values in every segment, as a learner must be told one list of them.
    """

    def __init__(self, fleet: Fleet, parts: dict[str, Market]) -> None:
        shares = np.array([np.mean(selected) for selected in fleet.segments.values()])
        only_phase = Phase(0, shares, tuple(parts.values()))
        super().__init__(parts, list(parts), [only_phase], in_turn=False)
        self.fleet = fleet

    def describe(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        return describe_fleet(self.fleet)


@checked
def read_fleet(
    *, prices: Paths | None, sessions: Paths | None, reserve_price: float | Paths | None, **settings: Any
) -> Fleet:
    """Check the three settings that can name files, and convert them to paths. `Fleet` checks the others."""
    return Fleet(prices, sessions, reserve_price, settings)
