"""All of a campaign's offers as arrays, in the order of time."""

import json
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.protocol import Floats, Ints

PENDING, CANCELLED = -1, -2
UNDATED = -(10**12)  # Before any date, since imported offers are earlier ones.


class Records(NamedTuple):
    payments: Ints  # (n, m), in cents
    outcomes: Ints  # A position in the terms' names, or PENDING or CANCELLED.
    times: Ints
    segments: Ints
    agents: Ints  # An offer that names no agent has one of its own.
    control: NDArray[np.bool_]
    control_probabilities: Floats  # 0 where no arm was drawn.

    def take(self, rows: NDArray[np.bool_] | Ints | slice) -> "Records":
        return Records._make(column[rows] for column in self)

    def recorded(self) -> "Records":
        return self.take(self.outcomes >= 0)

    def paid(self) -> Ints:
        """For recorded offers."""
        return self.payments[np.arange(len(self.outcomes)), self.outcomes]

    def profits(self, values: list[int]) -> Ints:
        return np.array(values)[self.outcomes] - self.paid()


def read_records(ledger: Ledger) -> Records:
    cells = (
        "number",
        f"coalesce(outcome, CASE state WHEN 'pending' THEN {PENDING} ELSE {CANCELLED} END)",
        f"coalesce(time, {UNDATED})",
        "segment",
        "coalesce(agent, -number)",
        "coalesce(control, 0)",
        "coalesce(control_probability, 0)",
        "trim(payments, '[]')",
    )
    # One string for the whole table: fetching 100,000 rows one by one would take much of `offer`'s time.
    row = " || ',' || ".join(cells)
    (text,) = ledger.database.execute(f"SELECT coalesce(group_concat({row}), '') FROM offers").fetchone()
    table = np.array(json.loads(f"[{text}]"), dtype=float).reshape(-1, len(cells) - 1 + len(ledger.terms.names))
    table = table[np.lexsort((table[:, 0], table[:, 2]))]
    whole = table.astype(np.int64)
    _, outcomes, times, segments, agents, control = whole.T[:6]
    records = Records(whole[:, 7:], outcomes, times, segments, agents, control > 0, table[:, 6])
    return _unsorted(records, np.random.default_rng(ledger.terms.seed))


def _unsorted(records: Records, rng: np.random.Generator) -> Records:
    """Undated offers keep their file's order, unless it was sorted by outcome, which would look like drift."""
    undated = np.flatnonzero((records.times == UNDATED) & (records.outcomes >= 0))
    keys = np.column_stack([records.payments[undated], records.segments[undated]])
    order = np.lexsort(keys.T)
    alike, outcomes = ~np.diff(keys[order], axis=0).any(axis=1), records.outcomes[undated][order]
    contracts, turns = (
        np.append(0, np.cumsum(~alike))[: len(undated)],
        np.count_nonzero(alike & (np.diff(outcomes) != 0)),
    )
    kinds = len(np.unique(contracts * records.payments.shape[1] + outcomes)) - len(np.unique(contracts))
    if not 0 < turns == kinds or turns > len(undated) / 10:  # Or too few offers share a contract to tell.
        return records
    rows = np.arange(len(records.times))
    rows[undated] = rng.permutation(undated)
    return records.take(rows)


def stamp(time: int | None) -> str | None:
    if time is None or time == UNDATED:
        return None
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
