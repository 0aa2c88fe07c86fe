"""The priced intervals of one table."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import Unrelated
from contract_bandits.readers.prices import intervals
from contract_bandits.readers.prices.columns import SESSION_WORDS, price_column, price_unit_of
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.series import areas, one_series, series_labels
from contract_bandits.readers.prices.time_choice import time_columns
from contract_bandits.readers.prices.times import Basis, Timed, timed_rows
from contract_bandits.readers.provenance import Account
from contract_bandits.readers.tables.columns import matching
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.numbers import MISSING
from contract_bandits.readers.values.stamps import parse_stamps, split_range

HARD_CURRENCIES = ("EUR", "GBP", "USD", "CHF")
CONTINUED = "The price was continued"


class Part(NamedTuple):
    rows: pd.DataFrame  # start, end, wall, price and line, in rising order
    currency: str
    basis: Basis
    areas: dict[str, str]
    account: Account


def holds_prices(table: DatedTable) -> bool:
    """Whether it has numbers at regular steps that a market may have."""
    if not table.numeric or any(column.says(SESSION_WORDS) for column in table.times + table.others):
        return False
    if (start := time_columns(table)[0]).periods:
        return True
    stamps = parse_stamps([split_range(cell)[0] for cell in list(dict.fromkeys(start.cells))[:500]])
    steps = [np.diff(np.unique(wall[np.isfinite(wall)])) for wall in map(stamps.wall, (True, False))]
    return any(np.isin(step, [300, 600, 900, 1200, 1800, 3600]).sum() > len(step) / 2 for step in steps)


def read_table(table: DatedTable, options: PriceOptions) -> Part:
    for row in table.overlong[:1]:
        raise UserError(f"{table.place(row)}: more cells than columns; is a decimal comma unquoted?")
    column, series = options.column, options.series
    if series is None and isinstance(column, str) and not matching(table.others, column) and series_labels(table):
        column, series = None, column
    table = one_series(table, series)
    chosen = price_column(table, column)
    unit, currency = price_unit_of(table, chosen, options.unit)
    table.account.used["price"], table.account.unit = repr(chosen.name), f"{unit.text} ({currency})"
    # No day-ahead market has cleared above 1,000 of these currencies per MWh for a whole file.
    small = unit.per_kwh > 0.001 or (
        currency in HARD_CURRENCIES and all(re.search("[.,]", cell) for cell in chosen.sample)
    )
    values = table.numbers(chosen, options.decimal, small)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if chosen.cells[row].lower() not in MISSING:
            raise UserError(
                f"{table.place(row)}: {chosen.cells[row][:100]!r} is not a price like the column's "
                "others; mend it or leave the cell empty"
            )
    timed = timed_rows(table, values * unit.per_kwh, currency, options)
    return Part(_priced_intervals(timed, table.account), currency, timed.basis, areas(table), table.account)


def _priced_intervals(timed: Timed, account: Account) -> pd.DataFrame:
    rows = timed.rows.sort_values(["time", "price"], kind="stable")
    # Real-time markets add the odd run between two regular ones.
    odd, steps = rows["time"] % intervals.SHORTEST > 0, rows["time"].diff()
    if 0 < odd.mean() < 0.2 and ((steps > 0) & (steps < intervals.SHORTEST)).any():
        account.notes.append(f"{odd.sum():,} row(s) between the regular steps were left out.")
        account.leave_out("a time between the regular steps", rows["line"][odd])
        rows = rows[~odd]
    repeats = rows["time"].duplicated()
    for line in rows["line"][repeats & (rows["price"].diff().abs() > 0)]:
        raise UserError(
            f"{account.place(line)}: another row has the same time and another price; are two series mixed, "
            "or is the time zone wrong?"
        )
    if repeats.any():
        account.notes.append(f"{repeats.sum():,} repeated row(s) were dropped.")
        account.leave_out("the time of another row", rows["line"][repeats])
    names = ("time", "wall", "stated", "price", "line")
    starts, wall, stated, prices, lines = (rows[name][~repeats].to_numpy(copy=True) for name in names)
    if not (priced := np.isfinite(prices)).any():
        raise UserError(f"{account.name} has no prices in the chosen column")
    lengths = (
        intervals.durations(-starts[::-1], stated[::-1])[::-1] if timed.closing else intervals.durations(starts, stated)
    )
    if not (lengths >= intervals.SHORTEST).all():
        raise Unrelated(
            f"{account.name} does not have prices at steps of 5 to 60 minutes, or has too few rows to tell the step"
        )
    if timed.closing:
        starts, wall = starts - lengths, wall - lengths
    ends = starts + lengths
    if len(continued := intervals.continued_hours(wall, starts, ends, prices)):
        ends[continued] = starts[continued] + 3600
        account.notes.append(f"{CONTINUED} through {len(continued):,} hour(s) in which only the first slot has one.")
    account.leave_out("no price", lines[~priced])
    return pd.DataFrame({"start": starts, "end": ends, "wall": wall, "price": prices, "line": lines})[priced]
