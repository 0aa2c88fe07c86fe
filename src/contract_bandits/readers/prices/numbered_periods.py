"""Converting a date and a numbered period to UTC, also on the days when the clocks change.

On such a day some markets count the hours, up to 23 or 25. Others name them by the clock, and skip or repeat a number.
"""

from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.options import PriceOptions
from contract_bandits.readers.prices.clocks import drop_unreadable, in_rising_order, localize, review_repeated_hour
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, read_periods

Numbering = Literal["count", "clock"]


def numbered_rows(
    table: DatedTable, dates: Column, rows: pd.DataFrame, zone: tzinfo | None, options: PriceOptions
) -> pd.DataFrame:
    """Add `time`, the start of each period, to rows whose `wall` is only a date so far.

    The rows have the columns that `times.timed_rows` describes. They also get `day`, which is the date, and `end`,
    the seconds into that day at which the period ends.
    """
    labels = dates.periods
    assert labels is not None
    days = rows["wall"].to_numpy()
    periods = read_periods(
        labels.name,
        [labels.cells[row] for row in rows.index],
        words=labels.words,
        days=days,
        day_lengths=_day_lengths(days, zone),
        minutes=options.period_minutes,
        are_ends=table.publisher.times_are_ends if options.times_are_ends is None else options.times_are_ends,
    )
    ends = periods.ends
    zero_ends_at_midnight = bool(options.times_are_ends and not periods.from_one)
    if zero_ends_at_midnight:  # Period 0 is then the last of the day before.
        ends = ends - periods.lengths
        days = np.where(ends == 0, days - DAY, days)
        ends = np.where(ends == 0, DAY, ends)
    flagged = rows["flagged"] | periods.marked_repeated
    rows = rows.assign(day=days, end=ends, wall=days + ends, stated_length=periods.lengths, flagged=flagged)
    rows = in_rising_order(drop_unreadable(table, dates, rows, "end"))
    rows["time"] = _ends_in_utc(table, rows, zone) - rows["stated_length"]
    rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), zone) if zone else rows["wall"] - rows["stated_length"]
    minutes = " and ".join(f"{length / 60:g}" for length in rows["stated_length"].unique())
    verb = "ends" if zero_ends_at_midnight else "starts"
    table.provenance.note(
        f"{labels.name!r} numbers periods of {minutes} minutes, and number {periods.from_one:d} {verb} at midnight.",
        "numbered_periods",
    )
    return rows


def _ends_in_utc(table: DatedTable, rows: pd.DataFrame, zone: tzinfo | None) -> Floats:
    """When each period ends. Where that cannot be known, the row's price is blanked."""
    days = rows["day"].to_numpy()
    period_ends = rows["end"].to_numpy()
    priced = rows["price"].notna().to_numpy()
    day_lengths = _day_lengths(days, zone)
    overflows = (period_ends > DAY) & priced & (day_lengths <= DAY)
    if overflows.any():
        raise _too_many_hours(days[overflows][0], zone)
    ends, repeated, is_second = localize(rows, zone, are_ends=True)
    if zone is not None and rows["offset"].isna().any():
        midnights = zones.midnights(days, zone)
        by_count = midnights + period_ends
        by_clock = np.where(ends == midnights, np.nan, ends)  # A day's period cannot end as the day begins.
        readings = rows.assign(day_length=day_lengths, by_count=by_count, by_clock=by_clock, is_second=is_second)
        is_counted, is_unknown = _resolve_clock_changes(readings, zone)
        ends = np.where(is_counted, by_count, by_clock)
        repeated = repeated & ~is_counted & ~is_unknown
        is_second = is_second & ~is_counted
        rows.loc[is_unknown, "price"] = np.nan
        if is_unknown.any():
            table.provenance.note(
                "Part of a day on which the clocks changed does not show how its hours are numbered, and is a gap.",
                "unknown_numbering",
            )
        # An empty row that pads a day has no time of its own.
        ends[~priced & ((day_lengths < DAY) | (period_ends > day_lengths))] = np.nan
    review_repeated_hour(table, rows, repeated, is_second)
    return ends


def _too_many_hours(day: float, zone: tzinfo | None) -> UserError:
    date = zones.as_times(np.array([day]))[0]
    return zones.which_zone(f"{date:%Y-%m-%d} has more hours than it had in {zone or 'its zone'}; set the file's zone")


def _day_lengths(days: Floats, zone: tzinfo | None) -> Floats:
    if zone is None:
        return np.full(len(days), float(DAY))
    return zones.midnights(days + DAY, zone) - zones.midnights(days, zone)


def _resolve_clock_changes(readings: pd.DataFrame, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Decide how each day with a clock change is numbered: by its own numbers, by other such days, or by likelihood.

    `readings` has each period's end in UTC under either numbering, as `by_count` and `by_clock`. The result is a mask
    of the rows that are counted, and a mask of those whose time stays unknown.
    """
    days = readings["day"].to_numpy()
    day_lengths = readings["day_length"].to_numpy()
    # A short day's empty rows may be padding, which shows nothing.
    relevant = readings["price"].notna().to_numpy() | (day_lengths > DAY)
    masks = [relevant & (days == day) for day in np.unique(days[relevant & (day_lengths != DAY)])]
    proven = [_proven_numbering(readings[mask], zone) for mask in masks]
    proven_in_file = [numbering for numbering in dict.fromkeys(proven) if numbering]
    differs = readings["by_clock"].to_numpy() != readings["by_count"].to_numpy()
    is_counted = np.zeros(len(days), dtype=bool)
    is_unknown = np.zeros(len(days), dtype=bool)
    for mask, numbering in zip(masks, proven, strict=True):
        if numbering is None and len(proven_in_file) == 1:
            numbering = proven_in_file[0]
        if numbering is None:
            numbering = _likely_numbering(
                last_end=readings["end"][mask].max(),
                day_length=day_lengths[mask][0],
                spans_the_change=differs[mask].any() and not differs[mask].all(),
                more_days_follow=days[mask][0] < days.max(),
            )
        if numbering == "count":
            is_counted |= mask
        elif numbering is None:
            is_unknown |= mask & differs
    return is_counted, is_unknown


def _proven_numbering(day: pd.DataFrame, zone: tzinfo) -> Numbering | None:
    """The numbering that the rows of one day prove, if any."""
    day_length = day["day_length"].iloc[0]
    periods = day.drop_duplicates("end")
    if periods["stated_length"].sum() > day_length:
        raise _too_many_hours(day["day"].iloc[0], zone)
    last_end = periods["end"].max()
    if day_length > DAY:
        if last_end > DAY:
            return "count"
        return "clock" if day["is_second"].any() else None
    if last_end > day_length:
        return "clock"
    # By the clock, some period would end in the skipped hour, or two at the same instant.
    return "count" if periods["by_clock"].nunique() < len(periods) else None


def _likely_numbering(
    last_end: float, day_length: float, spans_the_change: bool, more_days_follow: bool
) -> Numbering | None:
    """The likely numbering of a day that is not whole, if there is one."""
    if day_length > DAY:
        if last_end == DAY:  # A long day with 24 hours has usually lost the repeated one.
            return "clock"
        return "count" if spans_the_change else None
    if spans_the_change:
        return "clock" if last_end < day_length else None
    return "count" if last_end == day_length and more_days_follow else None
