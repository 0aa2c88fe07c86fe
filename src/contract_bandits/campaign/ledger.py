"""The rules by which offers are added, recorded, corrected and cancelled, inside one transaction."""

import json
import sqlite3
from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.terms import Terms
from contract_bandits.checks import UserError
from contract_bandits.protocol import Ints


class Entry(NamedTuple):
    number: int
    id: str
    payments: str
    state: str
    outcome: int | None


class Tally(NamedTuple):
    """Offers by distinct contract."""

    payments: Ints  # (contracts, m), in cents
    counts: Ints  # (contracts, m), recorded outcomes
    pending: Ints  # (contracts,)
    cancelled: int


class Ledger:
    """Methods that can be repeated safely return whether they changed anything."""

    def __init__(self, database: sqlite3.Connection, terms: Terms) -> None:
        self.database, self.terms = database, terms

    def find(self, offer_id: str) -> Entry | None:
        row = self.database.execute("SELECT * FROM offers WHERE id = ?", [offer_id]).fetchone()
        return None if row is None else Entry(*row)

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

    def _remember(self, number: int | None, action: str, outcome: int | None) -> None:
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

    def add(self, payments: list[int], imported_id: str | None = None) -> str:
        offer_id, number = imported_id, self.size()
        while offer_id is None or (imported_id is None and self.find(offer_id)):
            number += 1
            offer_id = f"{self.terms.id_prefix}{number}"
        added = self.database.execute(
            "INSERT INTO offers (id, payments, state) VALUES (?, ?, 'pending')", [offer_id, json.dumps(payments)]
        )
        self._remember(added.lastrowid, "offered" if imported_id is None else "imported", None)
        return offer_id

    def require_payments(self, offer_id: str, payments: list[int]) -> None:
        if (stored := json.loads(self._get(offer_id).payments)) != payments:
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

    def tally(self) -> Tally:
        m = len(self.terms.names)
        tests = [*(f"outcome IS {outcome}" for outcome in range(m)), "state = 'pending'", "state = 'cancelled'"]
        counts = " || ',' || ".join(f"sum({test})" for test in tests)
        # One string for the whole table: fetching 100,000 rows one by one would take most of `offer`'s time.
        rows = f"SELECT trim(payments, '[]') || ',' || {counts} AS row FROM offers GROUP BY payments"
        (text,) = self.database.execute(f"SELECT coalesce(group_concat(row), '') FROM ({rows})").fetchone()
        table = np.array(json.loads(f"[{text}]"), dtype=np.int64).reshape(-1, 2 * m + 2)
        return Tally(table[:, :m], table[:, m:-2], table[:, -2], int(table[:, -1].sum()))
