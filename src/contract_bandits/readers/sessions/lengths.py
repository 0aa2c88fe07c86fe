"""How long each stay lasted, by the durations that an export gives."""

import re
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.tables.columns import Column, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import DURATION_WORDS, is_span
from contract_bandits.readers.values.durations import SECONDS, DurationUnit, unit_named, written_duration

NOT_LENGTHS = re.compile(r"cost|price|fee\b|limit|request|estimat|expect|planned|billed|\bmax|wh\b")
CHARGING = re.compile(r"charg|\blad|\blaad")
IDLE = re.compile(r"idle|park|block|overstay|standzeit")
MAX_SECONDS = 10 * 366 * 86400  # Past this it is no duration.
ROUNDING = 120  # Seconds by which two records of one length may differ.
TYPICAL_STAY = 4 * 3600


class Length(NamedTuple):
    name: str
    seconds: Floats
    charging_only: bool


def _is_written(column: Column) -> bool:
    return column.mostly(lambda cell: np.isfinite(written_duration(cell)))


def possible_durations(table: DatedTable) -> list[Column]:
    written = [column for column in table.others if _is_written(column)]
    return written + sorted(table.numeric, key=lambda column: (column.says(NOT_LENGTHS), not unit_named(column.words)))


def duration_columns(table: DatedTable) -> list[Column]:
    named = [column for column in table.others if column.says(DURATION_WORDS) or is_span(column)]
    return [column for column in named if not column.says(NOT_LENGTHS) and (column.is_numeric or _is_written(column))]


def stated_length(table: DatedTable, options: SessionOptions) -> Length:
    if options.duration is not None:
        return _length(table, pick(table.others, options.duration, "duration"), options)
    columns = duration_columns(table)
    if all(column.says("idle") for column in columns):
        problem = "there is no end, and no column is named like a duration"
        raise which_column("duration", problem, possible_durations(table), [])
    return _longest(table, columns, options, [])


def longer_length(table: DatedTable, until_end: Length, options: SessionOptions) -> Length:
    """`until_end`, unless durations show that cars stayed longer. Those whose unit is open are not worth a question."""
    columns = [column for column in duration_columns(table) if _is_written(column) or unit_named(column.words)]
    longest = _longest(table, columns, options, [until_end])
    return longest if (longest.seconds > until_end.seconds + ROUNDING).mean() > 0.1 else until_end


def _longest(table: DatedTable, columns: list[Column], options: SessionOptions, known: list[Length]) -> Length:
    """A car is plugged in at least as long as it charges, so the longest is the stay; or that and the idle time."""
    idle = [column for column in columns if column.says(IDLE)]
    others = known + [_length(table, column, options) for column in columns if column not in idle]
    if not others:
        return _length(table, idle[0], options)
    busy = max(others, key=lambda length: (np.nansum(length.seconds), not length.charging_only))
    if not idle or not busy.charging_only:
        return busy
    after = _length(table, idle[0], options)
    # Parking time is the whole stay in some exports, and what follows the charging in others.
    if not idle[0].says("idle") and (after.seconds < busy.seconds - ROUNDING).mean() < 0.05:
        return after
    return Length(f"{busy.name} plus {after.name}", busy.seconds + np.nan_to_num(after.seconds), False)


def _length(table: DatedTable, column: Column, options: SessionOptions) -> Length:
    return Length(repr(column.name), _seconds(table, column, options), column.says(CHARGING) and not column.says(IDLE))


def _seconds(table: DatedTable, column: Column, options: SessionOptions) -> Floats:
    unit = options.duration_unit or unit_named(column.words)
    if not column.is_numeric:
        minutes_first = column.says(r"(?<!h.)\bmm.ss") or (
            unit == "minutes" and not column.says(r"\b(hh?|hours?|std)\b")
        )
        known = {cell: written_duration(cell, minutes_first) for cell in set(column.cells)}
        seconds = np.array([known[cell] for cell in column.cells])
    else:
        small = unit not in ("seconds", "milliseconds")
        seconds = table.numbers(column, options.decimal, below_thousand=small)
        if unit is None:
            raise _which_unit(column, seconds)
        seconds = (np.clip(seconds, -1e15, 1e15) * SECONDS[unit]).round()
    return np.where(np.abs(seconds) <= MAX_SECONDS, seconds, np.nan)


def _which_unit(column: Column, values: Floats) -> Question:
    typical = np.median(values[values > 0]) if (values > 0).any() else 1.0
    units: list[DurationUnit] = sorted(
        SECONDS, key=lambda unit: abs(np.log(typical) + np.log(SECONDS[unit] / TYPICAL_STAY))
    )
    return Question("duration_unit", f"the column {column.name!r} names no unit; choose from {', '.join(units)}", units)
