"""Which of a price table's columns of times to go by."""

from typing import NamedTuple

import numpy as np

from contract_bandits.readers.tables.columns import Column, pick
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import END_WORDS, START_WORDS, has_clock
from contract_bandits.readers.values.stamps import CREATION_WORDS, parse_stamps


class TimeColumns(NamedTuple):
    """The roles of a price table's columns of times."""

    main: Column  # The times to go by.
    end: Column | None  # The ends of the same intervals.
    local: Column | None  # Perhaps the same times on the local clock.


def choose_time_columns(table: DatedTable, wanted: str | int | None = None) -> TimeColumns:
    """Assign the roles. `wanted` is the user's choice of the main column."""
    times = [column for column in table.times if has_clock(column) and not column.is_named(CREATION_WORDS)]
    times = times or table.times
    ends = [column for column in times if column.is_named(END_WORDS) and not column.periods]
    starts = [column for column in times if column not in ends]
    starts = [column for column in starts if column.periods or len(set(column.cells)) > 1] or starts or ends
    main = _most_reliable(table, starts, ends) if wanted is None else pick(table.times, wanted, "time")
    others = [column for column in starts if column is not main and not column.periods]
    if main in ends:
        other_ends = (column for column in ends + others if column is not main and not column.is_named(START_WORDS))
        return TimeColumns(main, end=None, local=next(other_ends, None))
    in_same_zone = (column for column in ends if table.stated_zone(column) in (None, table.stated_zone(main)))
    return TimeColumns(main, end=next(in_same_zone, None), local=others[0] if others else None)


def _has_offsets(column: Column) -> bool:
    return not column.periods and bool(np.isfinite(parse_stamps(column.sample).offsets).all())


def _in_utc(table: DatedTable, columns: list[Column]) -> list[Column]:
    return [column for column in columns if str(table.stated_zone(column)) == "UTC"]


def _most_reliable(table: DatedTable, starts: list[Column], ends: list[Column]) -> Column:
    """Prefer times in UTC, then times that are called starts, and else the first."""
    if utc_starts := _in_utc(table, starts):
        return next((column for column in utc_starts if column.is_named(START_WORDS)), utc_starts[0])
    first = starts[0]
    if first.periods:
        better = [column for column in starts if _has_offsets(column)]
    else:
        named = [column for column in starts if column.is_named(START_WORDS)]
        # The start of something longer, such as a block or a day, has fewer distinct times.
        better = [column for column in named if len(set(column.cells)) >= 0.9 * len(set(first.cells))]
    chosen = better[0] if better else first
    if _has_offsets(chosen) or table.stated_zone(chosen):
        return chosen
    utc_ends = _in_utc(table, ends)
    return utc_ends[0] if utc_ends else chosen
