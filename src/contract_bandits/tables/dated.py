"""A table whose rows carry times: its columns, and which of them hold the times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from contract_bandits.checks import SettingError, UserError
from contract_bandits.protocol import Floats
from contract_bandits.tables.layout import find_layout, looks_like_time
from contract_bandits.tables.numbers import MISSING, Decimal, bare, parse_numbers
from contract_bandits.tables.stamps import ABBREVIATIONS, CLOCK, is_stamp, numbers_as_stamps
from contract_bandits.tables.text import folded, read_rows
from contract_bandits.tables.zones import zone_in

TIME_WORDS = re.compile(r"time|date|datum|zeit|unix|epoch|start|end|arriv|depart|mtu")
HOUR_WORDS = re.compile(r"\W*(hours?|hour[ _]?ending|he|stunde|uur|hora|heure|ora)\W*")
ZONE_WORDS = re.compile(r"time ?zone|\btz\b|zeitzone")
TIGHT_RANGE = re.compile(r"(?<![^ T])(\d\d?)(?::(\d\d))? ?[-–] ?(\d\d?)(?::(\d\d))?$")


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
        """Some of the cells that are not empty."""
        spread = self.cells[:: len(self.cells) // 50 + 1]
        filled = [cell for cell in spread if cell.lower() not in MISSING]
        if len(filled) < len(spread) / 2:  # A sparse column, whose values the stride may have missed.
            filled = [cell for cell in dict.fromkeys(self.cells) if cell.lower() not in MISSING]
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

    def numbers(
        self, column: Column, decimal: Decimal | None, below_thousand: bool, grouping_likely: bool = False
    ) -> Floats:
        # A comma-separated file has decimal points, unless it is in a unit so small that 10.500 may be grouped.
        if (
            decimal is None
            and self.separator == ","
            and not grouping_likely
            and not any("," in cell for cell in column.cells)
        ):
            decimal = "."
        context = (cell for other in self.others for cell in other.cells[:2000])
        return parse_numbers(column.cells, decimal, context, below_thousand)

    def zone(self, column: Column) -> tzinfo | None:
        """The zone that the file itself gives for a column of times."""
        named = [other for other in self.others if ZONE_WORDS.search(other.words)]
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


def read_dated(path: Path) -> DatedTable:
    rows = read_rows(path)
    title, names, body, footer = find_layout(path, rows)
    cells, notes = [rows.cells[index] for index in body], []
    if footer:
        notes.append(f"{len(footer)} line(s) below the table were ignored, from line {rows.lines[footer[0]]}.")
    transposed = zip_longest(names, *cells, fillvalue="")
    columns = [
        Column(name or f"column {number}", number, values)
        for number, (name, *values) in enumerate(islice(transposed, len(names)), 1)
    ]
    times, others = _find_times(columns, notes)
    if not times:
        raise UserError(f"{path} has no column of times that can be read, such as 2024-05-03 17:00")
    overlong = [number for number, row in enumerate(cells) if any(row[len(names) :])]
    return DatedTable(title, times, others, [rows.lines[index] for index in body], rows.separator, overlong, notes)


def _spaced_ranges(column: Column) -> Column:
    """Where most cells end like 08:00-09:00 or 08-09, that is a range of times and not a UTC offset."""
    sample = column.sample()
    ends = [[int(part or 0) for part in match.groups()] for match in map(TIGHT_RANGE.search, sample) if match]
    if sum(0 < (60 * (h2 - h1) + m2 - m1) % 1440 <= 60 for h1, m1, h2, m2 in ends) <= len(sample) / 2:
        return column
    cells = [TIGHT_RANGE.sub(lambda m: f"{m[1]}:{m[2] or '00'} - {m[3]}:{m[4] or '00'}", cell) for cell in column.cells]
    return Column(column.name, column.number, cells)


def _find_times(columns: list[Column], notes: list[str]) -> tuple[list[Column], list[Column]]:
    """A column of dates and each column of clock times after it are joined into one."""
    times: list[Column] = []
    others: list[Column] = []
    dates: Column | None = None
    for column in map(_spaced_ranges, columns):
        sample = column.sample()
        clocks = _clock_cells(column, sample, notes) if dates else None
        if sum(map(is_stamp, sample)) > len(sample) / 2:
            times.append(column)
            dates = None if any(re.search(r"\d:\d\d|T\d", cell) for cell in sample) else column
        elif dates and clocks:
            joined = [f"{date} {clock}" if clock else "" for date, clock in zip(dates.cells, clocks, strict=True)]
            times = [time for time in times if time is not dates]
            # Numbered hours have become start times, whatever their header calls them.
            name = "hour" if column.is_numeric() else column.name
            times.append(Column(f"{dates.name} {name}", column.number, joined))
        elif times and ZONE_WORDS.search(column.words) and _has_own_abbreviations(sample):
            # It belongs to the times since the last such column.
            for time in times:
                time.cells = [
                    cell if not cell or cell.split()[-1].lower() in ABBREVIATIONS else f"{cell} {zone}".strip()
                    for cell, zone in zip(time.cells, column.cells, strict=True)
                ]
        elif (
            column.is_numeric()
            and all(map(looks_like_time, sample))
            and (TIME_WORDS.search(column.words) or column.name == "column 1")
        ):
            stamps = numbers_as_stamps(parse_numbers(column.cells, None, (), below_thousand=False))
            times += [Column(column.name, column.number, stamps)] if stamps else []
        else:
            others.append(column)
    return times, others


def _has_own_abbreviations(sample: list[str]) -> bool:
    """Such as PDT, or CET beside CEST. A lone CET more likely names the whole zone, summer included."""
    names = {cell.lower() for cell in sample}
    return bool(names) and names <= ABBREVIATIONS.keys() and (len(names) > 1 or zone_in(sample[0]) is None)


def _clock_cells(column: Column, sample: list[str], notes: list[str]) -> list[str] | None:
    if re.search("duration|dauer", column.words):
        return None
    if sum(CLOCK.fullmatch(cell) is not None for cell in sample) > len(sample) / 2:
        return column.cells
    if not (HOUR_WORDS.fullmatch(column.words) and sample and all(cell.isdigit() for cell in sample)):
        return None
    hours = np.array([int(cell) if cell.isdigit() else -1 for cell in column.cells])
    if not ((hours == 0).any() or (hours >= 24).any()):
        raise UserError(f"the column {column.name!r} may count hours from 0 or from 1; write clock times such as 17:00")
    origin = int(not (hours == 0).any())
    notes.append(f"Hour {origin} in the column {column.name!r} was read as starting at midnight.")
    return [f"{hour - origin}:00" if hour >= 0 else "" for hour in hours]
