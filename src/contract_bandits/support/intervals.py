"""An estimate with its 95 % interval."""

import math
from typing import NamedTuple

import numpy as np


class Interval(NamedTuple):
    """A value with the ends of its 95 % interval, which are NaN if there is none.

    The format `.2f` gives "0.45 (0.44 to 0.46)", and `±.2f` gives "0.45 ± 0.01".
    """

    value: float
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def around(cls, value: float, half_width: float) -> "Interval":
        return cls(value, value - half_width, value + half_width)

    @property
    def has_ends(self) -> bool:
        return not math.isnan(self.low)

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def times(self, factor: float) -> "Interval":
        """The interval in another unit. The `factor` is not negative."""
        return Interval(self.value * factor, self.low * factor, self.high * factor)

    def __format__(self, spec: str) -> str:
        number = spec.removeprefix("±")
        value = f"{self.value:{number}}"
        if not self.has_ends:
            return value
        if number == spec:
            return f"{value} ({self.low:{number}} to {self.high:{number}})"
        spread = f"{self.half_width:{number.lstrip('+')}}"
        # "± 0.0" is kept for samples that agree. A real spread that rounds to zero gets one significant digit.
        prints_as_zero = not spread.strip("0.")
        beyond_rounding_error = self.half_width > 1e-9 * max(abs(self.value), 1)
        if prints_as_zero and beyond_rounding_error:
            spread = np.format_float_positional(self.half_width, precision=1, fractional=False)
        return f"{value} ± {spread}"
