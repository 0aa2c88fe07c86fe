"""Converting price rows from wall times to UTC, and settling what a reading of the clock leaves open.

That is which of two equal hours it means, whether it starts or ends its interval, and whether it counts the hours of a
day on which the clocks change. The DataFrames have the columns that `times.timed_rows` describes.
"""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, HOUR, MAX_STEP, MIN_STEP

REPEAT_WORDS = re.compile(r"repeated|dst ?flag|^dst$|^fold$")  # A column that flags the second of two equal hours.
# Rows count as ordered while fewer than this share step back in time. Shuffled ones do so half of the time.
MAX_STEPS_BACK = 0.3

PAST_MIDNIGHT = re.compile(r"(?<=[ T])24(?=:(?!00)\d\d)")


class Localized(NamedTuple):
    """Rows converted to UTC. All arrays have shape (rows,)."""

    utc: Floats
    repeated: np.ndarray  # The clock showed this reading twice,
    is_second: np.ndarray  # and this row is the second time.


def drop_unreadable(table: DatedTable, start: Column, rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """Drop the rows whose time, in the column `key`, could not be read. It is an error if one has a price."""
    unreadable = rows[key].isna()
    priced = rows.index[unreadable & rows["price"].notna()]
    if len(priced):
        row = priced[0]
        cell = f"{start.cells[row]} {start.periods.cells[row]}" if start.periods else start.cells[row]
        raise UserError(f"{table.place(row)}: {cell!r} is not a time that can be read", kind="bad_row")
    if unreadable.all():
        raise UserError(f"{table.provenance.name} has no prices in the chosen column", kind="no_data")
    table.provenance.leave_out("no time and no price", rows["line"][unreadable])
    return rows.dropna(subset=key)


def in_rising_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Copy the rows, reversed if the file lists the newest first. Sorting would lose the order of equal hours."""
    steps = rows["wall"].diff()
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    return rows.copy()


def localize(rows: pd.DataFrame, zone: tzinfo | None, are_ends: bool) -> Localized:
    """Convert the rows' wall times to UTC, telling the two passes through a repeated hour apart."""
    wall = rows["wall"].to_numpy()
    offsets = rows["offset"].to_numpy()
    utc, repeated = zones.to_utc(wall, offsets, zone, np.zeros(len(rows), dtype=bool), are_ends)
    is_second = _second_occurrences(wall, repeated, rows["flagged"].to_numpy(), are_ends)
    utc[is_second] = zones.to_utc(wall[is_second], offsets[is_second], zone, is_second[is_second], are_ends).utc
    return Localized(utc, repeated, is_second)


def review_repeated_hour(table: DatedTable, rows: pd.DataFrame, repeated: np.ndarray, is_second: np.ndarray) -> None:
    """Note a repeated hour that is there only once. If its two passes cannot be told apart, blank their prices."""
    wall = rows["wall"].to_numpy()
    days = wall // DAY
    if set(days[repeated]) - set(days[is_second]):
        table.provenance.note(
            "The hour that the clocks repeated is there once. It was taken as the first, which leaves a gap.",
            "repeated_hour_once",
        )
    if is_second.any() and not rows["flagged"].any() and not _is_ordered(wall):
        differ = rows.groupby("wall")["price"].transform("nunique", dropna=False).to_numpy() > 1
        rows.loc[repeated & differ, "price"] = np.nan
        table.provenance.note(
            "The rows are in no order that tells the two repeated hours apart, so those are a gap.",
            "repeated_hour_unordered",
        )


def _clock(wall: float) -> str:
    return f"{wall % DAY // HOUR:02.0f}:{wall % HOUR // 60:02.0f}"


def ends_or_starts(why: str) -> Question:
    return Question(
        "times_are_ends", f"{why}; set true if each time closes its interval, or false if it opens it", [True]
    )


def closing_midnights(wall: Floats) -> np.ndarray:
    """A mask of the rows with 00:00 that follow the evening of their own date, and so mean 24:00."""
    steps = np.diff(wall)
    return np.append(False, (wall[1:] % DAY == 0) & (steps <= HOUR - DAY) & (steps > -DAY))


def evidence_of_ends(wall: Floats, seconds: Floats) -> str | None:
    """Why the times must end their intervals; None if nothing suggests it. A mere hint raises a `Question`.

    `wall` is in the rows' order, and `seconds` is each row's time of day as written.
    """
    distinct = np.unique(wall)
    if len(distinct) < 2:
        return None
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    step = steps[counts.argmax()]
    if not MIN_STEP <= step <= MAX_STEP:
        return None
    if (seconds == DAY).any() and not (seconds == 0).any():
        return "the days end with 24:00"
    if closing_midnights(wall).sum() > (seconds == 0).sum() / 2:
        raise ends_or_starts("00:00 comes last in each day")
    first, last = distinct[[0, -1]]
    span = f"the times run from {_clock(first)} to {_clock(last)}"
    begins_one_step_late = first % DAY == step
    ends_at_midnight = last % DAY == 0
    if step < HOUR:
        if begins_one_step_late and ends_at_midnight:
            return span
        # Give or take the hour of a clock change.
        whole_days = last - first > DAY / 2 and (last - first + step + HOUR) % DAY <= 2 * HOUR
        if begins_one_step_late or (first % HOUR == step and last % HOUR == 0 and whole_days):
            raise ends_or_starts(span)
    # Hours from 01:00 to 00:00 may also be a day of the next zone to the west. The clocks may have skipped the first.
    if ends_at_midnight and first % DAY in (step, step + HOUR):
        raise ends_or_starts(span)
    return None


def _second_occurrences(wall: Floats, repeated: np.ndarray, flagged: np.ndarray, are_ends: bool) -> np.ndarray:
    """A mask of the rows in the second pass through a repeated hour.

    The file's flags decide if only `repeated` readings have one. Otherwise the order of the rows does.
    """
    if flagged.any() and repeated[flagged].all():
        return flagged
    readings = pd.Series(wall)
    is_second = (readings.groupby(wall).cumcount().to_numpy() % 2 == 1) & repeated
    if are_ends:  # The time that ends the repeated hour is there once, if the clock had already gone back.
        occurs_once = ~readings.duplicated(keep=False).to_numpy()
        follows_second = np.append(False, is_second[:-1])
        is_second |= repeated & occurs_once & follows_second
    # In a file that begins during the first pass, some readings of the second are there only once.
    leading = int(np.cumprod(repeated).sum())
    steps_back = np.flatnonzero(np.diff(wall[:leading]) < 0)
    if len(steps_back) == 1 and _is_ordered(wall):
        is_second[steps_back[0] + 1 : leading] = True
    return is_second


def _is_ordered(wall: Floats) -> bool:
    return bool((np.diff(wall) < 0).sum() <= max(1, MAX_STEPS_BACK * len(wall)))


def wrapped_past_midnight(cells: list[str]) -> list[str]:
    """Write 24:15 as a second 00:15 of the same date, where the first is there too."""
    late = {cell for cell in cells if "24:" in cell and PAST_MIDNIGHT.search(cell)}
    if not late:
        return cells
    known = set(cells)
    twins = {cell: twin for cell in late for zero in ("0", "00") if (twin := PAST_MIDNIGHT.sub(zero, cell)) in known}
    return [twins.get(cell, cell) for cell in cells]


def settle_counted_days(rows: pd.DataFrame, zone: tzinfo | None, are_ends: bool) -> int:
    """Give the rows of counted days their true `wall` and `offset`, in place. Returns the number of those days.

    Their timestamps count the hours of a day on which the clocks change. The long day then runs on to 24:00, or to a
    second 0:00, and has no hour twice. The short day has the hour that the clocks skipped, and ends an hour early.
    The rows are in rising order.
    """
    if zone is None:
        return 0
    seconds = rows["seconds"].to_numpy()
    days = rows["wall"].to_numpy() - seconds
    midnights = zones.midnights(days, zone)
    day_lengths = zones.midnights(days + DAY, zone) - midnights
    is_open = (day_lengths != DAY) & rows["offset"].isna().to_numpy()
    if are_ends:  # Where the clocks skip midnight, the day before ends at 1:00, and the count cannot be told.
        is_open &= zones.wall_clock(midnights, zone) == days
    settled = 0
    for day in np.unique(days[is_open]):
        at = np.flatnonzero(is_open & (days == day))
        elapsed = _unwrapped(seconds[at])
        if _is_counted(elapsed, day_lengths[at[0]], are_ends):
            utc = midnights[at] + elapsed
            wall = zones.wall_clock(utc, zone)
            rows.loc[rows.index[at], ["wall", "offset"]] = np.column_stack([wall, (wall - utc) / 60])
            settled += 1
    return settled


def _unwrapped(seconds: Floats) -> Floats:
    """Add a day to the times that follow the evening of their own date."""
    return seconds + DAY * np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)


def _is_counted(elapsed: Floats, day_length: float, are_ends: bool) -> bool:
    steps = np.diff(elapsed)
    if not len(steps) or steps.min() <= 0:
        return False
    starts = elapsed - steps.min() if are_ends else elapsed
    if day_length > DAY:
        return bool(0 <= starts[0] < HOUR and DAY <= starts[-1] < day_length)
    return np.array_equal(starts, np.arange(0, day_length, steps.min()))
