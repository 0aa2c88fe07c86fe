"""A campaign's CSV files: results and earlier offers in, everything out."""

import csv
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from contract_bandits.campaign.ledger import Entry, Ledger
from contract_bandits.campaign.terms import Terms, cents
from contract_bandits.checks import SettingError, UserError
from contract_bandits.files import as_cell
from contract_bandits.tables.headed import Columns, column_key, read_columns
from contract_bandits.tables.numbers import parse_numbers
from contract_bandits.tables.text import folded

UNNAMED = "import-"


class Row(NamedTuple):
    line: int
    id: str
    outcome: str
    payments: list[int]
    cancelled: bool = False


@contextmanager
def at_line(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}, line {line}: {error}. Nothing from the file was applied") from None


def _columns(path: Path, required: list[str]) -> tuple[Columns, list[int]]:
    return read_columns(path, lambda names: set(required) <= set(names), f"the column(s) {' and '.join(required)}")


def _payments(path: Path, columns: Columns, lines: list[int], terms: Terms) -> list[list[int]]:
    cells = []
    for name, bound in zip(terms.names, terms.max_payments, strict=True):
        found = columns.get(
            column_key(f"pay_{name}"), columns.get(column_key(name), None if bound else ["0"] * len(lines))
        )
        if found is None:
            raise UserError(f"{path} needs a column pay_{name} with the payment offered for that outcome")
        cells.append(found)
    flat = [cell for column in cells for cell in column]
    try:
        amounts = parse_numbers(flat, None, (), below_thousand=False).reshape(len(cells), -1).T
    except SettingError:
        raise UserError(
            f"{path} has amounts such as 1.250, which may be thousands; write them with two decimals"
        ) from None
    payments = []
    for row, (line, offered) in enumerate(zip(lines, amounts.tolist(), strict=True)):
        with at_line(path, line):
            for column in (
                column for column, amount in zip(cells, offered, strict=True) if np.isnan(amount) or amount < 0
            ):
                raise UserError(f"{column[row]!r} is not a payment of 0 or more")
            payments.append([cents(amount, "payment") for amount in offered])
    return payments


def read_results(path: Path, terms: Terms) -> list[Row]:
    """The rows that have an outcome. Their payments are empty unless the file repeats them."""
    columns, lines = _columns(path, ["id", "outcome"])
    stated = all(column_key(f"pay_{name}") in columns for name in terms.names)
    payments = _payments(path, columns, lines, terms) if stated else [[] for _ in lines]
    return [row for row in map(Row, lines, columns["id"], columns["outcome"], payments) if row.outcome]


def read_offers(path: Path, terms: Terms) -> tuple[list[Row], bool]:
    """The rows, and whether the file gave them ids."""
    columns, lines = _columns(path, ["outcome"])
    payments = _payments(path, columns, lines, terms)
    # Without ids, the contents name the rows, so that importing a file again adds nothing.
    digest = hashlib.sha256(repr((payments, [folded(cell) for cell in columns["outcome"]])).encode()).hexdigest()[:8]
    ids = columns.get("id") or [f"{UNNAMED}{digest}-{row + 1}" for row in range(len(lines))]
    cancelled = [folded(state) == "cancelled" for state in columns.get("state") or [""] * len(lines)]
    if (
        len(lines) > 1
        and not columns["outcome"][-1]
        and re.fullmatch(r"(grand )?(total|sum)\w{0,2}:?", folded(ids[-1]))
    ):
        raise UserError(f"{path}, line {lines[-1]}: {ids[-1]!r} looks like a row of totals; remove it")
    first_lines: dict[str, int] = {}
    for line, offer_id in zip(lines, ids, strict=True):
        with at_line(path, line):
            if not offer_id or first_lines.setdefault(offer_id, line) != line:
                raise UserError(f"the id {offer_id!r} is empty or used twice")
    return list(map(Row, lines, ids, columns["outcome"], payments, cancelled)), "id" in columns


def write_offers(ledger: Ledger, file: TextIO) -> None:
    names, history = ledger.terms.names, defaultdict(list)
    for offer, time, action, outcome in ledger.database.execute(
        "SELECT offer, time, action, outcome FROM history ORDER BY number"
    ):
        history[offer].append(f"{time} {action}" + ("" if outcome is None else f" {names[outcome]}"))
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(["id", "state", "outcome", *(f"pay_{name}" for name in names), "profit", "history"])
    for entry in map(Entry._make, ledger.database.execute("SELECT * FROM offers ORDER BY number")):
        payments, outcome = json.loads(entry.payments), entry.outcome
        name, profit = (
            ("", "")
            if outcome is None
            else (names[outcome], f"{(ledger.terms.values[outcome] - payments[outcome]) / 100:.2f}")
        )
        writer.writerow(
            [
                as_cell(entry.id),
                entry.state,
                as_cell(name),
                *(f"{amount / 100:.2f}" for amount in payments),
                profit,
                " > ".join(history[entry.number]),
            ]
        )
