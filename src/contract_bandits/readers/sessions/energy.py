"""The energy of each session: a column of its own, or the meter's readings at start and stop."""

import re

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question
from contract_bandits.readers.sessions.lengths import duration_columns
from contract_bandits.readers.sessions.options import EnergyUnit, SessionOptions
from contract_bandits.readers.tables.columns import Column, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import METER_WORDS
from contract_bandits.readers.values.units import unit_in

ENERGY = re.compile(r"[eé]nerg|k ?wh|\bm?wh\b|watt.?h|verbr[au]|lademenge|deliver|cons[uo]m|volume")
LOOKALIKES = re.compile(
    r"request|estimat|expect|planned|meter|reading|z(ä|ae)hler|capacit|kapazit|cost|price|\bsoc\b|\bper\b"
    r"|limit|\bcar kwh"
)
BEFORE = re.compile(r"start|begin|anfang|initial|before|d[ée]but")
AFTER = re.compile(r"stop|\bend|ende\b|final|after|\beind|\bfin\b")
KWH: dict[EnergyUnit, float] = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3}


def amounts(table: DatedTable) -> list[Column]:
    return [column for column in table.numeric if not unit_in(column.name)]


def named_energy(table: DatedTable) -> tuple[list[Column], list[Column]]:
    """The columns that are named like a session's energy, and a pair that is named like readings."""
    readings = [
        column for column in amounts(table) if column.says(METER_WORDS) and not column.says(r"\bsoc\b|odo|time")
    ]
    pair = [[column for column in readings if column.says(side)] for side in (BEFORE, AFTER)]
    meters = [pair[0][0], pair[1][0]] if len(pair[0]) == len(pair[1]) == 1 and pair[0] != pair[1] else []
    found = [column for column in amounts(table) if column.says(ENERGY) and not column.says(LOOKALIKES)]
    found = [column for column in found if column not in meters]
    return [column for column in found if any(re.search("[1-9]", cell) for cell in column.sample)] or found, meters


def energy_of(table: DatedTable, options: SessionOptions) -> Floats:
    columns = _columns(table, options)
    unit = options.unit or _unit(table, columns)
    values = [
        table.numbers(
            column, options.decimal, below_thousand=unit != "Wh" and len(columns) == 1, grouping_likely=unit == "Wh"
        )
        for column in columns
    ]
    table.account.used["energy"], table.account.unit = (
        " minus ".join(repr(column.name) for column in columns[::-1]),
        unit,
    )
    return _taken(values) * KWH[unit]


def _taken(values: list[Floats]) -> Floats:
    clipped = np.clip(values, -1e15, 1e15)
    return clipped[0] if len(values) == 1 else (clipped[1] - clipped[0]).round(9)


def _columns(table: DatedTable, options: SessionOptions) -> list[Column]:
    """One, or the readings at start and stop."""
    possible, (found, meters) = amounts(table), named_energy(table)
    if options.energy is not None:
        return [pick(possible, options.energy, "energy")]
    if options.meter_start is not None or options.meter_stop is not None:
        pair: list[Column] = []
        for key, wanted, side in (
            ("meter_start", options.meter_start, BEFORE),
            ("meter_stop", options.meter_stop, AFTER),
        ):
            free = [column for column in possible if column not in pair]
            if wanted is None:
                raise which_column(
                    key, "is needed with the other reading", [one for one in free if one.says(side)], free
                )
            pair.append(pick(free, wanted, key))
        return pair
    if len(found) == 1 or (meters and not found):
        return found or meters
    problem = "several columns fit" if found else "no column name fits (for readings, set meter_start and meter_stop)"
    ids = [column for column in possible if column.says(r"\b(id|no|nr|pk)\b")]
    unlikely = ids + duration_columns(table)
    ranked = sorted(found, key=lambda column: not column.says("total|deliver|consum|charged"))
    question = which_column("energy", problem, ranked, sorted(possible, key=unlikely.__contains__))
    raise question if len(ids) < len(possible) else Question(question.key, question.complaint, [])


def _unit(table: DatedTable, columns: list[Column]) -> EnergyUnit:
    units: dict[str, EnergyUnit] = {"k": "kWh", "m": "MWh", "": "Wh"}
    stated = [text for column, text in table.constants().items() if column.says("unit|einheit")]
    names = [name for column in columns for name in (column.name.replace("_", " "), column.words)]
    for text in (*names, columns[0].sample[0], table.title, *stated, table.publisher.unit or ""):
        if match := re.search(r"(k|\bm|\b)(?:ilo|ega)?[ .-]?w(?:att)?[ .-]?h", text, re.IGNORECASE):
            return units[match[1].lower()]
    sizes = _taken([table.numbers(column, None, below_thousand=True) for column in columns])
    likely = "Wh" if (sizes > 300).sum() > (sizes <= 300).sum() else "kWh"
    raise Question("unit", f"the column {columns[0].name!r} names no unit; set kWh, Wh or MWh", [likely])
