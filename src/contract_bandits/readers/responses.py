"""The file of an experiment on pay: a payment and an outcome a row, or counts by payment, or a campaign's export."""

import re
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import folded
from contract_bandits.readers.tables.headed import Columns, column_key, is_total, read_columns
from contract_bandits.readers.values.numbers import MISSING, Decimal, bare, parse_numbers

PAYMENT = re.compile(r"\b(pay\w*|paid|bonus|incentive|amount|reward|voucher|price|betrag|zahlung|prämie)\b")
OUTCOME = re.compile(
    r"\b(outcomes?|accept\w*|success\w*|collected|took|take ?-?up|results?|respon\w+|joined|participat\w+|"
    r"convert\w+|conversions?|completed|came|yes|angenommen|ergebnis)\b"
)
OFFERED = re.compile(r"\b(offered|offers|people|persons|n|count|total|trials|size|agents|invited|subjects|anzahl)\b")
YES = {"1", "true", "yes", "y", "accepted", "accept", "success", "high", "ja", "wahr", "oui", "vrai", "sí", "si"}
NO = {"0", "false", "no", "n", "declined", "decline", "failure", "low", "nein", "nee", "falsch", "non", "faux"}
PAY_COLUMN = ("pay ", "pay_")  # In a campaign's export.
CURRENCIES = {"EUR": r"€|\beur\b", "GBP": r"£|\bgbp\b", "USD": r"\$|\busd\b"}


class Responses(NamedTuple):
    """One entry a row. Money is the file's own."""

    payments: Floats
    offered: Floats
    accepted: Floats
    value: float | None  # What an acceptance is worth, where the file says.
    currency: str | None
    notes: list[str]


class Names(NamedTuple):
    """What the user says where the file leaves it open."""

    payment: str | None = None
    outcome: str | None = None
    offered: str | None = None
    success: str | None = None
    decimal: Decimal | None = None


def read_responses(path: Path, names: Names) -> Responses:
    def is_header(cells: list[str]) -> bool:
        named = column_key(names.payment) in cells if names.payment else any(map(PAYMENT.search, cells))
        return named and sum(map(bool, cells)) >= 2

    wanted = f"the column {names.payment!r}" if names.payment else "a column such as `payment`, or env.payment_column"
    columns, lines = read_columns(path, is_header, wanted)
    table = _Table(path, {name: cells for name, cells in columns.items() if name}, lines, names.decimal)
    if names.payment is None and "outcome" in columns and sum(name.startswith(PAY_COLUMN) for name in columns) >= 2:
        return _from_campaign(table, names.success)
    payment = table.column("payment_column", names.payment, PAYMENT)
    offered = table.column("offered_column", names.offered, OFFERED, payment, optional=True)
    outcome = table.column("outcome_column", names.outcome, OUTCOME, payment, offered)
    assert payment is not None and outcome is not None
    notes = [f"From {path.name}: the columns {', '.join(repr(name) for name in (payment, offered, outcome) if name)}."]
    notes += table.drop_without(outcome)
    people = np.ones(len(table.lines)) if offered is None else table.numbers(offered, "a number of people", whole=True)
    payments = table.numbers(payment, "a payment")
    accepted = _accepted(table, outcome, people, names.success, len(set(payments)) < len(payments))
    text = f"{payment} {folded(table.columns[payment][0])}"
    currency = next((name for name, sign in CURRENCIES.items() if re.search(sign, text)), None)
    return Responses(payments, people, accepted, None, currency, notes)


class _Table:
    def __init__(self, path: Path, columns: Columns, lines: list[int], decimal: Decimal | None) -> None:
        self.path, self.columns, self.lines, self.decimal = path, columns, lines, decimal

    def column(
        self, key: str, given: str | None, pattern: re.Pattern[str], *taken: str | None, optional: bool = False
    ) -> str | None:
        free = [name for name in self.columns if name not in taken]
        if given is not None:
            found = [name for name in free if name == column_key(given)]
        elif optional:  # "n accepted" is not the number offered.
            found = [name for name in free if pattern.search(name) and not OUTCOME.search(name)]
        else:
            found = [name for name in free if pattern.search(name)] or (free if len(free) == 1 else [])
        if len(found) == 1 or (optional and given is None and not found):
            return found[0] if found else None
        if not free:
            raise UserError(f"{self.path} has no column of outcomes beside {' and '.join(filter(None, taken))}")
        raise SettingError(key, f"name the column of {self.path.name}; choose from {', '.join(found or free)}")

    def drop_without(self, outcome: str) -> list[str]:
        """Leave out the rows that have no outcome, and a last one of totals."""
        kept = [folded(cell) not in MISSING for cell in self.columns[outcome]]
        if kept and any(is_total(cells[-1]) for cells in self.columns.values()):
            kept[-1] = False
        if not any(kept):
            raise UserError(f"{self.path} has no row with an outcome")
        self.columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}
        self.lines = list(compress(self.lines, kept))
        return [f"{kept.count(False):,} row(s) without an outcome, or of totals, were left out."] * (not all(kept))

    def numbers(self, name: str, what: str, whole: bool = False, signed: bool = False) -> Floats:
        cells = self.columns[name]
        context = (cell for column in self.columns.values() for cell in column[:1000])
        values = parse_numbers(cells, self.decimal, context, below_thousand=False)
        for row in np.flatnonzero(np.isnan(values) | ((values < 0) & (not signed)) | ((values % 1 > 0) & whole))[:1]:
            raise UserError(f"{self.path}, line {self.lines[row]}: {cells[row]!r} under {name!r} is not {what}")
        return values


def _accepted(table: _Table, outcome: str, people: Floats, success: str | None, repeated: bool) -> Floats:
    cells = [folded(cell) for cell in table.columns[outcome]]
    if success is not None or not all(map(bare, cells)):
        yes = _successes(cells, success, sorted(set(cells) & YES) if set(cells) <= YES | NO else [])
        return people * np.isin(cells, yes)
    accepted = table.numbers(outcome, "0 or 1, or a number of people who accepted", whole=True)
    for row in np.flatnonzero(accepted > people)[:1]:
        raise UserError(
            f"{table.path}, line {table.lines[row]}: {accepted[row]:g} accepted of {people[row]:g}. Name the number "
            "offered with env.offered_column, or the outcome that counts with env.success"
        )
    # With a row of 0 and a row of 1 for a payment, the other column counts each outcome and not the offers.
    return accepted * people if repeated and accepted.max() == 1 else accepted


def _successes(outcomes: list[str], given: str | None, evident: list[str]) -> list[str]:
    found = evident if given is None else [folded(given)] * (folded(given) in outcomes)
    if not found:
        raise SettingError(
            "success", f"name the outcome that you pay for; choose from {', '.join(sorted(set(outcomes))[:20])}"
        )
    return found


def _from_campaign(table: _Table, success: str | None) -> Responses:
    notes = [f"From the campaign in {table.path.name}.", *table.drop_without("outcome")]
    pay = {name[4:]: table.numbers(name, "a payment") for name in table.columns if name.startswith(PAY_COLUMN)}
    outcomes = np.array([column_key(cell, pay) for cell in table.columns["outcome"]])
    values = {}
    if "profit" in table.columns:
        profits = table.numbers("profit", "an amount", signed=True)
        values = {name: (profits + pay[name])[outcomes == name].mean() for name in pay if name in outcomes}
    evident = [max(values, key=values.__getitem__)] if len(values) == len(pay) == 2 else []
    (name,) = _successes(list(pay), success and column_key(success, pay), evident)
    others = np.min([amounts for other, amounts in pay.items() if other != name], axis=0)
    if len(pay) > 2:
        notes.append(f"Every outcome but {name!r} counts as declining, and what was paid for it is ignored.")
    # A payment made either way may have an effect of its own, which a curve of one payment cannot show.
    usual = others == np.median(others)
    kept = (pay[name] >= others) & (usual | (usual.mean() < 0.5))
    if not kept.all():
        notes.append(f"{(~kept).sum():,} offer(s) that paid differently for another outcome were left out.")
    if others[kept].any():
        notes.append(f"The payment is what {name!r} paid above the other outcome.")
    value = values[name] - min(values.values()) if name in values and len(values) > 1 else None
    return Responses(
        (pay[name] - others)[kept].round(2), np.ones(kept.sum()), 1.0 * (outcomes == name)[kept], value, None, notes
    )
