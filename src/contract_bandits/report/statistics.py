"""Means over seeds with 95 % confidence intervals from Student's t distribution, and log-log slopes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from contract_bandits.protocol import Floats
from contract_bandits.support.intervals import Interval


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
