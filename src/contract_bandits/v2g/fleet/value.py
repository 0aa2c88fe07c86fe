"""`value_stays`: what each charging session costs under three ways of charging."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError
from contract_bandits.readers.prices.reading import Prices, read_prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values import zones
from contract_bandits.support.validation import known_keywords, split_settings
from contract_bandits.support.workers import cores_for
from contract_bandits.v2g.fleet.frames import prices_from_frame, sessions_from_frame
from contract_bandits.v2g.fleet.planner import Planner
from contract_bandits.v2g.fleet.price_grid import PriceGrid
from contract_bandits.v2g.fleet.settings import Car, Tariff, Timing, with_money_defaults
from contract_bandits.v2g.fleet.stays import aligns_by_weekday, stays_from_sessions


@known_keywords
def value_stays(
    prices: pd.DataFrame,
    sessions: pd.DataFrame,
    *,
    import_fee: float = 0,
    export_fee: float = 0,
    wear: float | None = None,
    reserve_price: float | pd.DataFrame | str | Path | None = None,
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
            optionally each car's `arrival_soc`, `capacity_kwh` and `power_kw`.
        import_fee: The fee for each kWh drawn from the grid.
        export_fee: The fee for each kWh fed back. It may be below 0 to refund the import fee.
        wear: The cost of battery wear for each kWh fed back. None for 0.05 euros, sized to the currency.
        reserve_price: What a kW of reserve earns in an hour: a number, a frame like `prices`, or the path of a price
            file. None for no reserve.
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
            weekday, and only if the frame does not know its local clock.
        sessions_timezone: The same for the sessions.
        n_jobs: The most processes to solve on, as in joblib: 1 starts no workers, -1 uses every core, and -2 all but
            one. None uses every core if the work would take more than a few seconds, and otherwise starts no workers.
            A process that `multiprocessing` started never starts any. The results do not depend on it.

    Returns:
        A row for each stay that has prices throughout, under its session's index. The columns are `arrival`, `hours`,
        `energy_kwh`, `uncontrolled_cost`, `smart_cost`, `v2g_cost`, `discharged_kwh` and `arbitrage_cost`, which is
        V2G without reserve. `attrs["notes"]` counts the stays that were left out and the cars that had to be changed,
        and `attrs["currency"]` is the currency.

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
        "wear": wear,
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
    car, tariff, timing = split_settings(settings, Car, Tariff, Timing)
    if aligns_by_weekday(price_series, records, timing):
        _require_local_clocks(price_series, records)

    grid = PriceGrid.of(price_series, timing.step_minutes)
    grid, reserve_notes = grid.with_reserve(_reserve(reserve_price), price_series)
    stays, stay_notes = stays_from_sessions(price_series, grid, records, car, timing)
    tariff.check_refund()
    costs = Planner(grid, tariff, car.efficiency, cores).costs(stays)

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
    frame.attrs.update(notes=money_notes + reserve_notes + stay_notes, currency=price_series.currency)
    return frame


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
