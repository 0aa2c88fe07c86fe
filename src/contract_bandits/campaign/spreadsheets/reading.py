"""Reading the four tables that a campaign takes: results, earlier offers, offers' ids and agents."""

import hashlib
import logging
import re
from pathlib import Path
from typing import NamedTuple

from contract_bandits.campaign.spreadsheets.columns import (
    EXPECTED,
    VALUE,
    at_line,
    read_values,
    refuse_totals_row,
    warn_if_encoding_guessed,
)
from contract_bandits.campaign.spreadsheets.offer_table import OfferTable, Recipient
from contract_bandits.campaign.storage.models import OfferContext, parse_label
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.values import Stated, expected_values
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.readers.cells import folded
from contract_bandits.readers.tables.by_header import Columns, read_columns
from contract_bandits.support.formatting import counted

GENERATED_ID_PREFIX = "import-"  # For the offers of a file that has no ids.
AGENT_COLUMNS = ("agent", "agent id", "id")  # In order of preference.
SCIENTIFIC_NOTATION = re.compile(r"\d[.,]\d+E\+\d\d")

_log = logging.getLogger(__name__)


class ResultRow(NamedTuple):
    """The outcome of one of the campaign's offers."""

    line: int
    id: str
    outcome: str
    payments: list[int]  # In ticks, or UNSTATED.
    recipient: Recipient
    values: Stated  # What the outcomes turned out to be worth.


class OfferRow(NamedTuple):
    """An offer to import."""

    line: int
    id: str
    outcome: str  # Empty if there is none.
    payments: list[int]  # In ticks.
    cancelled: bool
    context: OfferContext
    recipient: Recipient
    values: Stated  # What the outcomes turned out to be worth.


class EarlierOffers(NamedTuple):
    rows: list[OfferRow]
    ids_generated: bool  # The file had no column id.


class IdList(NamedTuple):
    """A table that may have no other column than its ids."""

    ids: list[str]
    lines: list[int]
    columns: Columns

    def recipients(self) -> list[Recipient]:
        """Return what each row says about whom its offer went to."""
        blank = [""] * len(self.ids)
        agents = self.columns.get("agent", self.columns.get("agent id", blank))
        return list(map(Recipient, agents, self.columns.get("segment", blank), self.columns.get("arm", blank)))


def read_results(path: Path, terms: Terms, sheet: str | None, encoding: str | None) -> list[ResultRow]:
    """Read a table with the columns id and outcome, skipping the rows that have no outcome."""
    table = OfferTable(path, terms, required=["id", "outcome"], sheet=sheet, encoding=encoding)
    payments = table.optional_payments()
    rows = map(
        ResultRow,
        table.lines,
        table.columns["id"],
        table.given_outcomes(),
        payments,
        table.recipients(),
        table.realised_values(),
    )
    return [row for row in rows if row.outcome]


def read_earlier_offers(path: Path, terms: Terms, sheet: str | None, encoding: str | None) -> EarlierOffers:
    """Read a table of offers to import."""
    table = OfferTable(path, terms, required=["outcome"], sheet=sheet, encoding=encoding)
    payments = table.required_payments()
    outcomes = table.columns["outcome"]
    ids_generated = "id" not in table.columns
    ids = _generate_ids(payments, outcomes) if ids_generated else table.columns["id"]
    if outcomes and not outcomes[-1]:  # A last row that has an outcome is an offer, whatever its id.
        refuse_totals_row(path, table.lines, ids)
    _require_unique(path, table.lines, ids)
    cancelled = [folded(state) == "cancelled" for state in table.optional_column("state")]
    contexts = table.contexts(payments)
    rows = list(
        map(
            OfferRow,
            table.lines,
            ids,
            table.given_outcomes(),
            payments,
            cancelled,
            contexts,
            table.recipients(),
            table.realised_values(),
        )
    )
    return EarlierOffers(rows, ids_generated)


def _generate_ids(payments: list[list[int]], outcomes: list[str]) -> list[str]:
    """Derive ids from a file's contents, so that importing it again adds nothing. Stored ids rely on this hash."""
    contents = repr((payments, [folded(outcome) for outcome in outcomes]))
    digest = hashlib.sha256(contents.encode()).hexdigest()[:8]
    return [f"{GENERATED_ID_PREFIX}{digest}-{row + 1}" for row in range(len(outcomes))]


def _require_unique(path: Path, lines: list[int], ids: list[str]) -> None:
    first_lines: dict[str, int] = {}
    for line, offer_id in zip(lines, ids, strict=True):
        first_line = first_lines.setdefault(offer_id, line)
        if not offer_id or first_line != line:
            with at_line(path, line):
                raise UserError(f"the id {offer_id!r} is empty or used twice", kind="duplicate")


def read_id_list(path: Path, encoding: str | None, keys: tuple[str, ...] = ("id",)) -> IdList:
    """Read a table whose ids are in the first of the columns `keys` that it has."""
    columns, lines = read_columns(
        path,
        lambda headers: any(key in headers for key in keys),
        f"the column {keys[0]}",
        allow_single_column=True,
        encoding=encoding,
    )
    ids = next(columns[key] for key in keys if key in columns)
    refuse_totals_row(path, lines, ids)
    return IdList(ids, lines, columns)


def read_agents(
    path: Path, terms: Terms, default_segment: str, default_values: Stated, encoding: str | None
) -> dict[str, tuple[str, list[float] | None]]:
    """Read a list of agents, and return each one's segment and expected values, in the file's order."""
    table = read_id_list(path, encoding, AGENT_COLUMNS)
    segment_cells = table.columns.get("segment", [""] * len(table.lines))
    as_in_export, usual = (read_values(path, table.columns, table.lines, terms, name) for name in (EXPECTED, VALUE))
    stated = [first | second for first, second in zip(as_in_export, usual, strict=True)]
    agents: dict[str, tuple[str, list[float] | None]] = {}
    for line, agent_cell, segment_cell, own in zip(table.lines, table.ids, segment_cells, stated, strict=True):
        with at_line(path, line):
            segment = parse_label(segment_cell, "segment") if segment_cell else default_segment
            agent = parse_label(agent_cell, "agent")
            if SCIENTIFIC_NOTATION.fullmatch(agent):
                raise UserError(
                    f"the agent {agent!r} looks like a long number that a spreadsheet has rounded", kind="rounded_id"
                )
            values = expected_values(default_values | own, terms)
            first_segment, first_values = agents.setdefault(agent, (segment, values))
            if folded(first_segment) != folded(segment):
                raise UserError(
                    f"the agent {agent!r} is in two segments, {first_segment!r} and {segment!r}", kind="two_segments"
                )
            if first_values != values:
                raise UserError(
                    f"the agent {agent!r} is listed twice with different values, but gets one offer at a time",
                    kind="two_values",
                )
    warn_if_encoding_guessed(path, encoding, [*agents, *segment_cells])
    if repeats := len(table.ids) - len(agents):
        rows_repeat = counted(repeats, "row repeats", "rows repeat")
        text = f"{path}: {rows_repeat} an agent, who gets one offer."
        _log.warning(Note(text, kind="repeated_agents", is_warning=True))
    return agents
