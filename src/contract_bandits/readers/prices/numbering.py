"""Numbered hours on the days when the clocks change.

Some markets count the day's hours, up to 23 or 25. Others name them by the clock, and skip or repeat a number.
"""

from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.placing import placed, readable, review_repeats, rising
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, Periods, read_periods

Way = Literal["count", "clock"]


def numbered_rows(
    table: DatedTable, start: Column, rows: pd.DataFrame, zone: tzinfo | None, options: PriceOptions
) -> pd.DataFrame:
    """`rows` has only the dates so far."""
    labels = start.periods
    assert labels is not None
    days = rows["wall"].to_numpy()
    are_ends = table.publisher.ends if options.times_are_ends is None else options.times_are_ends
    cells = [labels.cells[row] for row in rows.index]
    periods = read_periods(
        labels.name, labels.words, cells, days, _day_lengths(days, zone), options.period_minutes, are_ends
    )
    early = bool(options.times_are_ends and not periods.from_one)
    if early:  # Hour 0 is then the last of the day before.
        ends = periods.ends - periods.lengths
        days, periods = days - DAY * (ends == 0), periods._replace(ends=np.where(ends == 0, DAY, ends))
    rows = rows.assign(day=days, end=periods.ends, stated=periods.lengths, flagged=rows["flagged"] | periods.again)
    rows = readable(table, start, rows, "end")
    rows = rising(rows.assign(wall=rows["day"] + rows["end"]), rows["day"] + rows["end"])
    for day in rows["day"][
        (rows["end"] > DAY) & rows["price"].notna() & (_day_lengths(rows["day"].to_numpy(), zone) <= DAY)
    ]:
        raise _too_long(day, zone)
    ends, repeated, second = placed(rows, zone, closing=True)
    if zone is not None and rows["offset"].isna().any():
        periods = periods._replace(ends=rows["end"].to_numpy(), lengths=rows["stated"].to_numpy())
        priced = rows["price"].notna().to_numpy()
        ends, counted, unknown = _numbered_ends(rows["day"].to_numpy(), periods, ends, second, priced, zone)
        repeated, second = repeated & ~counted & ~unknown, second & ~counted
        rows.loc[unknown, "price"] = np.nan
        if unknown.any():
            table.account.notes.append(
                "Part of a day on which the clocks changed does not show how its hours are numbered, and is a gap."
            )
        # An empty row that pads a day has no time of its own.
        lengths = _day_lengths(rows["day"].to_numpy(), zone)
        ends[~priced & ((lengths < DAY) | (periods.ends > lengths))] = np.nan
    review_repeats(table, rows, repeated, second)
    rows["time"] = ends - rows["stated"]
    rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), zone) if zone else rows["wall"] - rows["stated"]
    minutes = " and ".join(f"{length / 60:g}" for length in rows["stated"].unique())
    table.account.notes.append(
        f"{labels.name!r} numbers periods of {minutes} minutes, and number {periods.from_one:d} "
        f"{'ends' if early else 'starts'} at midnight."
    )
    return rows


def _too_long(day: float, zone: tzinfo | None) -> UserError:
    date = zones.as_times(np.array([day]))[0]
    return zones.which_zone(f"{date:%Y-%m-%d} has more hours than it had in {zone or 'its zone'}; set the file's zone")


def _day_lengths(days: Floats, zone: tzinfo | None) -> Floats:
    return zones.midnights(days + DAY, zone) - zones.midnights(days, zone) if zone else np.full(len(days), float(DAY))


def _numbered_ends(
    days: Floats, periods: Periods, by_clock: Floats, second: np.ndarray, priced: np.ndarray, zone: tzinfo
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """When each period ends; which rows were counted; and for which the file does not show the way."""
    lengths, midnights = _day_lengths(days, zone), zones.midnights(days, zone)
    by_count, by_clock = midnights + periods.ends, np.where(by_clock == midnights, np.nan, by_clock)
    changes = [(days == day) & (priced | (lengths > DAY)) for day in np.unique(days[lengths != DAY])]
    changes = [rows for rows in changes if rows.any()]
    ways = []
    for rows in changes:
        ends, first = np.unique(periods.ends[rows], return_index=True)
        if periods.lengths[rows][first].sum() > (length := lengths[rows][0]):
            raise _too_long(days[rows][0], zone)
        ways.append(_shown(ends[-1], length, by_clock[rows][first], second[rows].any()))
    counted, unknown = np.zeros((2, len(days)), dtype=bool)
    for rows, way in zip(changes, ways, strict=True):
        differ = by_clock != by_count
        if way is None and len(elsewhere := set(ways) - {None}) == 1:
            way = elsewhere.pop()
        passes = differ[rows].any() and not differ[rows].all()
        way = way or _likely(periods.ends[rows].max(), lengths[rows][0], passes, days[rows][0] < days.max())
        counted |= rows & (way == "count")
        unknown |= rows & differ & (way is None)
    return np.where(counted, by_count, by_clock), counted, unknown


def _shown(top: float, length: float, by_clock: Floats, repeats: bool) -> Way | None:
    """What the numbers of one day prove. `top` is where the last of them ends."""
    if length > DAY:
        return "count" if top > DAY else "clock" if repeats else None
    if top > length:
        return "clock"
    return "count" if len(np.unique(by_clock[np.isfinite(by_clock)])) < len(by_clock) else None


def _likely(top: float, length: float, passes_the_change: bool, more_days: bool) -> Way | None:
    """For a day that is not whole. A long day with 24 hours has usually lost the repeated one."""
    if length > DAY:
        return "clock" if top == DAY else "count" if passes_the_change else None
    if passes_the_change:
        return "clock" if top < length else None
    return "count" if top == length and more_days else None
