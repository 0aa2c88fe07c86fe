"""The optional columns of sessions: driver, site, state of charge, battery capacity and power.

One that cannot be found by its name is left out, and never asked about.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.tables.columns import Column, pick
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.numbers import MISSING, Decimal, parse_numbers


class HeaderRule(NamedTuple):
    """How to recognise a column by its name."""

    patterns: tuple[str, ...]  # From the most telling to the least.
    unless: str  # Rules a column out.


ID = r"([ .]?(id|pk|nr|no|number|name))?$"
SOC = r"\bso ?c\b|state of charge|battery (level|percent)|ladezustand|ladestand"
# The columns of text.
LABELS = {
    "driver": HeaderRule(
        patterns=(
            rf"(driver|user|customer|client|member|participant|account|nutzer|kunden?|gebruiker|bruker){ID}",
            r"(vehicle|car|\bev|fahrzeug)( ?id)?$|contract id|\bvin\b",
            r"id ?tag|rfid|token.uid|auth id|card|karte|badge|\btag\b id",
        ),
        unless=r"type|\bcount\b|country|\bof\b|model|status|credit|payment",
    ),
    "site": HeaderRule(
        patterns=(
            rf"(\bsite|location|garage|standort|locatie|depot|car park|parking|emplacement){ID}",
            rf"(station|charge ?box|charger|ladestation|lades(ä|ae)ule|laadpaal|borne|cargador|colonnina){ID}",
            rf"(charge ?point|\bcp|evse|ladepunkt){ID}",  # These may be a charger's sockets.
        ),
        unless=r"type|status|conne[ck]t|socket|outlet|\b(plug|port|prise|pdc)\b|steck|anschluss|uttak",
    ),
}
# The columns of numbers.
QUANTITIES = {
    "arrival_soc": HeaderRule(
        patterns=(rf"(?=.*({SOC})).*(start|arriv|initial|begin|plug.?in|before|anfang)", rf"^({SOC})\W*$"),
        unless=r"wh\b|target|request|depart",
    ),
    "capacity_kwh": HeaderRule(
        patterns=(r"(batter|energy).*(capacit|size)|batteriegr|\bcar kwh", r"capacit|kapazit"),
        unless=r"\b[km]?w\b|\bah\b|station|charger",
    ),
    "power_kw": HeaderRule(
        patterns=(
            r"(?=.*(power|leistung|vermogen|puissance|\bk?w\b)).*(max|rated|nominal|nenn|peak|rating)",
            r"power|leistung|\bkw\b",
        ),
        unless=r"av(era)?g|mean|mittl|durchschn|\bmin|wh\b|factor|type|cost|price|tarif|\bper\b|cons[uo]m|verbr|usage|\bused|deliver|energ",
    ),
}
DETAILS = LABELS | QUANTITIES
LARGEST = {"arrival_soc": 1.0, "capacity_kwh": 2000.0, "power_kw": 5000.0}  # A value past it is unknown.


def details_of(table: DatedTable, options: SessionOptions) -> dict[str, Any]:
    """Read the optional columns that the table has, by their keys. Where a row has no value, it is None or NaN."""
    details: dict[str, Any] = {}
    for key in DETAILS:
        wanted = getattr(options, key)
        if wanted is False:
            continue
        # A column has one role, unless the user gives it another.
        taken = " ".join(table.provenance.used.values())
        free = [column for column in table.others if repr(column.name) not in taken]
        column = find_column(free, key) if wanted is None else pick(table.others, wanted, key)
        if column is None:
            continue
        table.provenance.used[key] = repr(column.name)
        if key in LABELS:
            details[key] = [None if cell.lower() in MISSING else str(cell) for cell in column.cells]
        else:
            details[key] = quantities(column, key, options.decimal)
    return details


def find_column(columns: list[Column], key: str) -> Column | None:
    """The column that is best named like one of the `DETAILS`."""
    rule = DETAILS[key]
    columns = [column for column in columns if column.sample and not column.is_named(rule.unless)]
    if key in QUANTITIES:
        columns = [column for column in columns if column.mostly(_is_quantity)]
    return next((column for pattern in rule.patterns for column in columns if column.is_named(pattern)), None)


def _is_quantity(cell: str) -> bool:
    return re.fullmatch(r"[\d.,]+ ?(%|k?wh?)?", cell, re.IGNORECASE) is not None


def quantities(column: Column, key: str, decimal: Decimal | None) -> Floats:
    """Parse a column as a share, kWh or kW. Its unit is in its name or its cells, or else shows in the values' size."""
    unit_text = " ".join([column.words, *column.sample[:1]]).lower()
    cells = [re.sub(r"(?i)(%|k?wh?)$", "", cell).strip() if cell[-1:] in "%wWhH" else cell for cell in column.cells]
    values = parse_numbers(cells, decimal, context=(), below_thousand=True)
    if key == "arrival_soc":
        if re.search("%|percent", unit_text) or (values > 1).any():
            values = values / 100
    else:
        says_watts = re.search(r"(?<![a-z])wh?\b", unit_text)
        says_kilowatts = re.search("k ?w", unit_text)
        mostly_large = (values > 1000).sum() > (values <= 1000).sum()
        if says_watts or (mostly_large and not says_kilowatts):
            values = values / 1000
    return np.where((values > 0) & (values <= LARGEST[key]), values, np.nan)  # Chargers write 0 for unknown.
