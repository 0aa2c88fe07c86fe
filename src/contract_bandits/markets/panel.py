"""An experiment in which the same people answered many offers. They count as people, and not as answers."""

from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats, Ints

JEFFREYS = 0.5  # The prior's count of acceptances, and of refusals.


class PanelCounts(NamedTuple):
    """Each person's answers at each payment. Both arrays are (people, payments)."""

    offered: Floats
    accepted: Floats

    @classmethod
    def tally(cls, people: Ints, points: Ints, offered: Floats, accepted: Floats) -> "PanelCounts":
        """Sum the rows of a file by their person and their point of the curve, both numbered from 0."""
        shape = (people.max() + 1, points.max() + 1)
        cells = np.ravel_multi_index((people, points), shape)
        return cls._make(np.bincount(cells, column, np.prod(shape)).reshape(shape) for column in (offered, accepted))

    def people_by_payment(self) -> Ints:
        return np.count_nonzero(self.offered, axis=0)

    def shares(self) -> Floats:
        return self.accepted.sum(axis=0) / self.offered.sum(axis=0)

    def posterior_curves(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw curves, (count, payments), by Rubin's Bayesian bootstrap of the people.

        A person has one weight for all payments, so the curves move as a whole. If everyone answered once, this is
        the beta posterior under Jeffreys' prior.
        """
        people, payments = self.offered.shape
        answers_per_person = self.offered.sum(axis=0) / self.people_by_payment()
        curves = np.zeros((count, payments))
        for curve in curves:
            weights = rng.exponential(size=people)
            prior_yes, prior_no = rng.gamma(JEFFREYS, size=(2, payments)) * answers_per_person
            curve[:] = (weights @ self.accepted + prior_yes) / (weights @ self.offered + prior_yes + prior_no)
        return curves

    def own_curves(self) -> Floats:
        """Each person's share at each payment. Where they had no offer, it is everyone's, shifted by their keenness."""
        shares = self.shares()
        keenness = (self.accepted - self.offered * shares).sum(axis=1) / self.offered.sum(axis=1)
        guessed = np.clip(shares + keenness[:, None], 0, 1)
        return np.divide(self.accepted, self.offered, out=guessed, where=self.offered > 0)
