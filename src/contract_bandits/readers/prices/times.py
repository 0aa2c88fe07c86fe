"""Placing each row of a price table in time."""

from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.prices import stamping
from contract_bandits.readers.prices.numbering import numbered_rows
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.placing import placed, readable, review_repeats, rising
from contract_bandits.readers.prices.time_choice import time_columns
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import END_WORDS, START_WORDS
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.readers.values.stamps import CLOCK, clock_seconds, parse_stamps, split_range

Basis = Literal["stated", "hinted", "assumed"]  # How it is known whether times open or close their intervals.


class Timed(NamedTuple):
    rows: pd.DataFrame  # time (UTC), wall (the local clock then), stated (length), price, line
    closing: bool  # The times close their intervals.
    basis: Basis


def timed_rows(table: DatedTable, prices: Floats, currency: str, options: PriceOptions) -> Timed:
    start, end, local = time_columns(table, options.time)
    account, given = table.account, None if options.timezone is None else zones.zone_named(options.timezone)
    firsts, lasts = map(list, zip(*map(split_range, start.cells), strict=True))
    stamps = start.stamps(firsts)
    if (stamps.seconds % 60 == 1).all():  # The second after the last interval's end.
        stamps.seconds -= 1
    day_first = table.day_first([stamps], options.day_first, consecutive=True)
    columns = {"wall": stamps.wall(day_first), "seconds": stamps.seconds, "offset": stamps.offsets, "price": prices}
    rows = pd.DataFrame(columns | {"line": table.lines, "flagged": _flags(table)})
    rows["stated"] = _stated_lengths(end.cells if end else lasts, columns["wall"], day_first)
    rows["local"] = parse_stamps(local.cells).wall(day_first) if local else np.nan
    rows = readable(table, start, rows, "wall")
    zone, account.clock = table.zone(start, given)
    if rows["offset"].notna().all():
        account.clock = "with their own UTC offsets"
    elif zone is None:
        raise zones.which_zone(zones.NO_ZONE, currency)
    account.used |= {"time": repr(start.name)} | ({"end": repr(end.name)} if end and not start.periods else {})
    if start.periods:
        timed = Timed(numbered_rows(table, start, rows, zone, options), False, "stated")
    else:
        timed = _stamped(
            table, start, rising(rows, rows["wall"]), zone, options.times_are_ends, bool(end) or any(lasts)
        )
    rows = timed.rows
    for line in rows["line"][rows["time"].isna() & rows["price"].notna()]:
        skipped = f"{account.short_name}, {account.line_word} {line}: the clocks of {zone} skipped that time"
        raise zones.which_zone(f"{skipped}; set the zone that the file is written in", currency)
    account.leave_out("a time that the clocks skipped", rows["line"][rows["time"].isna()])
    rows = rows.dropna(subset="time")
    in_utc, ahead = (rows["wall"] == rows["time"]).all(), rows["local"] - rows["time"]
    if local_zone := given or (zone if in_utc and str(zone) != "UTC" else None):
        rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), local_zone)
    elif str(zone) == "UTC" and (ahead.abs() <= 14 * 3600).all() and (ahead % 1800 == 0).all():
        rows["wall"] = rows["local"]
    return timed._replace(rows=rows)


def _flags(table: DatedTable) -> list[bool]:
    column = next((column for column in table.others if column.says(stamping.REPEAT_WORDS)), None)
    return (
        [cell.lower() in ("y", "yes", "true", "1") for cell in column.cells] if column else [False] * len(table.lines)
    )


def _stated_lengths(ends: list[str], wall: Floats, day_first: bool) -> Floats:
    if not any(ends):
        return np.full(len(wall), np.nan)
    stated = parse_stamps(ends).wall(day_first) - wall
    for row in np.flatnonzero(np.isnan(stated)):
        if match := CLOCK.fullmatch(ends[row]):
            stated[row] = (clock_seconds(match) - wall[row]) % DAY
    return np.where(-stated % 300 <= 60, stated + -stated % 300, stated)  # Some write the last minute, as in 17:59.


def _ranges_that_end(table: DatedTable, rows: pd.DataFrame) -> Column | None:
    """A column such as 10:00 - 10:15 beside times such as 10:15. It may be in a zone whole hours away."""
    seconds = rows["seconds"][:50]
    for column in table.others:
        ranges = [[CLOCK.fullmatch(end) for end in split_range(column.cells[row])] for row in seconds.index]
        times = np.array([[clock_seconds(end) if end else np.nan for end in both] for both in ranges]).T
        for cycle in (DAY, HOUR):
            opens, closes = ((times - seconds.to_numpy()) % cycle == 0).all(axis=1)
            if closes and not opens:
                return column
    return None


def _stamped(
    table: DatedTable, start: Column, rows: pd.DataFrame, zone: tzinfo | None, are_ends: bool | None, has_ends: bool
) -> Timed:
    wall, why = rows["wall"].to_numpy(), None
    if are_ends is None and (has_ends or start.says(START_WORDS) or start.says(END_WORDS)):
        are_ends = start.says(END_WORDS) and not has_ends
    elif are_ends is None and table.publisher.ends:
        are_ends, why = True, f"all {table.publisher.name} files have them so"
    elif are_ends is None and (ranges := _ranges_that_end(table, rows)):
        are_ends, why = True, f"{ranges.name!r} ends with them"
    basis: Basis = "stated"
    if are_ends is None:
        why = stamping.hint_of_ends(wall, rows["seconds"].to_numpy())
        are_ends, basis = why is not None, "assumed" if why is None else "hinted"
    if are_ends:
        rows["wall"] = wall + DAY * stamping.closing_midnights(wall)
        table.account.notes.append(f"The times were read as the ends of their intervals{f', since {why}' * bool(why)}.")
    rows["time"], repeated, second = placed(rows, zone, are_ends)
    review_repeats(table, rows, repeated, second)
    return Timed(rows, are_ends, basis)
