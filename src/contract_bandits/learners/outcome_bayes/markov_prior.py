"""A prior over the response curve of one paid outcome: a Markov chain that runs along the payments.

The chain's state is a level of take-up and a regime. From one payment to the next, the log odds of take-up drift
upwards at the regime's slope, diffuse, and now and then jump, while the regime may switch. That is a Markov-modulated
jump diffusion: Asmussen, "Applied Probability and Queues", 2003, chapter XI. So a slope tends to go on, and any stretch
without data may hide a rise.

Slopes and rates are per unit of position, which runs from 0 at no pay to 1 at the stake, in `STEPS` steps.
Shapes: R regimes and L levels.
"""

import functools
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.protocol import Floats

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
