"""Response curves q(x) as plain arrays: draws from the prior or from a belief, and random perturbations of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.learners.outcome_bayes.hill_mixture import MIN_PROBABILITY, TYPES, Shared, Singles
from contract_bandits.learners.outcome_bayes.model_average import AveragedBelief
from contract_bandits.learners.outcome_bayes.smc import systematic_resample
from contract_bandits.protocol import Floats, Ints

# A perturbation shifts or stretches the payments, and may tilt the outcomes' log odds. Its size is log-uniform in this
# range, and multiplies the deviations below. Small ones follow slow drift and large ones abrupt change.
MIN_SIZE = 0.25
MAX_SIZE = 1.3
SHIFTED_SHARE = 0.7  # A curve that is not shifted is stretched.
SHIFT_SD = 0.22  # Of the bonus that is added, as a share of the stake.
STRETCH_SD = 0.7  # Of the log of the factor on all payments.
TILTED_SHARE = 0.4
TILT_SD = 1.2  # Of the log odds of the best outcome against the worst.
LOGIT_SD = 0.6  # Of each outcome's own log odds, for m > 2.


class Curves(NamedTuple):
    """E curves. Each has parameters for both models, and uses one set. Checkpoints hold the fields in this order."""

    uses_choice_model: NDArray[np.bool_]  # (E,)
    shared: Singles  # This and the next are the Hill mixture's parameters.
    own: Singles
    choice_parameters: Floats  # (E, P)
    stretch: Floats  # (E,), a factor on the payments
    shift: Floats  # (E, m), added to the payments
    tilt: Singles  # (E, m), factors on the probabilities

    @property
    def size(self) -> int:
        return len(self.uses_choice_model)

    def take(self, rows: Ints) -> "Curves":
        return Curves._make(part[rows] for part in self)

    def sample(self, count: int, rng: np.random.Generator) -> "Curves":
        """Draw `count` of the curves, repeating none until all have been drawn."""
        return self.take(np.resize(rng.permutation(self.size), count))


def concatenate_curves(parts: list[Curves]) -> Curves:
    return Curves._make(map(np.concatenate, zip(*parts, strict=True)))


class CurveModel:
    """Draws, perturbs and evaluates curves. It takes only the models and the prior from `belief`, and no data."""

    def __init__(self, belief: AveragedBelief) -> None:
        self.mixture = belief.particles.model
        self.choice = belief.chains.model
        self.choice_prior_odds = belief.prior_odds

    def _unperturbed(
        self, uses_choice_model: NDArray[np.bool_], shared: Singles, own: Singles, choice_parameters: Floats
    ) -> Curves:
        count = len(uses_choice_model)
        m = self.mixture.outcomes
        return Curves(
            uses_choice_model,
            shared,
            own,
            choice_parameters,
            stretch=np.ones(count),
            shift=np.zeros((count, m)),
            tilt=np.ones((count, m), np.float32),
        )

    def from_prior(self, count: int, rng: np.random.Generator) -> Curves:
        mixture = self.mixture
        # The choice model is drawn as if it were one more mixture component.
        components = systematic_resample(np.append(mixture.prior, np.exp(self.choice_prior_odds)), count, rng)
        shared = rng.standard_normal((count, mixture.shared_size), dtype=np.float32)
        shared[:, Shared.COMPONENT] = components
        own = rng.standard_normal((count, TYPES, mixture.own_size), dtype=np.float32)
        choice_parameters = rng.standard_normal((count, self.choice.size))
        return self._unperturbed(components == len(mixture.prior), shared, own, choice_parameters)

    def from_belief(self, belief: AveragedBelief, count: int, rng: np.random.Generator) -> Curves:
        weights = belief.weights()
        joint = np.concatenate([weights.mixture_model * weights.particles, weights.choice_model * weights.chains])
        rows = systematic_resample(joint, count, rng)
        particle_count = len(weights.particles)
        # For the model that a curve does not use, any valid row will do.
        particle_rows = rows % particle_count
        chain_rows = np.maximum(rows - particle_count, 0)
        return self._unperturbed(
            uses_choice_model=rows >= particle_count,
            shared=belief.particles.shared[particle_rows],
            own=belief.particles.own[particle_rows],
            choice_parameters=belief.chains.draws[chain_rows],
        )

    def perturbed(self, curves: Curves, rng: np.random.Generator) -> Curves:
        """Give each curve a random shift or stretch, and some of them a tilt."""
        count, m = curves.shift.shape
        values = self.choice.unit_values
        size = MIN_SIZE * (MAX_SIZE / MIN_SIZE) ** rng.random((count, 1))
        shifted = rng.random((count, 1)) < SHIFTED_SHARE
        tilted = rng.random((count, 1)) < TILTED_SHARE
        pay_noise = size * rng.standard_normal((count, 1))
        tilt_noise = size * rng.standard_normal((count, 1))
        logit_sd = LOGIT_SD if m > 2 else 0.0
        log_tilt = TILT_SD * tilt_noise * values + logit_sd * size * rng.standard_normal((count, m))
        return curves._replace(
            stretch=np.exp(~shifted * STRETCH_SD * pay_noise)[:, 0],
            shift=shifted * SHIFT_SD * self.choice.scale * pay_noise * values,
            tilt=np.exp(tilted * log_tilt).astype(np.float32),
        )

    def probabilities(self, curves: Curves, contracts: Floats) -> Singles:
        """Return each curve's q: (N, m) -> (E, m, N)."""
        payments = np.maximum(curves.stretch[:, None, None] * contracts.T + curves.shift[..., None], 0)
        q = np.zeros(payments.shape, np.float32)
        own_contracts = payments.mT  # (E, N, m)
        rows = curves.uses_choice_model
        if rows.any():
            parameters: Any = curves.choice_parameters[rows].astype(np.float32)
            q[rows] = self.choice.choose(parameters, own_contracts[rows]).probabilities
        rows = ~curves.uses_choice_model
        if rows.any():
            q[rows] = self.mixture.probabilities(curves.shared[rows], curves.own[rows], own_contracts[rows])
        q *= curves.tilt[..., None]
        return np.maximum(q / q.sum(axis=1, keepdims=True), MIN_PROBABILITY)
