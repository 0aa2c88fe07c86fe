"""Reshaping tables into long form: a header, and a date and one time in each row.

The other shapes are lines with a record type, dates in three columns, a whole day in a row, and a date in the title.
"""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, folded
from contract_bandits.readers.tables.layout import looks_like_time
from contract_bandits.readers.values.numbers import number_text
from contract_bandits.readers.values.periods import LABEL, MAX_PERIODS
from contract_bandits.readers.values.stamps import CLOCK, CREATION_WORDS, has_time_of_day, is_stamp

YEAR_WORDS = r"year|yyyy|yr|jahr|jaar|añ?o|anno|année|år|rok|vuosi"
MONTH_WORDS = r"month|mm|mon|monat|maand|mes|mês|mese|mois|måned|månad|miesiąc|kuukausi"
DAY_WORDS = r"day|dd|tag|dag|d[ií]a|giorno|jour|dzień|päivä"
DATE_IN_TEXT = re.compile(r"(?<![\d.])(\d{4}-\d\d-\d\d|\d\d?([-./])\d\d?\2\d{4})(?!\d|[ T-]+\d\d?:)")
HOUR_RANGE = re.compile(r"\d\d? ?[-–] ?\d\d?")
MIN_LABELS = 23  # The hours of the shortest day.
MAX_TITLE_ROWS = 60


def with_dates(name: str, rows: Rows, notes: list[Note]) -> Rows:
    """Bring a sheet into long form, and add to `notes`. Cells keep their positions, unless a row is a whole day."""
    rows = _select_by_record_type(rows)
    sample = rows.cells[:MAX_TITLE_ROWS] + rows.cells[MAX_TITLE_ROWS :: len(rows.cells) // 40 + 1]
    numeric_rows = [row for row in sample if any(map(number_text, row))]
    if sum(any(map(_is_date_with_time, row)) for row in numeric_rows) > len(numeric_rows) / 2:
        return rows
    dated = sum(any(map(is_stamp, row)) for row in numeric_rows) > len(numeric_rows) / 2
    if not dated and (positions := _date_part_positions(rows.cells, numeric_rows)):
        rows = rows._replace(cells=[_join_date_parts(row, positions) for row in rows.cells])
        dated = True
    if any(map(_period_labels, rows.cells[:MAX_TITLE_ROWS])):
        return _melt_days(name, rows, notes)
    if dated or rows.title is not None:
        return rows
    return _add_date_from_title(rows, notes)


def _select_by_record_type(rows: Rows) -> Rows:
    """Keep one table of a file whose lines begin with C for comment, H or I for header, D for data or T for trailer."""
    cells = rows.cells
    if not {"D"} < {row[0] for row in cells[:1000]} <= set("CHIDT"):
        return rows
    headers = [at for at, row in enumerate(cells) if row[0] in ("H", "I")]
    if not headers:
        return rows
    first = next((at for at in headers if re.search("price|rrp", " ".join(cells[at]).lower())), headers[0])
    # A second header line at once gives types. A later one that differs begins another table.
    end = next((at for at in headers if at > first + 1 and cells[at] not in cells[first : first + 2]), len(cells))
    data = [at for at in range(first, end) if cells[at][0] == "D"]
    if not data:
        return rows
    kept = [first, *data]
    title = " ".join(cell for row in cells[: headers[0]] for cell in row[1:])
    return rows._replace(cells=[cells[at] for at in kept], lines=[rows.lines[at] for at in kept], title=title)


def _is_date_with_time(cell: str) -> bool:
    if is_stamp(cell):
        return has_time_of_day(cell)
    return len(cell) >= 10 and looks_like_time(cell)  # Unix time, or a date and an hour run together.


def _is_time_of_day(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell) or HOUR_RANGE.fullmatch(cell))


def _is_year_month_day(cells: list[str]) -> bool:
    year, month, day = (cell.removesuffix(".0") for cell in cells)
    return bool(
        re.fullmatch(r"(19|20)\d\d", year)
        and re.fullmatch(r"0?[1-9]|1[012]|[^\W\d]{3,9}", month)
        and re.fullmatch(r"[0-3]?\d", day)
    )


def _date_part_positions(rows: list[list[str]], numeric_rows: list[list[str]]) -> list[int]:
    """Where the year, month and day are: by their names, or else side by side in that order. Empty if nowhere."""
    for row in rows[:MAX_TITLE_ROWS]:
        names = [folded(cell.replace("_", " ")) for cell in row]
        found = []
        for words in (YEAR_WORDS, MONTH_WORDS, DAY_WORDS):
            found.append([at for at, text in enumerate(names) if re.fullmatch(rf"(\w+ )?({words})", text)])
        if all(found):
            return [positions[0] for positions in found]
    for at in range(5):
        dates = sum(len(row) > at + 3 and _is_year_month_day(row[at : at + 3]) for row in numeric_rows)
        if dates > len(numeric_rows) / 2:
            return [at, at + 1, at + 2]
    return []


def _join_date_parts(row: list[str], positions: list[int]) -> list[str]:
    """Put the whole date in the first of its three cells, and empty the other two."""
    if len(row) <= max(positions):
        return row
    year, month, day = (row[at].removesuffix(".0") for at in positions)
    if year[:1].isdigit():
        century = "20" if len(year) == 2 else ""
        date = f"{century}{year}-{month}-{day}"
    elif re.search(YEAR_WORDS, folded(year)):  # The header.
        date = f"{year} {month} {day}"
    else:
        return row
    joined = list(row)
    for at in positions:
        joined[at] = ""
    joined[min(positions)] = date
    return joined


def _period_labels(row: list[str]) -> dict[int, str]:
    """The labels by position, if the row is a header that names the parts of a day in their order; else none."""
    if len(row) < MIN_LABELS or any(map(is_stamp, row[:10])):
        return {}
    # Without a dotted prefix or a unit in brackets.
    cells = [re.sub(r"^.*[^\W\d]\.(?=\w)| ?[\[(].*", "", cell[: limits.MAX_NAME]) for cell in row]
    cells = _without_common_suffix(cells)
    clocks = {at: cell for at, cell in enumerate(cells) if _is_time_of_day(cell)}
    if len(set(clocks.values())) >= MIN_LABELS:
        return clocks
    matches = {at: match for at, cell in enumerate(cells) if (match := LABEL.fullmatch(cell))}
    numbers = [int(match["number"]) for match in matches.values()]
    if len(set(numbers)) < MIN_LABELS or numbers[0] > 1 or numbers[-1] > MAX_PERIODS:
        return {}
    jumps = sum(not 0 <= later - number <= 1 for number, later in pairwise(numbers))
    prefixes = {match["word"] for match in matches.values()}
    if jumps > 2 or len(prefixes) > 1:  # An extra column for the repeated hour makes two jumps.
        return {}
    return {at: cells[at] for at in matches}


def _without_common_suffix(cells: list[str]) -> list[str]:
    """Drop a word that follows the number in a day's worth of headers, such as "h", "Uhr" or "시"."""
    suffixes = Counter(match[0] for cell in cells if (match := re.search(r"(?<=\d)\D{1,10}$", cell)))
    for suffix, count in suffixes.most_common(1):
        if count >= MIN_LABELS and not re.fullmatch(r" ?[ap]\.?m\.?", suffix, re.IGNORECASE):
            return [cell.removesuffix(suffix) for cell in cells]
    return cells


def _period_column_name(labels: list[str]) -> str:
    """Name the melted column by what the whole header shows, which a day with empty cells may not show."""
    if _is_time_of_day(labels[0]):
        return "time"
    numbers = [int(match["number"]) for match in map(LABEL.fullmatch, labels) if match]
    if numbers[-1] > 25:
        minutes = [step for step in (30, 15, 10, 5) if 23 * 60 <= step * len(set(numbers)) <= 25 * 60]
        return f"period of {minutes[0]} min" if minutes else "period"
    return "hour ending" if numbers[0] else "hour beginning"


class _DayColumns(NamedTuple):
    """The positions of what describes a whole day's row."""

    date: int | None  # None if the date is in the title.
    labels: list[int]  # Such as an area or a unit.


def _day_columns(row: list[str], periods: dict[int, str]) -> _DayColumns:
    """Find them in the first row of data. Numbers after the periods begin are summaries, such as a mean."""
    free = [at for at in range(len(row)) if at not in periods]
    date = next((at for at in free if looks_like_time(row[at])), None)
    labels = [at for at in free if at != date and row[at] and (at < min(periods) or not number_text(row[at]))]
    return _DayColumns(date, labels[:10])


def _melt_days(name: str, rows: Rows, notes: list[Note]) -> Rows:
    """Turn each row of a whole day into a row for each period. The header may come again, under another date."""
    limits.require_within(name, sum(map(len, rows.cells)), limits.MAX_TEXT_CELLS // 5, "cells, with a day in a row")
    title = rows.title or ""
    title_date = None
    above: list[list[str]] = []  # The rows of text since the last header.
    header: list[str] = []
    periods: dict[int, str] = {}
    columns: _DayColumns | None = None  # Known from the first row of data on.
    melted: list[list[str]] = []
    lines = [0]
    for row, line in zip(rows.cells, rows.lines, strict=True):
        may_be_header = columns is None or title_date or row == header
        if may_be_header and (found := _period_labels(row)):
            header = row
            periods = found
            title_date = _title_date(above) or title_date
            above = []
            continue
        if not any(number_text(row[at]) for at in periods if at < len(row)):
            if columns is None:
                title += " " + " ".join(row)
            above.append(row)
            continue
        if any(row[len(header) :]):
            raise UserError(
                f"{name}, {rows.line_word} {line}: more cells than the header has parts of the day", kind="bad_row"
            )
        row = row + [""] * (len(header) - len(row))
        if columns is None:
            columns = _day_columns(row[: len(header)], periods)
            names = [header[at] or f"column {at + 1}" for at in columns.labels]
            melted.append(["date", _period_column_name(list(periods.values())), *names, "price"])
            title += " " + " ".join(header[at] for at in periods)
            where = ", whose date is in the title" if columns.date is None else ""
            notes.append(Note(f"Each row was read as a whole day{where}.", "day_in_a_row"))
        date = title_date if columns.date is None else row[columns.date]
        if date is None:
            raise UserError(
                f"{name} has a day in a row, but no date in the row and no single date in the title", kind="no_date"
            )
        if columns.date is not None and not re.search(r"\d", date):
            text = f"The {rows.line_word} {line} has no date and was ignored."
            notes.append(Note(text, "undated_row"))
            continue
        labels = [row[at] if at < len(row) else "" for at in columns.labels]
        day = [[date, period, *labels, row[at]] for at, period in periods.items() if row[at]]
        melted += day
        lines += [line] * len(day)
    if len(melted) < 2:
        return rows
    return rows._replace(cells=melted, lines=lines, title=title.strip())


def _title_date(title: list[list[str]]) -> str | None:
    """The one day that a title names, other than that on which the file was made."""
    dates: set[str] = set()
    for row in title:
        for previous, cell in pairwise(["", *row]):
            caption = cell if any(map(str.isalpha, cell)) else previous
            if CREATION_WORDS.search(caption):
                continue
            if is_stamp(cell) and not has_time_of_day(cell):
                dates.add(cell)
            else:
                dates.update(match[1] for match in DATE_IN_TEXT.finditer(cell))
    return dates.pop() if len(dates) == 1 else None


def _add_date_from_title(rows: Rows, notes: list[Note]) -> Rows:
    """Add a column of dates to one day's hours under a title with its date. Other sheets stay."""
    timed = [
        index
        for index, row in enumerate(rows.cells[: MAX_PERIODS + MAX_TITLE_ROWS])
        if (_is_time_of_day(row[0]) or LABEL.fullmatch(row[0])) and any(map(number_text, row[1:]))
    ]
    if len(timed) < MIN_LABELS or timed[0] < 2:  # A title and a header must come first.
        return rows
    title_rows = rows.cells[: timed[0] - 1]
    day = _title_date(title_rows)
    has_more_days = len(rows.cells) > timed[-1] + 10 or len(timed) <= timed[-1] - timed[0]
    if not day or has_more_days:
        return rows
    notes.append(Note(f"The date {day} was taken from the title.", "date_from_title"))
    table = rows.cells[timed[0] - 1 : timed[-1] + 1]
    width = max(map(len, table))
    cells = []
    for index, row in enumerate(table):
        padding = [""] * (width - len(row))
        # The hour moves behind the date, so that the file's other columns keep their positions.
        cells.append(["", *row[1:], *padding, day if index else "date", row[0]])
    title = " ".join(cell for row in title_rows for cell in row)
    return rows._replace(cells=cells, lines=[0, *(rows.lines[index] for index in timed)], title=title)
