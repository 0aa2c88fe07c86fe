"""The simulated people of a plan: how they respond to pay, how they differ, and what they remember."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from contract_bandits.campaign.terms import Terms
from contract_bandits.markets.memory import Memory, willingness
from contract_bandits.protocol import Floats, Ints


class TakeUpCurve(NamedTuple):
    """The share who reach one outcome, by its bonus over the worst outcome."""

    bonuses: Floats  # (points,), in ticks and rising.
    shares: Floats  # (pilots, points): each pilot has a curve of its own.


class Behaviour(NamedTuple):
    """What is assumed of the people in all pilots."""

    take_up: dict[int, TakeUpCurve]  # By outcome. Whoever reaches none of these reaches the worst.
    persistence: float = 0.0  # The share of the variance in keenness that is a person's own, and lasts.
    memory: Memory = "none"


class Population:
    """The people of one pilot. Their keenness is normal, as in a probit model with a random effect for each person."""

    def __init__(self, behaviour: Behaviour, terms: Terms, pilot: int, people: int, rng: np.random.Generator) -> None:
        self.behaviour = behaviour
        self.pilot = pilot
        self.worst = terms.worst_outcome
        # The keenest people reach the first of these.
        self.ranked = sorted(behaviour.take_up, key=lambda outcome: -terms.values[outcome])
        self.reluctance = rng.standard_normal(people) if behaviour.persistence else np.zeros(people)
        self.best_offers = np.zeros((people, len(terms.values)), dtype=np.int64)

    def respond(self, people: Ints, payments: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Make an offer to each of different `people`. Returns the outcomes (n,), and their probabilities (n, m)."""
        self.best_offers[people] = np.maximum(self.best_offers[people], payments)
        willing = willingness(self.behaviour.memory, payments, self.best_offers[people], people)
        cumulative = willing[:, None] * self._cumulative(people, payments)
        ranks = (rng.random((len(people), 1)) >= cumulative).sum(axis=1)
        return np.array([*self.ranked, self.worst])[ranks], self._by_outcome(cumulative)

    def unpaid_probabilities(self, people: Ints) -> Floats:
        """The probabilities of the outcomes had they never been paid, (n, m)."""
        return self._by_outcome(self._cumulative(people, np.zeros_like(self.best_offers[people])))

    def _cumulative(self, people: Ints, payments: Ints) -> Floats:
        """Each person's chance of reaching each ranked outcome or a better one, (n, ranked)."""
        shares = []
        for outcome in self.ranked:
            curve = self.behaviour.take_up[outcome]
            bonuses = payments[:, outcome] - payments[:, self.worst]
            shares.append(np.interp(bonuses, curve.bonuses, curve.shares[self.pilot]))
        cumulative = np.cumsum(shares, axis=0).T
        cumulative /= np.maximum(cumulative[:, -1:], 1)
        own = self.behaviour.persistence
        if not own:
            return cumulative
        return ndtr((ndtri(cumulative) - np.sqrt(own) * self.reluctance[people, None]) / np.sqrt(1 - own))

    def _by_outcome(self, cumulative: Floats) -> Floats:
        probabilities = np.zeros((len(cumulative), self.best_offers.shape[1]))
        probabilities[:, [*self.ranked, self.worst]] = np.diff(cumulative, prepend=0, append=1)
        return probabilities
