"""Parsing dates and timestamps ("stamps") into wall times, before any time zone is applied."""

import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.values.periods import DAY, HOUR

# The first three letters of each month in English, German, French and Dutch.
_MONTH_NAMES = (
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
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# The longer spellings of months. Beside a year of two digits, any other word makes a name such as Marina-2-01.
_LONG_MONTH = re.compile(
    r"jan(uar[iy]?|v(ier)?)|f[eé][bv]r(uar[iy]?|ier)?|m[aä]r(ch|s|z)|maart|a[pv]ril|jun[ei]|jul[iy]|jui(n|l|llet)"
    r"|august(us)?|août|sept(emb(er|re))?|o[ck]tob(er|re)|(nov|d[eé][cz])emb(er|re)"
)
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
# An optional weekday, then the three parts a, b and c in the order written. The month may be a word.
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
# Spellings that are rewritten for `STAMP`: a zone's name after its offset, as JavaScript and Java add it; the year
# last, as in C; and 2A and 2B for the repeated hour, which the order of rows tells apart.
_REWRITES = (
    (re.compile(r"(?<=\d)( ?(?:gmt|utc)?[+-]\d\d:?\d\d|z) ?[(\[].*[)\]]$", re.IGNORECASE), r"\1"),
    (re.compile(r"^(\w{3} \w{3}) +(\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$"), r"\1 \2 \4 \3"),
    (re.compile(r"(?<= )(0?\d)[ab](?=:\d\d)", re.IGNORECASE), r"\1"),
)
MAX_LENGTH = 200  # Characters.
# Beside these, a time says when the data was written and not what it is about.
CREATION_WORDS = re.compile(
    r"export|chang|creat|generat|updat|modif|fetch|print|publi|download|emisi|erstellt|stand\b|as of", re.IGNORECASE
)


class _NumericTime(NamedTuple):
    """A way of writing a time as one number."""

    low: float  # The range of plausible values.
    high: float
    unit_seconds: float
    at_1970: int = 0
    zone: str = "Z"


_NUMERIC_TIMES = (
    # Unix time, from seconds to nanoseconds.
    _NumericTime(9e8, 4e9, unit_seconds=1.0),
    _NumericTime(9e11, 4e12, unit_seconds=1e-3),
    _NumericTime(9e14, 4e15, unit_seconds=1e-6),
    _NumericTime(9e17, 4e18, unit_seconds=1e-9),
    # A spreadsheet's day numbers.
    _NumericTime(36000, 73000, unit_seconds=DAY, at_1970=25569, zone=""),
)


def split_range(cell: str) -> tuple[str, str]:
    """The two ends of "start - end"; the second is empty if there is one time only."""
    start, *end = _RANGE.split(cell, maxsplit=1) if len(cell) < MAX_LENGTH else [cell]
    return start, end[0] if end else ""


def match_stamp(cell: str) -> re.Match[str] | None:
    """Match a cell against `STAMP`, after rewriting compact and unusual spellings."""
    if compact := _COMPACT.fullmatch(cell):
        year, month, day, hour, minute, second, zone = compact.groups("")
        cell = f"{year}-{month}-{day}"
        if hour:
            cell += f" {hour}:{minute}:{second or '00'}{zone}"
    if len(cell) >= MAX_LENGTH:
        return None
    match = STAMP.fullmatch(cell)
    if match is None and ":" in cell:
        for pattern, replacement in _REWRITES:
            cell = pattern.sub(replacement, cell)
        match = STAMP.fullmatch(cell)
    return None if match is None or _is_name(match) else match


def _is_name(match: re.Match[str]) -> bool:
    """Whether it only has the shape of a date, as a charger called ABC-Village-01 has."""
    parts = match.group("a", "b", "c")
    words = [part.lower().rstrip(".") for part in parts[:2] if not part.isdecimal()]
    if len(words) != 1:
        return len(words) == 2
    if words[0] in MONTHS or _LONG_MONTH.fullmatch(words[0]):
        return False
    # The month may be in another language. Then the cell is reported as a date that cannot be read.
    return not (match["hour"] or any(re.fullmatch(r"(19|20)\d\d", part) for part in parts))


def date_text(match: re.Match[str]) -> str:
    """A matched stamp without its time of day."""
    return match.string[: match.end("c")]


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a timestamp, or a range that begins with one."""
    return match_stamp(split_range(cell)[0]) is not None


def has_time_of_day(cell: str) -> bool:
    """Whether a cell is a stamp with a time other than midnight."""
    match = match_stamp(split_range(cell)[0])
    return match is not None and bool(clock_seconds(match))


def clock_seconds(match: re.Match[str]) -> float:
    """Seconds into the day, from a match of `STAMP` or `CLOCK`. 24:00 is allowed; an impossible time is NaN."""
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        hour %= 12
        if match["half"].lower() == "p":
            hour += 12
    seconds = HOUR * hour + 60 * minute + second
    return seconds if seconds <= DAY and minute < 60 and second <= 60 else np.nan


def offset_minutes(text: str) -> int:
    """Minutes east of UTC, from "+2", "+0200" or "-07:00"."""
    text = text.strip()
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (60 * int(hours) + int(minutes)) * (-1 if text[0] == "-" else 1)


@dataclass
class Stamps:
    """A parsed column of times, in which the order of day and month is still open."""

    cells: list[str]
    fields: Floats  # (rows, 3): the date's numbers as written, or year, month, day if it names the month. May be NaN.
    seconds: Floats  # (rows,): into the day.
    offsets: Floats  # (rows,): minutes east of UTC; NaN where the cell gives none.
    year_first: np.ndarray  # (rows,)
    dotted: bool  # Every date that ends with its year has dots, which means day first.

    @property
    def lacks_century(self) -> bool:
        """Whether the years are written like 0015. The year 0001 is no date, but stands for a missing one."""
        years = self.fields[self.year_first, 0]
        return bool((years > 1).any() and not (years >= 100).any())

    def wall(self, day_first: bool) -> Floats:
        """Clock readings as seconds since 1970, of shape (rows,); NaN where there is no such date."""
        first, second, third = self.fields.T
        leading_year = first + 2000 if self.lacks_century else first
        trailing_year = np.where(third < 100, third + 2000, third)
        year = np.where(self.year_first, leading_year, trailing_year)
        month = np.where(self.year_first | day_first, second, first)
        day = np.where(self.year_first, third, first if day_first else second)
        valid = (year >= 1970) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
        months_since_1970 = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64")
        month_start = _first_day(months_since_1970)
        valid &= day <= _first_day(months_since_1970 + 1) - month_start
        return np.where(valid, (month_start + day - 1) * DAY + self.seconds, np.nan)


def _first_day(months_since_1970: np.ndarray) -> np.ndarray:
    """The first day of each month, in days since 1970."""
    return months_since_1970.astype("datetime64[M]").astype("datetime64[D]").astype("int64")


def _parse_cell(cell: str) -> tuple[float, ...]:
    """One row of `Stamps` as seven numbers: the three `fields`, `year_first`, `dotted`, `seconds` and `offsets`."""
    match = match_stamp(cell)
    if match is None:
        return (np.nan, np.nan, np.nan, True, True, np.nan, np.nan)
    first, second, third, zone, offset = match.group("a", "b", "c", "name", "offset")
    if not (first.isdecimal() and second.isdecimal()):
        first, second, third = _year_month_day(first, second, third)
    if offset:
        east: float = offset_minutes(offset)
    else:
        east = ABBREVIATIONS[zone.lower()] if zone else np.nan
    year_first = len(first) == 4
    dotted = year_first or match["mark"] == "."
    return (int(first), int(second), int(third), year_first, dotted, clock_seconds(match), east)


def _year_month_day(first: str, second: str, third: str) -> tuple[str, str, str]:
    """Order a date whose month is a word: 3 May 24, May 3 2024 or 2024 May 3. An unreadable part becomes 0."""
    word, number = (second, first) if first.isdecimal() else (first, second)
    month = str(MONTHS.get(word[:3].lower(), 0))
    if len(number) == 4 and number.isdecimal():
        return number, month, third
    year = third if len(third) == 4 else f"20{third:0>2}"
    return year, month, number if number.isdecimal() else "0"


def parse_stamps(cells: list[str]) -> Stamps:
    """Parse a column of dates or timestamps. An unreadable cell gives NaN."""
    # A year of rows has few distinct dates and clock times, so each is parsed once.
    parse_date = functools.cache(lambda text: _parse_cell(text)[:5])
    parse_clock = functools.cache(lambda text: _parse_cell(f"2000-01-01 {text}")[5:])
    rows = []
    for cell in cells:
        halves = _DATE_AND_CLOCK.fullmatch(cell)
        rows.append(parse_date(halves[1]) + parse_clock(halves[2]) if halves else _parse_cell(cell))
    table = np.array(rows, dtype=float).reshape(-1, 7)
    year_first, dotted, seconds, offsets = table[:, 3:].T
    return Stamps(cells, table[:, :3], seconds, offsets, year_first=year_first == 1, dotted=bool(dotted.all()))


def numbers_as_stamps(values: Floats) -> list[str] | None:
    """Write Unix time, or a spreadsheet's day numbers, as timestamps; None if the values are neither."""
    typical = np.nanmedian(values) if np.isfinite(values).any() else 0
    for way in _NUMERIC_TIMES:
        if way.low <= typical <= way.high:
            plausible = (values >= way.low) & (values <= way.high)
            seconds = np.where(plausible, ((values - way.at_1970) * way.unit_seconds).round(), np.nan)
            texts = np.datetime_as_string(seconds.astype("datetime64[s]")).tolist()
            return ["" if text == "NaT" else text.replace("T", " ") + way.zone for text in texts]
    return None


def _both_readings(columns: list[Stamps]) -> tuple[Floats, Floats]:
    """The wall times of all cells, read day first and read month first."""
    by_day = np.concatenate([column.wall(day_first=True) for column in columns])
    by_month = np.concatenate([column.wall(day_first=False) for column in columns])
    return by_day, by_month


def proven_day_first(columns: list[Stamps]) -> bool | None:
    """Whether more of the dates exist if they are read day first; None if as many exist either way."""
    invalid_by_day, invalid_by_month = (np.isnan(wall).sum() for wall in _both_readings(columns))
    return None if invalid_by_day == invalid_by_month else bool(invalid_by_day < invalid_by_month)


def day_comes_first(columns: list[Stamps], day_first: bool | None, notes: list[Note], consecutive: bool) -> bool:
    """Decide between 01/02 as February and as January, unless `day_first` is given. In doubt, raise a `Question`.

    `consecutive` says that the days should follow each other. If that decides, it is added to `notes`.
    """
    if day_first is not None:
        return day_first
    for column in columns:
        _require_year_last(column)
    by_day, by_month = _both_readings(columns)
    if np.array_equal(by_day, by_month, equal_nan=True):
        return True
    if (proven := proven_day_first(columns)) is not None:
        return proven
    if all(column.dotted for column in columns):
        return True
    if consecutive and _days_follow(by_day) != _days_follow(by_month):
        day_first = _days_follow(by_day)
        order = "day" if day_first else "month"
        text = f"Dates were read {order} first, the only way in which the days follow each other."
        notes.append(Note(text, "date_order", key="day_first"))
        return day_first
    cells = [cell for column in columns for cell in column.cells]
    example = cells[int(np.argmax(np.abs(by_day - by_month) > 0))]
    american = re.search(r"\d ?[ap]m\b", example, re.IGNORECASE)
    raise Question("day_first", f"{example!r} can be read day first or month first; set true or false", [not american])


def _require_year_last(column: Stamps) -> None:
    """Ask about dates such as 24-05-13, if their first number varies less than their last, as a year would."""
    first, _, last = column.fields[~column.year_first & (column.fields[:, 2] < 100)].T
    if len(set(first)) < len(set(last)):
        raise Question(
            "day_first",
            f"{column.cells[0]!r} may begin with the year; write years in full, "
            "or set true or false if it ends with it",
            [True],
        )


def _days_follow(wall: Floats) -> bool:
    """Whether the times cover several days, with none missing between them."""
    steps = np.diff(np.unique(wall[np.isfinite(wall)] // DAY))
    return len(steps) > 0 and bool((steps == 1).all())
