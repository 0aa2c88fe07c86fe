"""An aggregator's stays and settings, with what they cost and are worth. Nothing is solved until it is needed."""

from functools import cached_property
from typing import Any

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.readers.multi_file import Paths
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY
from contract_bandits.support.validation import split_settings
from contract_bandits.v2g.fleet import tiers
from contract_bandits.v2g.fleet.drivers import Drivers
from contract_bandits.v2g.fleet.example import example_prices, example_sessions
from contract_bandits.v2g.fleet.planner import Costs, Planner
from contract_bandits.v2g.fleet.resampling import Days
from contract_bandits.v2g.fleet.settings import (
    EURO_DEFAULTS,
    Car,
    DriverCosts,
    Programme,
    Tariff,
    Timing,
    euro_size,
    with_money,
)
from contract_bandits.v2g.fleet.stays import goes_by_weekday, lay_out
from contract_bandits.v2g.fleet.steps import Steps
from contract_bandits.v2g.inputs import FILE_PREFIXES, read_inputs


class Fleet:
    def __init__(
        self, prices: Paths | None, sessions: Paths | None, reserve: float | Paths | None, settings: dict[str, Any]
    ) -> None:
        options = {key: value for key, value in settings.items() if key.startswith(FILE_PREFIXES)}
        settings = {key: value for key, value in settings.items() if key not in options}
        if prices is None or sessions is None:  # The example has a period of its own.
            settings["align"] = "date" if prices is None and sessions is None else "weekday"
        files = {"prices": prices, "sessions": sessions, "reserve": None if isinstance(reserve, float) else reserve}
        read = read_inputs(files, options, needs_local_clock=settings.get("align") == "weekday")
        self.prices: Prices = read.prices or example_prices()
        self.sessions: Sessions = read.sessions or example_sessions()
        self.currency = self.prices.currency
        settings, on_money = with_money(settings, self.currency, tuple(EURO_DEFAULTS))
        groups = split_settings(settings, Car, Tariff, Timing, DriverCosts, Programme)
        self.car, tariff, timing, self.driver_costs, self.programme = groups
        both: dict[str, Prices | Sessions] = {"prices_timezone": self.prices, "sessions_timezone": self.sessions}
        lacks_zone = any(one.in_utc and options.get(key) is None for key, one in both.items())
        if timing.align == "auto" and lacks_zone and goes_by_weekday(self.prices, self.sessions, timing):
            read_inputs(files, options, needs_local_clock=True)  # It asks for the zones.
        given = reserve if isinstance(reserve, float) else read.reserve
        steps, on_reserve = Steps.of(self.prices, timing.step_minutes).with_reserve(given, self.prices)
        self.planner = Planner(steps, tariff.checked(), self.car.efficiency)
        self.euro = euro_size(self.prices)
        self.stays, on_stays = lay_out(self.prices, steps, self.sessions, self.car, timing)
        self.edges, self.merges = tiers.merged(self.programme.tiers_hours, self.stays.hours)
        self.made_up = [name for name in ("prices", "sessions") if files[name] is None]
        on_file = [note.replace("Prices:", "Reserve prices:") for note in read.reserve.notes] if read.reserve else []
        self.as_read = [*self.prices.notes, *self.sessions.notes, *on_file]
        self.cautions = [*on_stays, *on_reserve, *on_money]

    @cached_property
    def days(self) -> Days:
        return Days(self.stays.clock // DAY)

    @property
    def clock(self) -> Floats:
        """The drivers' local time at arrival. For sessions in UTC, the prices may know it."""
        return self.stays.clock if self.sessions.in_utc else self.sessions.wall[self.stays.session]

    @cached_property
    def costs(self) -> Costs:
        return self.planner.costs(self.stays)

    @property
    def baseline_costs(self) -> Floats:
        """What each stay costs the aggregator if its driver declines."""
        return getattr(self.costs, self.programme.baseline)

    @cached_property
    def worth(self) -> Floats:
        """Of each stay as it was recorded, if its driver joins."""
        return self.baseline_costs - self.costs.v2g

    @cached_property
    def tier_values(self) -> Floats:
        """The mean worth of each tier's recorded stays, after 0 for declining."""
        tier = tiers.tier_of(self.stays.hours, self.edges)
        values = [self.worth[tier == number].mean() for number in range(1, len(self.edges) + 1)]
        return np.append(0.0, values).round(9)

    @cached_property
    def drivers(self) -> Drivers:
        stays, extra = self.stays, tiers.extra_hours(self.stays.hours, self.edges, self.driver_costs.max_extra_hours)
        worth = np.repeat(self.worth[:, None], len(self.edges), axis=1)
        # Longer stays gain nothing past the end of the prices, or at a fast charger.
        rows, tier = np.nonzero(np.isfinite(extra) & (extra > 0) & ~stays.flat_out[:, None])
        longer = stays.take(rows).longer(extra[rows, tier])
        priced = self.planner.steps.cover(longer.start, 3600 * longer.hours)
        costs = self.planner.costs(longer.take(priced), "longer stays")
        worth[rows[priced], tier[priced]] = self.baseline_costs[rows[priced]] - costs.v2g
        return Drivers(extra, worth, self.driver_costs)

    def labels(self, by: str) -> np.ndarray | None:
        """Each stay's site or kind; None if the files name no sites."""
        if by == "kind":
            return tiers.kinds(self.clock, self.stays.hours)
        return (
            tiers.sites(self.sessions.details["site"][self.stays.session]) if "site" in self.sessions.details else None
        )

    @cached_property
    def segments(self) -> dict[str, np.ndarray]:
        """The stays of each, the largest first."""
        if self.programme.segments is None:
            return {}
        if (labels := self.labels(self.programme.segments)) is None:
            raise SettingError("segments", "the sessions have no column of sites; name one with sessions_site")
        return dict(
            sorted(((str(name), labels == name) for name in sorted(set(labels))), key=lambda item: -item[1].sum())
        )
