"""Curves q(x) that agents might follow instead of a belief: draws from the prior, and others' samples, bent or not."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.learners.outcome_bayes.belief import Belief
from contract_bandits.learners.outcome_bayes.hill_mixture import FLOOR, KINDS, STORY, Singles
from contract_bandits.learners.outcome_bayes.smc import systematic
from contract_bandits.protocol import Floats, Ints

# A bent curve is the original at other pay, with the outcomes' log odds tilted. Each bend has a size, log-uniform in
# this range, which multiplies the deviations below. Small ones follow slow drift and large ones abrupt change.
BEND_SIZES = (0.25, 1.3)
SHIFT_SD = 0.22  # Of the bonus that is added, as a share of what is at stake.
STRETCH_SD = 0.7  # Of the log of the factor on all payments.
TILT_SD, LOGIT_SD = 1.2, 0.6  # Of the log odds of the best outcome against the worst, and of each outcome's own.
SHIFTED_SHARE, TILTED_SHARE = 0.7, 0.4  # A curve that is not shifted is stretched.


class Curves(NamedTuple):
    """E curves. Each has a place for both models' parameters, and uses one."""

    rational: NDArray[np.bool_]
    shared: Singles
    own: Singles
    parameters: Floats
    stretch: Floats  # (E,)
    shift: Floats  # (E, m)
    tilt: Singles  # (E, m), factors on the probabilities

    def take(self, rows: Ints) -> "Curves":
        return Curves._make(part[rows] for part in self)

    def pick(self, count: int, rng: np.random.Generator) -> "Curves":
        return self.take(np.resize(rng.permutation(len(self.rational)), count))


def joined(parts: list[Curves]) -> Curves:
    return Curves._make(map(np.concatenate, zip(*parts, strict=True)))


class CurveMaker:
    def __init__(self, belief: Belief) -> None:
        """Only the models and the prior of `belief` count, not what it has learned."""
        self.kinds, self.choice, self.rational_odds = belief.particles.model, belief.chains.model, belief.prior_odds

    def _straight(self, rational: NDArray[np.bool_], shared: Singles, own: Singles, parameters: Floats) -> Curves:
        shape = len(rational), self.kinds.outcomes
        return Curves(rational, shared, own, parameters, np.ones(shape[0]), np.zeros(shape), np.ones(shape, np.float32))

    def from_prior(self, count: int, rng: np.random.Generator) -> Curves:
        kinds = self.kinds
        stories = systematic(np.append(kinds.prior, np.exp(self.rational_odds)), count, rng)
        shared = rng.standard_normal((count, kinds.shared_size), dtype=np.float32)
        shared[:, STORY] = stories
        own = rng.standard_normal((count, KINDS, kinds.own_size), dtype=np.float32)
        return self._straight(stories == len(kinds.prior), shared, own, rng.standard_normal((count, self.choice.size)))

    def from_belief(self, belief: Belief, count: int, rng: np.random.Generator) -> Curves:
        people, maximisers, models = belief.weights()
        rows = systematic(np.concatenate([models[0] * people, models[1] * maximisers]), count, rng)
        particles, draws = rows % len(people), np.maximum(rows - len(people), 0)
        return self._straight(
            rows >= len(people),
            belief.particles.shared[particles],
            belief.particles.own[particles],
            belief.chains.draws[draws],
        )

    def bent(self, curves: Curves, rng: np.random.Generator) -> Curves:
        count, m = curves.shift.shape
        worth, (least, most) = self.choice.worth - self.choice.worth.min(), BEND_SIZES
        size = least * (most / least) ** rng.random((count, 1))
        shifted, tilted = rng.random((2, count, 1)) < [[[SHIFTED_SHARE]], [[TILTED_SHARE]]]
        along, across = size * rng.standard_normal((2, count, 1))
        tilt = TILT_SD * across * worth + (m > 2) * LOGIT_SD * size * rng.standard_normal((count, m))
        return curves._replace(
            stretch=np.exp(~shifted * STRETCH_SD * along)[:, 0],
            shift=shifted * SHIFT_SD * self.choice.scale * along * worth,
            tilt=np.exp(tilted * tilt).astype(np.float32),
        )

    def probabilities(self, curves: Curves, contracts: Floats) -> Singles:
        """(N, m) -> (E, m, N)."""
        felt = np.maximum(curves.stretch[:, None, None] * contracts.T + curves.shift[..., None], 0).mT
        q, rational, people = np.zeros(felt.mT.shape, np.float32), curves.rational, ~curves.rational
        if rational.any():
            parameters: Any = curves.parameters[rational].astype(np.float32)
            q[rational] = self.choice.choose(parameters, felt[rational]).probabilities
        if people.any():
            shared, felt = curves.shared[people], felt[people]
            q[people] = self.kinds.mix(shared, self.kinds.kinds(shared, curves.own[people], felt), felt)
        q *= curves.tilt[..., None]
        return np.maximum(q / q.sum(axis=1, keepdims=True), FLOOR)
