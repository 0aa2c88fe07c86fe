"""q(x) as the sum of a few kinds of people, each of which moves from worse outcomes to better ones as pay rises.

The share of a kind that has moved is z^k / (z^k + θ^k), for its incentive z: a diminishing return if k is near 1,
and a step at θ if k is large. Each sample tells one of four stories, which sets its prior and may add a motive.
All parameters but the story are N(0, 1) under the prior. Money is in units of what is at stake.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.protocol import Floats, Problem

Singles = NDArray[np.float32]  # Single precision halves the time, and sampling noise is far larger than its error.

KINDS = 8
# Smooth returns; sharp steps; goodwill that any pay drives out; gratitude for a payment made either way.
SMOOTH, STEPS, GOODWILL, GIFT = STORIES = range(4)
STORY_PRIOR = np.array([0.33, 0.27, 0.28, 0.15])
LEVEL_KNOWN_ODDS = 10.0  # How much likelier the gift is without shift invariance.
LOG_STEEPNESS = np.array([0.8, 4.7, 1.6, 1.6], np.float32)  # The mean of log k, by story.
LOG_STEEPNESS_SD = (0.8, 0.6)  # Shared by a sample's kinds, and each kind's own.
NEVER_SHARE = ALWAYS_SHARE = 0.1  # The chance that pay makes no difference to a kind.
TOKEN_SHARE = np.array([0.3, 0.1, 0.15, 0.1], np.float32)  # The chance, by story, that a token payment moves a kind.
TOKEN_RANGE, TOKEN_LOG_STEEPNESS = (0.003, 0.15), 0.6  # Its θ is log-uniform.
THRESHOLD_POWER = 1.3  # Any other θ is a uniform number to this power, so lower ones are a little likelier.
SIZE_SD = 1.4  # Of a kind's log size. The larger, the likelier that one kind is most of the people.
REACH = (1.8, 1.3)  # Mean and deviation of the log odds that a person is of some kind, and not indifferent.
INDIFFERENT_SD = 1.3  # Of each outcome's log odds among the indifferent.
TASTE_SD = 2.0  # Of each outcome's log odds within a kind, for m > 2.
RARE_SHARE, RAREST_LOG = 0.15, -3.5  # The chance that most people ignore the offer, and the fewest that may not.
MAX_GOODWILL, FADING_RANGE = 0.7, (0.0003, 0.03)  # The share that it moves, and the pay that halves it.
GIFT_MOTIVES, GIFT_WEIGHT = (0.35, 0.7), 3.0  # A kind heeds the bonus, both or the gift; and the gift this much.
FLOOR = 1e-6

# The columns of a kind's own parameters.
ROLE, THRESHOLD, STEEPNESS, MOTIVE, CUT, TASTES = range(6)
# The columns of a sample's shared ones. Those from MIXING on leave each kind's response as it is.
STORY, GIFT_FORM, SHARPNESS, TOKENS, MIXING, IS_RARE, RARITY, GOODWILL_SHARE, FADING, SIZES = range(10)


def _sigmoid(x: Singles) -> Singles:
    return (0.5 + 0.5 * np.tanh(0.5 * x)).astype(np.float32, copy=False)


def _uniform(normal: Singles) -> Singles:
    """Within 0.01 of the normal distribution function, and needs no SciPy."""
    return _sigmoid(1.702 * normal)


def _log_between(ends: tuple[float, float], position: Singles) -> Singles:
    return float(np.log(ends[0])) + float(np.log(ends[1] / ends[0])) * position


def _shares(weights: Singles) -> Singles:
    return weights / weights.sum(axis=-1, keepdims=True)


class Kinds(NamedTuple):
    before: Singles  # (E, K, m), each kind's outcomes before it has moved
    change: Singles  # (E, K, m), what moving adds to them
    moved: Singles  # (E, K, N)


class KindsModel:
    def __init__(self, problem: Problem, scale: float, shift_invariant: bool) -> None:
        self.scale, self.outcomes = scale, problem.outcomes
        self.rank = np.argsort(np.argsort(problem.outcome_values, kind="stable"))
        self.prior = STORY_PRIOR.copy()
        self.prior[GIFT] *= (problem.max_payments > 0).all() * (1 if shift_invariant else LEVEL_KNOWN_ODDS)
        self.prior /= self.prior.sum()
        self.own_size = TASTES + self.outcomes if self.outcomes > 2 else CUT
        self.shared_size = SIZES + KINDS + self.outcomes

    def kinds(self, shared: Singles, own: Singles, contracts: Floats) -> Kinds:
        """(E, shared_size), (E, K, own_size), (N, m) or (E, N, m) -> how each kind answers."""
        chance, story = _uniform(own[..., :TASTES]), shared[:, STORY].astype(int)
        before, after = self._outcomes(own, chance)
        change, pay = after - before, (contracts.mT / self.scale).astype(np.float32)
        rows = np.flatnonzero(story == GIFT)
        if pay.ndim == 2:  # One large product is much faster than many small ones.
            incentive = (change.reshape(-1, self.outcomes) @ pay).reshape(*own.shape[:2], -1)
        else:
            incentive, pay = change @ pay, pay[rows]
        # The gift is what one gets at the least, or else what the worst outcome pays.
        gift = np.where(shared[rows, GIFT_FORM, None] > 0, pay.min(axis=-2), pay[..., self.rank.argmin(), :])[:, None]
        motive = chance[rows, :, MOTIVE, None]
        incentive[rows] = (motive < GIFT_MOTIVES[1]) * incentive[rows] + (motive > GIFT_MOTIVES[0]) * GIFT_WEIGHT * gift

        role, position = chance[..., ROLE], chance[..., THRESHOLD]
        token = role > 1 - ALWAYS_SHARE - 2 * TOKEN_SHARE[story, None] * _uniform(shared[:, TOKENS, None])
        log_threshold = np.where(token, _log_between(TOKEN_RANGE, position), THRESHOLD_POWER * np.log(position + 1e-4))
        log_threshold[role < NEVER_SHARE], log_threshold[role > 1 - ALWAYS_SHARE] = 1e3, -1e3
        usual = LOG_STEEPNESS[story, None] + LOG_STEEPNESS_SD[0] * shared[:, SHARPNESS, None]
        steepness = np.exp(np.where(token, TOKEN_LOG_STEEPNESS, usual) + LOG_STEEPNESS_SD[1] * own[..., STEEPNESS])

        moved = np.log(np.maximum(incentive, 1e-9, out=incentive), out=incentive)  # In place: this is the hot loop.
        moved -= log_threshold[..., None]
        moved *= 0.5 * steepness[..., None]
        np.tanh(moved, out=moved)
        moved *= 0.5
        moved += 0.5
        return Kinds(before, change, moved)

    def _outcomes(self, own: Singles, chance: Singles) -> tuple[Singles, Singles]:
        """Each kind's outcomes before and after it moves: those below and above a cut in their order of value."""
        if self.outcomes == 2:
            after = np.broadcast_to(self.rank.astype(np.float32), (*own.shape[:2], 2))
            return 1 - after, after
        above = self.rank > chance[..., CUT, None] ** 1.5 * (self.outcomes - 1.0001)
        tastes = np.exp(TASTE_SD * own[..., TASTES:])
        return _shares(tastes * ~above), _shares(tastes * above)

    def mix(self, shared: Singles, kinds: Kinds, contracts: Floats) -> Singles:
        """q, shape (E, m, N)."""
        reach = _sigmoid(REACH[0] + REACH[1] * shared[:, MIXING, None])
        rare = _uniform(shared[:, IS_RARE, None]) < RARE_SHARE
        present = np.exp(rare * RAREST_LOG * _uniform(shared[:, RARITY, None])).astype(np.float32)
        sizes = present * reach * _shares(np.exp(SIZE_SD * shared[:, SIZES : SIZES + KINDS]))
        tastes = np.exp(INDIFFERENT_SD * shared[:, SIZES + KINDS :])
        unmoved = present * (1 - reach) * _shares(tastes) + (1 - present) * (self.rank == 0)
        q = (sizes[..., None] * kinds.change).mT @ kinds.moved
        q += (unmoved + (sizes[:, None] @ kinds.before)[:, 0])[..., None]

        rows = np.flatnonzero(shared[:, STORY] == GOODWILL)
        fading = np.exp(_log_between(FADING_RANGE, _uniform(shared[rows, FADING, None])))
        pay = ((contracts if contracts.ndim == 2 else contracts[rows]).max(axis=-1) / self.scale).astype(np.float32)
        willing = MAX_GOODWILL * _uniform(shared[rows, GOODWILL_SHARE, None]) / (1 + (pay / fading) ** 2)
        q[rows] += willing[:, None] * (_shares(tastes[rows] * (self.rank > 0))[..., None] - q[rows])
        return np.maximum(q, FLOOR, out=q)
