"""Sequential Monte Carlo for the Hill mixture: resampling, and Metropolis-within-Gibbs moves.

This is the resample-move scheme of Gilks and Berzuini, "Following a Moving Target: Monte Carlo Inference for Dynamic
Bayesian Models", 2001. The proposals are preconditioned Crank-Nicolson steps: Cotter, Roberts, Stuart and White, "MCMC
Methods for Functions: Modifying Old Algorithms to Make Them Faster", 2013.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import (
    COMPONENTS,
    TYPES,
    HillMixture,
    Shared,
    Singles,
    TypeResponses,
)
from contract_bandits.protocol import Floats, Ints

PARTICLES = 512
# A mixture component gets particles in proportion to this plus the root of its weight, so none dies out by chance.
COMPONENT_RESERVE = 0.2
# The share of a type's proposals that are drawn from the prior. They keep up variety where there are no data yet.
REDRAW_SHARE = 0.6
MAX_RESOLUTION = 0.2


def systematic_resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw `count` rows in proportion to `weights`, with less noise than independent draws have."""
    ends = np.cumsum(weights)
    positions = ends[-1] * (rng.random() + np.arange(count)) / count
    return np.minimum(ends.searchsorted(positions), len(ends) - 1)


class Particles:
    """Posterior samples of the Hill mixture. The caller keeps their weights."""

    state_fields = ("shared", "own")  # The parameters, as `HillMixture` takes them.

    def __init__(self, model: HillMixture, rng: np.random.Generator) -> None:
        self.model = model
        self.shared = rng.standard_normal((PARTICLES, model.shared_size), dtype=np.float32)
        self.own = rng.standard_normal((PARTICLES, TYPES, model.own_size), dtype=np.float32)
        self.shared[:, Shared.COMPONENT] = np.resize(np.flatnonzero(model.prior), PARTICLES)

    @property
    def components(self) -> Ints:
        """Each particle's mixture component."""
        return self.shared[:, Shared.COMPONENT].astype(np.int64)

    def prior_weights(self) -> Floats:
        components = self.components
        return self.model.prior[components] / np.bincount(components)[components]

    def component_weights(self, weights: Floats) -> Floats:
        """Sum the particles' `weights` within each mixture component."""
        return np.bincount(self.components, weights, len(COMPONENTS)).astype(float)

    def probabilities(self, contracts: Floats, rows: Ints | slice = slice(None)) -> Singles:
        """Return the q of the particles in `rows`: (N, m) -> (E, m, N)."""
        return self.model.probabilities(self.shared[rows], self.own[rows], contracts)

    def resample(self, weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Draw `count` rows, with new weights that are equal within a mixture component and keep its total."""
        totals = self.component_weights(weights)
        components = self.components
        allocation = np.sqrt(totals) + COMPONENT_RESERVE
        rows = systematic_resample(weights * allocation[components] / totals[components], count, rng)
        drawn = components[rows]
        new_weights = totals[drawn] / np.bincount(drawn)[drawn]
        return rows, new_weights / new_weights.sum()

    def refresh(self, weights: Floats, contracts: Floats, counts: Floats, rng: np.random.Generator) -> Floats:
        """Resample, move each type once under the posterior given all the data, and return the new weights."""
        rows, weights = self.resample(weights, PARTICLES, rng)
        self.shared = self.shared[rows]
        self.own = self.own[rows]
        _Sweep(self, contracts, counts, rng).run()
        return weights


class _Sweep:
    """One Metropolis-within-Gibbs sweep, which changes the particles in place.

    Every proposal leaves the prior invariant, so the likelihood ratio alone decides on it.
    """

    def __init__(self, particles: Particles, contracts: Floats, counts: Floats, rng: np.random.Generator) -> None:
        self.model = particles.model
        self.shared = particles.shared
        self.own = particles.own
        self.contracts = contracts
        self.flat_counts = counts.T.astype(np.float32).ravel()
        self.rng = rng
        # About as far as the data let a parameter move.
        self.resolution = min(MAX_RESOLUTION, 1 / np.sqrt(counts.sum() + 1))
        # Copies, since the moves write to them.
        self.responses = TypeResponses._make(map(np.array, self.model.responses(self.shared, self.own, contracts)))
        self.log_likelihood = self._log_likelihood(self.shared, self.responses)

    def run(self) -> None:
        for index in range(TYPES):
            self._move_type(index)
            if index % 2 == 0:
                self._move_mixing_parameters()
        self._move_response_parameters()  # Last, since it leaves `responses` out of date.

    def _log_likelihood(self, shared: Singles, responses: TypeResponses) -> Singles:
        q = self.model.mix(shared, responses, self.contracts)
        return np.log(q).reshape(PARTICLES, -1) @ self.flat_counts

    def _accept(self, shared: Singles, responses: TypeResponses) -> np.ndarray:
        """Decide which particles accept a proposal, and update their log likelihood."""
        proposed = self._log_likelihood(shared, responses)
        accepted = self.rng.standard_exponential(PARTICLES) > self.log_likelihood - proposed
        self.log_likelihood[accepted] = proposed[accepted]
        return accepted

    def _move_type(self, index: int) -> None:
        """Move one type's own parameters. Only its response is recomputed."""
        proposal = self._propose(self.own[:, index], min_step=3 * self.resolution, max_step=1.0, share=0.6)
        redrawn = self.rng.random(PARTICLES) < REDRAW_SHARE
        proposal[redrawn] = self.rng.standard_normal(proposal[redrawn].shape, dtype=np.float32)

        old_response = [part[:, index].copy() for part in self.responses]
        new_response = self.model.responses(self.shared, proposal[:, None], self.contracts)
        for part, new in zip(self.responses, new_response, strict=True):
            part[:, index] = new[:, 0]
        accepted = self._accept(self.shared, self.responses)
        self.own[accepted, index] = proposal[accepted]
        for part, old in zip(self.responses, old_response, strict=True):
            part[~accepted, index] = old[~accepted]

    def _move_mixing_parameters(self) -> None:
        proposal = self.shared.copy()
        proposal[:, Shared.MIXING] = self._propose(
            self.shared[:, Shared.MIXING], min_step=2 * self.resolution, max_step=1.0, share=0.3
        )
        accepted = self._accept(proposal, self.responses)
        self.shared[accepted] = proposal[accepted]

    def _move_response_parameters(self) -> None:
        proposal = self.shared.copy()
        proposal[:, Shared.RESPONSE] = self._propose(
            self.shared[:, Shared.RESPONSE], min_step=0.3, max_step=10.0, share=0.4
        )
        accepted = self._accept(proposal, self.model.responses(proposal, self.own, self.contracts))
        self.shared[accepted] = proposal[accepted]

    def _propose(self, normal: Singles, *, min_step: float, max_step: float, share: float) -> Singles:
        """Take a Crank-Nicolson step in a random `share` of the coordinates of `normal` (E, columns).

        The step's size is log-uniform. From 1 up it is an independent draw from the prior.
        """
        log_step = self.rng.uniform(np.log(min_step), np.log(max_step), size=(len(normal), 1))
        step = np.minimum(np.exp(log_step), 1).astype(np.float32)
        step = step * (self.rng.random(normal.shape, dtype=np.float32) < share)
        return np.sqrt(1 - step * step) * normal + step * self.rng.standard_normal(normal.shape, dtype=np.float32)
