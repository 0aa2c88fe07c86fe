"""The rules by which offers are added, recorded, corrected and cancelled, inside one transaction."""

import json
import logging
import re
import secrets
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from contract_bandits.campaign.results import TermsChange
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.models import (
    AgentHistory,
    Arm,
    EarlierOffer,
    OfferContext,
    OfferEvent,
    Spending,
    StoredOffer,
)
from contract_bandits.campaign.terms import CHANGEABLE, Terms
from contract_bandits.campaign.times import UNDATED, Moment, format_moment, parse_moment
from contract_bandits.campaign.values import value_text
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import MAX_SEGMENTS
from contract_bandits.readers.cells import folded

SELECT_OFFERS = """
SELECT offers.number, id, payments, CASE WHEN {expired} THEN 'expired' ELSE state END, {outcome},
    time, segments.name, agents.name, control, control_probability, expected_values, realised_value
FROM offers JOIN segments ON segments.number = segment LEFT JOIN agents ON agents.number = agent
WHERE {condition} ORDER BY offers.number
"""
# The ids that a campaign makes: a random part for each batch, and a running number.
OWN_ID = re.compile(r"c[0-9a-f]{6}-\d+", re.IGNORECASE)
UNANSWERED = ("pending", "expired")

_log = logging.getLogger(__name__)


class Ledger:
    """A campaign's offers and terms, as one transaction sees them. Get one from `open_ledger`.

    A change that can be repeated safely returns whether it changed anything. That an offer has expired is worked out
    from `now` and never stored, so looking at another time leaves no trace.
    """

    def __init__(self, connection: sqlite3.Connection, now: int) -> None:
        self.connection = connection
        self.now = now
        self.may_cost_more = False  # Whether a change has brought a cost that the budget had not set aside.
        self.terms = database.select_terms(connection)
        self.segments = [name for (name,) in connection.execute("SELECT name FROM segments ORDER BY number")]
        self._segment_numbers = {folded(name): number for number, name in enumerate(self.segments)}
        # The offers that one transaction makes are a batch. The random part of their ids sets them apart from
        # another campaign's, and from those that were made after the copy that this file was restored from.
        self._batch = self.offer_count() + 1
        self._id_prefix = f"c{secrets.token_hex(3)}-"

    # Reading offers

    @property
    def is_expired(self) -> str:
        """The SQL condition for an offer that has had no record by its deadline. An undated one is the earliest."""
        if self.terms.deadline is None:
            return "0"
        return f"(state = 'pending' AND coalesce(offers.time <= {self.now - self.terms.deadline}, 1))"

    @property
    def outcome_or_default(self) -> str:
        """The SQL for an offer's outcome, which is null for a pending or a cancelled one."""
        if self.terms.default_outcome is None:
            return "outcome"
        return f"CASE WHEN {self.is_expired} THEN {self.terms.default_outcome} ELSE outcome END"

    def _select(self, condition: str, *values: object) -> list[StoredOffer]:
        query = SELECT_OFFERS.format(expired=self.is_expired, outcome=self.outcome_or_default, condition=condition)
        rows = self.connection.execute(query, values)
        offers = []
        for number, offer_id, payments, state, outcome, time, segment, agent, *arm, expected, realised in rows:
            context = OfferContext(time, segment, agent, Arm(*arm), None if expected is None else json.loads(expected))
            offers.append(StoredOffer(number, offer_id, json.loads(payments), state, outcome, context, realised))
        return offers

    def _select_first(self, condition: str, *values: object) -> StoredOffer | None:
        offers = self._select(condition, *values)
        return offers[0] if offers else None

    def offers(self) -> list[StoredOffer]:
        return self._select("1")

    def pending(self) -> list[StoredOffer]:
        return self._select(f"state = 'pending' AND NOT {self.is_expired}")

    def pending_for(self, agent: str | None) -> StoredOffer | None:
        """Find the agent's pending offer. An anonymous agent has none."""
        if agent is None:
            return None
        return self._select_first(f"agents.name = ? AND state = 'pending' AND NOT {self.is_expired}", agent)

    def find(self, offer_id: str) -> StoredOffer | None:
        """Find the offer with exactly this id."""
        return self._select_first("id = ?", offer_id)

    def get(self, offer_id: str) -> StoredOffer:
        """Find an offer or raise `UserError`. The campaign's own ids match in any letter case, imported ones do not."""
        offer = self.find(offer_id)
        if offer is None and OWN_ID.fullmatch(offer_id):
            offer = self.find(offer_id.lower())
        if offer is None:
            raise UserError(f"unknown offer id {offer_id!r}{self._hint_on_unknown_id(offer_id)}", kind="unknown_offer")
        return offer

    def _hint_on_unknown_id(self, offer_id: str) -> str:
        if OWN_ID.fullmatch(offer_id):
            return "; if it was made after the copy that this file was restored from, `import` it from an export"
        latest = self.id_at(self.offer_count())
        return "; the campaign has no offers yet" if latest is None else f"; the latest offer has {latest!r}"

    def count_expired(self) -> int:
        return self.connection.execute(f"SELECT count(*) FROM offers WHERE {self.is_expired}").fetchone()[0]

    def count_overdue(self) -> int:
        """Count the dated offers whose deadline has passed, whatever their state."""
        if self.terms.deadline is None:
            return 0
        latest = self.now - self.terms.deadline
        return self.connection.execute("SELECT count(*) FROM offers WHERE time <= ?", [latest]).fetchone()[0]

    def id_at(self, number: int) -> str | None:
        offer = self._select_first("offers.number = ?", number)
        return None if offer is None else offer.id

    def last_event(self) -> tuple[int, str | None]:
        """The number and the action of the latest entry in the offers' history."""
        row = self.connection.execute("SELECT number, action FROM history ORDER BY number DESC LIMIT 1").fetchone()
        return row or (0, None)

    def only_offered_since(self, event: int, earliest: int) -> bool:
        """Whether all the history after an `event` is of new offers, none of which is dated before `earliest`."""
        other = self.connection.execute(
            """SELECT 1 FROM history JOIN offers ON offers.number = offer
            WHERE history.number > ? AND (action != 'offered' OR offers.time < ?) LIMIT 1""",
            [event, earliest],
        )
        return other.fetchone() is None

    def count_recorded_late(self) -> int:
        """Count the offers that expired before another outcome than the default was recorded for them."""
        if self.terms.deadline is None:
            return 0
        (count,) = self.connection.execute(
            """SELECT count(*) FROM offers WHERE outcome != ?
            AND NOT EXISTS (SELECT 1 FROM history WHERE offer = offers.number AND action = 'imported')
            AND time + ? < (
                SELECT CAST(strftime('%s', min(history.time)) AS INTEGER) FROM history
                WHERE offer = offers.number AND action = 'recorded'
            )""",
            [self.terms.default_outcome, self.terms.deadline],
        ).fetchone()
        return count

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

    def history_of(self, agent: str) -> AgentHistory:
        rows = self.connection.execute(
            f"""SELECT payments, coalesce(time, {UNDATED}), batch IS NULL, control IS NOT NULL,
                coalesce(control, 0), coalesce(control_probability, 0)
            FROM offers JOIN agents ON agents.number = agent
            WHERE name = ? AND state != 'cancelled' ORDER BY offers.number""",
            [agent],
        )
        return AgentHistory([EarlierOffer(json.loads(payments), *rest) for payments, *rest in rows])

    def agent_count(self) -> int:
        return self.connection.execute("SELECT coalesce(max(number), 0) FROM agents").fetchone()[0]

    def position_of(self, agent: str) -> int | None:
        """Count the agents who were stored before this one, or return None for a new one."""
        row = self.connection.execute("SELECT number - 1 FROM agents WHERE name = ?", [agent]).fetchone()
        return None if row is None else row[0]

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
                    "count as one. In a file, rename a column `segment` that means something else",
                    kind="too_large",
                    key="segment",
                )
            self._segment_numbers[key] = len(self.segments)
            self.segments.append(name)
        return self._segment_numbers[key]

    def add(self, payments: list[int], context: OfferContext, imported_id: str | None = None) -> StoredOffer:
        """Store a pending offer. Unless it is imported, it gets the campaign's next id."""
        if imported_id is not None and context.arm.control is not None:
            self._check_imported_arm(context)
        segment = self.register_segment(context.segment)
        context = context._replace(segment=self.segments[segment])  # The first spelling of the name is kept.
        self.connection.execute("INSERT OR IGNORE INTO segments VALUES (?, ?)", [segment, context.segment])
        if context.agent is not None:
            self.connection.execute("INSERT OR IGNORE INTO agents (name) VALUES (?)", [context.agent])
        offer_id = self._next_id() if imported_id is None else imported_id
        self.may_cost_more |= imported_id is not None
        batch = self._batch if imported_id is None else None
        values = None if context.expected_values is None else json.dumps(context.expected_values)
        number = self.connection.execute(
            """INSERT INTO offers
            (id, payments, state, time, batch, segment, agent, control, control_probability, expected_values)
            VALUES (?, ?, 'pending', ?, ?, ?, (SELECT number FROM agents WHERE name = ?), ?, ?, ?)""",
            [offer_id, json.dumps(payments), context.time, batch, segment, context.agent, *context.arm, values],
        ).lastrowid
        assert number is not None
        self._append_history(number, "offered" if imported_id is None else "imported", outcome=None)
        return StoredOffer(number, offer_id, payments, state="pending", outcome=None, context=context)

    def _check_imported_arm(self, context: OfferContext) -> None:
        if self.terms.rollout is None:
            earlier_arm = self.arm_of(context.agent)
            if earlier_arm is not None and earlier_arm.control != context.arm.control:
                raise UserError(f"the agent {context.agent!r} is in the other arm already", kind="other_arm")
            return
        if context.agent is None or context.time is None:
            raise UserError("in a rollout, an offer with an arm needs an agent and a time", kind="incomplete_row")
        history = self.history_of(context.agent)
        last_control = context.time if context.arm.control else history.last_control_time
        first_treated = history.first_treated_time if context.arm.control else context.time
        if last_control is not None and first_treated is not None and first_treated <= last_control:
            raise UserError(
                f"the agent {context.agent!r} would return to control after their start", kind="back_to_control"
            )

    def _next_id(self) -> str:
        number = self.offer_count() + 1
        while self.find(f"{self._id_prefix}{number}"):  # An imported offer may have taken it.
            number += 1
        return f"{self._id_prefix}{number}"

    # Changing an offer's state

    def record(self, offer_id: str, outcome_name: str, value: float | None = None) -> bool:
        """Store the outcome of a pending offer, or of one that has only the default outcome.

        The `value` that it turned out to have may come with it, or with a later record of the same outcome.
        """
        offer = self.get(offer_id)
        outcome = self.terms.outcome_index(outcome_name)
        if offer.state not in UNANSWERED and offer.outcome != outcome:
            raise self._conflict(offer, repr(outcome_name))
        if value is not None and offer.realised_value is not None and offer.realised_value != value:
            raise UserError(
                f"offer {offer.id} is already recorded as worth {value_text(offer.realised_value, self.terms)}, which "
                f"conflicts with {value_text(value, self.terms)}; use `correct` if that was wrong",
                kind="conflict",
                key="values",
            )
        changed = self._update(offer, state="recorded", outcome=outcome, action="recorded")
        return self._set_value(offer_id, value) or changed

    def cancel(self, offer_id: str) -> bool:
        """Withdraw an offer that has no record."""
        offer = self.get(offer_id)
        if offer.state == "recorded":
            raise self._conflict(offer, "cancelling it")
        return self._update(offer, state="cancelled", outcome=None, action="cancelled")

    def correct(self, offer_id: str, outcome_name: str | None, value: float | None = None) -> bool:
        """Store an outcome whatever the offer's state, or with None make the offer pending again."""
        offer = self.get(offer_id)
        if outcome_name is None:
            return offer.state not in UNANSWERED and self._update(
                offer, state="pending", outcome=None, action="reopened"
            )
        outcome = self.terms.outcome_index(outcome_name)
        action = "recorded" if offer.state in UNANSWERED else "corrected to"
        changed = self._update(offer, state="recorded", outcome=outcome, action=action)
        return self._set_value(offer_id, value) or changed

    def _set_value(self, offer_id: str, value: float | None) -> bool:
        """Store what a recorded outcome turned out to be worth. None leaves that as it is."""
        if value is None or (offer := self.get(offer_id)).realised_value == value:
            return False
        self.connection.execute("UPDATE offers SET realised_value = ? WHERE number = ?", [value, offer.number])
        self._append_history(offer.number, f"worth {value_text(value, self.terms)} as", offer.outcome)
        return True

    def _update(self, offer: StoredOffer, *, state: str, outcome: int | None, action: str) -> bool:
        if offer.state == state and offer.outcome == outcome:
            return False
        self.may_cost_more |= offer.state != "pending"
        self.connection.execute(
            "UPDATE offers SET state = ?, outcome = ?, realised_value = NULL WHERE number = ?",
            [state, outcome, offer.number],
        )
        self._append_history(offer.number, action, outcome)
        return True

    def _append_history(self, number: int, action: str, outcome: int | None) -> None:
        self.connection.execute(
            "INSERT INTO history (offer, action, outcome, time) VALUES (?, ?, ?, ?)",
            [number, action, outcome, format_moment(self.now)],
        )

    def _conflict(self, offer: StoredOffer, wanted: str) -> UserError:
        state = "cancelled" if offer.outcome is None else f"recorded as {self.terms.names[offer.outcome]!r}"
        return UserError(
            f"offer {offer.id} is already {state}, which conflicts with {wanted}; use `correct` if that was wrong",
            kind="conflict",
        )

    # The budget and the terms

    def spending(self, after: int = 0) -> Spending:
        """What counts against the budget, of all offers or of those `after` the first so many."""
        outcome = self.outcome_or_default
        pending = f"state = 'pending' AND NOT {self.is_expired}"
        return Spending(
            spent=self._total(f"json_extract(payments, '$[' || {outcome} || ']')", f"{outcome} IS NOT NULL", after),
            committed=self._total("(SELECT max(value) FROM json_each(payments))", pending, after),
        )

    def _total(self, ticks: str, condition: str, after: int) -> int:
        """Sum the SQL expression `ticks` over some offers. SQLite's own sum could overflow in a small currency."""
        rows = self.connection.execute(f"SELECT {ticks} FROM offers WHERE number > ? AND {condition}", [after])
        return sum(amount for (amount,) in rows)

    def remaining_budget(self) -> int | None:
        """Return the ticks that are neither spent nor committed: below 0 after an overrun, None without a budget."""
        if self.terms.budget is None:
            return None
        return self.terms.budget - self.spending().total

    def replace_terms(self, terms: Terms) -> bool:
        """Store amended terms, and add each setting that differs to their history."""
        self._check_new_budget(terms.budget)
        self._check_new_caps(terms.max_payments)
        changed = [key for key in CHANGEABLE if self.terms.stated(key) != terms.stated(key)]
        if not changed:
            return False
        rows = [(key, json.dumps(self.terms.stated(key)), json.dumps(terms.stated(key))) for key in changed]
        self.connection.executemany("INSERT INTO terms_history (setting, old, new) VALUES (?, ?, ?)", rows)
        self.connection.execute("UPDATE terms SET json = ?", [terms.to_json()])
        self.may_cost_more |= "deadline" in changed or "default_outcome" in changed
        self.terms = terms
        return True

    def _check_new_budget(self, budget: int | None) -> None:
        """Refuse to lower the budget below what is used. An overrun budget may be kept, or raised by too little."""
        if budget is None:
            return
        if self.terms.budget is not None and budget >= self.terms.budget:
            return
        used = self.spending().total
        if budget < used:
            amount = self.terms.precision.format(used)
            raise UserError(
                f"the budget cannot go below the {amount} that is spent or committed already",
                kind="below_spending",
                key="budget",
            )

    def _check_new_caps(self, caps: list[int]) -> None:
        """With no_cuts, refuse to lower a cap below what somebody has been offered."""
        for outcome, cap in enumerate(caps):
            if not self.terms.no_cuts or cap >= self.terms.max_payments[outcome]:
                continue
            (highest,) = self.connection.execute(
                "SELECT coalesce(max(json_extract(payments, ?)), 0) FROM offers "
                "WHERE agent IS NOT NULL AND state != 'cancelled'",
                [f"$[{outcome}]"],
            ).fetchone()
            if cap < highest:
                problem = Message(
                    "with {term}, the maximum payment for {name!r} cannot go below the {highest} that somebody has "
                    "been offered",
                    term=Setting("no_cuts"),
                    name=self.terms.names[outcome],
                    highest=self.terms.precision.format(highest),
                )
                raise UserError(problem, kind="pay_cut", key="max_payment")

    def terms_history(self) -> list[TermsChange]:
        rows = self.connection.execute("SELECT time, setting, old, new FROM terms_history ORDER BY number")
        return [TermsChange(time, setting, json.loads(old), json.loads(new)) for time, setting, old, new in rows]

    def versions(self) -> list[str]:
        """The versions of the program that have changed the file, in order."""
        return [version for (version,) in self.connection.execute("SELECT version FROM versions ORDER BY number")]


@contextmanager
def open_ledger(path: Path, *, write: bool, at: Moment | None = None) -> Iterator[Ledger]:
    """Open a campaign for one transaction, which commits if the block ends without an error. `at` stands in for now."""
    with database.transaction(path, write=write) as connection:
        yield Ledger(connection, parse_moment(at))


@contextmanager
def open_ledger_allowing_overrun(path: Path, at: Moment | None = None) -> Iterator[Ledger]:
    """Open a campaign to store what has happened already, and warn afterwards if that leaves it over budget."""
    with open_ledger(path, write=True, at=at) as ledger:
        yield ledger
        remaining = ledger.remaining_budget() if ledger.may_cost_more else None
    if remaining is not None and remaining < 0:
        overrun = ledger.terms.precision.format(-remaining)
        text = f"The campaign is over budget by {overrun}. That is stored, and no offer is made while it lasts."
        _log.warning(Note(text, kind="over_budget", key="budget", is_warning=True))
