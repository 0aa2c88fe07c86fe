"""Outcome counts by contract, and their summary by a bounded number of sites."""

import heapq

import numpy as np

from contract_bandits.protocol import Floats

MAX_SITES = 128


class Observations:
    state_fields = ("contracts", "counts", "size")

    def __init__(self, outcomes: int) -> None:
        self.contracts, self.counts = np.zeros((2, 64, outcomes))
        self.size = 0

    def add(self, contract: Floats, counts: np.ndarray) -> None:
        if self.size and contract.tobytes() == self.contracts[self.size - 1].tobytes():
            self.counts[self.size - 1] += counts
            return
        if self.size == len(self.contracts):
            self.contracts, self.counts = (
                np.vstack([rows, np.zeros(rows.shape)]) for rows in (self.contracts, self.counts)
            )
        self.contracts[self.size], self.counts[self.size] = contract, counts
        self.size += 1

    def sites(self) -> tuple[Floats, Floats]:
        return pooled(self.contracts[: self.size], self.counts[: self.size])


def pooled(contracts: Floats, counts: np.ndarray, most: int = MAX_SITES) -> tuple[Floats, Floats]:
    """At most `most` contracts with their counts. Close ones are pooled at their centre of mass."""
    if len(contracts) <= most:
        return contracts, counts
    agents = counts.sum(axis=1)

    def cell(rows: np.ndarray) -> tuple[float, int, np.ndarray, Floats, int]:
        centre = agents[rows] @ contracts[rows] / agents[rows].sum()
        scatter = agents[rows] @ (contracts[rows] - centre) ** 2
        return -scatter.sum(), rows[0], rows, centre, int(scatter.argmax())

    # Split the cell of most scatter along its widest payment, again and again.
    cells = [cell(np.arange(len(contracts)))]
    while len(cells) < most and cells[0][0] < -1e-15:
        _, _, rows, centre, axis = heapq.heappop(cells)
        below = contracts[rows, axis] < centre[axis]
        heapq.heappush(cells, cell(rows[below]))
        heapq.heappush(cells, cell(rows[~below]))
    return np.array([entry[3] for entry in cells]), np.array([counts[entry[2]].sum(axis=0) for entry in cells])
