"""Every outcome in the order of time, with its segment and the cluster that it is evidence for."""

import math

import numpy as np

from contract_bandits.learners.outcome_bayes.observations import INITIAL_CAPACITY, Sites, merged, pooled
from contract_bandits.protocol import Floats, Ints

NO_CLUSTER = -1  # In place of a cluster's number, as for a row from before a change.


class History:
    """A growing table with a row for each `tell`. Its methods take and return arrays of row numbers."""

    state_fields = (
        "rows",  # A structured array with spare capacity. Checkpoints hold the names of its fields too.
        "size",  # The rows in use.
        "told",  # The agents of each segment.
    )

    def __init__(self, outcomes: int, segments: int) -> None:
        fields = [
            ("contract", "f8", (outcomes,)),
            ("counts", "f8", (outcomes,)),
            ("time", "i8"),  # The agents before the row.
            ("segment", "i8"),
            ("group", "i8"),  # The number of its cluster.
            ("fitted", "?"),  # Whether that cluster's belief has seen it.
        ]
        self.rows = np.zeros(INITIAL_CAPACITY, dtype=fields)
        self.size = 0
        self.told = np.zeros(segments, dtype=np.int64)

    def add(self, contract: Floats, counts: Floats, answers: int, segment: int, cluster: int) -> int:
        """Append the weighted `counts` of so many `answers`, and return their row."""
        if self.size == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
        self.rows[self.size] = (contract, counts, self.told.sum(), segment, cluster, False)
        self.size += 1
        self.told[segment] += answers
        return self.size - 1

    def of_cluster(self, cluster: int) -> Ints:
        return np.flatnonzero(self.rows["group"][: self.size] == cluster)

    def reassign(self, rows: Ints, cluster: int) -> None:
        """Make `rows` evidence for `cluster`, which its belief has yet to see."""
        self.rows["group"][rows] = cluster
        self.rows["fitted"][rows] = False

    def agents(self, rows: Ints) -> int:
        """The number of independent agents that `rows` are worth, rounded up."""
        return math.ceil(self.rows["counts"][rows].sum())

    def in_order(self, rows: Ints) -> Sites:
        """Return the contracts and counts of `rows`, unpooled."""
        return Sites(self.rows["contract"][rows], self.rows["counts"][rows])

    def sites(self, rows: Ints) -> Sites:
        """Return the contracts and counts of `rows`, pooled into sites."""
        return pooled(*merged(*self.in_order(rows)))
