"""Reading a download of electricity prices."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.checks import UserError, checked
from contract_bandits.protocol import Floats
from contract_bandits.tables import zones
from contract_bandits.tables.dated import matching, read_dated
from contract_bandits.tables.numbers import MISSING, Decimal
from contract_bandits.v2g import intervals
from contract_bandits.v2g.price_columns import one_series, price_column, price_unit_of, series_labels
from contract_bandits.v2g.price_times import timed_rows

HARD_CURRENCIES = ("EUR", "GBP", "USD", "CHF")


@dataclass
class Prices:
    """Priced intervals in rising order. Times are seconds since 1970; `wall` is the local clock at `starts`."""

    starts: Floats
    ends: Floats
    wall: Floats
    per_kwh: Floats
    currency: str
    notes: list[str]


@checked
def read_prices(
    path: Path,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    series: str | None = None,
    day_first: bool | None = None,
    decimal: Decimal | None = None,
    times_are_ends: bool | None = None,
) -> pd.DataFrame:
    """One row per priced interval: start, end (UTC), price (per kWh) and currency. A gap has no row.

    The options settle what the file leaves open; docs/your-data.md describes them. `attrs["notes"]` says
    what was read and how, and a price that had to be continued through its hour also raises a warning.
    """
    prices = load_prices(path, column, unit, timezone, series, day_first, decimal, times_are_ends)
    for note in prices.notes:
        if note.startswith("The price was continued"):
            warnings.warn(note, stacklevel=5)
    times = {"start": zones.as_times(prices.starts), "end": zones.as_times(prices.ends)}
    frame = pd.DataFrame({**times, "price": prices.per_kwh, "currency": prices.currency})
    frame.attrs["notes"] = prices.notes
    return frame


def load_prices(
    path: Path,
    column: str | int | None,
    unit: str | None,
    timezone: str | None,
    series: str | None,
    day_first: bool | None,
    decimal: Decimal | None,
    times_are_ends: bool | None,
) -> Prices:
    table = read_dated(path.expanduser())
    for row in table.overlong[:1]:
        raise UserError(f"{path}, line {table.lines[row]}: more cells than columns; is a decimal comma unquoted?")
    if series is None and isinstance(column, str) and not matching(table.others, column) and series_labels(table):
        column, series = None, column
    table = one_series(table, series)
    chosen = price_column(path, table, column)
    price_unit, currency = price_unit_of(table, chosen, unit)
    # No day-ahead market has cleared above 1,000 of these currencies per MWh for a whole file.
    small = price_unit.per_kwh > 0.001 or (
        currency in HARD_CURRENCIES and all(re.search("[.,]", cell) for cell in chosen.sample())
    )
    values = table.numbers(chosen, decimal, small)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if chosen.cells[row].lower() not in MISSING:
            raise UserError(
                f"{path}, line {table.lines[row]}: {chosen.cells[row]!r} is not a price like the column's "
                "others; mend it or leave the cell empty"
            )
    given = None if timezone is None else zones.zone_named(timezone)
    rows, clock, header_says_ends = timed_rows(path, table, values * price_unit.per_kwh, given, day_first)
    prices = _priced_intervals(
        path, rows, currency, header_says_ends if times_are_ends is None else times_are_ends, table.notes
    )
    if currency in HARD_CURRENCIES and (typical := np.median(np.abs(prices.per_kwh))) > 5:
        prices.notes.append(f"A typical price of {typical:.0f} {currency}/kWh is implausible; check the unit.")
    prices.notes.insert(
        0,
        f"Prices: {len(prices.starts):,} intervals from {len(table.lines):,} rows of {path.name}, "
        f"column {chosen.name!r}, {zones.period(prices.starts[0], prices.ends[-1])}; "
        f"unit {price_unit.text} ({currency}); times {clock}.",
    )
    return prices


def _priced_intervals(path: Path, rows: pd.DataFrame, currency: str, marks_ends: bool, notes: list[str]) -> Prices:
    rows = rows.sort_values(["start", "price"], kind="stable")
    repeats = rows["start"].duplicated()
    for line in rows["line"][repeats & (rows["price"].diff().abs() > 0)]:
        raise UserError(
            f"{path}, line {line}: another row has the same time and another price; are two series mixed, "
            "or is the time zone wrong?"
        )
    if repeats.any():
        notes.append(f"{repeats.sum():,} repeated row(s) were dropped.")
    starts, wall, stated, prices = (
        rows[name][~repeats].to_numpy(copy=True) for name in ("start", "wall", "stated", "price")
    )
    if not np.isfinite(prices).any():
        raise UserError(f"{path} has no prices in the chosen column")
    lengths = intervals.durations(-starts[::-1], stated)[::-1] if marks_ends else intervals.durations(starts, stated)
    if not (lengths >= intervals.SHORTEST).all():
        raise UserError(
            f"{path} does not have prices at steps of 5 to 60 minutes, or has too few rows to tell the step"
        )
    if marks_ends:
        notes.append("The times were read as the ends of their intervals.")
        starts, wall = starts - lengths, wall - lengths
    ends = starts + lengths
    if len(continued := intervals.continued_hours(wall, starts, ends, prices)):
        ends[continued] = starts[continued] + 3600
        notes.append(
            f"The price was continued through {len(continued):,} hour(s) in which only the first slot has one."
        )
    starts, ends, wall, prices = (values[np.isfinite(prices)] for values in (starts, ends, wall, prices))
    if len(gaps := np.flatnonzero(starts[1:] > ends[:-1])):
        notes.append(
            f"The prices have {len(gaps):,} gap(s); the first is {zones.period(ends[gaps[0]], starts[gaps[0] + 1])}."
        )
    return Prices(starts, ends, wall, prices, currency, notes)
