"""All of a campaign's offers as arrays, in the order of time. n counts offers and m outcomes."""

import json
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats, Ints

# These stand in `Records.outcomes` for an offer that has no outcome.
PENDING = -1
CANCELLED = -2
UNDATED = -(10**12)  # The time of an imported offer that came without one. It sorts before any date.

# With fewer offers than this for each change of outcome, too few share a contract to tell if a file was sorted.
MIN_OFFERS_PER_SWITCH = 10

# The SQL for each number that is read of an offer, apart from its payments.
SCALAR_COLUMNS = {
    "number": "number",
    "outcome": f"coalesce(outcome, CASE state WHEN 'pending' THEN {PENDING} ELSE {CANCELLED} END)",
    "time": f"coalesce(time, {UNDATED})",
    "segment": "segment",
    "agent": "coalesce(agent, -number)",
    "control": "coalesce(control, 0)",
    "control_probability": "coalesce(control_probability, 0)",
}


class Records(NamedTuple):
    """A table of offers, by column."""

    payments: Ints  # (n, m), in cents.
    outcomes: Ints  # (n,): a position in the terms' names, or PENDING or CANCELLED.
    times: Ints  # (n,): seconds since 1970, or UNDATED.
    segments: Ints  # (n,)
    agents: Ints  # (n,): an offer that names no agent has a number of its own.
    control: NDArray[np.bool_]  # (n,)
    control_probabilities: Floats  # (n,): 0 where no arm was drawn.

    def take(self, rows: NDArray[np.bool_] | Ints | slice) -> "Records":
        """Select rows. A slice gives views, through which the table can be filled in."""
        return Records._make(column[rows] for column in self)

    def recorded(self) -> "Records":
        """Select the offers that have an outcome."""
        return self.take(self.outcomes >= 0)

    def randomised(self) -> "Records":
        """Select the offers whose arm was drawn at random."""
        return self.take(self.control_probabilities > 0)

    def paid(self) -> Ints:
        """Return the cents that each offer paid, (n,). All must be recorded."""
        return self.payments[np.arange(len(self.outcomes)), self.outcomes]

    def profits(self, values: list[int]) -> Ints:
        """Return each outcome's value less its payment, (n,). All offers must be recorded."""
        return np.array(values)[self.outcomes] - self.paid()


class Snapshot(NamedTuple):
    """A campaign as it was at one moment, in memory, so that slow work on it holds no lock."""

    terms: Terms
    segments: list[str]  # The names, by the numbers in `records.segments`.
    records: Records


def read_snapshot(ledger: Ledger) -> Snapshot:
    return Snapshot(ledger.terms, list(ledger.segments), _read_records(ledger))


def _read_records(ledger: Ledger) -> Records:
    table = _read_table(ledger)
    scalars = dict(zip(SCALAR_COLUMNS, table.T, strict=False))
    records = Records(
        payments=table[:, len(SCALAR_COLUMNS) :].astype(np.int64),
        outcomes=scalars["outcome"].astype(np.int64),
        times=scalars["time"].astype(np.int64),
        segments=scalars["segment"].astype(np.int64),
        agents=scalars["agent"].astype(np.int64),
        control=scalars["control"] > 0,
        control_probabilities=scalars["control_probability"],
    )
    by_time = np.lexsort((scalars["number"], scalars["time"]))
    return _shuffle_if_sorted_by_outcome(records.take(by_time), ledger.terms.seed)


def _read_table(ledger: Ledger) -> Floats:
    """Read a row for each offer: the `SCALAR_COLUMNS`, and then its m payments."""
    # One string for the whole table: fetching 100,000 rows one by one would take much of `offer`'s time.
    row = " || ',' || ".join([*SCALAR_COLUMNS.values(), "trim(payments, '[]')"])
    (text,) = ledger.connection.execute(f"SELECT coalesce(group_concat({row}), '') FROM offers").fetchone()
    width = len(SCALAR_COLUMNS) + len(ledger.terms.names)
    return np.array(json.loads(f"[{text}]"), dtype=float).reshape(-1, width)


def _shuffle_if_sorted_by_outcome(records: Records, seed: int) -> Records:
    """Shuffle the undated offers if their file was sorted by outcome, which would look like drift."""
    undated = np.flatnonzero((records.times == UNDATED) & (records.outcomes >= 0))
    if not _is_sorted_by_outcome(records.take(undated)):
        return records
    rows = np.arange(len(records.times))
    rows[undated] = np.random.default_rng(seed).permutation(undated)
    return records.take(rows)


def _is_sorted_by_outcome(records: Records) -> bool:
    """Tell whether, in each group of offers with the same contract and segment, each outcome forms a single run."""
    count, outcome_count = records.payments.shape
    keys = np.column_stack([records.payments, records.segments])
    order = np.lexsort(keys.T)  # Stable, so each group keeps the file's order.
    outcomes = records.outcomes[order]
    same_group = ~np.diff(keys[order], axis=0).any(axis=1)  # For each row and the next.
    groups = np.append(0, np.cumsum(~same_group))[:count]
    switches = np.count_nonzero(same_group & (np.diff(outcomes) != 0))
    # A group with k different outcomes has at least k - 1 switches.
    fewest_possible = len(np.unique(groups * outcome_count + outcomes)) - len(np.unique(groups))
    return bool(switches == fewest_possible and 0 < switches <= count / MIN_OFFERS_PER_SWITCH)


def format_time(time: int | None) -> str | None:
    """Write an offer's time in ISO 8601, or return None if it has none."""
    if time is None or time == UNDATED:
        return None
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
