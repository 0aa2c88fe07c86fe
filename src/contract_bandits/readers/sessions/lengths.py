"""How long each stay lasted, in exports that give no end."""

import re
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import DURATION_WORDS, is_span
from contract_bandits.readers.values.durations import SECONDS, DurationUnit, unit_named, written_duration

NOT_LENGTHS = re.compile(r"cost|price|fee\b|limit|request|estimat|expect|planned|billed|\bmax|wh\b")
CHARGING = re.compile(r"charg|\blad|\blaad")
IDLE = re.compile(r"idle|park|block|overstay|standzeit")
MAX_SECONDS = 10 * 366 * 86400  # Past this it is no duration.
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


def longest_length(
    table: DatedTable, columns: list[Column], options: SessionOptions, only_if_plain: bool = False
) -> Length | None:
    """A car is plugged in at least as long as it charges, so the longest is the stay; or that and the idle time."""
    if only_if_plain:  # An end is there already, and no question is worth it.
        columns = [column for column in columns if _is_written(column) or unit_named(column.words)]
    lengths = {column: _seconds(table, column, options) for column in columns}
    if not lengths:
        return None
    totals = {column: np.nansum(seconds) for column, seconds in lengths.items()}
    busy = max([column for column in lengths if not column.says(IDLE)] or lengths, key=totals.__getitem__)
    idle = next((column for column in lengths if column.says(IDLE) and column is not busy), None)
    if idle is None or not busy.says(CHARGING):
        return Length(repr(busy.name), lengths[busy], busy.says(CHARGING))
    # Parking time is the whole stay in some exports, and what follows the charging in others.
    if not idle.says("idle") and (lengths[idle] < lengths[busy] - 60).mean() < 0.05:
        return Length(repr(idle.name), lengths[idle], False)
    return Length(f"{busy.name!r} plus {idle.name!r}", lengths[busy] + np.nan_to_num(lengths[idle]), False)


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
