"""Finding the prices in a table: which column, and which unit."""

import re

import numpy as np

from contract_bandits.readers.cells import UnrelatedContent
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column, choices, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.units import MAIN_UNITS, PriceUnit, unit_in

PRICE_ITSELF = re.compile(r"price|preis|prijs|prix|pris|preci|prezz|cena|hinta|lmp|\brrp\b")
PRICE_WORDS = re.compile(rf"{PRICE_ITSELF.pattern}|tarif|spot|day.?ahead")  # The last three may also name a volume.
NOT_PRICES = re.compile(r"\b[kmg]wh?\b|^(id|index|nr|no|row|#|year|month|day|week|hour|period|interval)$")
COMPONENT_WORDS = re.compile(r"congestion|loss|verlust|perte|\b(mcc|mlc|ghg)\b|component")  # Parts of a nodal price.
VOLUME_WORDS = re.compile(r"volum|quantit|menge|traded|cleared")
SESSION_WORDS = re.compile(r"arriv|plug|session")


def _has_fractions(column: Column) -> bool:
    return any(re.search(r"[.,]0*[1-9]", cell) for cell in column.sample)


def mentions_sessions(table: DatedTable) -> bool:
    return any(column.is_named(SESSION_WORDS) for column in table.times + table.others)


def named_prices(table: DatedTable) -> list[Column]:
    """The numeric columns that are named like a price."""
    return [
        column
        for column in table.numeric
        if unit_in(column.name)
        or (column.is_named(PRICE_WORDS) and not column.is_named(NOT_PRICES))
        or (column.is_named(PRICE_ITSELF) and not column.is_named(VOLUME_WORDS))  # As price_mwh is.
    ]


def price_column(table: DatedTable, wanted: str | int | None) -> Column:
    """The column that the user `wanted`, or else the only one that can be the price."""
    if wanted is not None:
        return pick(table.others, wanted, "column")
    numeric = table.numeric
    if not numeric or mentions_sessions(table):
        raise UnrelatedContent(
            f"{table.provenance.name} does not look like a table of prices: its columns are "
            f"{choices(table.times + table.others)}"
        )
    components = [column for column in numeric if column.is_named(COMPONENT_WORDS) and len(numeric) > 1]
    named = [column for column in named_prices(table) if column not in components]
    found = named or [
        column
        for column in numeric
        if not (column.is_named("kwh|mwh") or column.is_named(NOT_PRICES) or column in components)
    ]
    # Whole numbers under a name that says nothing are more likely a count, if another column has fractions.
    doubtful = not named and not any(map(_has_fractions, found)) and any(map(_has_fractions, numeric))
    if found and not doubtful and all(column.cells == found[0].cells for column in found):
        return found[0]

    def likelihood(column: Column) -> tuple[bool, ...]:
        return (
            column not in components,
            column in named,
            _has_fractions(column),
            column in found,
            column.is_named("total"),
        )

    problem = "several columns that may be the price" if found else "no column named like a price"
    ranked = sorted(numeric, key=likelihood, reverse=True)
    raise which_column("column", f"{table.provenance.short_name} has {problem}", ranked)


def price_unit_of(table: DatedTable, column: Column, given: str | None) -> tuple[PriceUnit, str]:
    """The unit and the currency of the prices: from the user's option, the file, or its publisher."""
    provenance = table.provenance
    constants = list(table.constants().values())
    stated = next(filter(None, map(unit_in, [column.name, *constants, table.title])), None)
    words = [*constants, *re.findall(r"[^\W\d_]+|[€£$]", column.name), *column.words.split()]
    named_currency = next((MAIN_UNITS[word.lower()] for word in words if word.lower() in MAIN_UNITS), None)
    unit = unit_in(given) if given is not None else stated or unit_in(table.publisher.unit or "")
    if unit is None:
        problem = f"the column {column.name!r} names no unit" if given is None else f"{given!r} is not a unit"
        likely = _likely_unit(table, column, named_currency)
        raise Question(
            "unit",
            f"{problem}; set one such as EUR/MWh, USD/kWh or ct/kWh, or for reserve EUR/MW/h or EUR/MW/ISP",
            [likely],
            kind=None if given is None else "bad_value",
        )
    if stated and (stated.per_kwh, stated.per_interval) != (unit.per_kwh, unit.per_interval):
        provenance.note(
            f"The file says {stated.text}, but the unit was set to {given}.",
            "unit_overruled",
            key="unit",
        )
    if given is None and not stated:
        provenance.note(
            f"The file names no unit; {table.publisher.name} gives its prices per MWh.",
            "publishers_unit",
            key="unit",
        )
    if unit.text.startswith("$"):
        provenance.note(
            "The $ was taken as US dollars; a unit such as SGD/MWh changes that.",
            "assumed_currency",
            key="unit",
        )
    stated_currency = stated.currency if stated else None
    if currency := unit.currency or stated_currency or named_currency:
        return unit, currency
    if unit.text.startswith(("c", "¢")):
        provenance.note(
            "The cents name no currency and were taken as euro cents; a unit such as 'USD ct/kWh' changes that.",
            "assumed_currency",
            key="unit",
        )
        return unit, "EUR"
    likely = f"EUR{unit.text}" if unit.text.startswith("/") else f"NOK {unit.text}"
    raise Question("unit", f"{unit.text!r} names no currency; set a unit such as EUR/MWh or 'NOK ore/kWh'", [likely])


def _likely_unit(table: DatedTable, column: Column, currency: str | None) -> str:
    """A unit to suggest, from the size of the prices. Those below 3 are rarely per MWh or in cents."""
    if currency is None:
        currency = "USD" if column.is_named("dollar") else "EUR"
    if column.is_named(r"\bmw\b"):  # A price of power, as for reserve.
        return f"{currency}/MW/h"
    if column.is_named(r"\bmwh\b"):
        return f"{currency}/MWh"
    sizes = np.abs(table.numbers(column, decimal=None, below_thousand=True))
    if (sizes < 3).sum() > (sizes >= 3).sum():
        return f"{currency}/kWh"
    return f"{currency} ct/kWh" if column.is_named("kwh") else f"{currency}/MWh"
