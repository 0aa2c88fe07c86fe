"""Moments and durations, as users give them. Inside a campaign both are whole seconds, moments since 1970 in UTC."""

import math
import re
import time
from datetime import UTC, date, datetime, timedelta

from contract_bandits.exceptions import SettingError, UserError

Moment = datetime | str
Duration = timedelta | str

DAY = 86_400
WEEK = 7 * DAY
UNIT_SECONDS = {"w": WEEK, "d": DAY, "h": 3600, "min": 60, "s": 1}
# There is no m, which could be minutes or months.
DURATION = re.compile(r"(\d+(?:\.\d+)?) ?(?:(w)(?:eeks?)?|(d)(?:ays?)?|(h)(?:ours?)?|(min)(?:utes?)?|(s)(?:econds?)?)")
MAX_DURATION = 3650 * DAY
YEARS = range(1970, 9001)
UNDATED = -(10**12)  # The time of an imported offer that came without one. It sorts before any date.


def parse_moment(at: Moment | None) -> int:
    """The moment `at`, or now. One without a zone is in UTC, as in an imported file."""
    if at is None:
        return int(time.time())
    moment: object = at
    if isinstance(at, str):
        try:
            moment = datetime.fromisoformat(at.strip())
        except ValueError:
            moment = None
    elif type(at) is date:
        moment = datetime(at.year, at.month, at.day)
    if not isinstance(moment, datetime) or moment.year not in YEARS:
        raise SettingError(
            "at",
            f"{at!r} is not a time from {YEARS[0]} to {YEARS[-1]}; "
            "write it like 2026-03-31, 2026-03-31T14:30 (in UTC) or 2026-03-31T14:30+02:00",
        )
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return math.floor(moment.timestamp())


def parse_duration(given: Duration, what: str) -> int:
    """Read a `timedelta`, or text such as 36h, 7d or 12w. `what` names it in an error message."""
    if isinstance(given, timedelta):
        seconds = given.total_seconds()
    elif match := DURATION.fullmatch(str(given).strip().lower()):
        number, unit = filter(None, match.groups())
        seconds = float(number) * UNIT_SECONDS[unit]
    else:
        raise UserError(
            f"{what}: {given!r} is not a duration; write it with a unit, like 90min, 36h, 7d or 12w", kind="bad_value"
        )
    if not 1 <= seconds <= MAX_DURATION:
        raise UserError(f"{what} should be from a second to ten years, not {given}", kind="out_of_range")
    return round(seconds)


def format_duration(seconds: int, largest_unit: str = "d") -> str:
    """Write a duration in the largest unit, up to `largest_unit`, that it is a whole number of."""
    units = [unit for unit, size in UNIT_SECONDS.items() if size <= UNIT_SECONDS[largest_unit]]
    unit = next(unit for unit in units if seconds % UNIT_SECONDS[unit] == 0)
    return f"{seconds // UNIT_SECONDS[unit]}{unit}"


def format_moment(moment: int) -> str:
    """Write a moment in ISO 8601."""
    return datetime.fromtimestamp(moment, UTC).isoformat().replace("+00:00", "Z")
