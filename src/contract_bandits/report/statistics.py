"""Means over seeds with 95 % confidence intervals from Student's t distribution, and log-log slopes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from contract_bandits.protocol import Floats


class Estimate(NamedTuple):
    """A mean with the half-width of its confidence interval. A format such as `.2f` gives "0.45 ± 0.01"."""

    mean: float
    half_width: float  # NaN for one sample

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    def __format__(self, spec: str) -> str:
        if np.isnan(self.half_width):
            return f"{self.mean:{spec}}"
        unsigned_spec = spec.lstrip("+")
        spread = f"{self.half_width:{unsigned_spec}}"
        # "± 0.0" is kept for samples that agree. A real spread that rounds to zero gets one significant digit.
        prints_as_zero = not spread.strip("0.")
        beyond_rounding_error = self.half_width > 1e-9 * max(abs(self.mean), 1)
        if prints_as_zero and beyond_rounding_error:
            spread = np.format_float_positional(self.half_width, precision=1, fractional=False)
        return f"{self.mean:{spec}} ± {spread}"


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


def estimate(samples: ArrayLike) -> Estimate:
    """The mean of a list of samples, with its confidence interval."""
    mean, half_width = band(np.asarray(samples, dtype=float))
    return Estimate(float(mean), float(half_width))


def log_log_slopes(x: Floats, curves: Floats) -> Floats:
    """The least-squares slope on log axes of each row of `curves`, shape (rows, points), against `x`."""
    return np.polyfit(np.log(x), np.log(curves).T, 1)[0]
