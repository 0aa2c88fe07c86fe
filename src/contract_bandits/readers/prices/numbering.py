"""Numbered hours on the days when the clocks change.

Some markets count the day's hours, up to 23 or 25. Others name them by the clock, and skip or repeat a number.
"""

from datetime import tzinfo
from typing import Literal

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, Periods

Way = Literal["count", "clock"]


def day_lengths(days: Floats, zone: tzinfo | None) -> Floats:
    return zones.midnights(days + DAY, zone) - zones.midnights(days, zone) if zone else np.full(len(days), float(DAY))


def numbered_ends(
    days: Floats, periods: Periods, by_clock: Floats, second: np.ndarray, priced: np.ndarray, zone: tzinfo
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """When each period ends; which rows were counted; and for which the file does not show the way."""
    lengths, midnights = day_lengths(days, zone), zones.midnights(days, zone)
    by_count, by_clock = midnights + periods.ends, np.where(by_clock == midnights, np.nan, by_clock)
    changes = [(days == day) & (priced | (lengths > DAY)) for day in np.unique(days[lengths != DAY])]
    changes = [rows for rows in changes if rows.any()]
    ways = []
    for rows in changes:
        ends, first = np.unique(periods.ends[rows], return_index=True)
        if periods.lengths[rows][first].sum() > (length := lengths[rows][0]):
            day = zones.as_times(days[rows])[0]
            raise zones.which_zone(f"{day:%Y-%m-%d} has more hours than it had in {zone}; set the zone of the file")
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
