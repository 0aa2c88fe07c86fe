"""A finite mixture model of q(x), in which each type of agent has a Hill dose-response curve.

An agent who responds switches from worse outcomes to better ones. The share of a type that responds to an incentive z
is z^k / (z^k + θ^k): a diminishing return if k is near 1, and a step at θ if k is large. The curve is from Hill, "The
Possible Effects of the Aggregation of the Molecules of Haemoglobin on its Dissociation Curves", 1910.

The prior is itself a mixture. Each sample belongs to one of its four components, which sets the prior of the curves and
may add a motive. All other parameters are N(0, 1) under the prior. Money is in units of the stake.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.protocol import Floats, Problem

Singles = NDArray[np.float32]  # Single precision halves the time, and sampling noise is far larger than its error.

TYPES = 8  # K
MIN_PROBABILITY = 1e-6

# The prior's components: smooth returns; sharp steps; intrinsic motivation, or goodwill, that any pay crowds out; and
# gift exchange, where agents reciprocate a payment that is made whatever the outcome.
COMPONENTS = range(4)
SMOOTH, STEPS, GOODWILL, GIFT = COMPONENTS
COMPONENT_PRIOR = np.array([0.33, 0.27, 0.28, 0.15])
GIFT_FACTOR = 10.0  # How much likelier GIFT is without shift invariance.

# The steepness k.
LOG_STEEPNESS = np.array([0.8, 4.7, 1.6, 1.6], np.float32)  # The mean of log k, by component.
SHARED_STEEPNESS_SD = 0.8  # Of the part of log k that a sample's types share.
OWN_STEEPNESS_SD = 0.6

# The threshold θ. A type responds never, always, to a token payment, or at an ordinary threshold.
NEVER_SHARE = 0.1
ALWAYS_SHARE = 0.1
TOKEN_SHARE = np.array([0.3, 0.1, 0.15, 0.1], np.float32)  # On average, by component.
TOKEN_RANGE = (0.003, 0.15)  # A token θ is log-uniform.
TOKEN_LOG_STEEPNESS = 0.6
THRESHOLD_POWER = 1.3  # An ordinary θ is a uniform number to this power, so lower ones are a little likelier.
LOG_INFINITY = 1e3

# The outcomes of a type, for m > 2.
OUTCOME_LOGIT_SD = 2.0
CUT_POWER = 1.5  # Above 1, lower cuts between its worse and its better outcomes are likelier.

# The population. Some may ignore the offer. Of the others, some are indifferent to pay, and the rest are of the types.
SIZE_SD = 1.4  # Of a type's log size. The larger, the likelier that one type is most of the agents.
TYPED_LOGIT_MEAN = 1.8  # Of the log odds that an agent is of some type, and not indifferent.
TYPED_LOGIT_SD = 1.3
INDIFFERENT_LOGIT_SD = 1.3  # Of each outcome's log odds among the indifferent.
RARE_SHARE = 0.15  # The chance that take-up is rare, since agents ignore the offer.
MIN_LOG_TAKE_UP = -3.5

# The motives.
MAX_GOODWILL = 0.7  # The largest share of agents that act out of goodwill.
CROWDING_RANGE = (0.0003, 0.03)  # The pay that halves that share is log-uniform.
# A type heeds only the bonus if its uniform motive is below the first, only the gift above the second, or else both.
GIFT_HEEDED_ABOVE = 0.35
BONUS_HEEDED_BELOW = 0.7
GIFT_WEIGHT = 3.0


class Own:
    """The columns of the parameters that each type has of its own. The last two exist only for m > 2."""

    ROLE = 0  # Which of the four kinds of threshold it has.
    THRESHOLD = 1
    STEEPNESS = 2
    MOTIVE = 3
    CUT = 4
    OUTCOME_LOGITS = 5  # The first of m.


class Shared:
    """The columns of the parameters that a sample's types share."""

    COMPONENT = 0  # Its number, and not a normal variable.
    GIFT_FORM = 1
    STEEPNESS = 2
    TOKEN_RATE = 3
    TYPED_SHARE = 4
    IS_RARE = 5
    TAKE_UP = 6
    GOODWILL_SHARE = 7
    CROWDING = 8
    SIZES = slice(9, 9 + TYPES)
    INDIFFERENT_LOGITS = slice(9 + TYPES, None)  # m of them.

    # The normal variables that shape the types' responses, and those that only mix the responses.
    RESPONSE = slice(GIFT_FORM, TYPED_SHARE)
    MIXING = slice(TYPED_SHARE, None)


def _sigmoid(x: Singles) -> Singles:
    return (0.5 + 0.5 * np.tanh(0.5 * x)).astype(np.float32, copy=False)


def _uniform(normal: Singles) -> Singles:
    """Approximate the normal distribution function, within 0.01 and without SciPy."""
    return _sigmoid(1.702 * normal)


def _log_between(ends: tuple[float, float], position: Singles) -> Singles:
    """The log of the log-uniform distribution's quantile."""
    low, high = ends
    return float(np.log(low)) + float(np.log(high / low)) * position


def _normalised(weights: Singles) -> Singles:
    return weights / weights.sum(axis=-1, keepdims=True)


class TypeResponses(NamedTuple):
    """How each type responds to some contracts."""

    baseline: Singles  # (E, K, m), its outcome distribution without a response
    change: Singles  # (E, K, m), what responding adds to that
    responding: Singles  # (E, K, N), the share of it that responds


class HillMixture:
    """Maps parameters to q in two steps, `responses` and `mix`, so that a sampler can redo only what has changed.

    The parameters are `shared` (E, shared_size) and `own` (E, K, own_size). Contracts are (N, m), or (E, N, m) if each
    sample has its own.
    """

    def __init__(self, problem: Problem, scale: float, shift_invariant: bool) -> None:
        self.scale = scale
        self.outcomes = problem.outcomes
        # Of each outcome; 0 is the worst. Of equally good ones, an unpaid one is the worse.
        self.rank = np.argsort(np.lexsort((problem.max_payments > 0, problem.outcome_values)))
        self.own_size = Own.OUTCOME_LOGITS + self.outcomes if self.outcomes > 2 else Own.CUT
        self.shared_size = Shared.INDIFFERENT_LOGITS.start + self.outcomes

        self.prior = COMPONENT_PRIOR.copy()
        if not (problem.max_payments > 0).all():  # No payment can then be unconditional.
            self.prior[GIFT] = 0.0
        elif not shift_invariant:
            self.prior[GIFT] *= GIFT_FACTOR
        self.prior /= self.prior.sum()

    def probabilities(self, shared: Singles, own: Singles, contracts: Floats) -> Singles:
        """Return q, (E, m, N)."""
        return self.mix(shared, self.responses(shared, own, contracts), contracts)

    def responses(self, shared: Singles, own: Singles, contracts: Floats) -> TypeResponses:
        """Work out how each type responds to the contracts."""
        uniform = _uniform(own[..., : Own.OUTCOME_LOGITS])
        components = shared[:, Shared.COMPONENT].astype(int)
        baseline, improved = self._outcome_distributions(own, uniform)
        change = improved - baseline
        incentive = self._incentives(shared, uniform, components, change, contracts)
        log_threshold, steepness = _hill_parameters(shared, own, uniform, components)

        # The Hill curve is a sigmoid in log z. It is computed in place, since this is the hot loop.
        responding = np.log(np.maximum(incentive, 1e-9, out=incentive), out=incentive)
        responding -= log_threshold[..., None]
        responding *= 0.5 * steepness[..., None]
        np.tanh(responding, out=responding)
        responding *= 0.5
        responding += 0.5
        return TypeResponses(baseline, change, responding)

    def _outcome_distributions(self, own: Singles, uniform: Singles) -> tuple[Singles, Singles]:
        """Each type's outcomes without and with a response, (E, K, m): those below and above a cut in their ranks."""
        if self.outcomes == 2:
            improved = np.broadcast_to(self.rank.astype(np.float32), (*own.shape[:2], 2))
            return 1 - improved, improved
        # The cut stays just below the highest rank, so the best outcome is always above it.
        above = self.rank > uniform[..., Own.CUT, None] ** CUT_POWER * (self.outcomes - 1.0001)
        weights = np.exp(OUTCOME_LOGIT_SD * own[..., Own.OUTCOME_LOGITS :])
        return _normalised(weights * ~above), _normalised(weights * above)

    def _incentives(
        self, shared: Singles, uniform: Singles, components: np.ndarray, change: Singles, contracts: Floats
    ) -> Singles:
        """z, (E, K, N): the bonus, which is what responding adds to expected pay, and under GIFT also the gift."""
        pay = (contracts.mT / self.scale).astype(np.float32, order="C")
        rows = np.flatnonzero(components == GIFT)
        if pay.ndim == 2:  # One large product is much faster than many small ones.
            incentive = (change.reshape(-1, self.outcomes) @ pay).reshape(*change.shape[:2], -1)
        else:
            incentive = change @ pay
            pay = pay[rows]

        # The gift is either the least payment or that for the worst outcome.
        gift_is_least = shared[rows, Shared.GIFT_FORM, None] > 0
        gift = np.where(gift_is_least, pay.min(axis=-2), pay[..., self.rank.argmin(), :])[:, None]
        motive = uniform[rows, :, Own.MOTIVE, None]
        heeds_bonus = motive < BONUS_HEEDED_BELOW
        heeds_gift = motive > GIFT_HEEDED_ABOVE
        incentive[rows] = heeds_bonus * incentive[rows] + heeds_gift * GIFT_WEIGHT * gift
        return incentive

    def mix(self, shared: Singles, responses: TypeResponses, contracts: Floats) -> Singles:
        """Return q, (E, m, N), from the types' responses and the agents who are of no type."""
        typed = _sigmoid(TYPED_LOGIT_MEAN + TYPED_LOGIT_SD * shared[:, Shared.TYPED_SHARE, None])
        rare = _uniform(shared[:, Shared.IS_RARE, None]) < RARE_SHARE
        take_up = np.exp(rare * MIN_LOG_TAKE_UP * _uniform(shared[:, Shared.TAKE_UP, None])).astype(np.float32)
        sizes = take_up * typed * _normalised(np.exp(SIZE_SD * shared[:, Shared.SIZES]))
        outcome_weights = np.exp(INDIFFERENT_LOGIT_SD * shared[:, Shared.INDIFFERENT_LOGITS])
        indifferent = take_up * (1 - typed) * _normalised(outcome_weights)
        ignoring = (1 - take_up) * (self.rank == 0)
        q: np.ndarray = (sizes[..., None] * responses.change).mT @ responses.responding
        q += (indifferent + ignoring + (sizes[:, None] @ responses.baseline)[:, 0])[..., None]
        self._add_goodwill(q, shared, outcome_weights, contracts)
        return np.maximum(q, MIN_PROBABILITY, out=q)

    def _add_goodwill(self, q: Singles, shared: Singles, outcome_weights: Singles, contracts: Floats) -> None:
        """In the GOODWILL samples of `q`, let a share that falls with the largest payment avoid the worst outcome."""
        rows = np.flatnonzero(shared[:, Shared.COMPONENT] == GOODWILL)
        if contracts.ndim == 3:
            contracts = contracts[rows]
        pay = (contracts.max(axis=-1) / self.scale).astype(np.float32)
        halving_pay = np.exp(_log_between(CROWDING_RANGE, _uniform(shared[rows, Shared.CROWDING, None])))
        willing = MAX_GOODWILL * _uniform(shared[rows, Shared.GOODWILL_SHARE, None]) / (1 + (pay / halving_pay) ** 2)
        their_outcomes = _normalised(outcome_weights[rows] * (self.rank > 0))
        q[rows] += willing[:, None] * (their_outcomes[..., None] - q[rows])


def _hill_parameters(
    shared: Singles, own: Singles, uniform: Singles, components: np.ndarray
) -> tuple[Singles, Singles]:
    """Each type's log θ and k, (E, K)."""
    role = uniform[..., Own.ROLE]
    position = uniform[..., Own.THRESHOLD]
    token_share = 2 * TOKEN_SHARE[components, None] * _uniform(shared[:, Shared.TOKEN_RATE, None])
    token = role > 1 - ALWAYS_SHARE - token_share
    log_threshold = np.where(token, _log_between(TOKEN_RANGE, position), THRESHOLD_POWER * np.log(position + 1e-4))
    log_threshold[role < NEVER_SHARE] = LOG_INFINITY
    log_threshold[role > 1 - ALWAYS_SHARE] = -LOG_INFINITY

    ordinary = LOG_STEEPNESS[components, None] + SHARED_STEEPNESS_SD * shared[:, Shared.STEEPNESS, None]
    log_steepness = np.where(token, TOKEN_LOG_STEEPNESS, ordinary) + OWN_STEEPNESS_SD * own[..., Own.STEEPNESS]
    return log_threshold, np.exp(log_steepness)
