"""Finding the prices in a table: which rows, which column and which unit."""

import re
from dataclasses import replace
from pathlib import Path

from contract_bandits.checks import SettingError, UserError
from contract_bandits.tables.dated import Column, DatedTable, choices, pick
from contract_bandits.tables.text import folded
from contract_bandits.v2g.units import MAIN_UNITS, PriceUnit, unit_in

PRICE_WORDS = re.compile(r"price|preis|prijs|prix|pris|preci|prezz|cena|hinta|tarif|spot|lmp|day.?ahead")
NOT_PRICES = re.compile(r"\b[kmg]wh?\b|^(id|index|nr|no|row|#)$")


def series_labels(table: DatedTable) -> list[Column]:
    """The text columns that tell apart several series, where most times occur more than once."""
    times = table.times[0].cells
    if len(set(times)) > 0.75 * len(times):
        return []
    return [
        column for column in table.others if not column.is_numeric() and 1 < len(set(column.cells) - {""}) < len(times)
    ]


def one_series(table: DatedTable, series: str | None) -> DatedTable:
    labels = series_labels(table)
    if series is None and not labels:
        return table
    for column in labels or table.others:
        rows = [row for row, cell in enumerate(column.cells) if series is not None and folded(cell) == folded(series)]
        if rows:
            times, others = (
                [replace(old, cells=[old.cells[row] for row in rows]) for old in group]
                for group in (table.times, table.others)
            )
            return replace(table, times=times, others=others, lines=[table.lines[row] for row in rows])
    if not labels:
        raise SettingError("series", f"no row is marked {series!r}, and the file holds one series only; leave it unset")
    raise SettingError(
        "series",
        f"the file holds several series; choose from {', '.join(map(repr, sorted(set(labels[0].cells))[:60]))}",
    )


def price_column(path: Path, table: DatedTable, wanted: str | int | None) -> Column:
    if wanted is not None:
        return pick(table.others, wanted, "column")
    numeric = [column for column in table.others if column.is_numeric()]
    found = [
        column
        for column in numeric
        if unit_in(column.name) or (PRICE_WORDS.search(column.words) and not NOT_PRICES.search(column.words))
    ] or [
        column for column in numeric if not re.search("kwh|mwh", column.words) and not NOT_PRICES.search(column.words)
    ]
    if not found or (re.search(r"arriv|plug|session", " ".join(column.words for column in table.times + table.others))):
        raise UserError(
            f"{path} does not look like a table of prices: its columns are {choices(table.times + table.others)}"
        )
    if len(found) > 1:
        raise SettingError(
            "column", f"{path.name} has several columns that may be the price; choose from {choices(found)}"
        )
    return found[0]


def price_unit_of(table: DatedTable, column: Column, given: str | None) -> tuple[PriceUnit, str]:
    constants = [
        cells.pop() for other in table.others if not other.is_numeric() and len(cells := set(other.cells) - {""}) == 1
    ]
    stated = next(filter(None, map(unit_in, [column.name, *constants, table.title])), None)
    unit = stated if given is None else unit_in(given)
    if unit is None:
        problem = f"the column {column.name!r} names no unit" if given is None else f"{given!r} is not a unit"
        raise SettingError("unit", f"{problem}; set one such as EUR/MWh, EUR/kWh or ct/kWh")
    if stated and stated.per_kwh != unit.per_kwh:
        table.notes.append(f"The file says {stated.text}, but the unit was set to {given}.")
    words = [*constants, *re.findall(r"[^\W\d_]+|[€£$]", column.name)]
    currency = (
        unit.currency
        or (stated and stated.currency)
        or next((MAIN_UNITS[word.lower()] for word in words if word.lower() in MAIN_UNITS), None)
    )
    if currency is None and re.match("c|¢", unit.text):
        table.notes.append(
            "The cents name no currency and were taken as euro cents; a unit such as 'USD ct/kWh' changes that."
        )
        currency = "EUR"
    if not currency:
        raise SettingError("unit", f"{unit.text!r} names no currency; set a unit such as EUR/MWh or 'NOK ore/kWh'")
    return unit, currency
