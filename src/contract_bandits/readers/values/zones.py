"""From clock readings to UTC."""

import contextlib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.values.stamps import ABBREVIATIONS, offset_minutes

# Words in a header that settle its zone.
ZONE_WORDS = {
    r"cet|cest|mez|mesz": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"wet|gmt/bst|bst": "Europe/Lisbon",
    r"utc|gmt": "UTC",
}
OFFSET = re.compile(r"(?:utc|gmt)? ?([+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)", re.IGNORECASE)
# Only ever offered as answers, never assumed.
ZONES_BY_CURRENCY = {
    "AUD": "Australia/Sydney",
    "CAD": "America/Toronto",
    "CHF": "Europe/Zurich",
    "DKK": "Europe/Copenhagen",
    "GBP": "Europe/London",
    "JPY": "Asia/Tokyo",
    "NOK": "Europe/Oslo",
    "NZD": "Pacific/Auckland",
    "SEK": "Europe/Stockholm",
    "USD": "America/New_York",
}
OFFSETS, MAX_CHANGES = "utc_offsets", 200
NO_ZONE = "the times name no zone that is certain; set the one that they are written in"
ONLY_UTC = "is in UTC, but stays are laid by the local time of day; set the local zone"


class Instants(NamedTuple):
    utc: Floats  # Seconds since 1970; NaN for a reading that the clocks skipped.
    repeated: np.ndarray  # Readings that happened twice and whose cell did not say which.


def which_zone(complaint: str, currency: str = "") -> Question:
    likely = ZONES_BY_CURRENCY.get(currency, "Europe/Amsterdam")
    return Question("timezone", f"{complaint}, such as {likely}, UTC, or UTC+01 without summer time", [likely, "UTC"])


def zone_named(name: str) -> tzinfo:
    if name[:3].isalpha() and (offset := OFFSET.fullmatch(name)):
        return timezone(timedelta(minutes=offset_minutes(offset[1])))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise which_zone(f"{name!r} is not an IANA zone name; set one") from None


def offset_in(cell: str) -> float:
    """Minutes east of UTC, from a cell such as PDT or +02:00; else NaN."""
    offset = OFFSET.fullmatch(cell)
    return offset_minutes(offset[1]) if offset else ABBREVIATIONS.get(cell.lower(), np.nan)


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header or title names."""
    if offset := re.search(r"(?:utc|gmt) ?([+-]\d\d?(?::?\d\d)?)", text, re.IGNORECASE):
        if not OFFSET.fullmatch(offset[1]):
            return None
        # "UTC+01:00 Amsterdam" names a place, whose summer time the offset leaves out.
        if re.search("local", text, re.IGNORECASE) or re.match(r"\)? ?[^\W\d]{4}", text[offset.end() :]):
            return None
        return timezone(timedelta(minutes=offset_minutes(offset[1])))
    if name := re.search(
        r"\b(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic)/[A-Za-z_/]{1,40}", text, re.IGNORECASE
    ):
        for spelling in (name[0], name[0].title()):
            with contextlib.suppress(Question):
                return zone_named(spelling)
        return None
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", text).lower()
    return next(
        (ZoneInfo(zone) for pattern, zone in ZONE_WORDS.items() if re.search(rf"\b(?:{pattern})\b", words)), None
    )


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times.tz_localize(None) - pd.Timestamp(0)).total_seconds(), dtype=float)


def as_times(utc: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(utc, unit="s", utc=True)).as_unit("ns")


def wall_clock(utc: Floats, zone: tzinfo) -> Floats:
    return _seconds(as_times(utc).tz_convert(zone))


def offsets_seen(utc: Floats, wall: Floats) -> dict[str, list[list[float]]]:
    """For a DataFrame's `attrs`: from when on the local clock was how far ahead. Empty if it is unknown or erratic."""
    times, ahead = np.sort(utc), (wall - utc)[np.argsort(utc)].round()
    changes = np.flatnonzero(np.diff(ahead, prepend=np.nan) != 0)
    known = ahead.any() and len(changes) <= MAX_CHANGES
    return {OFFSETS: np.column_stack([times, ahead])[changes].tolist()} if known else {}


def clock_by_offsets(utc: Floats, offsets: list[list[float]]) -> Floats:
    since, ahead = np.array(offsets or [[0, np.nan]]).T
    return utc + ahead[np.maximum(since.searchsorted(utc, side="right") - 1, 0)]


def to_utc(
    wall: Floats, offsets: Floats, zone: tzinfo | None, second_time: np.ndarray, closing: bool = False
) -> Instants:
    """A cell's own offset wins over `zone`. In the repeated hour, `second_time` picks the later instant.

    A time that is `closing` an interval at the moment of a change may be what the clock showed before or after it.
    """
    unmarked = np.isnan(offsets) & np.isfinite(wall)
    if not unmarked.any():
        return Instants(wall - 60 * offsets, unmarked)
    if zone is None:
        raise which_zone(NO_ZONE)
    readings = []
    for before in range(1 + closing):
        naive = as_times(wall - before).tz_localize(None)
        for summer in (True, False):
            local = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
            readings.append(_seconds(local.tz_convert(UTC)) + before)
    earlier, later = np.fmin.reduce(readings), np.fmax.reduce(readings)
    return Instants(
        np.where(unmarked, np.where(second_time, later, earlier), wall - 60 * offsets), unmarked & (earlier < later)
    )


def midnights(days: Floats, zone: tzinfo) -> Floats:
    """When each day begins, also where the clocks skip its midnight. `days` are clock readings."""
    distinct, which = np.unique(days, return_inverse=True)
    return np.array([datetime.fromtimestamp(day, UTC).replace(tzinfo=zone).timestamp() for day in distinct])[which]


def period(start: float, end: float) -> str:
    first, last = as_times(np.array([start, end]))
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
