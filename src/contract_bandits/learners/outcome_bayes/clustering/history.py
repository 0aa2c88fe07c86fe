"""Every outcome in the order of time, with its segment and the group that it is evidence for."""

import numpy as np

from contract_bandits.learners.outcome_bayes.observations import Sites, merged, pooled
from contract_bandits.protocol import Floats, Ints

FORGOTTEN = -1  # The group of a row from before a change.


class History:
    state_fields = ("rows", "size", "told")

    def __init__(self, outcomes: int, segments: int) -> None:
        m = (outcomes,)
        fields = [("contract", "f8", m), ("counts", "f8", m), ("time", "i8"), ("segment", "i8"), ("group", "i8")]
        self.rows = np.zeros(64, dtype=[*fields, ("fitted", "?")])  # `time` counts the agents before the row.
        self.size, self.told = 0, np.zeros(segments, dtype=np.int64)

    def add(self, contract: Floats, counts: Ints, segment: int, group: int) -> None:
        if self.size == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
        self.rows[self.size] = contract, counts, self.told.sum(), segment, group, False
        self.size += 1
        self.told[segment] += int(counts.sum())

    def of_group(self, group: int) -> Ints:
        return np.flatnonzero(self.rows["group"][: self.size] == group)

    def hand_over(self, rows: Ints, group: int) -> None:
        self.rows["group"][rows], self.rows["fitted"][rows] = group, False

    def agents(self, rows: Ints) -> int:
        return int(self.rows["counts"][rows].sum())

    def in_order(self, rows: Ints) -> Sites:
        return Sites(self.rows["contract"][rows], self.rows["counts"][rows])

    def sites(self, rows: Ints) -> Sites:
        return pooled(*merged(*self.in_order(rows)))
