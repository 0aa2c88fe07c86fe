"""Placing each row of a price table in time."""

import re
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.checks import SettingError, UserError
from contract_bandits.protocol import Floats
from contract_bandits.tables import zones
from contract_bandits.tables.dated import Column, DatedTable
from contract_bandits.tables.stamps import CLOCK, clock_seconds, day_comes_first, parse_stamps, split_range

END_WORDS = re.compile(r"\b(end|ending|ende|bis|to|until|tot|fin|he)\b")


def _time_columns(table: DatedTable) -> tuple[Column, Column | None, Column | None]:
    """The times to go by (in UTC if there is a choice), their ends, and the same times on the local clock."""
    ends = [column for column in table.times if END_WORDS.search(column.words)]
    starts = (
        [column for column in table.times if column not in ends and len(set(column.cells)) > 1]
        or [column for column in table.times if column not in ends]
        or ends
    )
    start = next((column for column in starts if str(table.zone(column)) == "UTC"), starts[0])
    end = next(
        (column for column in ends if column is not start and table.zone(column) in (None, table.zone(start))), None
    )
    return start, end, next((column for column in starts if column is not start), None)


def timed_rows(
    path: Path, table: DatedTable, prices: Floats, given: tzinfo | None, day_first: bool | None
) -> tuple[pd.DataFrame, str, bool]:
    """Each row's start, local clock, stated length, price and line; words for how the zone was found;
    and whether the header says that the times are the intervals' ends."""
    start, end, local = _time_columns(table)
    firsts, lasts = zip(*map(split_range, start.cells), strict=True)
    stamps = parse_stamps(list(firsts))
    day_first = day_comes_first([stamps], day_first, table.notes, consecutive=True)
    wall = stamps.wall(day_first)
    for row in np.flatnonzero(np.isnan(wall) & np.isfinite(prices)):
        raise UserError(f"{path}, line {table.lines[row]}: {start.cells[row]!r} is not a time that can be read")
    end_cells = end.cells if end else list(lasts)
    stated = parse_stamps(end_cells).wall(day_first) - wall
    for row in np.flatnonzero(np.isnan(stated)) if any(end_cells) else ():
        if match := CLOCK.fullmatch(end_cells[row]):
            stated[row] = (clock_seconds(match) - wall[row]) % 86400
    zone = table.zone(start) or given or zones.zone_in(table.title)
    clock = f"in {zone}"
    if zone is None and any(zones.SMARD_MARK.search(column.name) for column in table.others):
        zone, clock = zones.zone_named("Europe/Berlin"), "in Europe/Berlin, as in all SMARD files"
    elif np.isfinite(stamps.offsets[np.isfinite(wall)]).all():
        clock = "with their own UTC offsets"
    rows = pd.DataFrame(
        {"wall": wall, "offset": stamps.offsets, "stated": stated, "price": prices, "line": table.lines}
    )
    rows["local"] = parse_stamps(local.cells).wall(day_first) if local else np.nan
    rows = rows.dropna(subset="wall")
    rows = rows[::-1] if (rows["wall"].diff() < 0).mean() > 0.5 else rows
    instants = zones.to_utc(
        rows["wall"].to_numpy(), rows["offset"].to_numpy(), zone, rows.groupby("wall").cumcount().to_numpy() % 2 == 1
    )
    rows["start"] = instants.utc
    for line in rows["line"][rows["start"].isna() & rows["price"].notna()]:
        raise SettingError(
            "timezone",
            f"{path.name}, line {line}: the clocks of {zone} skipped that time; "
            "is the file in another zone, or in UTC?",
        )
    if (instants.repeated & ~rows["wall"].duplicated(keep=False)).any():
        table.notes.append(
            "The hour that the clocks repeated is there once. It was taken as the first, which leaves a gap."
        )
    rows = rows.dropna(subset="start")
    if given:
        rows["wall"] = zones.wall_clock(rows["start"].to_numpy(), given)
    elif (
        str(zone) == "UTC"
        and ((rows["local"] - rows["start"]).abs() <= 14 * 3600).all()
        and ((rows["local"] - rows["start"]) % 1800 == 0).all()
    ):
        rows["wall"] = rows["local"]
    return rows, clock, bool(END_WORDS.search(start.words)) and not any(lasts)
