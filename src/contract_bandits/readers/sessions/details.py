"""The columns that only some exports have: who, where, and what kind of car. None of them ever raises a question."""

import re
from typing import Any

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.tables.columns import Column, pick
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.numbers import MISSING, parse_numbers

ID = r"([ .]?(id|pk|nr|no|number|name))?$"
# Names from the most telling to the least, and what rules a column out.
LABELS = {
    "driver": (
        (
            rf"(driver|user|customer|client|member|participant|account|nutzer|kunden?|gebruiker|bruker){ID}",
            r"(vehicle|car|\bev|fahrzeug)( ?id)?$|contract id|\bvin\b",
            r"id ?tag|rfid|token.uid|auth id|card|karte|badge|\btag\b id",
        ),
        r"type|\bcount\b|country|\bof\b|model|status|credit|payment",
    ),
    "site": (
        (
            rf"(\bsite|location|garage|standort|locatie|depot|car park){ID}",
            rf"(station|charge ?(box|point)|charger|\bcp|evse|ladepunkt|ladestation|laadpaal|borne){ID}",
        ),
        r"type|status",
    ),
}
SOC = r"\bso ?c\b|state of charge|battery (level|percent)|ladezustand|ladestand"
FIGURES = {
    "arrival_soc": (
        (rf"(?=.*({SOC})).*(start|arriv|initial|begin|plug.?in|before|anfang)", rf"^({SOC})\W*$"),
        r"wh\b|target|request|depart",
    ),
    "capacity_kwh": (
        (r"(batter|energy).*(capacit|size)|batteriegr|\bcar kwh", r"capacit|kapazit"),
        r"\b[km]?w\b|\bah\b|station|charger",
    ),
    "power_kw": (
        (
            r"(?=.*(power|leistung|vermogen|puissance|\bk?w\b)).*(max|rated|nominal|nenn|peak|rating)",
            r"power|leistung|\bkw\b",
        ),
        r"av(era)?g|mean|mittl|durchschn|\bmin|wh\b|factor|type|cost|price|tarif|\bper\b",
    ),
}
LARGEST = {"arrival_soc": 1.0, "capacity_kwh": 2000.0, "power_kw": 5000.0}  # A value past it is unknown.


def details_of(table: DatedTable, options: SessionOptions) -> dict[str, Any]:
    """Text or numbers by name. Where a row has no value, it is None or NaN."""
    details: dict[str, Any] = {}
    for key, (patterns, unless) in (LABELS | FIGURES).items():
        if (wanted := getattr(options, key)) is False:
            continue
        filled = [column for column in table.others if column.sample and not column.says(unless)]
        usable = [column for column in filled if key in LABELS or column.mostly(_figure)]
        named = (column for pattern in patterns for column in usable if column.says(pattern))
        if (column := next(named, None) if wanted is None else pick(table.others, wanted, key)) is None:
            continue
        table.account.used[key] = repr(column.name)
        if key in LABELS:
            details[key] = [None if cell.lower() in MISSING else str(cell) for cell in column.cells]
        else:
            details[key] = _figures(table, column, key, options)
    return details


def _figure(cell: str) -> bool:
    return re.fullmatch(r"[\d.,]+ ?(%|k?wh?)?", cell, re.IGNORECASE) is not None


def _figures(table: DatedTable, column: Column, key: str, options: SessionOptions) -> Floats:
    text = " ".join([column.words, *column.sample[:1]]).lower()
    cells = [re.sub(r"(?i)(%|k?wh?)$", "", cell).strip() if cell[-1:] in "%wWhH" else cell for cell in column.cells]
    values = parse_numbers(cells, options.decimal, (), below_thousand=True)
    if key == "arrival_soc":
        values = values / (100 if re.search("%|percent", text) or (values > 1).any() else 1)
    else:
        in_watts = re.search(r"(?<![a-z])wh?\b", text) or (
            not re.search("k ?w", text) and (values > 1000).sum() > (values <= 1000).sum()
        )
        values = values / (1000 if in_watts else 1)
    return np.where((values > 0) & (values <= LARGEST[key]), values, np.nan)  # Chargers write 0 for unknown.
