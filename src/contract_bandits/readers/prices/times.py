"""Placing each row of a price table in time."""

from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.checks import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices import stamping
from contract_bandits.readers.prices.numbering import day_lengths, numbered_ends
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import END_WORDS, START_WORDS, has_clock
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, read_periods
from contract_bandits.readers.values.stamps import CLOCK, MADE_WORDS, clock_seconds, parse_stamps, split_range

Basis = Literal["stated", "hinted", "assumed"]  # How it is known whether times open or close their intervals.


class Timed(NamedTuple):
    rows: pd.DataFrame  # time (UTC), wall (the local clock then), stated (length), price, line
    closing: bool  # The times close their intervals.
    basis: Basis


def time_columns(table: DatedTable) -> tuple[Column, Column | None, Column | None]:
    """The times to go by (in UTC if there is a choice), their ends, and the same times on the local clock."""
    times = [column for column in table.times if has_clock(column) and not column.says(MADE_WORDS)] or table.times
    ends = [column for column in times if column.says(END_WORDS) and not column.periods]
    starts = [column for column in times if column not in ends]
    starts = [column for column in starts if column.periods or len(set(column.cells)) > 1] or starts or ends
    plain = [column for column in starts if not column.periods]
    exact = [column for column in plain if np.isfinite(parse_stamps(column.sample).offsets).all()]
    usual = exact[0] if exact and starts[0].periods else starts[0]
    start = next((column for column in starts if str(table.stated_zone(column)) == "UTC"), usual)
    same_zone = (None, table.stated_zone(start))
    end = next((column for column in ends if column is not start and table.stated_zone(column) in same_zone), None)
    return start, end, next((column for column in plain if column is not start), None)


def timed_rows(table: DatedTable, prices: Floats, currency: str, options: PriceOptions) -> Timed:
    start, end, local = time_columns(table)
    account, given = table.account, None if options.timezone is None else zones.zone_named(options.timezone)
    firsts, lasts = map(list, zip(*map(split_range, start.cells), strict=True))
    stamps = start.stamps(firsts)
    day_first = table.day_first([stamps], options.day_first, consecutive=True)
    columns = {"wall": stamps.wall(day_first), "seconds": stamps.seconds, "offset": stamps.offsets, "price": prices}
    rows = pd.DataFrame(columns | {"line": table.lines, "flagged": _flags(table)})
    rows["stated"] = _stated_lengths(end.cells if end else lasts, columns["wall"], day_first)
    rows["local"] = parse_stamps(local.cells).wall(day_first) if local else np.nan
    rows = _readable(table, start, rows, "wall")
    zone, account.clock = table.zone(start, given)
    if rows["offset"].notna().all():
        account.clock = "with their own UTC offsets"
    elif zone is None:
        raise zones.which_zone(zones.NO_ZONE, currency)
    account.used |= {"time": repr(start.name)} | ({"end": repr(end.name)} if end and not start.periods else {})
    if start.periods:
        timed = Timed(_numbered(table, start, rows, zone, options), False, "stated")
    else:
        timed = _stamped(
            table, start, _rising(rows, rows["wall"]), zone, options.times_are_ends, bool(end) or any(lasts)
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


def _readable(table: DatedTable, start: Column, rows: pd.DataFrame, time: str) -> pd.DataFrame:
    for row in rows.index[rows[time].isna() & rows["price"].notna()]:
        cell = f"{start.cells[row]} {start.periods.cells[row]}" if start.periods else start.cells[row]
        raise UserError(f"{table.place(row)}: {cell!r} is not a time that can be read")
    if rows[time].isna().all():
        raise UserError(f"{table.account.name} has no prices in the chosen column")
    table.account.leave_out("no time and no price", rows["line"][rows[time].isna()])
    return rows.dropna(subset=time)


def _rising(rows: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    return (rows[::-1] if (times.diff() < 0).sum() > (times.diff() > 0).sum() else rows).copy()


def _placed(rows: pd.DataFrame, zone: tzinfo | None, closing: bool) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Each row's instant, whether the clock showed its reading twice, and whether this is the second time."""
    wall, offsets = rows["wall"].to_numpy(), rows["offset"].to_numpy()
    times, repeated = zones.to_utc(wall, offsets, zone, np.zeros(len(rows), dtype=bool), closing)
    second = stamping.second_times(wall, repeated, rows["flagged"].to_numpy(), closing)
    times[second] = zones.to_utc(wall[second], offsets[second], zone, second[second], closing).utc
    return times, repeated, second


def _review_repeats(table: DatedTable, rows: pd.DataFrame, repeated: np.ndarray, second: np.ndarray) -> None:
    days, notes = rows["wall"].to_numpy() // DAY, table.account.notes
    if set(days[repeated]) - set(days[second]):
        notes.append("The hour that the clocks repeated is there once. It was taken as the first, which leaves a gap.")
    if second.any() and not rows["flagged"].any() and not stamping.is_ordered(rows["wall"].to_numpy()):
        differ = rows.groupby("wall")["price"].transform("nunique", dropna=False).to_numpy() > 1
        rows.loc[repeated & differ, "price"] = np.nan
        notes.append("The rows are in no order that tells the two repeated hours apart, so those are a gap.")


def _stamped(
    table: DatedTable, start: Column, rows: pd.DataFrame, zone: tzinfo | None, are_ends: bool | None, has_ends: bool
) -> Timed:
    wall, why = rows["wall"].to_numpy(), None
    if are_ends is None and (has_ends or start.says(START_WORDS) or start.says(END_WORDS)):
        are_ends = start.says(END_WORDS) and not has_ends
    elif are_ends is None and table.publisher.ends:
        are_ends, why = True, f"all {table.publisher.name} files have them so"
    basis: Basis = "stated"
    if are_ends is None:
        why = stamping.hint_of_ends(wall, rows["seconds"].to_numpy())
        are_ends, basis = why is not None, "assumed" if why is None else "hinted"
    if are_ends:
        rows["wall"] = wall + DAY * stamping.closing_midnights(wall)
        table.account.notes.append(f"The times were read as the ends of their intervals{f', since {why}' * bool(why)}.")
    rows["time"], repeated, second = _placed(rows, zone, are_ends)
    _review_repeats(table, rows, repeated, second)
    return Timed(rows, are_ends, basis)


def _numbered(
    table: DatedTable, start: Column, rows: pd.DataFrame, zone: tzinfo | None, options: PriceOptions
) -> pd.DataFrame:
    """`rows` has only the dates so far."""
    labels = start.periods
    assert labels is not None
    days, are_ends = (
        rows["wall"].to_numpy(),
        table.publisher.ends if options.times_are_ends is None else options.times_are_ends,
    )
    cells = [labels.cells[row] for row in rows.index]
    periods = read_periods(
        labels.name, labels.words, cells, days, day_lengths(days, zone), options.period_minutes, are_ends
    )
    early = bool(options.times_are_ends and not periods.from_one)
    if early:  # Hour 0 is then the last of the day before.
        ends = periods.ends - periods.lengths
        days, periods = days - DAY * (ends == 0), periods._replace(ends=np.where(ends == 0, DAY, ends))
    rows = rows.assign(day=days, end=periods.ends, stated=periods.lengths, flagged=rows["flagged"] | periods.again)
    rows = _readable(table, start, rows, "end")
    rows = _rising(rows.assign(wall=rows["day"] + rows["end"]), rows["day"] + rows["end"])
    ends, repeated, second = _placed(rows, zone, closing=True)
    if zone is not None and rows["offset"].isna().any():
        periods = periods._replace(ends=rows["end"].to_numpy(), lengths=rows["stated"].to_numpy())
        priced = rows["price"].notna().to_numpy()
        ends, counted, unknown = numbered_ends(rows["day"].to_numpy(), periods, ends, second, priced, zone)
        repeated, second = repeated & ~counted & ~unknown, second & ~counted
        rows.loc[unknown, "price"] = np.nan
        if unknown.any():
            table.account.notes.append(
                "Part of a day on which the clocks changed does not show how its hours are numbered, and is a gap."
            )
        # An empty row that pads a short day has no time of its own.
        ends[~priced & (day_lengths(rows["day"].to_numpy(), zone) < DAY)] = np.nan
    _review_repeats(table, rows, repeated, second)
    rows["time"] = ends - rows["stated"]
    rows["wall"] = zones.wall_clock(rows["time"].to_numpy(), zone) if zone else rows["wall"] - rows["stated"]
    minutes = " and ".join(f"{length / 60:g}" for length in rows["stated"].unique())
    table.account.notes.append(
        f"{labels.name!r} numbers periods of {minutes} minutes, and number {periods.from_one:d} "
        f"{'ends' if early else 'starts'} at midnight."
    )
    return rows
