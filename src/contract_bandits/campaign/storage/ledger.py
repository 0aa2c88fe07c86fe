"""The rules by which offers are added, recorded, corrected and cancelled, inside one transaction."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from contract_bandits.campaign.storage import database as store
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError
from contract_bandits.protocol import MAX_SEGMENTS
from contract_bandits.readers.cells import folded

UNSTATED = -1  # A payment that a file of results leaves out.
ENTRIES = """
SELECT offers.number, id, payments, state, outcome, time, segments.name, agents.name, control, control_probability
FROM offers JOIN segments ON segments.number = segment LEFT JOIN agents ON agents.number = agent
"""


class Context(NamedTuple):
    """When an offer was made, to whom, and in which arm."""

    time: int | None = None
    segment: str = ""
    agent: str | None = None
    control: bool | None = None  # None if no arm was drawn.
    control_probability: float | None = None


class Entry(NamedTuple):
    number: int
    id: str
    payments: list[int]
    state: str
    outcome: int | None
    context: Context


class Spending(NamedTuple):
    spent: int
    committed: int  # The most that the pending offers can still cost.


class Ledger:
    """Methods that can be repeated safely return whether they changed anything."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self.terms = store.terms_in(database)
        self.segments = [name for (name,) in database.execute("SELECT name FROM segments ORDER BY number")]
        self._segment_numbers = {folded(name): number for number, name in enumerate(self.segments)}

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        rows = self.database.execute(f"{ENTRIES} WHERE {condition} ORDER BY offers.number", values)
        return [
            Entry(number, offer_id, json.loads(payments), state, outcome, Context(*context))
            for number, offer_id, payments, state, outcome, *context in rows
        ]

    def entries(self) -> list[Entry]:
        return self._entries("1")

    def pending(self) -> list[Entry]:
        return self._entries("state = 'pending'")

    def find(self, offer_id: str) -> Entry | None:
        return next(iter(self._entries("id = ?", offer_id)), None)

    def pending_for(self, agent: str | None) -> Entry | None:
        return next(iter(self._entries("agents.name = ? AND state = 'pending'", agent)), None)

    def arm_of(self, agent: str | None) -> tuple[bool, float] | None:
        """Whether the agent is in control, and with what probability that was drawn."""
        return self.database.execute(
            "SELECT control, control_probability FROM offers JOIN agents ON agents.number = agent "
            "WHERE name = ? AND control IS NOT NULL LIMIT 1",
            [agent],
        ).fetchone()

    def segment_number(self, name: str) -> int:
        """Whatever the letter case. A new name is stored only with its first offer."""
        if (key := folded(name)) not in self._segment_numbers:
            if len(self.segments) == MAX_SEGMENTS:
                raise UserError(
                    f"the segment {name!r} would pass the limit of {MAX_SEGMENTS}, in which offers without one "
                    "count as one. In a file, rename a column `segment` that means something else"
                )
            self._segment_numbers[key] = len(self.segments)
            self.segments.append(name)
        return self._segment_numbers[key]

    def _get(self, offer_id: str) -> Entry:
        entry = self.find(offer_id) or (
            offer_id.lower().startswith(self.terms.id_prefix) and self.find(offer_id.lower())
        )
        if not entry:
            raise UserError(f"unknown offer id {offer_id!r}; this campaign's own look like {self.terms.id_prefix}1")
        return entry

    def has_prefix(self, prefix: str) -> bool:
        return self.database.execute("SELECT 1 FROM offers WHERE instr(id, ?) = 1", [prefix]).fetchone() is not None

    def size(self) -> int:
        return self.database.execute("SELECT coalesce(max(number), 0) FROM offers").fetchone()[0]

    def _remember(self, number: int, action: str, outcome: int | None) -> None:
        self.database.execute(
            "INSERT INTO history (offer, action, outcome) VALUES (?, ?, ?)", [number, action, outcome]
        )

    def _set(self, entry: Entry, state: str, outcome: int | None, action: str) -> bool:
        if (entry.state, entry.outcome) == (state, outcome):
            return False
        self.database.execute(
            "UPDATE offers SET state = ?, outcome = ? WHERE number = ?", [state, outcome, entry.number]
        )
        self._remember(entry.number, action, outcome)
        return True

    def _refusal(self, entry: Entry, wanted: str) -> UserError:
        state = "cancelled" if entry.outcome is None else f"recorded as {self.terms.names[entry.outcome]!r}"
        return UserError(
            f"offer {entry.id} is already {state}, which conflicts with {wanted}; use `correct` if that was wrong"
        )

    def add(self, payments: list[int], context: Context, imported_id: str | None = None) -> Entry:
        if context.control is not None and (arm := self.arm_of(context.agent)) and arm[0] != context.control:
            raise UserError(f"the agent {context.agent!r} is in the other arm already")
        segment = self.segment_number(context.segment)
        context = context._replace(segment=self.segments[segment])
        self.database.execute("INSERT OR IGNORE INTO segments VALUES (?, ?)", [segment, context.segment])
        if context.agent is not None:
            self.database.execute("INSERT OR IGNORE INTO agents (name) VALUES (?)", [context.agent])
        offer_id, number = imported_id, self.size()
        while offer_id is None or (imported_id is None and self.find(offer_id)):
            number += 1
            offer_id = f"{self.terms.id_prefix}{number}"
        added = self.database.execute(
            "INSERT INTO offers (id, payments, state, time, segment, agent, control, control_probability) "
            "VALUES (?, ?, 'pending', ?, ?, (SELECT number FROM agents WHERE name = ?), ?, ?)",
            [offer_id, json.dumps(payments), context.time, segment, *context[2:]],
        ).lastrowid
        assert added is not None
        self._remember(added, "offered" if imported_id is None else "imported", None)
        return Entry(added, offer_id, payments, "pending", None, context)

    def require_payments(self, offer_id: str, payments: list[int]) -> None:
        stored = self._get(offer_id).payments
        if any(stated not in (UNSTATED, offered) for stated, offered in zip(payments, stored, strict=True)):
            raise UserError(
                f"offer {offer_id} has other payments, {self.terms.by_name(stored)}. If those are wrong, "
                "cancel it and import the right ones under a new id"
            )

    def record(self, offer_id: str, name: str) -> bool:
        entry, outcome = self._get(offer_id), self.terms.outcome(name)
        if entry.state != "pending" and entry.outcome != outcome:
            raise self._refusal(entry, repr(name))
        return self._set(entry, "recorded", outcome, "recorded")

    def cancel(self, offer_id: str) -> bool:
        entry = self._get(offer_id)
        if entry.state == "recorded":
            raise self._refusal(entry, "cancelling it")
        return self._set(entry, "cancelled", None, "cancelled")

    def correct(self, offer_id: str, name: str | None) -> bool:
        entry = self._get(offer_id)
        if name is None:
            return self._set(entry, "pending", None, "reopened")
        return self._set(
            entry, "recorded", self.terms.outcome(name), "recorded" if entry.state == "pending" else "corrected to"
        )

    def spending(self) -> Spending:
        spent, committed = self.database.execute(
            """SELECT
            (SELECT sum(json_extract(payments, '$[' || outcome || ']')) FROM offers WHERE state = 'recorded'),
            (SELECT sum((SELECT max(value) FROM json_each(payments))) FROM offers WHERE state = 'pending')"""
        ).fetchone()
        return Spending(spent or 0, committed or 0)

    def remaining(self) -> int | None:
        """Of the budget, if there is one. It is below 0 after an overrun."""
        return None if self.terms.budget is None else self.terms.budget - sum(self.spending())

    def replace_terms(self, terms: Terms) -> bool:
        old, new = (
            {
                "budget": None if one.budget is None else one.budget / 100,
                "max_payment": max(one.max_payments) / 100,
                "drift": one.drift,
            }
            for one in (self.terms, terms)
        )
        changes = [(name, json.dumps(old[name]), json.dumps(new[name])) for name in old if old[name] != new[name]]
        self.database.executemany("INSERT INTO terms_history (setting, old, new) VALUES (?, ?, ?)", changes)
        if changes:
            self.database.execute("UPDATE terms SET json = ?", [json.dumps(asdict(terms))])
        return bool(changes)

    def terms_history(self) -> list[dict[str, Any]]:
        rows = self.database.execute("SELECT time, setting, old, new FROM terms_history ORDER BY number")
        return [
            {"time": time, "setting": setting, "old": json.loads(old), "new": json.loads(new)}
            for time, setting, old, new in rows
        ]


@contextmanager
def opened(path: Path, write: bool) -> Iterator[Ledger]:
    with store.transaction(path, write) as database:
        yield Ledger(database)
