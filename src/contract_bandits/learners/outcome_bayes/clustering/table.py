"""Candidate contracts under a group's samples and rivals, whose weights follow every outcome until the next plan."""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.comparison import MAX_LOG_RATIO
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.search import hopeful_bonus
from contract_bandits.learners.outcome_bayes.smc import systematic
from contract_bandits.protocol import Floats, Ints

ALL_ALONG, CHANGED = range(2)
WHOLE_GROUP = -1
NEGLIGIBLE = 1e-6  # A sample of less weight plays no part in an offer.
ODDS_RANGE = (1e-30, 1e30)


class Odds(NamedTuple):
    """The belief's weights add up to 1. The rivals' are odds against the belief."""

    belief: Floats  # (E,)
    rivals: Floats  # (M + 1, 2, R): for each member and then the whole group, all along and since a change
    inflow: Floats  # (2, R): what one agent adds to the odds of a change, for their segment and for the group

    def mixture(self, member: int, factors: Floats | None = None) -> Floats:
        """The weights for one member, (E + R,). `factors` (2, 2) scale its own odds and the group's."""
        rivals = self.rivals[[member, WHOLE_GROUP]]
        scaled = rivals if factors is None else rivals * factors[..., None]
        return np.concatenate([self.belief, scaled.sum(axis=(0, 1))]) / (1 + rivals.sum())

    def update(self, member: int, log_likelihoods: Floats, agents: int) -> None:
        own, rivals = log_likelihoods[: len(self.belief)], log_likelihoods[len(self.belief) :]
        top = own.max()
        self.belief[:] *= np.exp(np.maximum(own - top, -MAX_LOG_RATIO))
        total = self.belief.sum()
        np.maximum(self.belief / total, ODDS_RANGE[0], out=self.belief)
        ratios = np.exp(np.clip(rivals - top - np.log(total), -MAX_LOG_RATIO, MAX_LOG_RATIO))
        for row, inflow in zip((member, WHOLE_GROUP), self.inflow, strict=True):
            odds = self.rivals[row]
            odds *= ratios
            odds[CHANGED] += agents * inflow
            np.maximum(np.minimum(odds, ODDS_RANGE[1], out=odds), ODDS_RANGE[0], out=odds)


class Table(NamedTuple):
    contracts: Floats  # (N, m)
    probabilities: Singles  # (N, m, E + R)
    utilities: Singles  # (E + R, N)
    squares: Singles  # (E + R, N), the mean square of one agent's reward

    @classmethod
    def of(cls, contracts: Floats, q: Singles, values: Floats) -> "Table":
        rewards = (values - contracts).T.astype(np.float32)
        moments = (np.einsum("emn,mn->en", q, power) for power in (rewards, rewards**2))
        return cls(contracts, np.ascontiguousarray(q.T), *moments)

    def log_likelihoods(self, contract: Floats, counts: Ints) -> Floats | None:
        """None for a contract that is not in the table."""
        found = np.flatnonzero((self.contracts == contract).all(axis=1))
        return counts @ np.log(self.probabilities[found[0]]).astype(float) if len(found) else None

    def best(self, weights: Floats, hopes: Floats, future: float) -> tuple[Floats, float]:
        """The contract of highest index, and the mean utility that it gives up.

        `hopes` are the `weights`, each times the share of the `future` agents who would gain if it came true.
        """
        rows = np.flatnonzero(weights > NEGLIGIBLE)
        utilities, singles = self.utilities[rows], weights.astype(np.float32)
        mean = singles[rows] @ utilities / singles[rows].sum()
        noise = np.maximum(singles @ self.squares - mean**2, 1e-9)
        best = np.argmax(mean + hopeful_bonus(utilities - mean, hopes[rows].astype(np.float32), noise, future))
        return self.contracts[best], float(mean.max() - mean[best])

    def favourite(self, weights: Floats, rng: np.random.Generator) -> Floats:
        """One sample's own best contract."""
        return self.contracts[self.utilities[systematic(weights, 1, rng)[0]].argmax()]
