"""Converting price rows from wall times to UTC: the steps that timestamps and numbered periods share.

The DataFrames have the columns that `times.timed_rows` describes.
"""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices import ambiguous_times
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY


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
    is_second = ambiguous_times.second_occurrences(wall, repeated, rows["flagged"].to_numpy(), are_ends)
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
    if is_second.any() and not rows["flagged"].any() and not ambiguous_times.is_ordered(wall):
        differ = rows.groupby("wall")["price"].transform("nunique", dropna=False).to_numpy() > 1
        rows.loc[repeated & differ, "price"] = np.nan
        table.provenance.note(
            "The rows are in no order that tells the two repeated hours apart, so those are a gap.",
            "repeated_hour_unordered",
        )
