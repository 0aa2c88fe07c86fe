"""Reading a charger's export of charging sessions."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from contract_bandits.checks import SettingError, UserError, checked
from contract_bandits.protocol import Floats
from contract_bandits.tables import zones
from contract_bandits.tables.dated import Column, DatedTable, choices, pick, read_dated
from contract_bandits.tables.numbers import Decimal
from contract_bandits.tables.stamps import day_comes_first, parse_stamps
from contract_bandits.v2g.units import unit_in

EnergyUnit = Literal["kWh", "Wh", "MWh"]
# For each role, patterns from the most telling to the least.
ROLES = {
    "arrival": [r"arriv|plug.?in|\bconnect|ankunft|aankomst", r"start|begin|d[ée]but|\bvon\b|\bfrom\b"],
    "departure": [
        r"depart|plug.?out|unplug|disconnect|abfahrt|vertrek",
        r"\bend|ende\b|\bfin|stop|eind|\bbis\b|\bto\b",
    ],
    "energy": [r"energ|k ?wh|\bm?wh\b|verbrauch|lademenge|deliver|consum|volume"],
}
LOOKALIKES = re.compile(r"request|estimat|expect|planned|meter|reading|z(ä|ae)hler|capacit|kapazit|cost|price")
MAX_SESSION_KWH = 2000


@dataclass
class Sessions:
    """Usable sessions. Times are seconds since 1970; `wall` is the local clock at arrival."""

    arrivals: Floats
    departures: Floats
    wall: Floats
    energy_kwh: Floats
    unusable: dict[str, list[int]]  # Line numbers by reason.
    notes: list[str]


@checked
def read_sessions(
    path: Path,
    *,
    arrival: str | int | None = None,
    departure: str | int | None = None,
    energy: str | int | None = None,
    unit: EnergyUnit | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: Decimal | None = None,
) -> pd.DataFrame:
    """One row per usable session: arrival, departure (UTC) and energy_kwh.

    `arrival`, `departure` and `energy` name columns whose headers are not recognised. `attrs["unusable"]`
    has the other rows' line numbers by reason, and `attrs["notes"]` says what was read and how.
    """
    sessions = load_sessions(path, arrival, departure, energy, unit, timezone, day_first, decimal)
    times = {"arrival": zones.as_times(sessions.arrivals), "departure": zones.as_times(sessions.departures)}
    frame = pd.DataFrame({**times, "energy_kwh": sessions.energy_kwh})
    frame.attrs.update(notes=sessions.notes, unusable=sessions.unusable)
    return frame


def load_sessions(
    path: Path,
    arrival: str | int | None,
    departure: str | int | None,
    energy: str | int | None,
    unit: EnergyUnit | None,
    timezone: str | None,
    day_first: bool | None,
    decimal: Decimal | None,
) -> Sessions:
    table = read_dated(path.expanduser())
    numeric = [column for column in table.others if column.is_numeric() and not unit_in(column.name)]
    if len(table.times) < 2 or not numeric:
        found = choices(table.times + table.others)
        raise UserError(
            f"{path} does not look like charging sessions, which have two times and an energy: its columns are {found}"
        )
    columns = [_column("arrival", table.times, arrival), _column("departure", table.times, departure)]
    energy_column = _column("energy", numeric, energy)
    unit = unit or _energy_unit(table, energy_column)
    amounts = table.numbers(energy_column, decimal, below_thousand=unit != "Wh", grouping_likely=unit == "Wh")
    kwh = amounts * {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}[unit]
    stamps = [parse_stamps(column.cells) for column in columns]
    day_first = day_comes_first(stamps, day_first, table.notes, consecutive=False)
    if not any(np.nan_to_num(column.seconds).any() for column in stamps):
        raise UserError(f"{path} has dates but no clock times in {choices(columns)}")
    walls = [column.wall(day_first) for column in stamps]
    if columns[1].name.split()[0] == columns[0].name.split()[0] and np.array_equal(stamps[0].fields, stamps[1].fields):
        walls[1] += 86400 * (walls[1] < walls[0])  # One date for both clock times: the stay ran past midnight.
    given = None if timezone is None else zones.zone_named(timezone)
    used = [table.zone(column) or given or zones.zone_in(table.title) for column in columns]
    first = np.zeros(len(kwh), dtype=bool)
    start = zones.to_utc(walls[0], stamps[0].offsets, used[0], first)
    end = zones.to_utc(walls[1], stamps[1].offsets, used[1], walls[1] < walls[0])
    flaws = {
        "more cells than columns": np.isin(np.arange(len(kwh)), table.overlong),
        "no readable arrival": np.isnan(walls[0]),
        "no readable departure": np.isnan(walls[1]),
        "a time that the clocks skipped": np.isnan(start.utc + end.utc),
        "departure before arrival": end.utc < start.utc,
        "no readable energy": np.isnan(kwh),
        "negative energy": kwh < 0,
        f"more than {MAX_SESSION_KWH:,} kWh": kwh > MAX_SESSION_KWH,
    }
    usable, unusable = ~first, {}
    for reason, rows in flaws.items():
        if (rows := rows & usable).any():
            unusable[reason] = np.array(table.lines)[rows].tolist()
            usable = usable & ~rows
    reasons = "; ".join(
        f"{len(lines):,} with {reason} (first on line {lines[0]})" for reason, lines in unusable.items()
    )
    if not usable.any():
        raise UserError(f"{path} has no usable session: {reasons}")
    clock = "with their own UTC offsets" if np.isfinite(stamps[0].offsets[usable]).all() else f"in {used[0]}"
    notes = [
        f"Sessions: {usable.sum():,} of {len(kwh):,} rows of {path.name}, "
        f"columns {choices([*columns, energy_column])}, "
        f"{zones.period(start.utc[usable].min(), end.utc[usable].max())}; "
        f"{kwh[usable].sum():,.2f} kWh (read as {unit}); times {clock}.",
        *([f"Unusable rows: {reasons}."] if reasons else []),
        *table.notes,
    ]
    if twins := usable.sum() - len(np.unique(np.column_stack([start.utc, end.utc, kwh])[usable], axis=0)):
        notes.append(f"{twins:,} session(s) repeat another's times and energy, and were kept.")
    if repeated := ((start.repeated | end.repeated) & usable).sum():
        notes.append(
            f"{repeated:,} session(s) have a time in the hour that the clocks repeated; "
            "the earliest that fits was taken."
        )
    wall = zones.wall_clock(start.utc, given) if given else walls[0]
    return Sessions(start.utc[usable], end.utc[usable], wall[usable], kwh[usable], unusable, notes)


def _column(role: str, candidates: list[Column], wanted: str | int | None) -> Column:
    if wanted is not None:
        return pick(candidates, wanted, role)
    found: list[Column] = []
    for pattern in ROLES[role]:
        found = found or [
            column for column in candidates if re.search(pattern, column.words) and not LOOKALIKES.search(column.words)
        ]
    if len(found) != 1:
        raise SettingError(
            role, f"{'several columns' if found else 'no column name'} fit; choose from {choices(found or candidates)}"
        )
    return found[0]


def _energy_unit(table: DatedTable, column: Column) -> EnergyUnit:
    units: dict[str, EnergyUnit] = {"k": "kWh", "m": "MWh", "": "Wh"}
    for text in (column.name.replace("_", " "), column.sample()[0], table.title):
        if match := re.search(r"(k|\bm|\b)(?:ilo|ega)?[ .-]?w(?:att)?[ .-]?h", text, re.IGNORECASE):
            return units[match[1].lower()]
    raise SettingError("unit", f"the column {column.name!r} names no unit; set kWh, Wh or MWh")
