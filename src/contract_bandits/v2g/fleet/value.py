"""`value_stays`, from the readers' DataFrames."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices, read_prices
from contract_bandits.readers.sessions.details import FIGURES, LARGEST
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values import zones
from contract_bandits.support.validation import split_settings
from contract_bandits.v2g.fleet.planner import Planner
from contract_bandits.v2g.fleet.settings import Car, Tariff, Timing, with_money
from contract_bandits.v2g.fleet.stays import goes_by_weekday, lay_out
from contract_bandits.v2g.fleet.steps import Steps
from contract_bandits.v2g.inputs import require_few_enough


def value_stays(
    prices: pd.DataFrame,
    sessions: pd.DataFrame,
    *,
    reserve_price: float | pd.DataFrame | str | Path | None = None,
    prices_timezone: str | None = None,
    sessions_timezone: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """What each stay costs uncontrolled, with smart charging and with V2G, in the prices' currency.

    It takes what `read_prices` and `read_sessions` return. A row has arrival, hours, energy_kwh, uncontrolled_cost,
    smart_cost, v2g_cost, discharged_kwh and arbitrage_cost (V2G without reserve), under its session's index. A stay
    that lacks a price has no row; `attrs["notes"]` counts those, and the cars that had to be changed.

    The settings are import_fee, export_fee and wear per kWh; reserve_price per kW and hour; capacity_kwh, power_kw,
    efficiency, min_charge and arrival_charge; and align, step_minutes and max_stay_hours. docs/your-data.md has the
    model. The zones are needed only for align="weekday", where a frame does not know its local clock.
    """
    tariff_prices, records = _prices(prices, "prices", prices_timezone), _sessions(sessions, sessions_timezone)
    settings, notes = with_money(settings, tariff_prices.currency, ("wear",))
    car, tariff, timing = split_settings(settings, Car, Tariff, Timing)
    if goes_by_weekday(tariff_prices, records, timing):
        for key, wall in (("prices_timezone", tariff_prices.wall), ("sessions_timezone", records.wall)):
            if np.isnan(wall).any():
                raise SettingError(key, "is needed to lay stays by the local time of day; set one such as Europe/Oslo")
    reserve: Any = read_prices(Path(reserve_price)) if isinstance(reserve_price, str | Path) else reserve_price
    reserve = _prices(reserve, "reserve_price", None) if isinstance(reserve, pd.DataFrame) else reserve
    steps, on_reserve = Steps.of(tariff_prices, timing.step_minutes).with_reserve(reserve, tariff_prices)
    stays, on_stays = lay_out(tariff_prices, steps, records, car, timing)
    costs = Planner(steps, tariff.checked(), car.efficiency).costs(stays)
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
    frame.attrs.update(notes=notes + on_reserve + on_stays, currency=tariff_prices.currency)
    return frame


def _require_columns(frame: pd.DataFrame, key: str, *names: str) -> None:
    if not isinstance(frame, pd.DataFrame) or not set(names) <= set(frame.columns) or frame.empty:
        raise SettingError(key, f"should be a DataFrame with rows and the columns {', '.join(names)}")


def _times(frame: pd.DataFrame, key: str, name: str) -> Floats:
    if not isinstance(frame[name].dtype, pd.DatetimeTZDtype) or frame[name].isna().any():
        raise SettingError(key, f"the column {name} should have a time with a zone in every row")
    return np.asarray((frame[name] - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    return pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _local_clock(frame: pd.DataFrame, name: str, times: Floats, zone: str | None) -> Floats:
    """By the setting, the column's own zone or what the reader saw; else NaN."""
    if zone is not None or str(frame[name].dt.tz) != "UTC":
        return zones.wall_clock(times, frame[name].dt.tz if zone is None else zones.zone_named(zone))  # type: ignore[arg-type]
    return zones.clock_by_offsets(times, frame.attrs.get(zones.OFFSETS, []))


def _prices(frame: pd.DataFrame, key: str, zone: str | None) -> Prices:
    _require_columns(frame, key, "start", "end", "price")
    frame = frame[np.isfinite(_numbers(frame, "price"))].sort_values("start")
    starts, ends = (_times(frame, key, name) for name in ("start", "end"))
    if frame.empty or (ends <= starts).any() or (starts[1:] < ends[:-1]).any():
        raise SettingError(key, "should have intervals with prices, which end after they start and do not overlap")
    currency, *others = frame["currency"].unique() if "currency" in frame else ["EUR"]
    if others:
        raise SettingError(key, f"has both {currency} and {others[0]}")
    return Prices(starts, ends, _local_clock(frame, "start", starts, zone), _numbers(frame, "price"), str(currency), [])


def _sessions(frame: pd.DataFrame, zone: str | None) -> Sessions:
    _require_columns(frame, "sessions", "arrival", "departure", "energy_kwh")
    require_few_enough(len(frame))
    arrivals, departures = (_times(frame, "sessions", name) for name in ("arrival", "departure"))
    kwh, details = _numbers(frame, "energy_kwh"), {key: _numbers(frame, key) for key in FIGURES if key in frame}
    for row in np.flatnonzero(~((kwh >= 0) & np.isfinite(kwh)) | (departures < arrivals)).tolist():
        raise SettingError("sessions", f"row {frame.index[row]} has no energy of 0 or more, or ends before it begins")
    for key, values in details.items():
        if (np.isnan(values) & frame[key].notna()).any() or (
            (values < 0) | (values > LARGEST[key]) | ((values == 0) & (key != "arrival_soc"))
        ).any():
            raise SettingError("sessions", f"{key} should be a number between 0 and {LARGEST[key]:g}, or be missing")
    return Sessions(arrivals, departures, _local_clock(frame, "arrival", arrivals, zone), kwh, {}, [], details)
