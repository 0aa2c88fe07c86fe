"""Posterior samples, kept as parallel chains of Hamiltonian Monte Carlo."""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.choice import ACTIONS, ChoiceModel
from contract_bandits.protocol import Floats, Ints

CHAINS = 16
REDRAWS = 4
TRAJECTORIES = 4
LEAPFROG_STEPS = 6
TARGET_ACCEPTANCE = 0.7
# A chain that explains the new outcomes this much worse than the best one, in log units, is replaced.
OUTDATED = 4.0
# And so is one that trails by this much, plus m, on all outcomes: it sits in a poor local mode.
STRANDED = 8.0
TINY = 1e-12


class Point(NamedTuple):
    parameters: Floats  # (E, P)
    gradient: Floats  # (E, P), of the energy
    log_loss: Floats  # (E,)
    energy: Floats  # (E,), minus the log posterior


class Chains:
    state_fields = ("parameters", "draws", "step_sizes", "log_loss")

    def __init__(self, model: ChoiceModel, rng: np.random.Generator) -> None:
        self.model = model
        self.parameters = rng.standard_normal((CHAINS, model.size))
        self.step_sizes, self.log_loss = np.full(CHAINS, 0.3), np.zeros(CHAINS)
        self.draws = rng.standard_normal((TRAJECTORIES * CHAINS, model.size))  # The ends of the last trajectories.

    @property
    def stories(self) -> Ints:
        return np.zeros(len(self.draws), dtype=np.int64)

    def prior_weights(self) -> Floats:
        return np.full(len(self.draws), 1 / len(self.draws))

    def probabilities(self, contracts: Floats) -> Floats:
        """(N, m) -> (E, m, N)."""
        return self.model.choose(self.draws, contracts).probabilities + TINY

    def refresh(self, weights: Floats, contracts: Floats, counts: Floats, rng: np.random.Generator) -> Floats:
        """Move the chains to the posterior given all the data, and return the new draws' weights.

        The chains find their own survivors, so the old draws' `weights` play no part.
        """
        point = self._evaluate(self.parameters, contracts, counts)
        kept = self._survivors(point.log_loss, counts.shape[1], rng)
        point, self.step_sizes = Point(*(part[kept] for part in point)), self.step_sizes[kept]
        for _ in range(REDRAWS):
            point = self._redraw_action(point, contracts, counts, rng)
        whitener = self._whitener(point.parameters, contracts, counts)
        ends = [
            (point := self._trajectory(point, whitener, contracts, counts, rng)).parameters for _ in range(TRAJECTORIES)
        ]
        self.parameters, self.log_loss, self.draws = point.parameters, point.log_loss, np.vstack(ends)
        return self.prior_weights()

    def _evaluate(self, parameters: Floats, contracts: Floats, counts: Floats) -> Point:
        choice = self.model.choose(parameters, contracts)
        q = choice.probabilities + TINY
        log_loss = -(counts.T * np.log(q)).sum(axis=(1, 2))
        gradient = parameters - self.model.gradient(choice, contracts, counts.T / q)
        return Point(parameters, gradient, log_loss, log_loss + 0.5 * (parameters * parameters).sum(axis=1))

    def _survivors(self, log_loss: Floats, outcomes: int, rng: np.random.Generator) -> np.ndarray:
        """Replacing only the clear losers keeps more variety than resampling every chain."""
        stranded = log_loss > log_loss.min() + STRANDED + outcomes
        surprise = np.where(stranded, np.inf, log_loss - self.log_loss)
        weights = np.exp(surprise.min() - surprise)
        donors = rng.choice(CHAINS, CHAINS, p=weights / weights.sum())
        return np.where(surprise > surprise.min() + OUTDATED, donors, np.arange(CHAINS))

    def _redraw_action(self, start: Point, contracts: Floats, counts: Floats, rng: np.random.Generator) -> Point:
        """Propose one action afresh from the prior. Small steps rarely reach an action that no data shows."""
        redrawn = self.model.owners == rng.integers(ACTIONS, size=(CHAINS, 1))
        end = self._evaluate(np.where(redrawn, rng.standard_normal(redrawn.shape), start.parameters), contracts, counts)
        return _either(rng.exponential(size=CHAINS) > end.log_loss - start.log_loss, end, start)

    def _whitener(self, parameters: Floats, contracts: Floats, counts: Floats) -> Floats:
        """R with RᵀR the inverse of the Fisher information plus the prior's precision, for each chain."""
        choice = self.model.choose(parameters, contracts)
        weights = np.sqrt(counts.sum(axis=1) / (choice.probabilities + TINY)).astype(np.float32)
        jacobian = (self.model.jacobian(choice, contracts) * weights[:, None]).reshape(CHAINS, self.model.size, -1)
        precision = (jacobian @ jacobian.mT).astype(float)
        diagonal = np.einsum("eii->ei", precision)
        diagonal += 1 + 1e-4 * diagonal  # The second term outweighs single precision's rounding.
        return np.linalg.inv(np.linalg.cholesky(precision))

    def _trajectory(
        self, start: Point, whitener: Floats, contracts: Floats, counts: Floats, rng: np.random.Generator
    ) -> Point:
        step = (self.step_sizes * rng.uniform(0.6, 1.3, CHAINS))[:, None]
        momentum = rng.standard_normal(start.parameters.shape)
        before, end = start.energy + 0.5 * (momentum * momentum).sum(axis=1), start
        for number in range(LEAPFROG_STEPS):
            momentum = momentum - (step if number else step / 2) * np.matvec(whitener, end.gradient)
            end = self._evaluate(end.parameters + step * np.vecmat(momentum, whitener), contracts, counts)
        momentum = momentum - step / 2 * np.matvec(whitener, end.gradient)
        acceptance = np.exp(np.minimum(before - end.energy - 0.5 * (momentum * momentum).sum(axis=1), 0.0))
        self.step_sizes = np.clip(self.step_sizes * np.exp(0.5 * (acceptance - TARGET_ACCEPTANCE)), 0.005, 0.6)
        return _either(rng.random(CHAINS) < acceptance, end, start)


def _either(accepted: np.ndarray, proposed: Point, current: Point) -> Point:
    return Point(*(np.where(accepted, new.T, old.T).T for new, old in zip(proposed, current, strict=True)))
