"""Dates and clock times as text, before any time zone is applied."""

import functools
import re
from dataclasses import dataclass

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question

MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "jan jän",
            "feb fév",
            "mar mär mrz mrt maa",
            "apr avr",
            "may mai mei",
            "jun",
            "jul",
            "aug aoû",
            "sep",
            "oct okt",
            "nov",
            "dec dez déc",
        ],
        1,
    )
    for name in names.split()
}
# Minutes east of UTC.
ABBREVIATIONS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 60,
    "bst": 60,
    "cet": 60,
    "mez": 60,
    "cest": 120,
    "mesz": 120,
    "eet": 120,
    "eest": 180,
}
ABBREVIATIONS |= {
    "aest": 600,
    "aedt": 660,
    "nzst": 720,
    "nzdt": 780,
    "est": -300,
    "edt": -240,
    "cst": -360,
    "cdt": -300,
    "mst": -420,
    "mdt": -360,
    "pst": -480,
    "pdt": -420,
}
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = (
    rf"(?:[^\W\d_]{{2,10}}\.?,? (?=\d\d?[-./ ]+(?:\d\d?[-./]|{_WORD})|\d{{4}}-|{_WORD} ))?"
    rf"(?P<a>\d{{4}}|\d\d?|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-./ ]) ?"
    rf"(?P<b>\d\d?|{_WORD})(?:st|nd|rd|th)?[-./, ] ?(?P<c>\d{{4}}|\d\d?)"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
)
_ZONE = rf"(?: ?\(?(?P<name>{'|'.join(ABBREVIATIONS)})?(?P<offset> ?[+-]\d\d?(?::?\d\d)?)?\)?)"
STAMP = re.compile(rf"'?{_DATE}(?:(?:t|,? +|_| at ){_CLOCK}{_ZONE})?", re.IGNORECASE)
CLOCK = re.compile(rf"(?=\d\d?(?::| ?[ap]m)){_CLOCK}(?: ?[-–] ?\d\d?:\d\d.*)?", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"(\d+[-./]\d+[-./]\d+)[ T](\d.*)")
_RANGE = re.compile(r" +(?:[-–—]|to|bis) +|–|(?<=[\dZ])/(?=\d{4}-)", re.IGNORECASE)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:\.0|[T ]?([0-2]\d):?([0-5]\d):?([0-5]\d)?(Z|[+-][\d:]{2,5})?)?", re.IGNORECASE
)
# What programs write, and how we would: a zone's name after its offset, as JavaScript and Java add it; the year last,
# as in C; and 2A and 2B for the repeated hour, which the order of rows tells apart.
_RESPELLED = (
    (re.compile(r"(?<=\d)( ?(?:gmt|utc)?[+-]\d\d:?\d\d|z) ?[(\[].*[)\]]$", re.IGNORECASE), r"\1"),
    (re.compile(r"^(\w{3} \w{3}) +(\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$"), r"\1 \2 \4 \3"),
    (re.compile(r"(?<= )(0?\d)[ab](?=:\d\d)", re.IGNORECASE), r"\1"),
)
MAX_LENGTH = 200
# Beside these, a time says when the data was written and not what it is about.
MADE_WORDS = re.compile(
    r"export|chang|creat|generat|updat|modif|fetch|print|publi|download|emisi|erstellt|stand\b|as of", re.IGNORECASE
)


def split_range(cell: str) -> tuple[str, str]:
    """The two ends of "start - end"; the second is empty if there is one time only."""
    start, *end = _RANGE.split(cell, maxsplit=1) if len(cell) < MAX_LENGTH else [cell]
    return start, end[0] if end else ""


def match_stamp(cell: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(cell):
        year, month, day, hour, minute, second, zone = compact.groups("")
        cell = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    if len(cell) >= MAX_LENGTH:
        return None
    if (match := STAMP.fullmatch(cell)) or ":" not in cell:
        return match
    for pattern, spelling in _RESPELLED:
        cell = pattern.sub(spelling, cell)
    return STAMP.fullmatch(cell)


def is_stamp(cell: str) -> bool:
    return match_stamp(split_range(cell)[0]) is not None


def has_time_of_day(cell: str) -> bool:
    """Other than midnight."""
    match = match_stamp(split_range(cell)[0])
    return match is not None and bool(clock_seconds(match))


def clock_seconds(match: re.Match[str]) -> float:
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if seconds <= 86400 and minute < 60 and second <= 60 else np.nan


def offset_minutes(text: str) -> int:
    """From "+2", "+0200" or "-07:00"."""
    text = text.strip()
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (60 * int(hours) + int(minutes)) * (-1 if text[0] == "-" else 1)


@dataclass
class Stamps:
    """A column of times. `fields` are the date's three numbers as written, or as year, month, day."""

    cells: list[str]
    fields: Floats  # (rows, 3); NaN where unreadable
    seconds: Floats  # Into the day.
    offsets: Floats  # Minutes east of UTC, where the cell gives them.
    year_first: np.ndarray
    dotted: bool

    @property
    def lacks_century(self) -> bool:
        """Whether the years are written like 0015. The year 0001 is no date, but stands for a missing one."""
        years = self.fields[self.year_first, 0]
        return bool((years > 1).any() and not (years >= 100).any())

    def wall(self, day_first: bool) -> Floats:
        """Clock readings as seconds since 1970; NaN where there is no such date."""
        a, b, c = self.fields.T
        year = np.where(self.year_first, a + 2000 * self.lacks_century, np.where(c < 100, c + 2000, c))
        month, day = (np.where(self.year_first | day_first, b, a), np.where(self.year_first, c, a if day_first else b))
        valid = (year >= 1970) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64").astype("datetime64[M]")
        first, following = (
            start.astype("datetime64[D]").astype("int64") for start in (months, months + np.timedelta64(1, "M"))
        )
        return np.where(valid & (day <= following - first), (first + day - 1) * 86400 + self.seconds, np.nan)


def _fields(cell: str) -> tuple[float, ...]:
    """The date's three numbers, whether the year is first, whether it has dots; then seconds and UTC offset."""
    match = match_stamp(cell)
    if match is None:
        return (np.nan, np.nan, np.nan, True, True, np.nan, np.nan)
    a, b, c, name, offset = match.group("a", "b", "c", "name", "offset")
    if not (a.isdecimal() and b.isdecimal()):
        word, day = (b, a) if a.isdecimal() else (a, b)
        year, day = (day, c) if len(day) == 4 and day.isdecimal() else (c if len(c) == 4 else f"20{c:0>2}", day)
        a, b, c = year, str(MONTHS.get(word[:3].lower(), 0)), day if day.isdecimal() else "0"
    east = offset_minutes(offset) if offset else ABBREVIATIONS[name.lower()] if name else np.nan
    return (int(a), int(b), int(c), len(a) == 4, len(a) == 4 or match["mark"] == ".", clock_seconds(match), east)


def parse_stamps(cells: list[str]) -> Stamps:
    # A year of rows has few distinct dates and clock times, so each is parsed once.
    date = functools.cache(lambda text: _fields(text)[:5])
    clock = functools.cache(lambda text: _fields(f"2000-01-01 {text}")[5:])
    halves = map(_DATE_AND_CLOCK.fullmatch, cells)
    rows = [date(two[1]) + clock(two[2]) if two else _fields(cell) for cell, two in zip(cells, halves, strict=True)]
    table = np.array(rows, dtype=float).reshape(-1, 7)
    return Stamps(cells, table[:, :3], table[:, 5], table[:, 6], table[:, 3] == 1, bool(table[:, 4].all()))


def numbers_as_stamps(values: Floats) -> list[str] | None:
    """Unix time, or a spreadsheet's day numbers, as text; None if they are neither."""
    typical = np.nanmedian(values) if np.isfinite(values).any() else 0
    for low, high, unit, origin, zone in (
        (9e8, 4e9, 1.0, 0, "Z"),
        (9e11, 4e12, 1e-3, 0, "Z"),
        (9e14, 4e15, 1e-6, 0, "Z"),
        (9e17, 4e18, 1e-9, 0, "Z"),
        (36000, 73000, 86400.0, 25569, ""),
    ):
        if low <= typical <= high:
            seconds = np.where((values >= low) & (values <= high), ((values - origin) * unit).round(), np.nan)
            texts = np.datetime_as_string(seconds.astype("datetime64[s]")).tolist()
            return ["" if text == "NaT" else text.replace("T", " ") + zone for text in texts]
    return None


def proven_day_first(columns: list[Stamps]) -> bool | None:
    """The order in which more of the dates exist."""
    by_day, by_month = (sum(np.isnan(column.wall(first)).sum() for column in columns) for first in (True, False))
    return None if by_day == by_month else bool(by_day < by_month)


def day_comes_first(columns: list[Stamps], day_first: bool | None, notes: list[str], consecutive: bool) -> bool:
    """Decide between 01/02 as February and as January. `consecutive` says that days follow each other."""
    if day_first is not None:
        return day_first
    for column in columns:
        first, _, last = column.fields[~column.year_first & (column.fields[:, 2] < 100)].T
        if len(set(first)) < len(set(last)):
            raise Question(
                "day_first",
                f"{column.cells[0]!r} may begin with the year; write years in full, "
                "or set true or false if it ends with it",
                [True],
            )
    by_day, by_month = (np.concatenate([column.wall(first) for column in columns]) for first in (True, False))
    if np.array_equal(by_day, by_month, equal_nan=True):
        return True
    if (proven := proven_day_first(columns)) is not None:
        return proven
    if all(column.dotted for column in columns):
        return True
    steps = [np.diff(np.unique(wall[np.isfinite(wall)] // 86400)) for wall in (by_day, by_month)]
    runs_on = [len(step) > 0 and bool((step == 1).all()) for step in steps]
    if consecutive and runs_on[0] != runs_on[1]:
        notes.append(
            f"Dates were read {'day' if runs_on[0] else 'month'} first, "
            "the only way in which the days follow each other."
        )
        return runs_on[0]
    example = [cell for column in columns for cell in column.cells][int(np.argmax(np.abs(by_day - by_month) > 0))]
    american = re.search(r"\d ?[ap]m\b", example, re.IGNORECASE)
    raise Question("day_first", f"{example!r} can be read day first or month first; set true or false", [not american])
