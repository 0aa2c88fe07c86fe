"""Outcome counts by contract, and their summary by a bounded number of sites."""

import heapq
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats, Ints

MAX_SITES = 128


class Sites(NamedTuple):
    contracts: Floats  # (N, m)
    counts: Floats  # (N, m)

    def joined(self, other: "Sites", share: float) -> "Sites":
        """With a `share` of the counts of `other`."""
        if not share:
            return self
        return merged(np.vstack([self.contracts, other.contracts]), np.vstack([self.counts, share * other.counts]))


def merged(contracts: Floats, counts: Floats) -> Sites:
    distinct, rows = np.unique(contracts, axis=0, return_inverse=True)
    totals = np.zeros((len(distinct), counts.shape[1]))
    np.add.at(totals, rows, counts)
    return Sites(distinct, totals)


class Observations:
    """Rows in the order of time. The first `closed` of them take no more counts."""

    state_fields = ("contracts", "counts", "size", "closed")

    def __init__(self, outcomes: int) -> None:
        self.contracts, self.counts = np.zeros((2, 64, outcomes))
        self.size = self.closed = 0

    def add(self, contract: Floats, counts: np.ndarray) -> None:
        if self.size > self.closed and contract.tobytes() == self.contracts[self.size - 1].tobytes():
            self.counts[self.size - 1] += counts
            return
        if self.size == len(self.contracts):
            self.contracts, self.counts = (
                np.vstack([rows, np.zeros(rows.shape)]) for rows in (self.contracts, self.counts)
            )
        self.contracts[self.size], self.counts[self.size] = contract, counts
        self.size += 1

    def close(self) -> None:
        self.closed = self.size

    def history(self) -> Sites:
        return Sites(self.contracts[: self.size], self.counts[: self.size])

    def closed_sites(self) -> Sites:
        return pooled(*merged(self.contracts[: self.closed], self.counts[: self.closed]))

    def open_sites(self) -> Sites:
        return pooled(self.contracts[self.closed : self.size], self.counts[self.closed : self.size])


def pooled(contracts: Floats, counts: np.ndarray, most: int = MAX_SITES) -> Sites:
    """At most `most` contracts with their counts. Close ones are pooled at their centre of mass."""
    if len(contracts) <= most:
        return Sites(contracts, counts)
    cells, centres = _cells(contracts, counts.sum(axis=1), most)
    return Sites(centres, np.array([counts[rows].sum(axis=0) for rows in cells]))


def sites_of(contracts: Floats, agents: Floats, most: int = MAX_SITES) -> tuple[Floats, Ints]:
    """At most `most` contracts to stand for the rows, and which of them stands for each."""
    distinct, sites = np.unique(contracts, axis=0, return_inverse=True)
    if len(distinct) <= most:
        return distinct, sites
    cells, centres = _cells(distinct, np.bincount(sites, agents).astype(float), most)
    owners = np.zeros(len(distinct), dtype=np.int64)
    for number, rows in enumerate(cells):
        owners[rows] = number
    return centres, owners[sites]


def _cells(contracts: Floats, agents: Floats, most: int) -> tuple[list[Ints], Floats]:
    roots = np.cbrt(contracts)  # On this scale no pay is far from a little pay, as it is to people.

    def cell(rows: np.ndarray) -> tuple[float, int, np.ndarray, Floats, int]:
        centre = agents[rows] @ roots[rows] / agents[rows].sum()
        scatter = agents[rows] @ (roots[rows] - centre) ** 2
        return -scatter.sum(), rows[0], rows, centre, int(scatter.argmax())

    # Split the cell of most scatter along its widest payment, again and again.
    cells = [cell(np.arange(len(contracts)))]
    while len(cells) < most and cells[0][0] < -1e-15:
        _, _, rows, centre, axis = heapq.heappop(cells)
        below = roots[rows, axis] < centre[axis]
        heapq.heappush(cells, cell(rows[below]))
        heapq.heappush(cells, cell(rows[~below]))
    groups = [entry[2] for entry in cells]
    return groups, np.array([agents[rows] @ contracts[rows] / agents[rows].sum() for rows in groups])
