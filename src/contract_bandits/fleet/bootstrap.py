"""Cluster bootstrap: 95 % intervals from resampling whole days, since the stays of one day share their prices.

The intervals are the expanded percentile intervals of Hesterberg, "What Teachers Should Know About the Bootstrap",
2015. Plain percentiles are too narrow with few days.
"""

import numpy as np
from scipy.special import ndtr, stdtrit

from contract_bandits.fleet.tiers import FEWEST_DAYS
from contract_bandits.protocol import Floats
from contract_bandits.support.intervals import Interval

RESAMPLES = 2000
TAIL_PROBABILITY = 0.025


class DayBootstrap:
    """One set of resamples of the days, for every statistic. `days` has each stay's day of arrival, (stays,)."""

    def __init__(self, days: Floats) -> None:
        self.day_of_stay = np.unique(days, return_inverse=True)[1]
        self.day_count = int(self.day_of_stay.max()) + 1
        rng = np.random.default_rng(0)  # The intervals belong to the files, not to an episode's seed.
        uniform = np.full(self.day_count, 1 / self.day_count)
        self._times_drawn = rng.multinomial(self.day_count, uniform, RESAMPLES).astype(float)  # (resamples, days)

    def totals(self, values: Floats) -> Floats:
        """Sum the stays' values by day: (stays,) -> (days,)."""
        return np.bincount(self.day_of_stay, values, self.day_count).astype(float)

    def ratio(self, values: Floats, per: np.ndarray | None = None) -> Interval:
        """Estimate the sum of `values` over that of `per`, which is 1 for each stay by default."""
        if per is None:
            per = np.ones(len(values))
        numerators = self.totals(values)
        denominators = self.totals(per.astype(float))
        value = float(numerators.sum() / denominators.sum())
        days = np.count_nonzero(denominators)
        if days < FEWEST_DAYS:
            return Interval(value)
        sums = self._times_drawn @ np.column_stack([numerators, denominators])
        defined = sums[:, 1] > 0
        ratios = sums[defined, 0] / sums[defined, 1]
        tail = ndtr(np.sqrt(days / (days - 1)) * stdtrit(days - 1, TAIL_PROBABILITY))
        low, high = np.quantile(ratios, [tail, 1 - tail]).tolist()
        return Interval(value, low, high)

    def mean_of(self, values: Floats, selected: np.ndarray) -> Interval:
        """Estimate the mean of `values` over the stays where `selected` is true."""
        return self.ratio(values * selected, selected)
