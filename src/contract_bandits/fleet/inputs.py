"""A fleet's prices and sessions: from files, from a user's DataFrames, or eight made-up weeks in which V2G pays.

`argument` is the name under which a frame was passed, for error messages.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.charging import example_data
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.settings import FleetSettings, Tariff
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats
from contract_bandits.readers.inputs import Inputs, read_inputs, require_few_enough
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.details import LABELS, LARGEST, QUANTITIES
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, HOUR

# Of the made-up example.
START = 1_736_121_600.0  # Monday, 6 January 2025, in seconds since 1970.
DAYS = 56
DRIVERS_BY_SITE = {"home": 30, "office": 10}


class PriceInputs(NamedTuple):
    """All that a grid of prices is made of, beside the fees."""

    prices: Prices
    reserve: float | Prices | None
    timezone: str | None  # The zone that the user set for the prices.


def read_files(settings: FleetSettings, needs_local_clock: bool) -> Inputs:
    """Read the files that the settings name. With `needs_local_clock`, those in UTC must be given a time zone."""
    reserve = settings.reserve_price if isinstance(settings.reserve_price, Path | list) else None
    files = {"prices": settings.prices, "sessions": settings.sessions, "reserve": reserve}
    return read_inputs(files, settings, needs_local_clock)


def reserve_of(tariff: Tariff, read: Prices | None) -> float | Prices | None:
    """The reserve price as a number or a series. `read` is what its files hold, if it names any."""
    given = tariff.reserve_price
    if isinstance(given, pd.DataFrame):
        return prices_from_frame(given, "reserve_price", timezone=None)
    return given if isinstance(given, float) else read


def zone_needed(key: str, purpose: str) -> SettingError:
    """The error for a time zone that must be set."""
    return SettingError(key, f"is needed {purpose}; set one such as Europe/Oslo", kind="missing_setting")


def column_needed(key: str, column: str) -> SettingError:
    """The error for a setting that needs the sessions' "driver" or "site"."""
    complaint = Message(
        "the sessions have no column of {column}s; name one with {option}",
        column=column,
        option=Setting(f"sessions_{column}"),
    )
    return SettingError(key, complaint, kind="missing_column")


def blamed_on(key: str, error: UserError) -> SettingError:
    """An error in the table that a setting holds, as one of that setting."""
    complaint = error.complaint if isinstance(error, SettingError) else error
    # As plain text, since the options of a reader that it may name are no settings of the fleet.
    return SettingError(key, f"{complaint}", kind=error.kind)


def prices_from_frame(frame: pd.DataFrame, argument: str, timezone: str | None) -> Prices:
    """Convert a frame like that of `read_prices`. Rows without a price are gaps."""
    _require_columns(frame, argument, "start", "end", "price")
    frame = frame[np.isfinite(_numbers(frame, "price"))].sort_values("start")
    starts = _seconds(frame, argument, "start")
    ends = _seconds(frame, argument, "end")
    if frame.empty or (ends <= starts).any() or (starts[1:] < ends[:-1]).any():
        raise SettingError(argument, "should have intervals with prices, which end after they start and do not overlap")
    currencies = list(frame["currency"].unique()) if "currency" in frame else ["EUR"]
    if len(currencies) > 1:
        raise SettingError(argument, f"has both {currencies[0]} and {currencies[1]}", kind="other_currency")
    return Prices(
        starts=starts,
        ends=ends,
        wall=_local_clock(frame, "start", starts, timezone),
        per_kwh=_numbers(frame, "price"),
        currency=str(currencies[0]),
        notes=[],
    )


def sessions_from_frame(frame: pd.DataFrame, timezone: str | None) -> Sessions:
    """Convert a frame like that of `read_sessions`."""
    _require_columns(frame, "sessions", "arrival", "departure", "energy_kwh")
    require_few_enough(len(frame))
    arrivals = _seconds(frame, "sessions", "arrival")
    departures = _seconds(frame, "sessions", "departure")
    energy_kwh = _numbers(frame, "energy_kwh")
    wrong = ~np.isfinite(energy_kwh) | (energy_kwh < 0) | (departures < arrivals)
    if wrong.any():
        row = frame.index[int(wrong.argmax())]
        raise SettingError("sessions", f"row {row} has no energy of 0 or more, or ends before it begins")
    details = {column: car_column(frame, column) for column in QUANTITIES if column in frame}
    details |= {column: frame[column].to_numpy(dtype=object) for column in LABELS if column in frame}
    return Sessions(
        arrivals=arrivals,
        departures=departures,
        wall=_local_clock(frame, "arrival", arrivals, timezone),
        energy_kwh=energy_kwh,
        unusable={},
        notes=[],
        details=details,
    )


def car_column(frame: pd.DataFrame, column: str) -> Floats:
    """The charge on arrival, the capacity or the power; NaN where it is missing."""
    values = _numbers(frame, column)
    not_numbers = np.isnan(values) & frame[column].notna()
    too_small = values < 0 if column == "arrival_soc" else values <= 0
    if not_numbers.any() or too_small.any() or (values > LARGEST[column]).any():
        raise SettingError("sessions", f"{column} should be a number between 0 and {LARGEST[column]:g}, or be missing")
    return values


def _require_columns(frame: pd.DataFrame, argument: str, *columns: str) -> None:
    if not isinstance(frame, pd.DataFrame) or not set(columns) <= set(frame.columns) or frame.empty:
        complaint = f"should be a DataFrame with rows and the columns {', '.join(columns)}"
        raise SettingError(argument, complaint, kind="missing_column")


def _seconds(frame: pd.DataFrame, argument: str, column: str) -> Floats:
    """A column of times, as seconds since 1970."""
    if not isinstance(frame[column].dtype, pd.DatetimeTZDtype) or frame[column].isna().any():
        raise SettingError(argument, f"the column {column} should have a time with a zone in every row")
    return np.asarray((frame[column] - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)


def _numbers(frame: pd.DataFrame, column: str) -> Floats:
    return pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _local_clock(frame: pd.DataFrame, column: str, times: Floats, timezone: str | None) -> Floats:
    """The local clock at `times`: by `timezone`, the column's own zone, or the offsets that the reader saw; or NaN."""
    if timezone is not None:
        return zones.wall_clock(times, zones.zone_named(timezone))
    own_zone = frame[column].dt.tz
    if own_zone is not None and str(own_zone) != "UTC":
        return zones.wall_clock(times, own_zone)
    return zones.clock_by_offsets(times, frame.attrs.get(zones.OFFSETS, []))


def example_prices() -> Prices:
    """Hourly prices that repeat one day's shape, with a swing that differs from day to day."""
    shape = np.array(example_data.DAY)
    swings = np.random.default_rng(0).uniform(0.3, 1.3, (DAYS + 1, 1))  # The last stays end a day later.
    prices = (shape.mean() + swings * (shape - shape.mean())).round(4).ravel()
    starts = np.linspace(START, START + HOUR * len(prices), len(prices), endpoint=False)
    note = "Prices: eight made-up weeks with cheap nights and dear evenings. Set env.prices to use your own."
    return Prices(
        starts=starts,
        ends=starts + HOUR,
        wall=starts,
        per_kwh=prices,
        currency="EUR",
        notes=[Note(note, "made_up", "prices")],
    )


def example_sessions() -> Sessions:
    """Sessions of drivers who plug in on about every other day: overnight at home, or by day at the office."""
    rng = np.random.default_rng(1)
    site_of_driver = np.repeat(list(DRIVERS_BY_SITE), list(DRIVERS_BY_SITE.values()))
    day, driver = np.nonzero(rng.random((DAYS, len(site_of_driver))) < 0.5)
    site = site_of_driver[driver]
    at_home = site == "home"
    count = len(day)
    arrival_hour = np.where(at_home, rng.normal(18, 1.5, count).clip(max=23), rng.normal(8.5, 1, count))
    hours = np.where(at_home, rng.uniform(8, 15, count), rng.uniform(1, 9, count))
    arrivals = START + DAY * day + (HOUR * arrival_hour).round()
    note = f"Sessions: {count:,} made-up stays of {len(site_of_driver)} drivers. Set env.sessions to use your own."
    return Sessions(
        arrivals=arrivals,
        departures=arrivals + (HOUR * hours).round(),
        wall=arrivals,
        energy_kwh=rng.gamma(4, 2.2, count),
        unusable={},
        notes=[Note(note, "made_up", "sessions")],
        details={"driver": driver.astype(str).astype(object), "site": site.astype(object)},
    )
