"""The rules by which offers are added, recorded, corrected and cancelled, inside one transaction."""

import json
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from contract_bandits.campaign.amounts import format_cents, to_money
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.models import Arm, OfferContext, OfferEvent, Spending, StoredOffer
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError
from contract_bandits.protocol import MAX_SEGMENTS
from contract_bandits.readers.cells import folded
from contract_bandits.results.pilot import TermsChange

SELECT_OFFERS = """
SELECT offers.number, id, payments, state, outcome, time, segments.name, agents.name, control, control_probability
FROM offers JOIN segments ON segments.number = segment LEFT JOIN agents ON agents.number = agent
"""

_log = logging.getLogger(__name__)


class Ledger:
    """A campaign's offers and terms, as one transaction sees them. Get one from `open_ledger`.

    A change that can be repeated safely returns whether it changed anything.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.terms = database.select_terms(connection)
        self.segments = [name for (name,) in connection.execute("SELECT name FROM segments ORDER BY number")]
        self._segment_numbers = {folded(name): number for number, name in enumerate(self.segments)}

    # Reading offers

    def _select(self, condition: str, *values: object) -> list[StoredOffer]:
        rows = self.connection.execute(f"{SELECT_OFFERS} WHERE {condition} ORDER BY offers.number", values)
        offers = []
        for number, offer_id, payments, state, outcome, time, segment, agent, control, probability in rows:
            context = OfferContext(time, segment, agent, Arm(control, probability))
            offers.append(StoredOffer(number, offer_id, json.loads(payments), state, outcome, context))
        return offers

    def _select_first(self, condition: str, *values: object) -> StoredOffer | None:
        offers = self._select(condition, *values)
        return offers[0] if offers else None

    def offers(self) -> list[StoredOffer]:
        return self._select("1")

    def pending(self) -> list[StoredOffer]:
        return self._select("state = 'pending'")

    def pending_for(self, agent: str | None) -> StoredOffer | None:
        """Find the agent's pending offer. An anonymous agent has none."""
        if agent is None:
            return None
        return self._select_first("agents.name = ? AND state = 'pending'", agent)

    def find(self, offer_id: str) -> StoredOffer | None:
        """Find the offer with exactly this id."""
        return self._select_first("id = ?", offer_id)

    def get(self, offer_id: str) -> StoredOffer:
        """Find an offer or raise `UserError`. The campaign's own ids match in any letter case, imported ones do not."""
        offer = self.find(offer_id)
        if offer is None and offer_id.lower().startswith(self.terms.id_prefix):
            offer = self.find(offer_id.lower())
        if offer is None:
            raise UserError(f"unknown offer id {offer_id!r}; this campaign's own look like {self.terms.id_prefix}1")
        return offer

    def has_id_starting_with(self, prefix: str) -> bool:
        return self.connection.execute("SELECT 1 FROM offers WHERE instr(id, ?) = 1", [prefix]).fetchone() is not None

    def offer_count(self) -> int:
        """Count the offers in any state. None is ever deleted, so the count is the highest number."""
        return self.connection.execute("SELECT coalesce(max(number), 0) FROM offers").fetchone()[0]

    def arm_of(self, agent: str | None) -> Arm | None:
        """Find the arm that the agent was assigned to with an earlier offer."""
        row = self.connection.execute(
            "SELECT control, control_probability FROM offers JOIN agents ON agents.number = agent "
            "WHERE name = ? AND control IS NOT NULL LIMIT 1",
            [agent],
        ).fetchone()
        return None if row is None else Arm(*row)

    def histories(self) -> dict[int, list[OfferEvent]]:
        """Read every offer's history, oldest event first, under the offer's number."""
        rows = self.connection.execute("SELECT offer, time, action, outcome FROM history ORDER BY number")
        histories = defaultdict(list)
        for number, time, action, outcome in rows:
            histories[number].append(OfferEvent(time, action, outcome))
        return histories

    # Adding offers

    def register_segment(self, name: str) -> int:
        """Return a segment's number, whatever the letter case of its name.

        A new name joins `segments` at once, but reaches the file only with its first offer.
        """
        key = folded(name)
        if key not in self._segment_numbers:
            if len(self.segments) == MAX_SEGMENTS:
                raise UserError(
                    f"the segment {name!r} would pass the limit of {MAX_SEGMENTS}, in which offers without one "
                    "count as one. In a file, rename a column `segment` that means something else"
                )
            self._segment_numbers[key] = len(self.segments)
            self.segments.append(name)
        return self._segment_numbers[key]

    def add(self, payments: list[int], context: OfferContext, imported_id: str | None = None) -> StoredOffer:
        """Store a pending offer. Unless it is imported, it gets the campaign's next id."""
        if context.arm.control is not None:
            earlier_arm = self.arm_of(context.agent)
            if earlier_arm is not None and earlier_arm.control != context.arm.control:
                raise UserError(f"the agent {context.agent!r} is in the other arm already")
        segment = self.register_segment(context.segment)
        context = context._replace(segment=self.segments[segment])  # The first spelling of the name is kept.
        self.connection.execute("INSERT OR IGNORE INTO segments VALUES (?, ?)", [segment, context.segment])
        if context.agent is not None:
            self.connection.execute("INSERT OR IGNORE INTO agents (name) VALUES (?)", [context.agent])
        offer_id = self._next_id() if imported_id is None else imported_id
        number = self.connection.execute(
            "INSERT INTO offers (id, payments, state, time, segment, agent, control, control_probability) "
            "VALUES (?, ?, 'pending', ?, ?, (SELECT number FROM agents WHERE name = ?), ?, ?)",
            [offer_id, json.dumps(payments), context.time, segment, context.agent, *context.arm],
        ).lastrowid
        assert number is not None
        self._append_history(number, "offered" if imported_id is None else "imported", outcome=None)
        return StoredOffer(number, offer_id, payments, state="pending", outcome=None, context=context)

    def _next_id(self) -> str:
        number = self.offer_count() + 1
        while self.find(f"{self.terms.id_prefix}{number}"):  # An imported offer may have taken it.
            number += 1
        return f"{self.terms.id_prefix}{number}"

    # Changing an offer's state

    def record(self, offer_id: str, outcome_name: str) -> bool:
        """Store a pending offer's outcome."""
        offer = self.get(offer_id)
        outcome = self.terms.outcome_index(outcome_name)
        if offer.state != "pending" and offer.outcome != outcome:
            raise self._conflict(offer, repr(outcome_name))
        return self._update(offer, state="recorded", outcome=outcome, action="recorded")

    def cancel(self, offer_id: str) -> bool:
        """Withdraw a pending offer."""
        offer = self.get(offer_id)
        if offer.state == "recorded":
            raise self._conflict(offer, "cancelling it")
        return self._update(offer, state="cancelled", outcome=None, action="cancelled")

    def correct(self, offer_id: str, outcome_name: str | None) -> bool:
        """Store an outcome whatever the offer's state, or with None make the offer pending again."""
        offer = self.get(offer_id)
        if outcome_name is None:
            return self._update(offer, state="pending", outcome=None, action="reopened")
        outcome = self.terms.outcome_index(outcome_name)
        action = "recorded" if offer.state == "pending" else "corrected to"
        return self._update(offer, state="recorded", outcome=outcome, action=action)

    def _update(self, offer: StoredOffer, *, state: str, outcome: int | None, action: str) -> bool:
        if offer.state == state and offer.outcome == outcome:
            return False
        self.connection.execute(
            "UPDATE offers SET state = ?, outcome = ? WHERE number = ?", [state, outcome, offer.number]
        )
        self._append_history(offer.number, action, outcome)
        return True

    def _append_history(self, number: int, action: str, outcome: int | None) -> None:
        self.connection.execute(
            "INSERT INTO history (offer, action, outcome) VALUES (?, ?, ?)", [number, action, outcome]
        )

    def _conflict(self, offer: StoredOffer, wanted: str) -> UserError:
        state = "cancelled" if offer.outcome is None else f"recorded as {self.terms.names[offer.outcome]!r}"
        return UserError(
            f"offer {offer.id} is already {state}, which conflicts with {wanted}; use `correct` if that was wrong"
        )

    # The budget and the terms

    def spending(self) -> Spending:
        spent, committed = self.connection.execute(
            """SELECT
            (SELECT sum(json_extract(payments, '$[' || outcome || ']')) FROM offers WHERE state = 'recorded'),
            (SELECT sum((SELECT max(value) FROM json_each(payments))) FROM offers WHERE state = 'pending')"""
        ).fetchone()
        return Spending(spent or 0, committed or 0)

    def remaining_budget(self) -> int | None:
        """Return the cents that are neither spent nor committed: below 0 after an overrun, None without a budget."""
        if self.terms.budget is None:
            return None
        return self.terms.budget - self.spending().total

    def replace_terms(self, terms: Terms) -> bool:
        """Store amended terms, and add each setting that differs to their history."""
        self._check_new_budget(terms.budget)
        old = _amendable_settings(self.terms)
        new = _amendable_settings(terms)
        changed = [setting for setting in old if old[setting] != new[setting]]
        if not changed:
            return False
        rows = [(setting, json.dumps(old[setting]), json.dumps(new[setting])) for setting in changed]
        self.connection.executemany("INSERT INTO terms_history (setting, old, new) VALUES (?, ?, ?)", rows)
        self.connection.execute("UPDATE terms SET json = ?", [json.dumps(asdict(terms))])
        return True

    def _check_new_budget(self, budget: int | None) -> None:
        """Refuse to lower the budget below what is used. An overrun budget may be kept, or raised by too little."""
        if budget is None:
            return
        if self.terms.budget is not None and budget >= self.terms.budget:
            return
        used = self.spending().total
        if budget < used:
            raise UserError(f"the budget cannot go below the {format_cents(used)} that is spent or committed already")

    def terms_history(self) -> list[TermsChange]:
        rows = self.connection.execute("SELECT time, setting, old, new FROM terms_history ORDER BY number")
        return [TermsChange(time, setting, json.loads(old), json.loads(new)) for time, setting, old, new in rows]


def _amendable_settings(terms: Terms) -> dict[str, float | bool | None]:
    """The settings that can change, under the names and in the units of the terms' history."""
    return {"budget": to_money(terms.budget), "max_payment": max(terms.max_payments) / 100, "drift": terms.drift}


@contextmanager
def open_ledger(path: Path, *, write: bool) -> Iterator[Ledger]:
    """Open a campaign for one transaction, which commits if the block ends without an error."""
    with database.transaction(path, write=write) as connection:
        yield Ledger(connection)


@contextmanager
def open_ledger_allowing_overrun(path: Path) -> Iterator[Ledger]:
    """Open a campaign to store what has happened already, and warn afterwards if that leaves it over budget."""
    with open_ledger(path, write=True) as ledger:
        yield ledger
        remaining = ledger.remaining_budget()
    if remaining is not None and remaining < 0:
        _log.warning(
            "The campaign is over budget by %s. That is stored, and no offer is made while it lasts.",
            format_cents(-remaining),
        )
