"""From prices, sessions and settings to the stays' charging plans, and `value_stays`, which gives their costs."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.fleet.cars import car_table, with_own_cars
from contract_bandits.fleet.fees import with_fees
from contract_bandits.fleet.inputs import PriceInputs, prices_from_frame, reserve_of, sessions_from_frame, zone_needed
from contract_bandits.fleet.planner import Planner, StayCosts
from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.fleet.settings import ChargingSettings, Tariff, euro_size, with_money_defaults
from contract_bandits.fleet.sites import SitePlans, partial_month_notes, plan_sites, sites_of
from contract_bandits.fleet.stays import aligns_by_weekday, stays_from_sessions
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.readers.prices.reading import Prices, read_prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values import zones
from contract_bandits.support.settings import keywords_of
from contract_bandits.support.workers import cores_for

IMPLAUSIBLE_FEE = 1.0  # Euros a kWh.


def make_planner(
    inputs: PriceInputs, tariff: Tariff, step_minutes: int, efficiency: float
) -> tuple[Planner, list[Note]]:
    """A planner for a tariff that has its money defaults, and cautions about the fees and the reserve price."""
    prices = inputs.prices
    grid, notes = PriceGrid.of(prices, step_minutes).with_reserve(inputs.reserve, prices)
    grid = with_fees(grid, prices, inputs.timezone, tariff.import_fee, tariff.export_fee)
    for key, fees in (("import_fee", grid.import_fee), ("export_fee", grid.export_fee)):
        if (mean := grid.mean_fee(fees)) > IMPLAUSIBLE_FEE * euro_size(prices):
            text = Message(
                "A mean {fee} of {mean:g} {currency} a kWh is implausible. Divide cents by 100.",
                fee=Setting(key),
                mean=mean,
                currency=prices.currency,
            )
            notes.append(Note(text, "implausible_fee", key))
    assert tariff.wear is not None
    return Planner(grid, tariff.wear, efficiency), notes


class FleetPlans:
    """Places the stays at once, and solves plans when they are first needed. `settings` have their money defaults."""

    def __init__(
        self, inputs: PriceInputs, sessions: Sessions, settings: ChargingSettings, cores: int | None = None
    ) -> None:
        self.prices = inputs.prices
        self.settings = settings
        self.sessions, car_notes = with_own_cars(sessions, car_table(settings.cars), settings.power_from_sessions)
        planner, tariff_notes = make_planner(inputs, settings, settings.step_minutes, settings.efficiency)
        self.planner = replace(planner, grid=_with_local_clock(planner.grid, self.prices, sessions), cores=cores)
        together = settings.joins_stays
        self.stays, stay_notes = stays_from_sessions(self.prices, planner.grid, self.sessions, settings, together)
        self.notes = [*stay_notes, *car_notes, *tariff_notes]
        self._sites = sites_of(self.sessions, self.stays, settings) if together else None
        if together and "site" not in sessions.details:
            text = "The sessions name no sites, so all cars share one connection."
            self.notes.append(Note(text, "one_site", "sessions_site"))
        if self._sites and settings.peak_fee:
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
        stays, _ = stays_from_sessions(self.prices, self.planner.grid, self.sessions, self.settings, together=True)
        return plan_sites(self.planner, sites_of(self.sessions, stays, self.settings))

    @property
    def costs(self) -> StayCosts:
        """The costs with everything known, within the sites' limits and with their peak fees."""
        return self.by_site.costs if self.settings.joins_stays else self.alone


def _with_local_clock(grid: PriceGrid, prices: Prices, sessions: Sessions) -> PriceGrid:
    """Where the prices know no local clock, the sessions may."""
    if not prices.in_utc or np.isnan(sessions.wall).any() or grid.has_varying_fees:
        return grid
    order = sessions.arrivals.argsort()
    nearest = order[sessions.arrivals[order].searchsorted(grid.clock).clip(max=len(order) - 1)]
    return replace(grid, clock=grid.clock + (sessions.wall - sessions.arrivals)[nearest].round())


@keywords_of(settings=ChargingSettings)
def value_stays(
    prices: pd.DataFrame,
    sessions: pd.DataFrame,
    *,
    settings: ChargingSettings,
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
        settings: Each is a keyword.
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
    settings, money_notes = with_money_defaults(settings, price_series.currency)
    if aligns_by_weekday(price_series, records, settings):
        _require_local_clocks(price_series, records)
    inputs = PriceInputs(price_series, _reserve(settings), prices_timezone or _own_zone(prices))
    plans = FleetPlans(inputs, records, settings, cores)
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
    if settings.joins_stays:
        frame.attrs["peaks"] = plans.by_site.peaks.to_dict("records")
    return frame


def _own_zone(prices: pd.DataFrame) -> str | None:
    """The zone of the frame's times, unless that is UTC, in which the readers give all."""
    zone = str(prices["start"].dt.tz)
    return None if zone == "UTC" else zone


def _require_local_clocks(prices: Prices, sessions: Sessions) -> None:
    for key, clock in (("prices_timezone", prices.wall), ("sessions_timezone", sessions.wall)):
        if np.isnan(clock).any():
            raise zone_needed(key, "to lay stays by the local time of day")


def _reserve(tariff: Tariff) -> float | Prices | None:
    """The reserve price, with any files of it read by the default options."""
    if isinstance(tariff.reserve_price, Path | list):
        return prices_from_frame(read_prices(tariff.reserve_price), "reserve_price", timezone=None)
    return reserve_of(tariff, read=None)
