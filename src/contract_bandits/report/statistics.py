"""Means over seeds with 95 % intervals from Student's t, log-log slopes, and comparisons over many markets.

The comparisons are those of rliable: Agarwal, Schwarzer, Castro, Courville and Bellemare, "Deep Reinforcement Learning
at the Edge of the Statistical Precipice", 2021. For them a learner's regrets have the shape (markets, seeds), after
any leading axes.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from contract_bandits.protocol import Floats
from contract_bandits.support.intervals import Interval

RESAMPLES = 2000
MAX_BATCH_ENTRIES = 2_000_000  # Bounds the memory of one batch of resamples.
TIE_DECIMALS = 9  # Regrets that differ only by rounding are ties.


def band(samples: Floats) -> tuple[Floats, Floats]:
    """The mean over the first axis, and the half-width of its confidence interval; NaN for one sample."""
    count = len(samples)
    mean = samples.mean(axis=0)
    if count < 2:
        return mean, mean * np.nan
    return mean, stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def half_width_above_zero(mean: Floats, half_width: Floats) -> Floats:
    """The lower half-width of an interval, cut so that a quantity that cannot be negative stays at 0 or above."""
    return np.minimum(half_width, np.maximum(mean, 0))


def estimate(samples: ArrayLike) -> Interval:
    """The mean of a list of samples, with its confidence interval."""
    mean, half_width = band(np.asarray(samples, dtype=float))
    return Interval.around(float(mean), float(half_width))


def log_log_slopes(x: Floats, curves: Floats) -> Floats:
    """The least-squares slope on log axes of each row of `curves`, shape (rows, points), against `x`."""
    return np.polyfit(np.log(x), np.log(curves).T, 1)[0]


def interquartile_mean(regrets: Floats) -> Floats:
    """The mean over all runs, without the best quarter and the worst."""
    runs = np.sort(regrets.reshape(*regrets.shape[:-2], -1))
    quarter = runs.shape[-1] // 4
    return runs[..., quarter : runs.shape[-1] - quarter].mean(axis=-1)


def chance_of_beating(ours: Floats, theirs: Floats) -> Floats:
    """The chance that one of our runs has less regret than one of theirs on the same market. A tie counts as half.

    It is Mann and Whitney's statistic, averaged over the markets.
    """
    leads = theirs.round(TIE_DECIMALS)[..., None, :] - ours.round(TIE_DECIMALS)[..., :, None]
    return 0.5 + 0.5 * np.sign(leads).mean(axis=(-3, -2, -1))


def stratified_bootstrap(
    statistic: Callable[..., Floats], learners: list[Floats], rng: np.random.Generator
) -> Interval:
    """Give a statistic of some `learners` with its percentile interval. Each market's seeds are resampled apart.

    So the interval is about these markets, and not about others like them. One seed a market gives none.
    """
    value = float(statistic(*learners))
    seed_counts = [regrets.shape[1] for regrets in learners]
    if min(seed_counts) < 2:
        return Interval(value)
    batch_size = int(np.clip(MAX_BATCH_ENTRIES // (len(learners[0]) * np.prod(seed_counts)), 1, RESAMPLES))
    estimates = []
    for _ in range(0, RESAMPLES, batch_size):
        estimates.append(statistic(*(_resampled(regrets, batch_size, rng) for regrets in learners)))
    low, high = np.quantile(np.concatenate(estimates), [0.025, 0.975])
    return Interval(value, float(low), float(high))


def _resampled(regrets: Floats, count: int, rng: np.random.Generator) -> Floats:
    seeds = rng.integers(regrets.shape[1], size=(count, *regrets.shape))
    return np.take_along_axis(regrets[None], seeds, axis=2)
