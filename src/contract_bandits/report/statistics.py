"""95 % intervals over seeds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from contract_bandits.protocol import Floats


class Estimate(NamedTuple):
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
        spread = f"{self.half_width:{spec.lstrip('+')}}"
        if not spread.strip("0.") and self.half_width > 1e-9 * max(abs(self.mean), 1):  # ± 0 is kept for no spread.
            spread = np.format_float_positional(self.half_width, precision=1, fractional=False)
        return f"{self.mean:{spec}} ± {spread}"


def band(samples: Floats) -> tuple[Floats, Floats]:
    """The mean over the first axis, and the half-width of Student's interval for it."""
    count, mean = len(samples), samples.mean(axis=0)
    if count < 2:
        return mean, mean * np.nan
    return mean, stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def reach_down(mean: Floats, half_width: Floats) -> Floats:
    """For a quantity that cannot be negative, whose band Student's interval would take below zero."""
    return np.minimum(half_width, np.maximum(mean, 0))


def estimate(samples: ArrayLike) -> Estimate:
    mean, half_width = band(np.asarray(samples, dtype=float))
    return Estimate(float(mean), float(half_width))


def log_log_slopes(x: Floats, curves: Floats) -> Floats:
    """The least-squares slope of each row of `curves` against `x`, on log axes."""
    return np.polyfit(np.log(x), np.log(curves).T, 1)[0]
