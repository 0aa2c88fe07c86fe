"""How long each stay lasted, by the durations that an export gives."""

import re
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import DURATION_WORDS, is_span
from contract_bandits.readers.values.durations import SECONDS, DurationUnit, unit_named, written_duration

NOT_DURATIONS = re.compile(r"cost|price|fee\b|limit|request|estimat|expect|planned|billed|\bmax|wh\b")
CHARGING = re.compile(r"charg|\blad|\blaad")
IDLE = re.compile(r"idle|park|block|overstay|standzeit")
MAX_SECONDS = 10 * 366 * 86400  # Past this it is no duration.
ROUNDING = 120  # Seconds by which two records of one duration may differ.
TYPICAL_STAY = 4 * 3600


class Duration(NamedTuple):
    """One measure of how long each session lasted."""

    name: str  # Of the columns that it came from, quoted.
    seconds: Floats  # (rows,)
    charging_only: bool  # It may leave out the time plugged in without charging.


def _is_written_duration(column: Column) -> bool:
    """Whether its cells are like 13:25:00 or 2h 30m, and not bare numbers."""
    return column.mostly(lambda cell: np.isfinite(written_duration(cell)))


def possible_durations(table: DatedTable) -> list[Column]:
    """All columns whose cells could be durations, the likeliest first."""
    written = [column for column in table.others if _is_written_duration(column)]
    numeric = sorted(table.numeric, key=lambda column: (column.is_named(NOT_DURATIONS), not unit_named(column.words)))
    return written + numeric


def duration_columns(table: DatedTable) -> list[Column]:
    """The columns that are named like durations and hold them."""
    named = [column for column in table.others if column.is_named(DURATION_WORDS) or is_span(column)]
    named = [column for column in named if not column.is_named(NOT_DURATIONS)]
    return [column for column in named if column.is_numeric or _is_written_duration(column)]


def stated_duration(table: DatedTable, options: SessionOptions) -> Duration:
    """The time plugged in, for a table without departures."""
    if options.duration is not None:
        return _duration(table, pick(table.others, options.duration, "duration"), options)
    columns = duration_columns(table)
    if all(column.is_named("idle") for column in columns):
        problem = "there is no end, and no column is named like a duration"
        raise which_column("duration", problem, possible_durations(table))
    return _time_plugged_in(table, columns, options, known=[])


def longer_duration(table: DatedTable, until_end: Duration, options: SessionOptions) -> Duration:
    """`until_end`, unless the table's durations show that more than a tenth of the cars stayed longer."""
    # A column whose unit is open is not worth a question here.
    columns = [column for column in duration_columns(table) if _is_written_duration(column) or unit_named(column.words)]
    longest = _time_plugged_in(table, columns, options, known=[until_end])
    return longest if (longest.seconds > until_end.seconds + ROUNDING).mean() > 0.1 else until_end


def _time_plugged_in(
    table: DatedTable, columns: list[Column], options: SessionOptions, known: list[Duration]
) -> Duration:
    """The longest of the columns and the `known` durations, plus the idle time if that one is only the charging."""
    idle_columns = [column for column in columns if column.is_named(IDLE)]
    durations = known + [_duration(table, column, options) for column in columns if column not in idle_columns]
    if not durations:
        return _duration(table, idle_columns[0], options)
    longest = max(durations, key=lambda duration: (np.nansum(duration.seconds), not duration.charging_only))
    if not idle_columns or not longest.charging_only:
        return longest
    idle = _duration(table, idle_columns[0], options)
    # Parking time is the whole stay in some exports, and what follows the charging in others.
    if not idle_columns[0].is_named("idle") and (idle.seconds < longest.seconds - ROUNDING).mean() < 0.05:
        return idle
    seconds = longest.seconds + np.nan_to_num(idle.seconds)
    return Duration(f"{longest.name} plus {idle.name}", seconds, charging_only=False)


def _duration(table: DatedTable, column: Column, options: SessionOptions) -> Duration:
    charging_only = column.is_named(CHARGING) and not column.is_named(IDLE)
    return Duration(repr(column.name), _seconds(table, column, options), charging_only)


def _seconds(table: DatedTable, column: Column, options: SessionOptions) -> Floats:
    unit = options.duration_unit or unit_named(column.words)
    if column.is_numeric:
        values = table.numbers(column, options.decimal, below_thousand=unit not in ("seconds", "milliseconds"))
        if unit is None:
            raise _which_unit(column, values)
        seconds = (np.clip(values, -1e15, 1e15) * SECONDS[unit]).round()  # Clipped, so that nothing overflows.
    else:
        names_hours = column.is_named(r"\b(hh?|hours?|std)\b")
        minutes_first = column.is_named(r"(?<!h.)\bmm.ss") or (unit == "minutes" and not names_hours)
        parsed = {cell: written_duration(cell, minutes_first) for cell in set(column.cells)}
        seconds = np.array([parsed[cell] for cell in column.cells])
    return np.where(np.abs(seconds) <= MAX_SECONDS, seconds, np.nan)


def _which_unit(column: Column, values: Floats) -> Question:
    """Ask for the unit, and offer first the one that brings the median closest to a typical stay."""
    median = np.median(values[values > 0]) if (values > 0).any() else 1.0
    units: list[DurationUnit] = sorted(
        SECONDS, key=lambda unit: abs(np.log(median) + np.log(SECONDS[unit] / TYPICAL_STAY))
    )
    return Question("duration_unit", f"the column {column.name!r} names no unit; choose from {', '.join(units)}", units)
