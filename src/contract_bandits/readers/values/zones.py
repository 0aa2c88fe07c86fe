"""Time zones: finding them in text, and converting between wall times and UTC."""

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
ZONES_BY_WORD = {
    r"cet|cest|mez|mesz": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"wet|gmt/bst|bst": "Europe/Lisbon",
    r"utc|gmt": "UTC",
    r"(?<!australian )eastern standard time": "UTC-05",
    r"(?<!australian )central standard time": "UTC-06",
    r"mountain standard time": "UTC-07",
    r"pacific standard time": "UTC-08",
    r"(?<!australian )eastern (prevailing )?time|ept": "America/New_York",
    r"(?<!australian )central (prevailing )?time|cpt": "America/Chicago",
    r"mountain (prevailing )?time|mpt": "America/Denver",
    r"pacific (prevailing )?time|ppt": "America/Los_Angeles",
    r"australian eastern standard time": "UTC+10",
    r"central european time": "Europe/Berlin",
    r"jst": "Asia/Tokyo",
    r"kst": "Asia/Seoul",
}
# People write these both for one offset all year, and for a clock with summer time.
DOUBTFUL_ZONE = re.compile(r"(?<![A-Za-z])(?:[ECMP]|AE|NZ)[SD]T(?![A-Za-z])")
# A zone just after a clock time, as in "Created 12:00 UTC", need not be that of the data.
ZONE_OF_A_STAMP = re.compile(r"\d:\d\d[\d:.]* ?(?:[ap]m )?\(?[\w/+:-]*(?: \w+ time)?", re.IGNORECASE)
FORCE = "force:"  # Before the option `timezone`, it overrules a title.
OFFSET = re.compile(r"(?:utc|gmt)? ?([+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)", re.IGNORECASE)
IANA_NAME = re.compile(r"\b(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic)/[A-Za-z_/]{1,40}", re.IGNORECASE)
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
OFFSETS = "utc_offsets"  # A key in a DataFrame's `attrs`.
MAX_OFFSET_CHANGES = 200  # With more, the rows are from several zones.
NO_ZONE = "the times name no zone that is certain; set the one that they are written in"
ONLY_UTC = "is in UTC, but stays are laid by the local time of day; set the local zone"


class Instants(NamedTuple):
    """Wall times converted to UTC. Both arrays have shape (rows,)."""

    utc: Floats  # Seconds since 1970; NaN for a reading that the clocks skipped.
    repeated: np.ndarray  # Readings that happened twice and whose cell did not say which.


def which_zone(complaint: str, currency: str = "", kind: str | None = None) -> Question:
    """Ask for the zone, and suggest one that goes with the currency."""
    likely = ZONES_BY_CURRENCY.get(currency, "Europe/Amsterdam")
    complaint += f", such as {likely}, UTC, or UTC+01 without summer time"
    return Question("timezone", complaint, [likely, "UTC"], kind=kind)


def zone_named(name: str) -> tzinfo:
    """The zone with an IANA name, or a fixed offset such as UTC+01. Any other name raises a `Question`."""
    name = name.removeprefix(FORCE)
    if name[:3].isalpha() and (offset := OFFSET.fullmatch(name)):
        return timezone(timedelta(minutes=offset_minutes(offset[1])))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise which_zone(f"{name!r} is not an IANA zone name; set one", kind="bad_value") from None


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
    if name := IANA_NAME.search(text):
        for spelling in (name[0], name[0].title()):
            with contextlib.suppress(Question):
                return zone_named(spelling)
        return None
    # Split at underscores and at changes of case, as in UTCTransactionStart.
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", text).lower()
    for pattern, zone in ZONES_BY_WORD.items():
        if re.search(rf"\b(?:{pattern})\b", words):
            return zone_named(zone)
    return None


def agree(first: tzinfo, second: tzinfo) -> bool:
    """Whether two zones' clocks show the same, both in winter and in summer."""
    days = (datetime(2024, 1, 15), datetime(2024, 7, 15))
    return all(first.utcoffset(day) == second.utcoffset(day) for day in days)


def _seconds(times: pd.DatetimeIndex) -> Floats:
    """What the clock of their own zone reads, in seconds since 1970."""
    return np.asarray((times.tz_localize(None) - pd.Timestamp(0)).total_seconds(), dtype=float)


def as_times(utc: Floats) -> pd.DatetimeIndex:
    """Convert seconds since 1970 to pandas' timestamps in UTC."""
    return pd.DatetimeIndex(pd.to_datetime(utc, unit="s", utc=True)).as_unit("ns")


def wall_clock(utc: Floats, zone: tzinfo) -> Floats:
    """Convert instants to wall times in a zone."""
    return _seconds(as_times(utc).tz_convert(zone))


def offsets_seen(utc: Floats, wall: Floats) -> dict[str, list[list[float]]]:
    """Record the local clock for a DataFrame's `attrs`, as pairs of an instant and the seconds ahead from then on.

    The result is empty if the local clock is unknown or erratic.
    """
    order = np.argsort(utc)
    ahead = (wall - utc)[order].round()
    changes = np.flatnonzero(np.diff(ahead, prepend=np.nan) != 0)
    if not ahead.any() or len(changes) > MAX_OFFSET_CHANGES:
        return {}
    return {OFFSETS: np.column_stack([utc[order], ahead])[changes].tolist()}


def clock_by_offsets(utc: Floats, offsets: list[list[float]]) -> Floats:
    """Convert instants to wall times with the pairs from `offsets_seen`; NaN if there are none."""
    since, ahead = np.array(offsets or [[0, np.nan]]).T
    return utc + ahead[np.maximum(since.searchsorted(utc, side="right") - 1, 0)]


def to_utc(
    wall: Floats, offsets: Floats, zone: tzinfo | None, is_second: np.ndarray, are_ends: bool = False
) -> Instants:
    """Convert wall times to UTC. All arrays have shape (rows,).

    Args:
        wall: The clock readings.
        offsets: Each cell's own minutes east of UTC, which win over `zone`; NaN where it has none.
        zone: The zone of the other cells. If it is needed and None, a `Question` is raised.
        is_second: Picks the later instant for a reading in the repeated hour.
        are_ends: Whether the times end intervals. One that does so at the moment of a clock change may be what the
            clock showed before the change or after it.
    """
    by_offset = wall - 60 * offsets
    needs_zone = np.isnan(offsets) & np.isfinite(wall)
    if not needs_zone.any():
        return Instants(by_offset, repeated=np.zeros(len(wall), dtype=bool))
    if zone is None:
        raise which_zone(NO_ZONE)
    candidates = []
    for seconds_before in (0, 1) if are_ends else (0,):
        naive = as_times(wall - seconds_before).tz_localize(None)
        for summer in (True, False):
            local = naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
            candidates.append(_seconds(local.tz_convert(UTC)) + seconds_before)
    earlier = np.fmin.reduce(candidates)
    later = np.fmax.reduce(candidates)
    by_zone = np.where(is_second, later, earlier)
    return Instants(np.where(needs_zone, by_zone, by_offset), repeated=needs_zone & (earlier < later))


def midnights(days: Floats, zone: tzinfo) -> Floats:
    """The instant at which each day begins, also where the clocks skip its midnight. `days` are wall times."""
    distinct, day_of_row = np.unique(days, return_inverse=True)
    starts = [datetime.fromtimestamp(day, UTC).replace(tzinfo=zone).timestamp() for day in distinct]
    return np.array(starts)[day_of_row]


def format_period(start: float, end: float) -> str:
    """Write the span between two instants for a message."""
    first, last = as_times(np.array([start, end]))
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
