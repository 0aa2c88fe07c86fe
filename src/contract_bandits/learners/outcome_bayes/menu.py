"""A plan of the stationary policy for offers that differ in worth."""

import functools
import math

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Belief
from contract_bandits.learners.outcome_bayes.gittins import BATCH_INFORMATION, Future, indices, information_per_agent
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.search import ContractSearch
from contract_bandits.learners.outcome_bayes.worths import Peer, Trial, Worths, utilities
from contract_bandits.protocol import Floats

REPLAN_SHARE = 0.04  # A menu serves until the outcomes have grown by this share.


class Menu:
    """Contracts that suit the worths so far, evaluated once under a belief, from which each offer takes its own.

    `future` is what it would be if all offers were worth the same.
    """

    def __init__(
        self, belief: Belief, search: ContractSearch, worths: Worths, future: Future, rng: np.random.Generator
    ) -> None:
        self.belief = belief
        self.worths = worths
        self.future = future
        self.rng = rng
        marginals = belief.marginals()
        self.exact = marginals is not None
        samples = marginals or belief.samples(rng)
        self.contracts = search.cover(samples, worths.to_cover(), rng)
        self.q = samples.probabilities(self.contracts)
        self.weights = samples.weights
        self.mean_q = np.tensordot(self.weights, self.q, 1).astype(float)
        self.information = information_per_agent(self.q, self.weights)
        self.tried = np.zeros(len(self.contracts))
        self._trials: dict[bytes, Trial] = {}

    @staticmethod
    def lifetime(told: int) -> int:
        """The number of further outcomes after which a new menu is due."""
        return max(1, math.ceil(REPLAN_SHARE * told))

    def choose(self, values: Floats) -> Floats:
        """Choose the contract of an offer whose outcomes have these `values`."""
        peer = self.worths.draw(self.rng)
        trial = self._trial_by_index(peer)
        # Once enough offers of a trial await their outcomes, further ones are spread out as in Thompson sampling.
        if self.tried[trial.candidate] * self.information[trial.candidate] >= BATCH_INFORMATION:
            trial = self._trial_by_sample(peer)
        chosen = trial.choice(self.mean_q, self.contracts, values, self.worths.bounds)
        if chosen == trial.candidate or not trial.premium:
            self.tried[trial.candidate] += 1
        return self.contracts[chosen]

    def _trial_by_index(self, peer: Peer) -> Trial:
        key = peer.values.tobytes()
        if key not in self._trials:
            index = indices(self.q, self.weights, peer.values - self.contracts, self.future.times(peer.share))
            self._trials[key] = Trial.of(index.values, index.means, peer.discount)
        return self._trials[key]

    def _trial_by_sample(self, peer: Peer) -> Trial:
        q, ends = self._curves
        sample = q[ends.searchsorted(self.rng.random() * ends[-1])]
        scores, means = (utilities(each, self.contracts, peer.values) for each in (sample, self.mean_q))
        return Trial.of(scores, means, peer.discount * peer.share)

    @functools.cached_property
    def _curves(self) -> tuple[Singles, Floats]:
        """Whole samples of q at the contracts, and their cumulative weights."""
        if not self.exact:
            return self.q, self.weights.cumsum(dtype=float)
        samples = self.belief.samples(self.rng)
        return samples.probabilities(self.contracts), samples.weights.cumsum(dtype=float)
