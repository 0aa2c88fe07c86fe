"""Choosing a price table's column of times, and finding each row's time in UTC."""

from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.options import PriceOptions
from contract_bandits.readers.plausibility import date_warnings
from contract_bandits.readers.prices.clocks import (
    REPEAT_WORDS,
    closing_midnights,
    drop_unreadable,
    evidence_of_ends,
    in_rising_order,
    localize,
    review_repeated_hour,
    settle_counted_days,
    wrapped_past_midnight,
)
from contract_bandits.readers.prices.numbered_periods import numbered_rows
from contract_bandits.readers.tables.columns import Column, pick
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import END_WORDS, START_WORDS, has_clock
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.readers.values.stamps import CLOCK, CREATION_WORDS, clock_seconds, parse_stamps, split_range
from contract_bandits.support.formatting import counted

Basis = Literal["stated", "hinted", "assumed"]  # How it is known whether times start or end their intervals.
MAX_UTC_OFFSET = 14 * HOUR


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


class TimedRows(NamedTuple):
    """The rows of a price table with their times in UTC."""

    rows: pd.DataFrame
    are_ends: bool  # The times end their intervals.
    basis: Basis


def timed_rows(table: DatedTable, prices: Floats, currency: str, options: PriceOptions) -> TimedRows:
    """Give each price its time. `currency` only helps to suggest a zone.

    The rows are indexed by their position in the table, and have these columns:

        time            the instant in UTC
        wall            the wall time: as written at first, and in the end on the local clock
        seconds         the time of day as written
        offset          the cell's own minutes east of UTC, or NaN
        flagged         whether the file marks the row as the second of two equal hours
        stated_length   the interval's seconds if the file gives them, or NaN
        local           the wall time in a second column of times, or NaN
        price, line
    """
    provenance = table.provenance
    columns = choose_time_columns(table, options.time)
    main = columns.main
    given = None if options.timezone is None else zones.zone_named(options.timezone)
    rows, has_ends = _parse_rows(table, columns, prices, options.day_first)
    provenance.notes += date_warnings(rows["wall"].to_numpy())
    zone, provenance.clock = table.zone(main, options.timezone)
    if rows["offset"].notna().all():
        provenance.clock = "with their own UTC offsets"
    elif zone is None:
        raise zones.which_zone(zones.NO_ZONE, currency)
    provenance.used["time"] = repr(main.name)
    if main.periods:
        timed = TimedRows(numbered_rows(table, main, rows, zone, options), are_ends=False, basis="stated")
    else:
        if columns.end:
            provenance.used["end"] = repr(columns.end.name)
        timed = _timestamped_rows(table, main, in_rising_order(rows), zone, options.times_are_ends, has_ends)
    rows = _drop_skipped(table, timed.rows, zone, currency)
    _set_local_clock(rows, zone, given)
    return timed._replace(rows=rows)


def _parse_rows(
    table: DatedTable, columns: TimeColumns, prices: Floats, day_first: bool | None
) -> tuple[pd.DataFrame, bool]:
    """The readable rows with all columns but `time`, and whether the file gives the end of each interval too."""
    starts, range_ends = map(list, zip(*map(split_range, columns.main.cells), strict=True))
    stamps = columns.main.stamps(wrapped_past_midnight(starts))
    if (stamps.seconds % 60 == 1).all():  # Some files start an interval one second after the last one's end.
        stamps.seconds -= 1
    day_first = table.day_first([stamps], day_first, consecutive=True)
    wall = stamps.wall(day_first)
    rows = pd.DataFrame(
        {
            "wall": wall,
            "seconds": stamps.seconds,
            "offset": stamps.offsets,
            "price": prices,
            "line": table.lines,
            "flagged": _repeated_hour_flags(table),
            "stated_length": _stated_lengths(columns.end.cells if columns.end else range_ends, wall, day_first),
            "local": parse_stamps(columns.local.cells).wall(day_first) if columns.local else np.nan,
        }
    )
    return drop_unreadable(table, columns.main, rows, "wall"), columns.end is not None or any(range_ends)


def _repeated_hour_flags(table: DatedTable) -> list[bool]:
    for column in table.others:
        if column.is_named(REPEAT_WORDS):
            return [cell.lower() in ("y", "yes", "true", "1") for cell in column.cells]
    return [False] * len(table.lines)


def _stated_lengths(ends: list[str], wall: Floats, day_first: bool) -> Floats:
    """The seconds from each start to its end, which is a timestamp or only a clock time."""
    if not any(ends):
        return np.full(len(wall), np.nan)
    lengths = parse_stamps(ends).wall(day_first) - wall
    for row in np.flatnonzero(np.isnan(lengths)):
        if match := CLOCK.fullmatch(ends[row]):
            lengths[row] = (clock_seconds(match) - wall[row]) % DAY
    # Some files write the last minute, as in 17:59, so round up to five minutes from there.
    shortfall = -lengths % 300
    return np.where(shortfall <= 60, lengths + shortfall, lengths)


def _timestamped_rows(
    table: DatedTable, main: Column, rows: pd.DataFrame, zone: tzinfo | None, are_ends: bool | None, has_ends: bool
) -> TimedRows:
    """Add `time` to rows with timestamps. `are_ends` is the user's option; without it, the file must show."""
    wall = rows["wall"].to_numpy()
    basis: Basis = "stated"
    reason = None
    if are_ends is None:
        if has_ends or main.is_named(START_WORDS) or main.is_named(END_WORDS):
            are_ends = main.is_named(END_WORDS) and not has_ends
        elif table.publisher.times_are_ends:
            are_ends = True
            reason = f"all {table.publisher.name} files have them so"
        elif ranges := _ranges_ending_at_times(table, rows):
            are_ends = True
            reason = f"{ranges.name!r} ends with them"
        else:
            reason = evidence_of_ends(wall, rows["seconds"].to_numpy())
            are_ends = reason is not None
            basis = "hinted" if are_ends else "assumed"
    if days := settle_counted_days(rows, zone, are_ends):
        table.provenance.note(
            f"The hours of {counted(days, 'day')} with a clock change are counted from midnight.",
            "counted_hours",
        )
        wall = rows["wall"].to_numpy()
    if are_ends:
        rows["wall"] = wall + DAY * closing_midnights(wall)
        since = f", since {reason}" if reason else ""
        table.provenance.note(
            f"The times were read as the ends of their intervals{since}.",
            "times_are_ends",
            key="times_are_ends",
        )
    rows["time"], repeated, is_second = localize(rows, zone, are_ends)
    review_repeated_hour(table, rows, repeated, is_second)
    return TimedRows(rows, are_ends, basis)


def _ranges_ending_at_times(table: DatedTable, rows: pd.DataFrame) -> Column | None:
    """Find a column such as 10:00 - 10:15 beside times such as 10:15. It may be in a zone whole hours away."""
    seconds = rows["seconds"][:50]
    for column in table.others:
        ranges = np.array([_range_seconds(column.cells[row]) for row in seconds.index]).T  # (2, rows)
        for cycle in (DAY, HOUR):
            at_starts, at_ends = ((ranges - seconds.to_numpy()) % cycle == 0).all(axis=1)
            if at_ends and not at_starts:
                return column
    return None


def _range_seconds(cell: str) -> list[float]:
    """The two clock times of a range in seconds into the day; NaN for one that is not there."""
    matches = map(CLOCK.fullmatch, split_range(cell))
    return [clock_seconds(match) if match else np.nan for match in matches]


def _drop_skipped(table: DatedTable, rows: pd.DataFrame, zone: tzinfo | None, currency: str) -> pd.DataFrame:
    """Drop the rows at a time that the clocks skipped. If one has a price, the zone must be wrong."""
    provenance = table.provenance
    skipped = rows["time"].isna()
    priced_lines = rows["line"][skipped & rows["price"].notna()]
    if len(priced_lines):
        place = f"{provenance.short_name}, {provenance.line_word} {priced_lines.iloc[0]}"
        raise zones.which_zone(
            f"{place}: the clocks of {zone} skipped that time; set the zone that the file is written in", currency
        )
    provenance.leave_out("a time that the clocks skipped", rows["line"][skipped])
    return rows.dropna(subset="time").copy()  # The caller writes to it, which pandas 2 warns of on a selection.


def _set_local_clock(rows: pd.DataFrame, zone: tzinfo | None, given: tzinfo | None) -> None:
    """Put `wall` on the local clock: the user's zone, or what the file shows beside times in UTC."""
    if given:
        rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), given)
    elif str(zone) == "UTC":
        ahead = rows["local"] - rows["time"]
        if (ahead.abs() <= MAX_UTC_OFFSET).all() and (ahead % (HOUR // 2) == 0).all():
            rows["wall"] = rows["local"]
    elif zone and (rows["wall"] == rows["time"]).all():
        rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), zone)
