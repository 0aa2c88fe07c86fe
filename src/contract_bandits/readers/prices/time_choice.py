"""Which of a price table's columns of times to go by."""

import numpy as np

from contract_bandits.readers.tables.columns import Column, pick
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import END_WORDS, START_WORDS, has_clock
from contract_bandits.readers.values.stamps import MADE_WORDS, parse_stamps


def time_columns(table: DatedTable, wanted: str | int | None = None) -> tuple[Column, Column | None, Column | None]:
    """The times to go by, their ends, and the same times on the local clock."""
    times = [column for column in table.times if has_clock(column) and not column.says(MADE_WORDS)] or table.times
    ends = [column for column in times if column.says(END_WORDS) and not column.periods]
    starts = [column for column in times if column not in ends]
    starts = [column for column in starts if column.periods or len(set(column.cells)) > 1] or starts or ends
    chosen = _surest(table, starts, ends) if wanted is None else pick(table.times, wanted, "time")
    others = [column for column in starts if column is not chosen and not column.periods]
    if chosen in ends:
        return (
            chosen,
            None,
            next((one for one in ends + others if one is not chosen and not one.says(START_WORDS)), None),
        )
    end = next((column for column in ends if table.stated_zone(column) in (None, table.stated_zone(chosen))), None)
    return chosen, end, next(iter(others), None)


def _has_offsets(column: Column) -> bool:
    return not column.periods and bool(np.isfinite(parse_stamps(column.sample).offsets).all())


def _surest(table: DatedTable, starts: list[Column], ends: list[Column]) -> Column:
    """Times in UTC, then times that are called starts, and else the first."""
    if in_utc := [column for column in starts if str(table.stated_zone(column)) == "UTC"]:
        return next((column for column in in_utc if column.says(START_WORDS)), in_utc[0])
    first = starts[0]
    named = [one for one in starts if one.says(START_WORDS) and len(set(one.cells)) >= 0.9 * len(set(first.cells))]
    chosen = next(filter(_has_offsets, starts), first) if first.periods else next(iter(named), first)
    if _has_offsets(chosen) or table.stated_zone(chosen):
        return chosen
    return next((column for column in ends if str(table.stated_zone(column)) == "UTC"), chosen)
