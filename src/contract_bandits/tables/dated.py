"""A table whose rows carry times: where its data starts, what its columns are called, which hold times."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from contract_bandits.checks import SettingError, UserError
from contract_bandits.tables.numbers import MISSING, bare, parse_numbers
from contract_bandits.tables.stamps import CLOCK, is_stamp, numbers_as_stamps
from contract_bandits.tables.text import folded, read_rows
from contract_bandits.tables.zones import zone_in

TIME_WORDS = re.compile(r"time|date|datum|zeit|unix|epoch|start|end|arriv|depart|mtu")
HOUR_WORDS = re.compile(r"\W*(hours?|hour[ _]?ending|he|stunde|uur|hora|heure|ora)\W*")


@dataclass
class Column:
    name: str
    number: int  # From 1, as a user would count.
    cells: list[str]

    @property
    def words(self) -> str:
        """The name in lower case, split at underscores and at changes of case."""
        return folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", self.name))

    def sample(self) -> list[str]:
        filled = [cell for cell in self.cells if cell.lower() not in MISSING]
        return filled[:: len(filled) // 50 + 1]

    def is_numeric(self) -> bool:
        sample = self.sample()
        return sum(bare(cell) is not None for cell in sample) > len(sample) / 2


@dataclass
class DatedTable:
    title: str  # All text above the header.
    times: list[Column]
    others: list[Column]
    lines: list[int]
    separator: str
    overlong: list[int]  # Rows with more cells than the table has columns.
    notes: list[str]

    def cells(self) -> Iterator[str]:
        return (cell for column in self.others for cell in column.cells[:2000])

    def zone(self, column: Column) -> tzinfo | None:
        """The zone that the file itself gives for a column of times."""
        named = [other for other in self.others if re.fullmatch(r"time ?zone|tz|zeitzone", other.words)]
        values = {cell for other in named for cell in other.cells if cell}
        return zone_in(column.name) or (zone_in(values.pop()) if len(values) == 1 else None)


def choices(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns[:30]) + (", ..." if len(columns) > 30 else "")


def matching(columns: Sequence[Column], wanted: str | int) -> list[Column]:
    """By whole name, by the name before its unit, by position from 1, or by a part of the name."""
    text = folded(str(wanted))
    return (
        [column for column in columns if folded(column.name) == text]
        or [column for column in columns if re.split(r" ?[\[(]", folded(column.name))[0] == text]
        or [column for column in columns if str(column.number) == text]
        or [column for column in columns if text in folded(column.name) and not text.isdigit()]
    )


def pick(columns: Sequence[Column], wanted: str | int, key: str) -> Column:
    found = matching(columns, wanted)
    if len(found) != 1:
        problem = "fits several columns" if found else "is not a usable column"
        raise SettingError(key, f"{wanted!r} {problem}; choose from {choices(found or columns)}, or give its position")
    return found[0]


def _looks_like_time(cell: str) -> bool:
    return is_stamp(cell) or re.fullmatch(r"\d{10}|\d{13}|[45]\d{4}([.,]\d+)?", cell) is not None


def read_dated(path: Path) -> DatedTable:
    rows, lines, separator = read_rows(path)
    sample = rows[:100] + rows[100 :: len(rows) // 100 + 1]
    votes = Counter(at for row in sample for at, cell in enumerate(row) if is_stamp(cell))
    votes = (
        votes
        if max(votes.values(), default=0) > len(sample) / 10
        else Counter(at for row in sample for at, cell in enumerate(row) if _looks_like_time(cell))
    )
    if not votes:
        raise UserError(f"{path} has no rows with a date that can be read, such as 2024-05-03 17:00")
    anchors = [at for at, count in votes.items() if count >= max(votes.values()) / 2]

    def dated(index: int) -> bool:
        return index < len(rows) and any(at < len(rows[index]) and _looks_like_time(rows[index][at]) for at in anchors)

    def numeric(index: int) -> bool:
        return any(bare(cell) is not None and not is_stamp(cell) for cell in rows[index])

    # A title may hold a date too, but then neither a number nor a run of dated rows goes with it.
    first = next(
        (i for i in range(len(rows)) if dated(i) and (numeric(i) or all(dated(i + k) for k in (1, 2, 3)))),
        None,
    )
    if first is None:
        raise UserError(f"{path} has no rows with both a date and a number")
    while first > 1 and numeric(first - 1) and len(rows[first - 1]) == len(rows[first]):
        first -= 1  # Data whose date is damaged, which the caller must see.
    end = next(i for i in reversed(range(len(rows))) if dated(i)) + 1
    while end < len(rows) and rows[end][min(min(anchors), len(rows[end]) - 1)][:1].isdigit():
        end += 1
    above = [row for row in rows[:first] if row]
    header = _header(above, min(anchors))
    kept = [i for i in range(first, end) if rows[i] not in above and not rows[i][0].startswith("#")]
    notes = (
        [f"{len(rows) - end} line(s) below the table were ignored, from line {lines[end]}."] if end < len(rows) else []
    )
    usual = Counter(len(rows[i]) for i in kept).most_common(1)[0][0]
    width = max(len(row) for row in header) if header and separator != " " else usual
    columns = [
        Column(
            " ".join(row[at] for row in header if at < len(row) and row[at]) or f"column {at + 1}",
            at + 1,
            [rows[i][at] if at < len(rows[i]) else "" for i in kept],
        )
        for at in range(width)
    ]
    if separator == " " and header and len(header[-1]) != usual:
        header = []  # Spaces split names and times alike, so the names cannot be matched to columns.
        columns = [Column(f"column {column.number}", column.number, column.cells) for column in columns]
    title = " ".join(cell for row in above[: len(above) - len(header)] for cell in row)
    overlong = [row for row, i in enumerate(kept) if any(rows[i][width:])]
    times, others = _find_times(columns, notes)
    if not times:
        raise UserError(f"{path} has no column of times that can be read, such as 2024-05-03 17:00")
    return DatedTable(title, times, others, [lines[i] for i in kept], separator, overlong, notes)


def _header(above: list[list[str]], time_at: int) -> list[list[str]]:
    """The line of names, with the line of units if there is one below it."""

    def filled(row: list[str]) -> list[str]:
        return [cell for cell in row if cell]

    if not above or (len(filled(above[-1])) < 2 and above[-1][0]):
        return []
    last = above[-1]
    units = not "".join(last[time_at : time_at + 1]) or all(
        re.fullmatch(r"[\[(].*|\S*/\w*wh\w?|[kmM]?wh|utc|cet\S*", cell, re.IGNORECASE) for cell in filled(last)
    )
    return above[-2:] if units and len(above) > 1 and len(filled(above[-2])) > 1 else [last]


def _find_times(columns: list[Column], notes: list[str]) -> tuple[list[Column], list[Column]]:
    """A column of dates and each column of clock times after it are joined into one."""
    times: list[Column] = []
    others: list[Column] = []
    dates: Column | None = None
    for column in columns:
        sample = column.sample()
        clocks = _clock_cells(column, sample, notes) if dates else None
        if sum(map(is_stamp, sample)) > len(sample) / 2:
            times.append(column)
            dates = None if any(re.search(r"\d:\d\d|T\d", cell) for cell in sample) else column
        elif dates and clocks:
            joined = [f"{date} {clock}" if clock else "" for date, clock in zip(dates.cells, clocks, strict=True)]
            times = [time for time in times if time is not dates]
            times.append(Column(f"{dates.name} {column.name}", column.number, joined))
        elif (
            column.is_numeric()
            and all(map(_looks_like_time, sample))
            and (TIME_WORDS.search(column.words) or column.name == "column 1")
        ):
            stamps = numbers_as_stamps(parse_numbers(column.cells, None, (), below_thousand=False))
            times += [Column(column.name, column.number, stamps)] if stamps else []
        else:
            others.append(column)
    return times, others


def _clock_cells(column: Column, sample: list[str], notes: list[str]) -> list[str] | None:
    if re.search("duration|dauer", column.words):
        return None
    if sum(CLOCK.fullmatch(cell) is not None for cell in sample) > len(sample) / 2:
        return [re.sub(r"(?<=\d) ?[-–] ?(?=\d\d?:)", " - ", cell) for cell in column.cells]
    if not (HOUR_WORDS.fullmatch(column.words) and sample and all(cell.isdigit() for cell in sample)):
        return None
    hours = np.array([int(cell) if cell.isdigit() else -1 for cell in column.cells])
    if not ((hours == 0).any() or (hours >= 24).any()):
        raise UserError(f"the column {column.name!r} may count hours from 0 or from 1; write clock times such as 17:00")
    origin = int(not (hours == 0).any())
    notes.append(f"Hour {origin} in the column {column.name!r} was read as starting at midnight.")
    return [f"{hour - origin}:00" if hour >= 0 else "" for hour in hours]
