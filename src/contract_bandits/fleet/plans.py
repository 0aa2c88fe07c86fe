"""From prices, sessions and settings to the stays' charging plans. `Fleet` and `value_stays` both begin here."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from contract_bandits.fleet.cars import car_table, with_own_cars
from contract_bandits.fleet.fees import with_fees
from contract_bandits.fleet.planner import Planner, StayCosts
from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.fleet.settings import Car, SiteTerms, Timing, Wear, euro_size
from contract_bandits.fleet.sites import SitePlans, partial_month_notes, plan_sites, sites_of
from contract_bandits.fleet.stays import stays_from_sessions
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.support.settings import split_settings

IMPLAUSIBLE_FEE = 1.0  # Euros a kWh.
TARIFF_KEYS = ("import_fee", "export_fee", "prices_timezone")


def make_planner(
    prices: Prices, reserve: float | Prices | None, settings: dict[str, Any], step_minutes: int, efficiency: float
) -> tuple[Planner, list[str]]:
    """A planner for the `TARIFF_KEYS` and the wear in `settings`, and cautions about them and the reserve price."""
    grid, notes = PriceGrid.of(prices, step_minutes).with_reserve(reserve, prices)
    grid = with_fees(grid, prices, settings["prices_timezone"], settings["import_fee"], settings["export_fee"])
    for key, fees in (("import_fee", grid.import_fee), ("export_fee", grid.export_fee)):
        if (mean := grid.mean_fee(fees)) > IMPLAUSIBLE_FEE * euro_size(prices):
            notes.append(f"A mean {key} of {mean:g} {prices.currency} a kWh is implausible. Divide cents by 100.")
    return Planner(grid, Wear.of({"wear": settings["wear"]}).wear, efficiency), notes


class FleetPlans:
    """Checks the settings at once, and solves plans when they are first needed.

    `settings` has the `TARIFF_KEYS`, `wear`, `cars`, and the fields of `Car`, `Timing` and `SiteTerms`.
    """

    def __init__(
        self,
        prices: Prices,
        sessions: Sessions,
        reserve: float | Prices | None,
        settings: dict[str, Any],
        cores: int | None = None,
    ) -> None:
        typed = {key: value for key, value in settings.items() if key not in (*TARIFF_KEYS, "wear", "cars")}
        self.car, self.timing, self.site_terms = split_settings(typed, Car, Timing, SiteTerms)
        self.prices = prices
        self.sessions, car_notes = with_own_cars(sessions, car_table(settings["cars"]), self.car.power_from_sessions)
        planner, reserve_notes = make_planner(prices, reserve, settings, self.timing.step_minutes, self.car.efficiency)
        self.planner = replace(planner, grid=_with_local_clock(planner.grid, prices, sessions), cores=cores)
        together = self.site_terms.join_stays
        self.stays, stay_notes = stays_from_sessions(
            prices, planner.grid, self.sessions, self.car, self.timing, together
        )
        self.notes = [*stay_notes, *car_notes, *reserve_notes]
        self._sites = sites_of(self.sessions, self.stays, self.site_terms) if together else None
        if together and "site" not in sessions.details:
            self.notes.append("The sessions name no sites, so all cars share one connection.")
        if self._sites and self.site_terms.peak_fee:
            self.notes += partial_month_notes(self._sites)

    @property
    def limits_kw(self) -> dict[str, float]:
        """The limit of each site that has one."""
        return {site.name: site.limit_kw for site in self._sites or [] if np.isfinite(site.limit_kw)}

    @cached_property
    def alone(self) -> StayCosts:
        """The costs if every car had a connection of its own, without a limit or a peak fee."""
        return self.planner.costs(self.stays)

    @cached_property
    def by_site(self) -> SitePlans:
        if self._sites is not None:
            return plan_sites(self.planner, self._sites)
        # Peaks need the cars that were there together to see the same prices.
        stays, _ = stays_from_sessions(self.prices, self.planner.grid, self.sessions, self.car, self.timing, True)
        return plan_sites(self.planner, sites_of(self.sessions, stays, self.site_terms))

    @property
    def costs(self) -> StayCosts:
        """The costs with everything known, within the sites' limits and with their peak fees."""
        return self.by_site.costs if self.site_terms.join_stays else self.alone


def _with_local_clock(grid: PriceGrid, prices: Prices, sessions: Sessions) -> PriceGrid:
    """Where the prices know no local clock, the sessions may."""
    if not prices.in_utc or np.isnan(sessions.wall).any() or grid.has_varying_fees:
        return grid
    order = sessions.arrivals.argsort()
    nearest = order[sessions.arrivals[order].searchsorted(grid.clock).clip(max=len(order) - 1)]
    return replace(grid, clock=grid.clock + (sessions.wall - sessions.arrivals)[nearest].round())
