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
# No peer counts for more than this quantile of the stakes, or one outlier would spend what all the others earn.
OUTLYING_QUANTILE = 0.9
NO_STAKE = 1e-12
NOVEL_STAKE = 1.3  # An offer with this many times the largest stake so far calls for a new plan.


def at_stake(values: Floats, bounds: Floats) -> Floats:
    """The most that pay within `bounds` could gain on offers with these `values`, (..., m)."""
    return np.maximum(values[..., bounds > 0].max(axis=-1, initial=-np.inf) - values.min(axis=-1), 0)


class Peer(NamedTuple):
    """An earlier offer, for which the next one may explore."""

    values: Floats
    share: float  # Of the offers that matter, as Kish's effective sample size over the sample's size.
    discount: float  # On what it would give up for a trial. It is below 1 for an offer of outlying worth.


class Worths:
    """A uniform sample of the values of the offers so far, by reservoir sampling."""

    def __init__(self, problem: Problem) -> None:
        self.bounds = problem.max_payments
        self.peers = np.zeros((0, problem.outcomes))
        self.largest = np.zeros(problem.outcomes)  # Of about the largest stake so far, which the sample may miss.
        self.seen = 0

    @property
    def vary(self) -> bool:
        """Whether any offer has had values of its own."""
        return self.seen > 0

    def add(self, worths: Floats, rng: np.random.Generator) -> bool:
        """Add the values of some offers, (offers, m). Return whether plans made for the earlier peers may not suit."""
        first = not self.vary
        room = MAX_PEERS - len(self.peers)
        self.peers = np.vstack([self.peers, worths[:room]])
        later = worths[room:]
        slots = rng.integers(self.seen + room + 1 + np.arange(len(later)))
        for row in np.flatnonzero(slots < MAX_PEERS):
            self.peers[slots[row]] = later[row]
        self.seen += len(worths)
        stakes = at_stake(worths, self.bounds)
        if stakes.max() <= NOVEL_STAKE * at_stake(self.largest, self.bounds):
            return first
        self.largest = worths[stakes.argmax()].copy()
        return True

    def to_cover(self) -> Floats:
        """The worths that a plan should have contracts for."""
        return np.vstack([self.peers, self.largest])

    def draw(self, rng: np.random.Generator) -> Peer:
        """Draw a peer in proportion to what is at stake on it."""
        stakes = at_stake(self.peers, self.bounds) + NO_STAKE
        positive = np.sort(stakes[stakes > NO_STAKE])
        highest = positive[int(OUTLYING_QUANTILE * (len(positive) - 1))] if len(positive) else NO_STAKE
        counted = np.minimum(stakes, highest)
        ends = counted.cumsum()
        row = ends.searchsorted(rng.random() * ends[-1])
        return Peer(
            self.peers[row], float(counted.mean() ** 2 / (counted**2).mean()), float(counted[row] / stakes[row])
        )


class Trial(NamedTuple):
    """What a peer would try."""

    candidate: int
    premium: float  # The most expected profit that it would give up for that. It is 0 if it would not explore.

    @classmethod
    def of(cls, scores: Floats | Singles, means: Floats | Singles, discount: float = 1.0) -> "Trial":
        """From the peer's `scores` of the candidates, such as their indices, and their mean utilities to it."""
        optimism = scores - means
        candidate = int(scores.argmax())
        return cls(candidate, discount * float(optimism[candidate] - optimism[means.argmax()]))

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
