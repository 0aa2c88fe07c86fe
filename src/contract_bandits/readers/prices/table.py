"""The priced intervals of one table."""

import copy
import functools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Message
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import UnrelatedContent
from contract_bandits.readers.options import PriceOptions
from contract_bandits.readers.prices.columns import mentions_sessions, price_column, price_unit_of
from contract_bandits.readers.prices.series import areas, label_columns, one_series
from contract_bandits.readers.prices.times import Basis, TimedRows, choose_time_columns, timed_rows
from contract_bandits.readers.provenance import Provenance
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column, matching, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import has_clock
from contract_bandits.readers.values.numbers import MISSING, Decimal
from contract_bandits.readers.values.periods import HOUR, MAX_STEP, MIN_STEP
from contract_bandits.readers.values.stamps import CREATION_WORDS, parse_stamps, split_range
from contract_bandits.readers.values.units import PriceUnit
from contract_bandits.support.formatting import counted

HARD_CURRENCIES = ("EUR", "GBP", "USD", "CHF")
MARKET_STEPS = [60 * minutes for minutes in (5, 10, 15, 20, 30, 60)]
MAX_OTHER_TIMES = 6  # Columns that are tried if the first is faulty.


class TablePrices(NamedTuple):
    """The prices of one table, with what is needed to merge them with others."""

    rows: pd.DataFrame  # start, end, wall, price and line, in rising order
    currency: str
    basis: Basis
    areas: dict[str, str]
    provenance: Provenance


def holds_prices(table: DatedTable) -> bool:
    """Whether it has numbers at regular steps that a market may have."""
    if not table.numeric or mentions_sessions(table):
        return False
    times = choose_time_columns(table).main
    if times.periods:
        return True
    distinct = list(dict.fromkeys(times.cells))[:500]
    stamps = parse_stamps([split_range(cell)[0] for cell in distinct])
    for day_first in (True, False):
        wall = stamps.wall(day_first)
        steps = np.diff(np.unique(wall[np.isfinite(wall)]))
        if np.isin(steps, MARKET_STEPS).sum() > len(steps) / 2:
            return True
    return False


def read_table(table: DatedTable, options: PriceOptions) -> TablePrices:
    """Read one series of prices from a table."""
    if table.overlong_rows:
        raise UserError(
            f"{table.place(table.overlong_rows[0])}: more cells than columns; is a decimal comma unquoted?",
            kind="bad_row",
        )
    wanted = options.column
    series = options.series
    if series is None and isinstance(wanted, str) and not matching(table.others, wanted) and label_columns(table):
        # The user named an area, which this file has in rows and not in a column.
        series = wanted
        wanted = None
    table = one_series(table, series)
    column = price_column(table, wanted)
    unit, currency = price_unit_of(table, column, options.unit)
    table.provenance.used["price"] = repr(column.name)
    table.provenance.unit = f"{unit.text} ({currency})"
    per_kwh = _prices_per_kwh(table, column, unit, currency, options.decimal)
    read = functools.partial(_read_by_times, table, per_kwh, unit, currency)
    notes_so_far = len(table.provenance.notes)
    try:
        return read(options, table.provenance)
    except UserError as error:
        if options.time is not None or isinstance(error, Question | UnrelatedContent):
            raise
        del table.provenance.notes[notes_so_far:]
        return _read_by_other_times(table, read, options, error)


def _read_by_times(
    table: DatedTable, per_kwh: Floats, unit: PriceUnit, currency: str, options: PriceOptions, provenance: Provenance
) -> TablePrices:
    table = replace(table, provenance=provenance)
    timed = timed_rows(table, per_kwh, currency, options)
    rows = _priced_intervals(timed, provenance, unit)
    return TablePrices(rows, currency, timed.basis, areas(table), provenance)


def _read_by_other_times(
    table: DatedTable, read: Callable[[PriceOptions, Provenance], TablePrices], options: PriceOptions, fault: UserError
) -> TablePrices:
    """Go on after a `fault` of the likeliest column of times. Two others that agree outvote it, and one is offered."""
    main = choose_time_columns(table).main
    sound: dict[Column, TablePrices | None] = {}
    for column in table.times[:MAX_OTHER_TIMES]:
        if column is not main and has_clock(column) and not column.is_named(CREATION_WORDS):
            try:
                sound[column] = read(
                    options.model_copy(update={"time": column.number}), copy.deepcopy(table.provenance)
                )
            except Question:  # It may yet be sound, once that is answered.
                sound[column] = None
            except UserError:
                continue
    if not sound:
        raise fault
    readings = [prices for prices in sound.values() if prices is not None]
    if len(readings) > 1 and all(readings[0].rows["start"].equals(other.rows["start"]) for other in readings):
        note = f"The column {main.name!r} is faulty, so the times are from others that agree."
        readings[0].provenance.note(note, "faulty_times", key="time")
        return readings[0]
    problem = Message(
        "{fault} That is by the column {name!r}, and another may be sound", fault=fault.unspelled, name=main.name
    )
    raise which_column("time", problem, list(sound))


def _prices_per_kwh(
    table: DatedTable, column: Column, unit: PriceUnit, currency: str, decimal: Decimal | None
) -> Floats:
    """Parse the prices. A missing one is NaN, and any other text is an error."""
    is_per_mwh = unit.per_kwh <= 0.001
    # No day-ahead market has cleared above 1,000 of these currencies per MWh for a whole file.
    below_thousand = not is_per_mwh or (
        currency in HARD_CURRENCIES and all(re.search("[.,]", cell) for cell in column.sample)
    )
    values = table.numbers(column, decimal, below_thousand)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if column.cells[row].lower() not in MISSING:
            raise UserError(
                f"{table.place(row)}: {column.cells[row][:100]!r} is not a price like the column's "
                "others; mend it or leave the cell empty",
                kind="bad_row",
            )
    return values * unit.per_kwh


def _priced_intervals(timed: TimedRows, provenance: Provenance, unit: PriceUnit) -> pd.DataFrame:
    """Turn rows with one time each into intervals, and keep those with a price."""
    rows = timed.rows.sort_values(["time", "price"], kind="stable")
    rows = _drop_off_step(rows, provenance)
    rows = _drop_duplicates(rows, provenance)
    names = ("time", "wall", "stated_length", "price", "line")
    times, wall, stated, prices, lines = (rows[name].to_numpy(copy=True) for name in names)
    priced = np.isfinite(prices)
    if not priced.any():
        raise UserError(f"{provenance.name} has no prices in the chosen column", kind="no_data")
    if timed.are_ends:
        lengths = _durations(-times[::-1], stated[::-1])[::-1]  # With time reversed, ends are starts.
        starts = times - lengths
        wall = wall - lengths
    else:
        lengths = _durations(times, stated)
        starts = times
    if not (lengths >= MIN_STEP).all():
        raise UnrelatedContent(
            f"{provenance.name} does not have prices at steps of 5 to 60 minutes, or has too few rows to tell the step"
        )
    if unit.per_interval:
        prices = prices * HOUR / lengths
        minutes = " or ".join(f"{length / 60:g}" for length in np.unique(lengths))
        provenance.note(
            f"Each price was taken to be for one settlement period, of {minutes} minutes.",
            "price_per_period",
            key="unit",
        )
    ends = starts + lengths
    continued = _continued_hours(wall, starts, ends, prices)
    if len(continued):
        ends[continued] = starts[continued] + HOUR
        hours = counted(len(continued), "hour")
        provenance.note(
            f"The price was continued through {hours} in which only the first slot has one.",
            "continued_prices",
        )
    provenance.leave_out("no price", lines[~priced])
    return pd.DataFrame({"start": starts, "end": ends, "wall": wall, "price": prices, "line": lines})[priced]


def _drop_off_step(rows: pd.DataFrame, provenance: Provenance) -> pd.DataFrame:
    """Drop the few extra runs that real-time markets add between two regular ones."""
    off_step = rows["time"] % MIN_STEP > 0
    steps = rows["time"].diff()
    if not (0 < off_step.mean() < 0.2 and ((steps > 0) & (steps < MIN_STEP)).any()):
        return rows
    count = off_step.sum()
    verb = "was" if count == 1 else "were"
    provenance.note(
        f"{counted(count, 'row')} between the regular steps {verb} left out.",
        "off_step_rows",
    )
    provenance.leave_out("a time between the regular steps", rows["line"][off_step])
    return rows[~off_step]


def _drop_duplicates(rows: pd.DataFrame, provenance: Provenance) -> pd.DataFrame:
    """Keep one row for each time. The rows are sorted by time and price, and those of one time must agree."""
    duplicate = rows["time"].duplicated()
    if not duplicate.any():
        return rows
    conflicting_lines = rows["line"][duplicate & (rows["price"].diff().abs() > 0)]
    if len(conflicting_lines):
        raise UserError(
            f"{provenance.place(conflicting_lines.iloc[0])}: another row has the same time and another price; "
            "are two series mixed, or is the time zone wrong?",
            kind="conflict",
        )
    count = duplicate.sum()
    verb = "was" if count == 1 else "were"
    provenance.note(f"{counted(count, 'repeated row')} {verb} dropped.", "repeated_rows")
    provenance.leave_out("the time of another row", rows["line"][duplicate])
    return rows[~duplicate]


def _durations(starts: Floats, stated: Floats) -> Floats:
    """Each row's length: the `stated` one where it is sound, else the neighbouring rows' step; NaN if there is none.

    `starts` are in rising order. All arrays have shape (rows,).
    """
    distances = np.diff(starts)
    steps = np.append(_trusted_steps(distances), np.nan)
    known = np.flatnonzero(np.isfinite(steps))
    if len(known):  # Fill forwards, and backwards before the first.
        latest_known = np.maximum(known.searchsorted(np.arange(len(steps)), side="right") - 1, 0)
        steps = steps[known[latest_known]]
    room = np.append(distances, np.inf)
    sound = (stated >= MIN_STEP) & (stated <= np.minimum(room, MAX_STEP))
    return np.where(sound, stated, np.minimum(steps, room))


def _trusted_steps(distances: Floats) -> Floats:
    """The distances between rows that are the market's step, and NaN for the others.

    A distance counts only where it repeats or is the shortest, so that missing rows do not stretch a price.
    """
    edges = np.flatnonzero(np.diff(distances, prepend=np.nan, append=np.nan) != 0)  # Of runs of equal distances.
    run_lengths = np.diff(edges)
    run_steps = distances[edges[:-1]]
    at_an_end = (edges[:-1] == 0) | (edges[1:] == len(distances))
    # A longer step between two stretches of a shorter one is more likely missing rows, unless it lasts.
    between_shorter = (np.append(np.inf, run_steps[:-1]) < run_steps) & (np.append(run_steps[1:], np.inf) < run_steps)
    repeats_needed = np.select([between_shorter, at_an_end], [6, 2], default=3)
    trusted = (run_lengths >= repeats_needed) | (run_steps == distances.min(initial=np.inf))
    trusted &= (run_steps >= MIN_STEP) & (run_steps <= MAX_STEP)
    return np.repeat(np.where(trusted, run_steps, np.nan), run_lengths)


def _continued_hours(wall: Floats, starts: Floats, ends: Floats, prices: Floats) -> np.ndarray:
    """The indices of the rows that begin a clock hour with a price, where its other rows are all there and empty."""
    first = np.flatnonzero((wall % HOUR == 0) & np.isfinite(prices) & (ends - starts < HOUR))
    stop = starts.searchsorted(starts[first] + HOUR)
    prices_before = np.append(0, np.cumsum(np.isfinite(prices)))
    seconds_before = np.append(0, np.cumsum(ends - starts))
    has_one_price = prices_before[stop] - prices_before[first] == 1
    is_covered = seconds_before[stop] - seconds_before[first] == HOUR
    return first[has_one_price & is_covered]
