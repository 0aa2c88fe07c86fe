"""From prices, sessions and settings to the stays' charging plans, and `value_stays`, which gives their costs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError
from contract_bandits.fleet.cars import Cars, car_table, with_own_cars
from contract_bandits.fleet.fees import Fee, with_fees
from contract_bandits.fleet.inputs import prices_from_frame, sessions_from_frame
from contract_bandits.fleet.planner import Planner, StayCosts
from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.fleet.settings import Car, SiteTerms, Timing, Wear, euro_size, with_money_defaults
from contract_bandits.fleet.sites import SitePlans, partial_month_notes, plan_sites, sites_of
from contract_bandits.fleet.stays import aligns_by_weekday, stays_from_sessions
from contract_bandits.readers.prices.reading import Prices, read_prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values import zones
from contract_bandits.support.settings import split_settings
from contract_bandits.support.validation import known_keywords
from contract_bandits.support.workers import cores_for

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


@known_keywords
def value_stays(
    prices: pd.DataFrame,
    sessions: pd.DataFrame,
    *,
    import_fee: Fee = 0,
    export_fee: Fee = 0,
    site_limit_kw: float | Mapping[str, float] | None = None,
    peak_fee: float = 0,
    wear: float | None = None,
    reserve_price: float | pd.DataFrame | str | Path | None = None,
    cars: Cars | None = None,
    power_from_sessions: bool = False,
    capacity_kwh: float = 60,
    power_kw: float = 11,
    arrival_charge: float = 0.5,
    min_charge: float = 0.2,
    efficiency: float = 0.95,
    align: Literal["auto", "date", "weekday"] = "date",
    step_minutes: int = 15,
    max_stay_hours: float = 168,
    prices_timezone: str | None = None,
    sessions_timezone: str | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Compute what each stay costs uncontrolled, with smart charging and with V2G.

    Uncontrolled charging draws full power from arrival. Smart charging is the cheapest plan that only charges, and
    V2G is the cheapest plan of all. Each leaves the car with the energy that the recorded session gave it. Money is
    in the prices' currency. docs/your-data.md has the model.

    Args:
        prices: Intervals, as from `read_prices`: `start` and `end` with a time zone, `price` per kWh, and optionally
            `currency`, which is otherwise EUR.
        sessions: Sessions, as from `read_sessions`: `arrival` and `departure` with a time zone, `energy_kwh`, and
            optionally `driver`, `site`, and each car's `arrival_soc`, `capacity_kwh` and `power_kw`.
        import_fee: The fee for each kWh drawn from the grid: a number, a fee from each time of day on the prices' local
            clock, such as {"00:00": 0.02, "17:00": 0.3}, or a file or a Series. docs/your-data.md has the forms.
        export_fee: The fee for each kWh fed back, likewise. It may be below 0 to refund the import fee.
        site_limit_kw: The most that a site's cars may draw or feed together: one number, or one by each site's name.
        peak_fee: The fee for each kW of a site's highest import in a calendar month.
        wear: The cost of battery wear for each kWh fed back. None for 0.05 euros, sized to the currency.
        reserve_price: What a kW of reserve earns in an hour: a number, a frame like `prices`, or the path of a price
            file. None for no reserve.
        cars: A table of each driver's power and battery: a file, or a frame with `driver`, `power_kw` and
            `capacity_kwh`. The sessions' own columns win.
        power_from_sessions: Whether to take a car's power from its driver's fastest sessions, where several agree.
        capacity_kwh: The battery's capacity, where the sessions do not give it.
        power_kw: The charger's power in either direction, where the sessions do not give it.
        arrival_charge: The charge on arrival as a share of the capacity, where the sessions do not give it.
        min_charge: The share of the capacity that is never discharged.
        efficiency: The efficiency of charging, and of discharging.
        align: How stays meet the prices. "date": at their own time. "weekday": at the same weekday and time of day.
            "auto": by date if at least half of them can.
        step_minutes: The length of a step of the plans: 5, 10, 15, 20, 30 or 60.
        max_stay_hours: A longer stay counts for its first hours only.
        prices_timezone: The zone of the prices' local clock, such as "Europe/Oslo". It is needed only to align by
            weekday or for fees by time of day, and only if the frame does not know its local clock.
        sessions_timezone: The same for the sessions.
        n_jobs: The most processes to solve on, as in joblib: 1 starts no workers, -1 uses every core, and -2 all but
            one. None uses every core if the work would take more than a few seconds, and otherwise starts no workers.
            A process that `multiprocessing` started never starts any. The results do not depend on it.

    Returns:
        A row for each stay that has prices throughout, under its session's index. The columns are `arrival`, `hours`,
        `energy_kwh`, `uncontrolled_cost`, `smart_cost`, `v2g_cost`, `discharged_kwh` and `arbitrage_cost`, which is
        V2G without reserve. `attrs["notes"]` counts the stays that were left out and the cars that had to be changed,
        and `attrs["currency"]` is the currency. With a limit or a peak fee, a site's stays are planned together, and
        share its costs. `attrs["peaks"]` then has a record for each site and month, with the kW under each plan.

    Raises:
        UserError: A setting is unknown or wrong, a frame lacks a column or has a wrong value, or no stay has prices.

    Example:
        A car needs 2 kWh in three hours, of which the first is dear. V2G sells 10 kWh in it, and buys them back.

        >>> import pandas as pd
        >>> from contract_bandits.v2g import value_stays
        >>> hours = pd.date_range("2025-01-06 18:00", periods=4, freq="h", tz="UTC")
        >>> prices = pd.DataFrame({"start": hours[:-1], "end": hours[1:], "price": [0.4, 0.1, 0.2]})
        >>> sessions = pd.DataFrame({"arrival": [hours[0]], "departure": [hours[3]], "energy_kwh": [2.0]})
        >>> stays = value_stays(prices, sessions, power_kw=10, efficiency=1)
        >>> stays[["uncontrolled_cost", "smart_cost", "v2g_cost", "discharged_kwh"]].round(2)
           uncontrolled_cost  smart_cost  v2g_cost  discharged_kwh
        0                0.8         0.2      -2.1            10.0
    """
    cores = None if n_jobs is None else cores_for(n_jobs)
    price_series = prices_from_frame(prices, "prices", prices_timezone)
    records = sessions_from_frame(sessions, sessions_timezone)
    given = {
        "import_fee": import_fee,
        "export_fee": export_fee,
        "prices_timezone": prices_timezone or _own_zone(prices),
        "site_limit_kw": site_limit_kw,
        "peak_fee": peak_fee,
        "wear": wear,
        "cars": cars,
        "power_from_sessions": power_from_sessions,
        "capacity_kwh": capacity_kwh,
        "power_kw": power_kw,
        "arrival_charge": arrival_charge,
        "min_charge": min_charge,
        "efficiency": efficiency,
        "align": align,
        "step_minutes": step_minutes,
        "max_stay_hours": max_stay_hours,
    }
    settings, money_notes = with_money_defaults(given, price_series.currency)
    if aligns_by_weekday(price_series, records, Timing.of({key: settings[key] for key in Timing.model_fields})):
        _require_local_clocks(price_series, records)
    plans = FleetPlans(price_series, records, _reserve(reserve_price), settings, cores)
    stays = plans.stays
    costs = plans.costs

    frame = pd.DataFrame(
        {
            "arrival": zones.as_times(records.arrivals[stays.session]),
            "hours": stays.hours,
            "energy_kwh": records.energy_kwh[stays.session],
            "uncontrolled_cost": costs.uncontrolled,
            "smart_cost": costs.smart,
            "v2g_cost": costs.v2g,
            "discharged_kwh": costs.discharged_kwh,
            "arbitrage_cost": costs.arbitrage,
        }
    ).set_axis(sessions.index[stays.session])
    frame.attrs.update(notes=money_notes + plans.notes, currency=price_series.currency)
    if plans.site_terms.join_stays:
        frame.attrs["peaks"] = plans.by_site.peaks.to_dict("records")
    return frame


def _own_zone(prices: pd.DataFrame) -> str | None:
    """The zone of the frame's times, unless that is UTC, in which the readers give all."""
    zone = str(prices["start"].dt.tz)
    return None if zone == "UTC" else zone


def _require_local_clocks(prices: Prices, sessions: Sessions) -> None:
    for setting, clock in (("prices_timezone", prices.wall), ("sessions_timezone", sessions.wall)):
        if np.isnan(clock).any():
            raise SettingError(setting, "is needed to lay stays by the local time of day; set one such as Europe/Oslo")


def _reserve(reserve_price: float | pd.DataFrame | str | Path | None) -> float | Prices | None:
    """Read a file or a frame of reserve prices. Anything else is left for the grid to check."""
    if isinstance(reserve_price, str | Path):
        reserve_price = read_prices(Path(reserve_price))
    if isinstance(reserve_price, pd.DataFrame):
        return prices_from_frame(reserve_price, "reserve_price", timezone=None)
    return reserve_price
