"""Weighted posterior samples of the kinds of people, by sequential Monte Carlo with Metropolis moves."""

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import (
    KINDS,
    MIXING,
    STORIES,
    STORY,
    Kinds,
    KindsModel,
    Singles,
)
from contract_bandits.protocol import Floats, Ints

PARTICLES = 512
# A story gets particles in proportion to this plus the root of its weight, so that none dies out by chance.
STORY_RESERVE = 0.2
REDRAW_SHARE = 0.6  # Of a kind's moves, those that draw it afresh. They keep alive what no data shows yet.


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` rows in proportion to `weights`, with less noise than independent draws."""
    ends = np.cumsum(weights)
    return np.minimum(ends.searchsorted(ends[-1] * (rng.random() + np.arange(count)) / count), len(ends) - 1)


class Particles:
    state_fields = ("shared", "own")

    def __init__(self, model: KindsModel, rng: np.random.Generator) -> None:
        self.model = model
        self.shared = rng.standard_normal((PARTICLES, model.shared_size), dtype=np.float32)
        self.own = rng.standard_normal((PARTICLES, KINDS, model.own_size), dtype=np.float32)
        self.shared[:, STORY] = np.resize(np.flatnonzero(model.prior), PARTICLES)

    @property
    def stories(self) -> Ints:
        return self.shared[:, STORY].astype(np.int64)

    def prior_weights(self) -> Floats:
        return self.model.prior[self.stories] / np.bincount(self.stories)[self.stories]

    def story_weights(self, weights: Floats) -> Floats:
        return np.bincount(self.stories, weights, len(STORIES)).astype(float)

    def probabilities(self, contracts: Floats, rows: Ints | slice = slice(None)) -> Singles:
        """(N, m) -> (E, m, N)."""
        shared = self.shared[rows]
        return self.model.mix(shared, self.model.kinds(shared, self.own[rows], contracts), contracts)

    def draw(self, weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Rows, with weights that are equal within a story and keep the story's own."""
        totals, stories = self.story_weights(weights), self.stories
        rows = systematic(weights * (np.sqrt(totals) + STORY_RESERVE)[stories] / totals[stories], count, rng)
        kept = totals[stories[rows]] / np.bincount(stories[rows])[stories[rows]]
        return rows, kept / kept.sum()

    def refresh(self, weights: Floats, contracts: Floats, counts: Floats, rng: np.random.Generator) -> Floats:
        """Resample, move each kind once under the posterior given all the data, and return the new weights."""
        rows, weights = self.draw(weights, PARTICLES, rng)
        model, shared, own, flat = self.model, self.shared[rows], self.own[rows], counts.T.astype(np.float32).ravel()
        kinds = Kinds(*map(np.array, model.kinds(shared, own, contracts)))
        finest = min(0.2, 1 / np.sqrt(counts.sum() + 1))  # About as far as the data let a parameter move.

        def log_likelihood(shared: Singles, kinds: Kinds) -> Singles:
            return np.log(model.mix(shared, kinds, contracts)).reshape(PARTICLES, -1) @ flat

        current = log_likelihood(shared, kinds)

        def accepted(shared: Singles, kinds: Kinds) -> np.ndarray:
            # Every proposal leaves the prior as it is, so the likelihood alone decides.
            proposed = log_likelihood(shared, kinds)
            taken = rng.standard_exponential(PARTICLES) > current - proposed
            current[taken] = proposed[taken]
            return taken

        for kind in range(KINDS):
            proposal = _nudged(own[:, kind], (3 * finest, 1.0), 0.6, rng)
            afresh = rng.random(PARTICLES) < REDRAW_SHARE
            proposal[afresh] = rng.standard_normal(proposal[afresh].shape, dtype=np.float32)
            earlier = [part[:, kind].copy() for part in kinds]
            for part, new in zip(kinds, model.kinds(shared, proposal[:, None], contracts), strict=True):
                part[:, kind] = new[:, 0]
            taken = accepted(shared, kinds)
            own[taken, kind] = proposal[taken]
            for part, old in zip(kinds, earlier, strict=True):
                part[~taken, kind] = old[~taken]
            if kind % 2 == 0:
                proposal = np.hstack([shared[:, :MIXING], _nudged(shared[:, MIXING:], (2 * finest, 1.0), 0.3, rng)])
                taken = accepted(proposal, kinds)
                shared[taken] = proposal[taken]
        proposal = shared.copy()
        proposal[:, STORY + 1 : MIXING] = _nudged(shared[:, STORY + 1 : MIXING], (0.3, 10.0), 0.4, rng)
        taken = accepted(proposal, model.kinds(proposal, own, contracts))
        shared[taken] = proposal[taken]
        self.shared, self.own = shared, own
        return weights


def _nudged(normal: Singles, sizes: tuple[float, float], share: float, rng: np.random.Generator) -> Singles:
    """A Crank-Nicolson step in a `share` of the coordinates. Its size is log-uniform; from 1 up it is a new draw."""
    size = np.minimum(np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), size=(len(normal), 1))), 1).astype(
        np.float32
    )
    size = size * (rng.random(normal.shape, dtype=np.float32) < share)
    return np.sqrt(1 - size * size) * normal + size * rng.standard_normal(normal.shape, dtype=np.float32)
