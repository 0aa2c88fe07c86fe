"""The steps from clock readings to instants that stamped and numbered rows share."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices import stamping
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY


def readable(table: DatedTable, start: Column, rows: pd.DataFrame, time: str) -> pd.DataFrame:
    for row in rows.index[rows[time].isna() & rows["price"].notna()]:
        cell = f"{start.cells[row]} {start.periods.cells[row]}" if start.periods else start.cells[row]
        raise UserError(f"{table.place(row)}: {cell!r} is not a time that can be read")
    if rows[time].isna().all():
        raise UserError(f"{table.account.name} has no prices in the chosen column")
    table.account.leave_out("no time and no price", rows["line"][rows[time].isna()])
    return rows.dropna(subset=time)


def rising(rows: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """A file may list the newest first."""
    return (rows[::-1] if (times.diff() < 0).sum() > (times.diff() > 0).sum() else rows).copy()


def placed(rows: pd.DataFrame, zone: tzinfo | None, closing: bool) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Each row's instant, whether the clock showed its reading twice, and whether this is the second time."""
    wall, offsets = rows["wall"].to_numpy(), rows["offset"].to_numpy()
    times, repeated = zones.to_utc(wall, offsets, zone, np.zeros(len(rows), dtype=bool), closing)
    second = stamping.second_times(wall, repeated, rows["flagged"].to_numpy(), closing)
    times[second] = zones.to_utc(wall[second], offsets[second], zone, second[second], closing).utc
    return times, repeated, second


def review_repeats(table: DatedTable, rows: pd.DataFrame, repeated: np.ndarray, second: np.ndarray) -> None:
    days, notes = rows["wall"].to_numpy() // DAY, table.account.notes
    if set(days[repeated]) - set(days[second]):
        notes.append("The hour that the clocks repeated is there once. It was taken as the first, which leaves a gap.")
    if second.any() and not rows["flagged"].any() and not stamping.is_ordered(rows["wall"].to_numpy()):
        differ = rows.groupby("wall")["price"].transform("nunique", dropna=False).to_numpy() > 1
        rows.loc[repeated & differ, "price"] = np.nan
        notes.append("The rows are in no order that tells the two repeated hours apart, so those are a gap.")
