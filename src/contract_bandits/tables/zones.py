"""From clock readings to UTC."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from contract_bandits.checks import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.tables.stamps import offset_minutes

# Words in a header that settle its zone. SMARD names none, but marks its columns, and uses German time.
ZONE_WORDS = {
    r"cet|cest|mez|mesz": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"wet|gmt/bst|bst": "Europe/Lisbon",
    r"utc|gmt": "UTC",
}
SMARD_MARK = re.compile(r"originalaufl|berechnete aufl|original resolution|calculated resolution", re.IGNORECASE)


class Instants(NamedTuple):
    utc: Floats  # Seconds since 1970; NaN for a reading that the clocks skipped.
    repeated: np.ndarray  # Readings that happened twice and whose cell did not say which.


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SettingError("timezone", f"{name!r} is not an IANA zone name such as Europe/Amsterdam or UTC") from None


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header or title names."""
    if offset := re.search(r"(?:utc|gmt) ?([+-]\d\d?(?::?\d\d)?)", text, re.IGNORECASE):
        # "UTC+01:00 Amsterdam" names a place, whose summer time the offset leaves out.
        if re.search("local", text, re.IGNORECASE) or re.match(r"\)? ?[^\W\d]{4}", text[offset.end() :]):
            return None
        return timezone(timedelta(minutes=offset_minutes(offset[1])))
    if name := re.search(
        r"\b(?:Europe|America|Asia|Africa|Australia|Pacific|Atlantic)/[A-Za-z_/]+", text, re.IGNORECASE
    ):
        return zone_named(name[0].title())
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


def to_utc(wall: Floats, offsets: Floats, zone: tzinfo | None, second_time: np.ndarray) -> Instants:
    """A cell's own offset wins over `zone`. In the repeated hour, `second_time` picks the later instant."""
    unmarked = np.isnan(offsets) & np.isfinite(wall)
    if not unmarked.any():
        return Instants(wall - 60 * offsets, unmarked)
    if zone is None:
        raise SettingError(
            "timezone",
            "the times name no zone that is certain; set the one that they are written in, "
            "such as Europe/Amsterdam or UTC",
        )
    naive = as_times(wall).tz_localize(None)
    readings = [
        _seconds(naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").tz_convert(UTC))
        for summer in (True, False)
    ]
    earlier, later = np.minimum(*readings), np.maximum(*readings)
    return Instants(
        np.where(unmarked, np.where(second_time, later, earlier), wall - 60 * offsets), unmarked & (earlier < later)
    )


def period(start: float, end: float) -> str:
    first, last = as_times(np.array([start, end]))
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
