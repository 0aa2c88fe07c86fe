"""Offers whose outcomes differ in worth.

How agents answer to pay does not depend on what their outcomes are worth, so any offer can run a trial for any other.
Each offer draws a peer from the worths seen so far, and the policy says what that peer would try, and how much profit
it would give up to do so. The offer makes that trial if it costs the offer no more, and otherwise just earns what it
can. So offers of little worth do much of the exploring. Where all worths are equal, this is the usual policy.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.protocol import Floats, Problem

MAX_PEERS = 48
NOVEL_STAKE = 1.3  # An offer with this many times the largest stake so far calls for a new plan.


def at_stake(values: Floats, bounds: Floats) -> Floats:
    """The most that pay within `bounds` could gain on offers with these `values`, (..., m)."""
    return np.maximum(values[..., bounds > 0].max(axis=-1, initial=-np.inf) - values.min(axis=-1), 0)


class Worths:
    """A uniform sample of the values of all offers so far, by reservoir sampling. It starts with the problem's own."""

    def __init__(self, problem: Problem) -> None:
        self.bounds = problem.max_payments
        self.peers = problem.outcome_values[None].copy()
        self.largest = problem.outcome_values  # Of about the largest stake so far, which the sample may have missed.
        self.seen = 1

    @property
    def vary(self) -> bool:
        """Whether any offer has had values of its own."""
        return self.seen > 1

    def add(self, worths: Floats, rng: np.random.Generator) -> bool:
        """Add the values of some offers, (offers, m). Return whether plans made for the earlier peers may not suit."""
        first = not self.vary
        for values in worths:
            self.seen += 1
            if len(self.peers) < MAX_PEERS:
                self.peers = np.vstack([self.peers, values])
            elif (slot := rng.integers(self.seen)) < MAX_PEERS:
                self.peers[slot] = values
        stakes = at_stake(worths, self.bounds)
        if stakes.max() <= NOVEL_STAKE * at_stake(self.largest, self.bounds):
            return first
        self.largest = worths[stakes.argmax()].copy()
        return True

    def to_cover(self) -> Floats:
        """The worths that a plan should have contracts for."""
        return np.vstack([self.peers, self.largest])

    def draw(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """Draw a peer in proportion to what is at stake on it.

        Also return the share of offers that matter, as Kish's effective sample size over the sample's size.
        """
        stakes = at_stake(self.peers, self.bounds) + 1e-12
        ends = stakes.cumsum()
        peer = self.peers[ends.searchsorted(rng.random() * ends[-1])]
        return peer, float(stakes.mean() ** 2 / (stakes**2).mean())


class Trial(NamedTuple):
    """What a peer would try."""

    candidate: int
    premium: float  # The most expected profit that it would give up for that. It is 0 if it would not explore.

    @classmethod
    def of(cls, scores: Floats | Singles, means: Floats | Singles) -> "Trial":
        """From the peer's `scores` of the candidates, such as their indices, and their mean utilities to it."""
        optimism = scores - means
        candidate = int(scores.argmax())
        return cls(candidate, float(optimism[candidate] - optimism[means.argmax()]))

    def choice(self, mean_q: Floats, contracts: Floats, values: Floats, bounds: Floats) -> int:
        """Choose for an offer with these `values` among `contracts`, of which the first pays nothing."""
        means = utilities(mean_q, contracts, values)
        # With nothing at stake, pay could only gain by putting people off, which nobody would rely on.
        best = int(means.argmax()) if at_stake(values, bounds) else 0
        cost = means[best] - means[self.candidate]
        return self.candidate if max(cost, 0) < self.premium else best


def utilities(q: np.ndarray, contracts: Floats, values: Floats) -> np.ndarray:
    """Return the utilities (..., N) of `contracts` (N, m) under `q` (..., m, N), in the precision of `q`."""
    return np.einsum("...mn,mn->...n", q, (values - contracts).T.astype(q.dtype))
