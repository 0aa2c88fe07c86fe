"""The exact posterior for two outcomes of which one is paid, such as accepting an offer or declining it.

The prior over its response curve is a Markov chain that runs along the payments, whose state is a
level of take-up and a regime. From one payment to the next, the log odds of take-up drift upwards
at the regime's slope, diffuse, and now and then jump, while the regime may switch. That is a
Markov-modulated jump diffusion: Asmussen, "Applied Probability and Queues", 2003, chapter XI. So a
slope tends to go on, and any stretch without data may hide a rise.

The outcomes make that chain a hidden Markov model. Its marginals are from the forward-backward
algorithm: Rabiner, "A Tutorial on Hidden Markov Models", 1989. Whole curves are from backward
sampling: Chib, "Calculating Posterior Distributions and Modal Estimates in Markov Mixture Models",
1996.

Slopes and rates are per unit of position, which runs from 0 at no pay to 1 at the stake, in `STEPS`
steps. Shapes: G payments, of which the first is no pay, R regimes and L levels.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Belief, PosteriorSamples
from contract_bandits.learners.outcome_bayes.hill_mixture import MIN_PROBABILITY, Singles
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.protocol import Floats, Ints, Problem

STEPS = 96

# Measured curves are mostly gentle, and some are rough, with dips. Others are flat, with steep ramps and jumps between.
GENTLE = slice(0, 5)
ROUGH = 5
FLAT = 6
RAMPS = slice(7, 9)
SLOPES = np.array([0.9, 1.5, 2.4, 3.8, 6.1, 2.0, 0.05, 17.0, 60.0])  # Of the log odds, by regime.
VARIANCES = np.array([0.12, 0.14, 0.18, 0.23, 0.33, 4.0, 0.002, 1.5, 10.0])
JUMP_RATES = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.03, 0.5, 0.5, 0.5])
FIRST_REGIME = np.array([0.25, 0.19, 0.145, 0.11, 0.085, 0.05, 0.13, 0.037, 0.013])  # In proportion.
MEAN_JUMP = 1.0  # In log odds.
ANY_LEVEL_RATE = 0.02  # Of a jump to any level, lower ones too, so that no curve is impossible.

# The rates at which regimes switch.
STEEPER_RATE = 1.0  # To the next gentle slope.
FLATTER_RATE = 0.8
GENTLE_FLAT_RATE = 0.05  # Either way.
GENTLE_TO_ROUGH_RATE = 0.1
ROUGH_TO_GENTLE_RATE = 1.0
GENTLE_TO_RAMP_RATE = 0.055  # To each ramp.
FLAT_TO_RAMP_RATE = 0.67
MEAN_RAMP_RISE = 3.0  # In log odds. It sets how soon a ramp ends.
RAMP_TO_GENTLE_SHARE = 0.15
RAMP_TO_ROUGH_SHARE = 0.22

# No pay is a case of its own. Any pay at all may win people over, or crowd out their goodwill.
UNPAID_BETA = (0.7, 1.6)  # The take-up there has this beta distribution.
WON_OVER_SHARE = 0.03
CROWDED_OUT_SHARE = 0.2

# More outcomes fix take-up more finely, so the levels double whenever the outcomes have grown fourfold.
LEVEL_COUNTS = (80, 160, 320, 640)
OUTCOMES_FOR_MORE_LEVELS = (4_000, 16_000, 64_000)
LEVELS_PER_BLOCK = 10  # It divides each of those counts.
MIN_LOG_LIKELIHOOD = -40.0  # Relative to the best level's. It keeps the messages within single precision.

# A payment is the stake times its position to this power, since response curves bend most at small payments.
GRID_POWER = 1.5
MAX_CAP_IN_STAKES = 30  # A cap far above the stake would otherwise need a long grid.
MAX_PAYMENT_IN_CAPS = 100  # Earlier offers may have paid more than the cap. Beyond this, they count as paid this.
SAMPLES = 384
# The shares of the posterior between which `marginals` takes a quantile. They reach far into both tails.
QUANTILE_EDGES = 1 / (1 + np.exp(np.linspace(9, -9, 61)))


class Chain(NamedTuple):
    """The chain's distributions. In a transition matrix, the row is the state before."""

    levels: Floats  # (L,), the take-up at each
    unpaid: Singles  # (L,), the level at no pay
    first_pay: Singles  # (L, L), from that level to the one at the very least pay
    first_regime: Singles  # (R,)
    switches: Singles  # (R, R), of the regime in one step
    moves: Singles  # (R, L, L), of the level in one step, by the regime after its switch


def take_up_at(positions: Floats, level_count: int) -> Floats:
    """Convert positions among the levels, from 0 to `level_count`, to take-up.

    The levels are even on the arcsine scale, on which a share's standard error is the same everywhere.
    """
    return np.sin(positions * (0.5 * np.pi / level_count)) ** 2


@functools.cache
def chain_with(level_count: int) -> Chain:
    """Discretise the process onto so many levels."""
    levels = take_up_at(np.arange(level_count, dtype=np.float64) + 0.5, level_count)
    log_odds = np.log(levels / (1 - levels))
    rises = log_odds - log_odds[:, None]  # From each level to each.

    up = _onto_levels(MEAN_JUMP * np.exp(-np.maximum(rises, 0) / MEAN_JUMP) + np.maximum(-rises, 0), log_odds)
    down = up[::-1, ::-1]
    first_pay = (1 - WON_OVER_SHARE - CROWDED_OUT_SHARE) * np.eye(level_count)
    first_pay += WON_OVER_SHARE * up + CROWDED_OUT_SHARE * down

    moves = []
    for slope, variance, jump_rate in zip(SLOPES / STEPS, VARIANCES / STEPS, JUMP_RATES / STEPS, strict=True):
        scale = np.sqrt(3 * variance) / np.pi  # Of a logistic distribution.
        drifted = _onto_levels(scale * np.logaddexp(0, (slope - rises) / scale), log_odds)
        any_level = ANY_LEVEL_RATE / STEPS
        moves.append((1 - jump_rate - any_level) * drifted + jump_rate * up + any_level / level_count)

    accepting, declining = UNPAID_BETA
    unpaid = levels ** (accepting - 0.5) * (1 - levels) ** (declining - 0.5)  # The halves undo the levels' spacing.
    parts = (unpaid / unpaid.sum(), first_pay, FIRST_REGIME / FIRST_REGIME.sum(), _switches(), moves)
    return Chain(levels, *(np.array(part, dtype=np.float32) for part in parts))


def _onto_levels(mean_excess: Floats, log_odds: Floats) -> Floats:
    """Share each row's distribution between neighbouring levels, so that its mean is kept.

    `mean_excess` (L, L) is E[(Z - z)⁺] for the row's new log odds Z, at each level's `log_odds` z.
    """
    above = -np.diff(mean_excess, axis=1) / np.diff(log_odds)  # The chance of ending above each level but the last.
    return np.maximum(-np.diff(above, axis=1, prepend=1, append=0), 0)


def _switches() -> Floats:
    rates = np.zeros((len(SLOPES), len(SLOPES)))
    gentle_count = GENTLE.stop
    rates[GENTLE, GENTLE] = STEEPER_RATE * np.eye(gentle_count, k=1) + FLATTER_RATE * np.eye(gentle_count, k=-1)
    rates[GENTLE, ROUGH] = GENTLE_TO_ROUGH_RATE
    rates[ROUGH, GENTLE] = ROUGH_TO_GENTLE_RATE / gentle_count
    rates[ROUGH, RAMPS] = FLAT_TO_RAMP_RATE
    rates[GENTLE, FLAT] = GENTLE_FLAT_RATE
    rates[GENTLE, RAMPS] = GENTLE_TO_RAMP_RATE
    rates[FLAT, GENTLE] = GENTLE_FLAT_RATE / gentle_count
    rates[FLAT, RAMPS] = FLAT_TO_RAMP_RATE
    ending = SLOPES[RAMPS] / MEAN_RAMP_RISE
    rates[RAMPS, GENTLE] = ending[:, None] * RAMP_TO_GENTLE_SHARE / gentle_count
    rates[RAMPS, ROUGH] = ending * RAMP_TO_ROUGH_SHARE
    rates[RAMPS, FLAT] = ending * (1 - RAMP_TO_GENTLE_SHARE - RAMP_TO_ROUGH_SHARE)
    totals = rates.sum(axis=1)
    staying = np.exp(-totals / STEPS)
    return np.diag(staying) + rates * ((1 - staying) / totals)[:, None]


class ForwardBackward:
    """Filters the counts of those who `accepted` and `declined` at each payment, (G,)."""

    def __init__(self, accepted: Floats, declined: Floats) -> None:
        size = np.searchsorted(OUTCOMES_FOR_MORE_LEVELS, accepted.sum() + declined.sum())
        self.level_count = LEVEL_COUNTS[size]
        chain = chain_with(self.level_count)
        log_likelihoods = np.outer(accepted, np.log(chain.levels)) + np.outer(declined, np.log1p(-chain.levels))
        peaks = log_likelihoods.max(axis=1, keepdims=True)
        self.likelihoods = np.exp(np.maximum(log_likelihoods - peaks, MIN_LOG_LIKELIHOOD)).astype(np.float32)
        self.has_counts = (accepted + declined > 0).tolist()

        self.unpaid = chain.unpaid * self.likelihoods[0]
        # The state given the counts up to each payment, (G, R, L). The first is that at the very least pay.
        self.filtered = np.empty((len(accepted), *chain.moves.shape[:2]), np.float32)
        message = np.outer(chain.first_regime, self.unpaid @ chain.first_pay)
        self.filtered[0] = message = message / message.sum()
        switches_into = chain.switches.T.copy()
        ones = np.ones(message.size, np.float32)  # A product with it is the quickest sum.
        for likelihood, filtered, has_counts in zip(
            self.likelihoods[1:], self.filtered[1:], self.has_counts[1:], strict=True
        ):
            message = np.vecmat(switches_into.dot(message), chain.moves, out=filtered)
            if has_counts:  # Without any, the message still adds up to 1.
                message *= likelihood
                message /= ones.dot(message.ravel())

    def marginals(self) -> Floats:
        """Return the posterior probability of each level at each payment, (G, L)."""
        chain = chain_with(self.level_count)
        later = np.ones_like(self.filtered)  # The likelihood of the counts beyond each payment, up to a factor.
        last = max((position for position, has_counts in enumerate(self.has_counts) if has_counts), default=0)
        ones = np.ones(later[0].size, np.float32)
        for position in range(last, 0, -1):
            message = later[position]
            if self.has_counts[position]:
                message = message * self.likelihoods[position]
                message /= ones.dot(message.ravel())
            chain.switches.dot(np.matvec(chain.moves, message), out=later[position - 1])
        marginals = (self.filtered * later).sum(axis=1).astype(float)
        marginals[0] = self.unpaid * (chain.first_pay @ (chain.first_regime @ later[0]))
        return marginals / marginals.sum(axis=1, keepdims=True)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the take-up's quantiles at each payment, (E, G). A level is spread evenly over its width."""
        marginals = self.marginals()
        # Through the rows laid end to end, the sum rises by 1 in each. So one interpolation serves all payments.
        cumulative = np.append(0, marginals.cumsum())
        rows = np.arange(len(marginals))[:, None]
        positions = np.interp(rows + probabilities, cumulative, np.arange(len(cumulative))) - rows * self.level_count
        return take_up_at(positions.T, self.level_count)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw so many curves of take-up, (E, G), from the highest payment down."""
        chain = chain_with(self.level_count)
        moves_into = np.ascontiguousarray(chain.moves.mT)  # By the regime and the level after.
        paths = np.empty((count, len(self.filtered)), dtype=np.int64)
        last = self.filtered[-1].astype(float)
        regimes, levels = np.divmod(rng.choice(last.size, count, p=last.ravel() / last.sum()), self.level_count)
        for position in range(len(self.filtered) - 1, 0, -1):
            paths[:, position] = levels
            earlier = self.filtered[position - 1]
            levels = _draw_levels((chain.switches.T @ earlier)[regimes] * moves_into[regimes, levels], rng)
            regimes = _draw_columns(earlier.T[levels] * chain.switches.T[regimes], rng)
        paths[:, 0] = _draw_columns(self.unpaid * chain.first_pay.T[levels], rng)
        return take_up_at(paths + rng.random((count, 1)), self.level_count)


def _draw_levels(weights: Singles, rng: np.random.Generator) -> Ints:
    """As `_draw_columns`, by drawing a block and then a level within it. That spares most of a slow cumulative sum."""
    blocks = weights.reshape(len(weights), -1, LEVELS_PER_BLOCK)
    totals = weights.reshape(-1, LEVELS_PER_BLOCK) @ np.ones(LEVELS_PER_BLOCK, np.float32)
    chosen = _draw_columns(totals.reshape(len(weights), -1), rng)
    return LEVELS_PER_BLOCK * chosen + _draw_columns(blocks[np.arange(len(weights)), chosen], rng)


def _draw_columns(weights: Singles, rng: np.random.Generator) -> Ints:
    """Draw one column for each row, in proportion to the row's `weights`."""
    cumulative = weights.cumsum(axis=1)
    lots = rng.random((len(weights), 1), dtype=np.float32) * cumulative[:, -1:]
    return (cumulative > lots).argmax(axis=1)


def _growing(start: float, end: float) -> Floats:
    """The payments after `start`, beyond the stake. They grow geometrically, as fast as they do at the stake."""
    return np.geomspace(start, end, math.ceil(STEPS * math.log(end / start) / GRID_POWER) + 1)[1:]


class PaymentGrid:
    """The payments along which the chain runs. Each stands for a cell, which reaches down to the one before.

    Attributes:
        paid: The paid outcome's index.
        payments: (G,), rising from 0 to the cap and on. Up to the cap, each is the highest that is allowed in
            its cell, if any is.
        up_to_cap: The number of those payments.
        contracts: Those worth offering, (N, 2).
    """

    def __init__(self, problem: Problem, stake: float, payment_step: float | None) -> None:
        self.paid = int(problem.max_payments.argmax())
        cap = float(problem.max_payments.max())
        unit = np.clip(stake, cap / MAX_CAP_IN_STAKES, cap)
        ends = np.append(unit * np.linspace(0, 1, STEPS + 1) ** GRID_POWER, _growing(unit, cap))
        allowed = np.floor(ends / payment_step + 1e-9) * payment_step if payment_step else ends.copy()
        allowed[-1] = cap
        within_cap = np.where(allowed > np.append(-1, ends[:-1]) + 1e-12, allowed, ends)
        self.payments = np.append(within_cap, _growing(cap, MAX_PAYMENT_IN_CAPS * cap))
        self.up_to_cap = len(within_cap)
        self.contracts = np.outer(np.unique(allowed), np.arange(2) == self.paid)

    def cells_of(self, payments: Floats) -> Ints:
        return np.minimum(self.payments.searchsorted(payments * (1 - 1e-9)), len(self.payments) - 1)

    def tally(self, sites: Sites) -> Floats:
        """Count the unpaid and the paid outcome in every cell, (2, G)."""
        cells = self.cells_of(sites.contracts[:, self.paid])
        outcomes = (1 - self.paid, self.paid)
        return np.array([np.bincount(cells, sites.counts[:, each], len(self.payments)) for each in outcomes], float)


class MarkovBelief(Belief):
    """The posterior of the take-up curve, on a `PaymentGrid`."""

    state_fields = (
        "counts",  # Of the unpaid and the paid outcome in each cell, (2, G).
        "knots",  # The mean payment of each cell's outcomes.
    )

    def __init__(self, grid: PaymentGrid) -> None:
        self.grid = grid
        self.counts = np.zeros((2, grid.up_to_cap))
        self.knots = grid.payments[: grid.up_to_cap]
        self._inference: ForwardBackward | None = None

    @property
    def inference(self) -> ForwardBackward:
        if self._inference is None:
            declined, accepted = self.counts
            self._inference = ForwardBackward(accepted, declined)
        return self._inference

    def absorb(self, old: Callable[[], Sites], old_agents: float, new: Sites, rng: np.random.Generator) -> int:
        self.fit(Sites._make(map(np.vstack, zip(old(), new, strict=True))))
        return 1

    def move(self, sites: Sites, rng: np.random.Generator) -> None:
        self.fit(sites)

    def fit(self, sites: Sites) -> None:
        """Condition on `sites`, which replace all outcomes so far."""
        grid = self.grid
        payments = np.clip(sites.contracts[:, grid.paid], 0, grid.payments[-1])
        cells = grid.cells_of(payments)
        size = max(grid.up_to_cap, int(cells.max(initial=0)) + 1)  # The chain runs only as far as it must.
        counts = grid.tally(sites)[:, :size]
        shortfalls = np.bincount(cells, sites.counts.sum(axis=1) * (grid.payments[cells] - payments), size)
        self.knots = grid.payments[:size] - shortfalls / np.maximum(counts.sum(axis=0), 1e-12)
        if not np.array_equal(counts, self.counts):
            self.counts = counts
            self._inference = None

    def samples(self, rng: np.random.Generator) -> PosteriorSamples:
        return self._as_samples(self.inference.sample(SAMPLES, rng), np.ones(SAMPLES))

    def marginals(self) -> PosteriorSamples:
        middles = (QUANTILE_EDGES[1:] + QUANTILE_EDGES[:-1]) / 2
        return self._as_samples(self.inference.quantiles(middles), np.diff(QUANTILE_EDGES))

    def _as_samples(self, curves: Floats, weights: Floats) -> PosteriorSamples:
        paid = self.grid.paid
        knots = self.knots

        def probabilities(contracts: Floats) -> Singles:
            # Straight lines join the knots.
            positions = np.interp(contracts[:, paid], knots, np.arange(len(knots)))
            below = np.minimum(positions.astype(np.int64), len(knots) - 2)
            take_up = curves[:, below] + (positions - below) * np.diff(curves)[:, below]
            both = (1 - take_up, take_up) if paid else (take_up, 1 - take_up)
            return np.maximum(np.stack(both, axis=1, dtype=np.float32), MIN_PROBABILITY)

        return PosteriorSamples(probabilities, (weights / weights.sum()).astype(np.float32))
