"""The energy of each session: a column of its own, or the meter's readings at start and stop."""

import re

import numpy as np

from contract_bandits.messages import Message, Setting
from contract_bandits.protocol import Floats
from contract_bandits.readers.options import EnergyUnit, SessionOptions
from contract_bandits.readers.questions import Question
from contract_bandits.readers.sessions.times import duration_columns
from contract_bandits.readers.tables.columns import Column, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import METER_WORDS
from contract_bandits.readers.values.units import unit_in

ENERGY = re.compile(r"[eé]nerg|k ?wh|\bm?wh\b|watt.?h|verbr[au]|lademenge|deliver|cons[uo]m|volume")
NOT_ENERGY = re.compile(
    r"request|estimat|expect|planned|meter|reading|z(ä|ae)hler|capacit|kapazit|cost|price|\bsoc\b|\bper\b"
    r"|limit|\bcar kwh"
)
BEFORE = re.compile(r"start|begin|anfang|initial|before|d[ée]but")
AFTER = re.compile(r"stop|\bend|ende\b|final|after|\beind|\bfin\b")
KWH_PER_UNIT: dict[EnergyUnit, float] = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3}
MAX_USUAL_KWH = 300  # If most sessions have more, the unit is probably Wh.


def amount_columns(table: DatedTable) -> list[Column]:
    """The numeric columns that are not prices."""
    return [column for column in table.numeric if not unit_in(column.name)]


def has_named_energy(table: DatedTable) -> bool:
    """Whether some column is named like a session's energy, or a pair like meter readings."""
    return bool(_meter_columns(table) or _energy_columns(table))


def _meter_columns(table: DatedTable) -> list[Column]:
    """The pair that is named like the readings at start and stop; empty unless there is exactly one."""
    readings = [
        column
        for column in amount_columns(table)
        if column.is_named(METER_WORDS) and not column.is_named(r"\bsoc\b|odo|time")
    ]
    before = [column for column in readings if column.is_named(BEFORE)]
    after = [column for column in readings if column.is_named(AFTER)]
    return before + after if len(before) == len(after) == 1 and before != after else []


def _energy_columns(table: DatedTable) -> list[Column]:
    """The columns that are named like a session's energy. Those with only zeros count if there is no other."""
    meters = _meter_columns(table)
    named = [
        column
        for column in amount_columns(table)
        if column.is_named(ENERGY) and not column.is_named(NOT_ENERGY) and column not in meters
    ]
    return [column for column in named if any(re.search("[1-9]", cell) for cell in column.sample)] or named


def energy_of(table: DatedTable, options: SessionOptions) -> Floats:
    """Each row's energy in kWh; NaN where it cannot be read."""
    columns = _choose_columns(table, options)
    unit = options.unit or _stated_unit(table, columns)
    below_thousand = unit != "Wh" and len(columns) == 1
    values = [
        table.numbers(column, options.decimal, below_thousand, grouping_likely=unit == "Wh") for column in columns
    ]
    table.provenance.used["energy"] = " minus ".join(repr(column.name) for column in reversed(columns))
    table.provenance.unit = unit
    return _delivered(values) * KWH_PER_UNIT[unit]


def _delivered(values: list[Floats]) -> Floats:
    """The one column of energy, or the difference of two readings without its rounding noise."""
    clipped = np.clip(values, -1e15, 1e15)  # So that nothing overflows.
    return clipped[0] if len(values) == 1 else (clipped[1] - clipped[0]).round(9)


def _choose_columns(table: DatedTable, options: SessionOptions) -> list[Column]:
    """One column of energy, or the readings at start and stop."""
    possible = amount_columns(table)
    if options.energy is not None:
        return [pick(possible, options.energy, "energy")]
    if options.meter_start is not None or options.meter_stop is not None:
        start = _pick_reading(possible, options.meter_start, "meter_start", BEFORE)
        rest = [column for column in possible if column is not start]
        return [start, _pick_reading(rest, options.meter_stop, "meter_stop", AFTER)]
    named = _energy_columns(table)
    if len(named) == 1:
        return named
    if not named and (meters := _meter_columns(table)):
        return meters
    raise _which_energy(table, named, possible)


def _pick_reading(columns: list[Column], wanted: str | int | None, key: str, words: re.Pattern[str]) -> Column:
    if wanted is None:
        likely = [column for column in columns if column.is_named(words)]
        raise which_column(key, "is needed with the other reading", likely, columns)
    return pick(columns, wanted, key)


def _which_energy(table: DatedTable, named: list[Column], possible: list[Column]) -> Question:
    """Ask for the column. If there are only ids to choose from, suggest none."""
    problem = "several columns fit"
    if not named:
        problem = Message(
            "no column name fits (for readings, set {start} and {stop})",
            start=Setting("meter_start"),
            stop=Setting("meter_stop"),
        )
    ids = [column for column in possible if column.is_named(r"\b(id|no|nr|pk)\b")]
    unlikely = ids + duration_columns(table)
    question = which_column(
        "energy",
        problem,
        likely=sorted(named, key=lambda column: not column.is_named("total|deliver|consum|charged")),
        possible=sorted(possible, key=lambda column: column in unlikely),
    )
    return question if len(ids) < len(possible) else question.with_answers([])


def _stated_unit(table: DatedTable, columns: list[Column]) -> EnergyUnit:
    """The unit in the columns' names, their cells, the title, a column of units, or the publisher's convention."""
    by_prefix: dict[str, EnergyUnit] = {"k": "kWh", "m": "MWh", "": "Wh"}
    names = [name for column in columns for name in (column.name.replace("_", " "), column.words)]
    unit_cells = [text for column, text in table.constants().items() if column.is_named("unit|einheit")]
    for text in (*names, columns[0].sample[0], table.title, *unit_cells, table.publisher.unit or ""):
        if match := re.search(r"(k|\bm|\b)(?:ilo|ega)?[ .-]?w(?:att)?[ .-]?h", text, re.IGNORECASE):
            return by_prefix[match[1].lower()]
    sizes = _delivered([table.numbers(column, decimal=None, below_thousand=True) for column in columns])
    likely = "Wh" if (sizes > MAX_USUAL_KWH).sum() > (sizes <= MAX_USUAL_KWH).sum() else "kWh"
    raise Question("unit", f"the column {columns[0].name!r} names no unit; set kWh, Wh or MWh", [likely])
