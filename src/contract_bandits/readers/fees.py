"""Fees that follow the clock, such as {"00:00": 0.02, "Nov-Mar Mon-Fri 17:00-21:00": 0.3}, and tables of them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.tables.by_header import read_columns
from contract_bandits.readers.values.numbers import parse_numbers
from contract_bandits.readers.values.units import unit_in

MINUTES_A_DAY = 1440
MAX_ENTRIES = 10_000
# Not the calendar module's, which follow the locale.
MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()  # noqa: SIM905
SYNONYMS = {r"\bweekdays?\b": "mon-fri", r"\bweekends?\b": "sat-sun", r"\b(all|every)( year| days?)?\b": ""}
OTHERWISE = "otherwise"
TIME = r"(\d{1,2}):(\d\d)(?::00)?"
EXAMPLE = "such as 17:00, 17:00-21:00, Mon-Fri 17:00-21:00, Nov-Mar Sat,Sun or otherwise"

# A table's headers, by the part of an entry that the column holds.
HEADERS = {
    "months": r"months?",
    "days": r"days?|weekdays?|days? of (the )?week",
    "from": r"from|start|begin|time|when|hours?|(start|from) time|time of day",
    "to": r"to|end|until|(end|to) time",
    "fee": r".*\b(fee|rate|tariff|price|charge)\b.*|.*/ ?[km]wh\b.*",
}
REMARKS = r"name|label|note|comment|remark|description|band"


class _Entry(NamedTuple):
    text: str
    months: tuple[int, ...]  # From 0.
    days: tuple[int, ...]  # From 0 for Monday.
    start: int  # Minutes after midnight.
    end: int | None  # None: until the next entry for the same months and days.


class FeeSchedule:
    """A fee for every minute of every weekday of every month."""

    def __init__(self, fees: Iterable[tuple[str, float]]) -> None:
        """Take pairs of a time and its fee. Raise `UserError` if they overlap or leave a gap."""
        pairs = list(fees)
        if not 0 < len(pairs) <= MAX_ENTRIES:
            raise UserError(
                f"a schedule should have 1 to {MAX_ENTRIES:,} fees, by times {EXAMPLE}", kind="bad_schedule"
            )
        timed = [(text, fee) for text, fee in pairs if text.strip().lower() != OTHERWISE]
        otherwise = [fee for text, fee in pairs if text.strip().lower() == OTHERWISE]
        if len(otherwise) > 1:
            raise UserError(f"the schedule has {OTHERWISE!r} twice", kind="conflict")
        owners = _owners([_parse(text) for text, _ in timed])
        if not otherwise and (owners < 0).any():
            raise UserError(
                f"the schedule has no fee {_first_stretch(owners < 0)}; add one, or one for 'otherwise'",
                kind="schedule_gap",
            )
        self.by_minute = np.array([fee for _, fee in timed] + otherwise)[owners]  # (12, 7, minutes)

    def at(self, clock: Floats) -> Floats:
        """The fee at each reading of the local clock, in seconds since 1970."""
        times = pd.DatetimeIndex(clock.astype("datetime64[s]"))
        return self.by_minute[times.month - 1, times.day_of_week, 60 * times.hour + times.minute]


def _parse(text: str) -> _Entry:
    words = text.lower()
    for pattern, meaning in SYNONYMS.items():
        words = re.sub(pattern, meaning, words)
    words = re.sub(r"\s*([-–]|\bto\b)\s*", "-", words)
    months: list[int] = []
    days: list[int] = []
    times: list[tuple[int, int | None]] = []
    for word in re.findall(r"[^\s,;]+", words):
        if match := re.fullmatch(rf"{TIME}(?:-{TIME})?", word):
            times.append((_minutes(text, match[1], match[2]), _minutes(text, match[3], match[4]) if match[3] else None))
        elif found := _named_range(word, MONTHS):
            months += found
        elif found := _named_range(word, DAYS):
            days += found
        else:
            raise UserError(f"{text!r} is not a time {EXAMPLE}", kind="bad_schedule")
    if len(times) > 1:
        raise UserError(f"{text!r} has several times; give each an entry of its own", kind="bad_schedule")
    start, end = times[0] if times else (0, MINUTES_A_DAY)
    return _Entry(text, tuple(sorted(set(months or range(12)))), tuple(sorted(set(days or range(7)))), start, end)


def _minutes(text: str, hour: str, minute: str) -> int:
    minutes = 60 * int(hour) + int(minute)
    if int(minute) > 59 or minutes > MINUTES_A_DAY:
        raise UserError(f"{text!r} has a time that is not between 00:00 and 24:00", kind="bad_schedule")
    return minutes


def _named_range(word: str, names: list[str]) -> list[int]:
    """The positions that "nov-mar" or "friday" stands for; none if it is not made of `names`."""
    parts = word.split("-")
    ends = [at for part in parts for at, name in enumerate(names) if len(part) >= 3 and name.lower().startswith(part)]
    if len(ends) != len(parts) or len(parts) > 2:
        return []
    return [(ends[0] + offset) % len(names) for offset in range((ends[-1] - ends[0]) % len(names) + 1)]


def _owners(entries: list[_Entry]) -> np.ndarray:
    """The entry that holds in each month, weekday and minute; -1 where none does."""
    starts: dict[tuple, list[int]] = {}
    for entry in entries:
        starts.setdefault((entry.months, entry.days), []).append(entry.start % MINUTES_A_DAY)
    owners = np.full((12, 7, MINUTES_A_DAY), -1)
    for number, entry in enumerate(entries):
        ends = [entry.end]
        if entry.end is None:
            others = [start for start in starts[entry.months, entry.days] if start != entry.start % MINUTES_A_DAY]
            ends = [*others] or [MINUTES_A_DAY]
        length = min((end - entry.start - 1) % MINUTES_A_DAY + 1 for end in ends if end is not None)
        covered = np.zeros(owners.shape, dtype=bool)
        minutes = (entry.start + np.arange(length)) % MINUTES_A_DAY
        covered[np.ix_(np.array(entry.months), np.array(entry.days), minutes)] = True
        if (taken := covered & (owners >= 0)).any():
            rival = owners[taken][0]
            where = _first_stretch(covered & (owners == rival))
            raise UserError(f"{entries[rival].text!r} and {entry.text!r} overlap {where}", kind="conflict")
        owners[covered] = number
    return owners


def _first_stretch(marked: np.ndarray) -> str:
    """Such as "from 17:00 to 18:00 on Saturdays", for the first run of minutes in a (12, 7, minutes) mask."""
    month, day, start = np.argwhere(marked)[0]
    end = start + np.append(marked[month, day, start:], False).argmin()
    text = f"from {start // 60:02}:{start % 60:02} to {end // 60:02}:{end % 60:02}"
    if not marked[month, :, start].all():
        text += f" on {DAYS[day]}s"
    if not marked[:, day, start].all():
        text += f" in {MONTHS[month]}"
    return text


def read_schedule(path: Path, currency: str) -> list[tuple[str, float]]:
    """Read a table with a fee and any of the columns months, days, from and to, as pairs for `FeeSchedule`."""

    def roles(keys: Iterable[str]) -> dict[str, list[str]]:
        found = {role: [key for key in keys if re.fullmatch(pattern, key)] for role, pattern in HEADERS.items()}
        return {role: matches for role, matches in found.items() if matches}

    wanted = "the column fee, and dates or any of the columns months, days, from and to"
    columns, lines = read_columns(path, lambda keys: "fee" in roles(keys) and len(roles(keys)) > 1, wanted)
    keys = roles(columns)
    if several := next((matches for matches in keys.values() if len(matches) > 1), None):
        raise UserError(f"{path} has both {several[0]!r} and {several[1]!r}; keep one of them", kind="duplicate_column")
    used = {"", "unit", *(matches[0] for matches in keys.values())}
    for key, column in columns.items():
        # Such a column, as of seasons, may say when a fee holds.
        if key not in used and len(set(column)) > 1 and not re.search(REMARKS, key):
            raise UserError(
                f"{path} has the column {key!r}; a schedule takes only months, days, from, to and fee",
                kind="unknown_column",
            )
    cells = {role: columns[keys[role][0]] if role in keys else [""] * len(lines) for role in HEADERS}
    fees = parse_numbers(cells["fee"], decimal=None, context=(), below_thousand=True)
    fees *= [_per_kwh(path, unit or keys["fee"][0], currency) for unit in columns.get("unit", [""] * len(lines))]
    if not any(cells["to"]) and "24" in cells["from"]:
        raise UserError(
            f"{path} numbers its hours up to 24; give the times at which they begin, from 00:00", kind="bad_schedule"
        )
    pairs = []
    for line, fee, months, days, start, end, written in zip(lines, fees.tolist(), *cells.values(), strict=True):
        if np.isnan(fee):
            raise UserError(f"{path}, line {line}: the fee {written!r} is not a number", kind="bad_row")
        months = re.sub(r"\b(0?[1-9]|1[0-2])\b", lambda number: MONTHS[int(number[0]) - 1], months)
        times = "-".join(f"{time}:00" if time.isdigit() else time for time in (start, end) if time)
        if end and not start:
            raise UserError(f"{path}, line {line}: the fee has an end and no start", kind="bad_row")
        pairs.append((" ".join(filter(None, [months, days, times])), fee))
    return pairs


def _per_kwh(path: Path, text: str, currency: str) -> float:
    """What turns fees with this header or unit into whole units of the `currency` for a kWh."""
    unit = unit_in(text) or unit_in(re.sub(r"[\s)\]]*$", "/kwh", text, count=1))
    if unit is None:
        return 1.0
    if unit.currency not in (None, currency):
        raise UserError(f"{path} is in {unit.currency}, but the prices are in {currency}", kind="other_currency")
    return unit.per_kwh
