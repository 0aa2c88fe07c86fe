"""Finding the prices in a table: which column, and which unit."""

import re

import numpy as np

from contract_bandits.readers.cells import Unrelated
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column, choices, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.units import MAIN_UNITS, PriceUnit, unit_in

PRICE_WORDS = re.compile(r"price|preis|prijs|prix|pris|preci|prezz|cena|hinta|tarif|spot|lmp|\brrp\b|day.?ahead")
NOT_PRICES = re.compile(r"\b[kmg]wh?\b|^(id|index|nr|no|row|#|year|month|day|week|hour|period|interval)$")
PARTS = re.compile(r"congestion|\bloss(es)?\b|component")  # Of a nodal price.
SESSION_WORDS = re.compile(r"arriv|plug|session")


def _has_fractions(column: Column) -> bool:
    return any(re.search(r"[.,]0*[1-9]", cell) for cell in column.sample)


def named_prices(table: DatedTable) -> list[Column]:
    return [
        column
        for column in table.numeric
        if unit_in(column.name) or (column.says(PRICE_WORDS) and not column.says(NOT_PRICES))
    ]


def price_column(table: DatedTable, wanted: str | int | None) -> Column:
    if wanted is not None:
        return pick(table.others, wanted, "column")
    numeric = table.numeric
    named = named_prices(table)
    named = [column for column in named if not column.says(PARTS)] or named
    found = named or [column for column in numeric if not column.says("kwh|mwh") and not column.says(NOT_PRICES)]
    if not numeric or any(column.says(SESSION_WORDS) for column in table.times + table.others):
        raise Unrelated(
            f"{table.account.name} does not look like a table of prices: its columns are "
            f"{choices(table.times + table.others)}"
        )
    # Whole numbers under a name that says nothing are more likely a count, if another column has fractions.
    doubtful = not named and not any(map(_has_fractions, found)) and any(map(_has_fractions, numeric))
    if found and not doubtful and all(column.cells == found[0].cells for column in found):
        return found[0]
    ranked = sorted(
        numeric, key=lambda one: (one not in named, not _has_fractions(one), one not in found, not one.says("total"))
    )
    problem = "several columns that may be the price" if found else "no column named like a price"
    raise which_column("column", f"{table.account.short_name} has {problem}", ranked, [])


def price_unit_of(table: DatedTable, column: Column, given: str | None) -> tuple[PriceUnit, str]:
    constants, notes = list(table.constants().values()), table.account.notes
    stated = next(filter(None, map(unit_in, [column.name, *constants, table.title])), None)
    words = [*constants, *re.findall(r"[^\W\d_]+|[€£$]", column.name), *column.words.split()]
    named = next((MAIN_UNITS[word.lower()] for word in words if word.lower() in MAIN_UNITS), None)
    unit = unit_in(given) if given is not None else stated or unit_in(table.publisher.unit or "")
    if unit is None:
        problem = f"the column {column.name!r} names no unit" if given is None else f"{given!r} is not a unit"
        sizes = np.abs(table.numbers(column, None, below_thousand=True))
        small, named = (sizes < 3).sum() > (sizes >= 3).sum(), named or ("USD" if column.says("dollar") else "EUR")
        likely = f"{named}/MWh" if not small and not column.says("kwh") else f"{named}{' ct' * (not small)}/kWh"
        raise Question("unit", f"{problem}; set one such as EUR/MWh, USD/kWh or ct/kWh", [likely])
    if stated and stated.per_kwh != unit.per_kwh:
        notes.append(f"The file says {stated.text}, but the unit was set to {given}.")
    if given is None and not stated:
        notes.append(f"The file names no unit; {table.publisher.name} gives its prices per MWh.")
    if unit.text.startswith("$"):
        notes.append("The $ was taken as US dollars; a unit such as SGD/MWh changes that.")
    currency = unit.currency or (stated and stated.currency) or named
    if currency is None and re.match("c|¢", unit.text):
        notes.append(
            "The cents name no currency and were taken as euro cents; a unit such as 'USD ct/kWh' changes that."
        )
        currency = "EUR"
    if not currency:
        likely = f"EUR{unit.text}" if unit.text.startswith("/") else f"NOK {unit.text}"
        raise Question(
            "unit", f"{unit.text!r} names no currency; set a unit such as EUR/MWh or 'NOK ore/kWh'", [likely]
        )
    return unit, currency
