"""95 % intervals from resampling whole days, since the stays of one day share their prices."""

import numpy as np
from scipy.special import ndtr, stdtrit

from contract_bandits.protocol import Floats
from contract_bandits.v2g.fleet.tiers import FEWEST_DAYS

RESAMPLES = 2000

Estimate = list[float | None]  # The value and its interval's ends, which are None with too few days.


class Days:
    def __init__(self, days: Floats) -> None:
        self.which = np.unique(days, return_inverse=True)[1]
        self.count = int(self.which.max()) + 1
        rng = np.random.default_rng(0)  # The intervals belong to the files, not to an episode's seed.
        self._weights = rng.multinomial(self.count, np.full(self.count, 1 / self.count), RESAMPLES).astype(float)

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.which, values, self.count).astype(float)

    def ratio(self, values: Floats, per: Floats | np.ndarray | None = None) -> Estimate:
        """The sum of `values` over that of `per`, which is 1 for each stay by default."""
        above, below = self.totals(values), self.totals(np.ones(len(values)) if per is None else 1.0 * per)
        value, days = float(above.sum() / below.sum()), np.count_nonzero(below)
        if days < FEWEST_DAYS:
            return [value, None, None]
        sums = self._weights @ np.column_stack([above, below])
        ratios = sums[sums[:, 1] > 0, 0] / sums[sums[:, 1] > 0, 1]
        # Plain percentiles are too narrow with few days. These are widened as Student's interval is.
        tail = ndtr(np.sqrt(days / (days - 1)) * stdtrit(days - 1, 0.025))
        return [value, *np.quantile(ratios, [tail, 1 - tail]).tolist()]

    def mean_of(self, values: Floats, rows: np.ndarray) -> Estimate:
        return self.ratio(values * rows, rows)
