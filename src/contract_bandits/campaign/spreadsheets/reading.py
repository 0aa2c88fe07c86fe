"""The tables that a campaign reads: agents, results and earlier offers."""

import hashlib
import logging
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.assignment.offers import Request
from contract_bandits.campaign.spreadsheets.export import ARMS
from contract_bandits.campaign.storage.ledger import UNSTATED, Context
from contract_bandits.campaign.terms import Terms, cents, label, share
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import folded
from contract_bandits.readers.containers.files import sources
from contract_bandits.readers.containers.sheets import is_unicode
from contract_bandits.readers.tables.headed import Columns, column_key, is_total, read_columns
from contract_bandits.readers.values import stamps
from contract_bandits.readers.values.numbers import bare, parse_numbers

UNNAMED = "import-"
AGENT_COLUMNS = ("agent", "agent id", "id")  # The first that a list of agents has.

_log = logging.getLogger(__name__)


class Row(NamedTuple):
    line: int
    id: str
    outcome: str
    payments: list[int]
    cancelled: bool = False
    context: Context = Context()


@contextmanager
def at_line(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}, line {line}: {error}. Nothing from the file was applied") from None


class Sheet:
    """A table that may have a column of payments for each outcome."""

    def __init__(self, path: Path, terms: Terms, required: list[str], sheet: str | None) -> None:
        self.path, self.terms, loose = path, terms, list(map(column_key, terms.names))
        # Names that differ only in spaces and underscores must be written exactly.
        twins = [folded(name) for name in terms.names if loose.count(column_key(name)) > 1]
        exact = {*twins, *(f"pay_{name}" for name in twins)}
        wanted = f"the column(s) {' and '.join(required)}"
        self.columns, self.lines = read_columns(
            path, lambda names: set(required) <= set(names), wanted, exact, sheet=sheet
        )
        self.prefixed = [column_key(f"pay_{name}", exact) for name in terms.names]
        # An outcome's plain name will do, unless that column means something else.
        taken = {"id", "outcome", "state", *self.prefixed}
        self.payment_keys = [
            key if key in self.columns or (plain := column_key(name, exact)) in taken else plain
            for key, name in zip(self.prefixed, terms.names, strict=True)
        ]

    def optional(self, *keys: str) -> list[str]:
        found = (self.columns[key] for key in keys if key in self.columns and key not in self.payment_keys)
        return next(found, [""] * len(self.lines))

    def payments(self) -> list[list[int]]:
        for name, key, bound in zip(self.terms.names, self.payment_keys, self.terms.max_payments, strict=True):
            if bound and key not in self.columns:
                raise UserError(f"{self.path} needs a column pay_{name} with the payment offered for that outcome")
        return self._amounts([self.columns.get(key, ["0"] * len(self.lines)) for key in self.payment_keys], False)

    def stated_payments(self) -> list[list[int]]:
        return self._amounts([self.columns.get(key, [""] * len(self.lines)) for key in self.prefixed], True)

    def _amounts(self, cells: list[list[str]], optional: bool) -> list[list[int]]:
        flat = [cell for column in cells for cell in column]
        try:
            amounts = parse_numbers(flat, None, (), below_thousand=False).reshape(len(cells), -1).T
        except SettingError:
            raise UserError(
                f"{self.path} has amounts such as 1.250, which may be thousands; write them with two decimals"
            ) from None
        payments = []
        for row, (line, offered) in enumerate(zip(self.lines, amounts.tolist(), strict=True)):
            with at_line(self.path, line):
                for column, amount in zip(cells, offered, strict=True):
                    if (column[row] or not optional) and not amount >= 0:
                        raise UserError(f"{column[row]!r} is not a payment of 0 or more")
                payments.append([cents(amount, "payment") if amount >= 0 else UNSTATED for amount in offered])
        return payments

    def contexts(self, payments: list[list[int]]) -> list[Context]:
        columns = map(self.optional, ("segment", "arm", "control probability"))
        rows = zip(self.lines, payments, self._times(), self.optional("agent", "agent id"), *columns, strict=True)
        contexts = []
        for line, paid, time, agent, segment, arm, chance in rows:
            with at_line(self.path, line):
                who = segment and label(segment, "segment"), label(agent, "agent") if agent else None
                contexts.append(Context(time, *who, *_arm(arm, chance, paid)))
        if any(arm and context.control is None for arm, context in zip(self.optional("arm"), contexts, strict=True)):
            _log.warning(
                "%s has arms without a control_probability. Those offers do not count towards the lift.", self.path
            )
        _warn_of_code_page(self.path, (name for context in contexts for name in (context.segment, context.agent)))
        return contexts

    def _times(self) -> list[int | None]:
        """None of them if one is in doubt, since the file's order is then the better guide."""
        cells = self.optional("time")
        times = _seconds(cells) if any(cells) else np.full(len(cells), np.nan)
        for line, cell, time in zip(self.lines, cells, times.tolist(), strict=True):
            if cell and math.isnan(time):
                _log.warning(
                    "%s, line %s: the time %r is unreadable or ambiguous, so the file's times are left out and its "
                    "order stands in for them. Write them like 2026-03-31 14:30.",
                    *(self.path, line, cell),
                )
                return [None] * len(cells)
        return [int(time) if cell else None for time, cell in zip(times.tolist(), cells, strict=True)]


def _seconds(cells: list[str]) -> Floats:
    """Since 1970, taking a time without a zone for UTC."""
    try:
        if all(bare(cell) and len(cell) != len("20260331") for cell in cells if cell):
            cells = stamps.numbers_as_stamps(parse_numbers(cells, None, (), below_thousand=False)) or cells
        column = stamps.parse_stamps(cells)
        return column.wall(stamps.day_comes_first([column], None, [], False)) - 60 * np.nan_to_num(column.offsets)
    except SettingError:
        return np.full(len(cells), np.nan)


def _warn_of_code_page(path: Path, names: Iterable[str | None]) -> None:
    """A name that is misread once would make a second segment or agent."""
    if (name := next((name for name in names if name and not name.isascii()), None)) and not is_unicode(
        sources(path)[0]
    ):
        _log.warning("%s is not UTF-8, so a name was read as Western European: %r. Check that it is right.", path, name)


def _arm(arm: str, chance: str, payments: list[int]) -> tuple[bool | None, float | None]:
    """An arm counts only with the probability of its draw."""
    if not chance:
        return None, None
    if not 0 < (probability := share(chance, "control_probability")) < 1 or folded(arm) not in ARMS:
        raise UserError(f"{chance!r} and {arm!r} should be a probability between 0 and 1, and {' or '.join(ARMS)}")
    if (control := folded(arm) == "control") and any(payments):
        raise UserError("an offer in the control arm cannot have a payment")
    return control, probability


def read_results(path: Path, terms: Terms, sheet_name: str | None) -> list[Row]:
    """The rows that have an outcome."""
    sheet = Sheet(path, terms, ["id", "outcome"], sheet_name)
    payments = sheet.stated_payments()
    return [
        row for row in map(Row, sheet.lines, sheet.columns["id"], sheet.columns["outcome"], payments) if row.outcome
    ]


def read_offers(path: Path, terms: Terms, sheet_name: str | None) -> tuple[list[Row], bool]:
    """The rows, and whether the file gave them ids."""
    sheet = Sheet(path, terms, ["outcome"], sheet_name)
    payments, lines, outcomes = sheet.payments(), sheet.lines, sheet.columns["outcome"]
    # Without ids, the contents name the rows, so that importing a file again adds nothing.
    digest = hashlib.sha256(repr((payments, [folded(cell) for cell in outcomes])).encode()).hexdigest()[:8]
    ids = sheet.columns.get("id") or [f"{UNNAMED}{digest}-{row + 1}" for row in range(len(lines))]
    cancelled = [folded(state) == "cancelled" for state in sheet.optional("state")]
    if not any(outcomes[-1:]):
        _refuse_totals(path, lines, ids)
    first_lines: dict[str, int] = {}
    for line, offer_id in zip(lines, ids, strict=True):
        with at_line(path, line):
            if not offer_id or first_lines.setdefault(offer_id, line) != line:
                raise UserError(f"the id {offer_id!r} is empty or used twice")
    return list(map(Row, lines, ids, outcomes, payments, cancelled, sheet.contexts(payments))), "id" in sheet.columns


def _refuse_totals(path: Path, lines: list[int], ids: list[str]) -> None:
    if len(lines) > 1 and is_total(ids[-1]):
        raise UserError(f"{path}, line {lines[-1]}: {ids[-1]!r} looks like a row of totals; remove it")


def _list(path: Path, keys: tuple[str, ...]) -> tuple[list[str], Columns, list[int]]:
    """The first of the columns `keys`, in a table that may have no other."""
    columns, lines = read_columns(path, lambda names: bool(set(keys) & set(names)), f"the column {keys[0]}", alone=True)
    _refuse_totals(path, lines, ids := next(columns[key] for key in keys if key in columns))
    return ids, columns, lines


def read_ids(path: Path) -> list[tuple[int, str]]:
    """Each with its line."""
    ids, _, lines = _list(path, ("id",))
    return list(zip(lines, ids, strict=True))


def read_agents(path: Path, default_segment: str) -> list[Request]:
    agents, columns, lines = _list(path, AGENT_COLUMNS)
    segments: dict[str, str] = {}
    for line, agent, segment in zip(lines, agents, columns.get("segment", [""] * len(lines)), strict=True):
        with at_line(path, line):
            name, agent = label(segment, "segment") if segment else default_segment, label(agent, "agent")
            if re.fullmatch(r"\d[.,]\d+E\+\d\d", agent):
                raise UserError(f"the agent {agent!r} looks like a long number that a spreadsheet has rounded")
            if folded(segments.setdefault(agent, name)) != folded(name):
                raise UserError(f"the agent {agent!r} is in two segments, {segments[agent]!r} and {name!r}")
    _warn_of_code_page(path, [*segments, *columns.get("segment", [])])
    if repeats := len(agents) - len(segments):
        _log.warning("%s: %s row(s) repeat an agent, who gets one offer.", path, repeats)
    return [Request(name, agent) for agent, name in segments.items()]
