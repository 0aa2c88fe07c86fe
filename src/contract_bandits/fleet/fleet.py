"""An aggregator's stays and settings, with what they cost and are worth."""

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property

import numpy as np

from contract_bandits.fleet import tiers
from contract_bandits.fleet.bootstrap import DayBootstrap
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.inputs import (
    PriceInputs,
    column_needed,
    example_prices,
    example_sessions,
    read_files,
    reserve_of,
)
from contract_bandits.fleet.planner import StayCosts
from contract_bandits.fleet.plans import FleetPlans
from contract_bandits.fleet.results import DriverCosts
from contract_bandits.fleet.settings import FleetSettings, euro_size, with_money_defaults
from contract_bandits.fleet.stays import Stays, aligns_by_weekday
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.provenance import split_warnings
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR


class Fleet:
    """Reads the files at once, and solves charging plans only when they are needed."""

    def __init__(self, settings: FleetSettings) -> None:
        self.made_up = [name for name in ("prices", "sessions") if getattr(settings, name) is None]
        if self.made_up:  # The example has a period of its own, which only its other half shares.
            settings = settings.model_copy(update={"align": "date" if len(self.made_up) == 2 else "weekday"})

        read = read_files(settings, needs_local_clock=settings.align == "weekday")
        self.prices: Prices = read.prices or example_prices()
        self.sessions: Sessions = read.sessions or example_sessions()
        self.currency = self.prices.currency
        self.euro = euro_size(self.prices)
        reserve_notes = read.reserve.notes if read.reserve else []
        warnings, self.reading_notes = split_warnings([*self.prices.notes, *self.sessions.notes, *reserve_notes])

        self.settings, money_notes = with_money_defaults(settings, self.currency)
        self.driver_costs = DriverCosts(*(getattr(self.settings, field.name) for field in fields(DriverCosts)))
        needs_zones = settings.align == "auto" and aligns_by_weekday(self.prices, self.sessions, settings)
        if needs_zones and self._lacks_time_zone():
            read_files(settings, needs_local_clock=True)  # It raises the error that asks for them.

        timezone = "UTC" if settings.prices is None else settings.prices_timezone
        self.price_inputs = PriceInputs(self.prices, reserve_of(settings, read.reserve), timezone)
        self.plans = FleetPlans(self.price_inputs, self.sessions, self.settings)
        self.planner = self.plans.planner
        self.stays = self.plans.stays
        self.cautions = [*warnings, *self.plans.notes, *money_notes]
        self.edges, self.merge_notes = tiers.merge_small_tiers(settings.tiers_hours, self.stays.hours)

    def _lacks_time_zone(self) -> bool:
        """Whether the prices or the sessions are in UTC with no local clock known."""
        prices_lack = self.prices.in_utc and self.settings.prices_timezone is None
        sessions_lack = self.sessions.in_utc and self.settings.sessions_timezone is None
        return prices_lack or sessions_lack

    @cached_property
    def bootstrap(self) -> DayBootstrap:
        return DayBootstrap(self.stays.clock // DAY)

    def is_thin(self, selected: np.ndarray) -> bool:
        """Whether the stays where `selected` is true are too few, or on too few days, to rely on."""
        days = self.bootstrap.day_of_stay[selected]
        return len(days) < tiers.FEWEST_STAYS or len(np.unique(days)) < tiers.FEWEST_DAYS

    @property
    def clock(self) -> Floats:
        """The drivers' local time at arrival. For sessions in UTC, the prices may know it."""
        return self.stays.clock if self.sessions.in_utc else self.sessions.wall[self.stays.session]

    @property
    def costs(self) -> StayCosts:
        return self.plans.costs

    @property
    def baseline_costs(self) -> Floats:
        """What each stay costs the aggregator if its driver declines."""
        return self.costs.smart if self.settings.baseline == "smart" else self.costs.uncontrolled

    @cached_property
    def worth(self) -> Floats:
        """What each stay, as it was recorded, saves the aggregator if its driver joins."""
        return self.baseline_costs - self.costs.v2g

    @cached_property
    def tier_values(self) -> Floats:
        """0 for declining, and then the mean worth of each tier's recorded stays."""
        tier_of_stay = tiers.tier_of(self.stays.hours, self.edges)
        values = [self.worth[tier_of_stay == tier].mean() for tier in range(1, len(self.edges) + 1)]
        return np.append(0.0, values).round(9)

    @cached_property
    def drivers(self) -> FleetDrivers:
        """The drivers' model. It takes planning each stay again for every higher tier that it can reach."""
        return self.drivers_for(self.edges, self.worth, self.plans.alone.v2g, self._v2g_costs)

    def _v2g_costs(self, stays: Stays, rows: Ints) -> Floats:
        return self.planner.costs(stays, "longer stays").v2g

    def drivers_for(
        self, edges: tuple[float, ...], worth: Floats, v2g_costs: Floats, replan: Callable[[Stays, Ints], Floats]
    ) -> FleetDrivers:
        """The drivers under other tiers. `replan` gives the `v2g_costs` of longer copies of some rows of the stays."""
        stays = self.stays
        extra_hours = tiers.extra_hours(stays.hours, edges, self.driver_costs.max_extra_hours)
        by_tier = np.repeat(worth[:, None], len(edges), axis=1)
        # Staying longer gains nothing at a fast charger, or past the end of the prices.
        rows, columns = np.nonzero(np.isfinite(extra_hours) & (extra_hours > 0) & ~stays.needs_full_power[:, None])
        longer = stays.take(rows).longer(extra_hours[rows, columns])
        priced = self.planner.grid.covers(longer.start, HOUR * longer.hours)
        rows = rows[priced]
        by_tier[rows, columns[priced]] += v2g_costs[rows] - replan(longer.take(priced), rows)
        return FleetDrivers(extra_hours, by_tier, self.driver_costs)

    def labels(self, by: str) -> np.ndarray | None:
        """Each stay's "kind" or "site"; None if the sessions name no sites."""
        if by == "kind":
            return tiers.kind_labels(self.clock, self.stays.hours)
        if "site" not in self.sessions.details:
            return None
        return tiers.site_labels(self.sessions.details["site"][self.stays.session])

    @cached_property
    def segments(self) -> dict[str, np.ndarray]:
        """A mask of the stays in each segment, the largest first. It is empty if no segments were asked for."""
        if self.settings.segments is None:
            return {}
        labels = self.labels(self.settings.segments)
        if labels is None:
            raise column_needed("segments", "site")
        masks = {str(name): labels == name for name in sorted(set(labels))}
        largest_first = sorted(masks, key=lambda name: -masks[name].sum())
        return {name: masks[name] for name in largest_first}
