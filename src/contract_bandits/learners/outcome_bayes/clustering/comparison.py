"""How much better rival curves explain some of a belief's outcomes than the belief does."""

from collections.abc import Callable

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Draws
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.observations import Sites, sites_of
from contract_bandits.protocol import Floats, Ints

SITES = 40  # Close contracts are pooled into so many. More is slower.
AGE_GROWTH = 1.35  # A change is tested at ages that grow by this factor.
# The belief has been fitted to the outcomes in question. At most this is taken off for that, in log units.
MAX_HINDSIGHT = 4.0
LATE_QUANTILE = 0.75  # A change is dated late, since outcomes from before it do more harm than those after it do good.
MAX_LOG_RATIO = 60.0  # Beyond it, numbers would only overflow.
IMPOSSIBLE = -1e9  # Stands for the log of 0.


def log_sum(logs: Floats, axis: int = -1) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return (top + np.log(np.exp(np.maximum(logs - top, -MAX_LOG_RATIO)).sum(axis=axis, keepdims=True))).squeeze(axis)


class Comparison:
    """`history` is in the order of time. In the methods, `owners` numbers each row's owner from 0."""

    def __init__(self, draws: Draws, rivals: Callable[[Floats], Singles], history: Sites) -> None:
        self.counts, self.agents, self.weights = history.counts, history.counts.sum(axis=1), draws.weights.astype(float)
        contracts, self.sites = sites_of(history.contracts, self.agents, SITES)
        self.own, self.rivals = (
            np.log(q(contracts).mT).astype(float, order="C") for q in (draws.probabilities, rivals)
        )

    def _tally(self, cells: Ints, count: int) -> Floats:
        """The counts by site in each of `count` cells, flattened. Rows in cell -1 are left out."""
        _, sites, m = self.own.shape
        kept = cells >= 0
        places = (cells[kept] * sites + self.sites[kept])[:, None] * m + np.arange(m)
        return (
            np.bincount(places.ravel(), self.counts[kept].ravel(), count * sites * m).reshape(count, -1).astype(float)
        )

    def _of_rivals(self, tally: Floats) -> Floats:
        return tally @ self.rivals.reshape(len(self.rivals), -1).T

    def _of_belief(self, tally: Floats) -> Floats:
        """The log probability of the tallied outcomes given all the others, as WAIC estimates it."""
        fits = tally @ self.own.reshape(len(self.own), -1).T
        fitted = log_sum(fits + np.log(self.weights + 1e-300), -1)
        return fitted - np.minimum(2 * (fitted - fits @ self.weights), MAX_HINDSIGHT)

    def whole(self) -> Floats:
        """Each rival's log probability of all the outcomes, (R,)."""
        return self._of_rivals(self._tally(np.zeros(len(self.sites), dtype=np.int64), 1))[0]

    def all_along(self, owners: Ints, count: int) -> Floats:
        """The log likelihood ratios of each owner's outcomes, (count, R)."""
        tally = self._tally(owners, count)
        return self._of_rivals(tally) - self._of_belief(tally)[:, None]

    def given_the_rest(self, rows: Ints) -> float:
        """The belief's log probability of some rows, given the others."""
        return float(self._of_belief(self._tally(np.isin(np.arange(len(self.sites)), rows) - 1, 1))[0])

    def since_a_change(self, owners: Ints, count: int, backwards: bool = False) -> Floats:
        """The log of the sum, over an owner's agents, of the likelihood ratio if a change came then: (count, R).

        The rivals explain what came after the change or, `backwards`, what came before it. The second shows a change
        that the belief has already bent itself to.
        """
        ages = self.agents[::-1].cumsum()[::-1]
        stretches = np.unique(np.floor(np.log(ages) / np.log(AGE_GROWTH)), return_inverse=True)[1]
        length = int(stretches.max()) + 1
        tally = self._tally(owners * length + stretches, count * length)
        tally = tally.reshape(count, length, -1)[:, :: -1 if backwards else 1]
        # A stretch's agents count half at either end of it. A change before the first outcome is no change.
        sizes, since = tally.sum(axis=2), tally.cumsum(axis=1)
        moments = (sizes + np.pad(sizes[:, 1:], ((0, 0), (0, 1)))) / 2
        tested = (moments > 0) & (sizes.cumsum(axis=1) < sizes.sum(axis=1, keepdims=True))
        ratios = np.full((count, length, len(self.rivals)), IMPOSSIBLE)
        belief = self._of_belief(since[tested]) - np.log(moments[tested])
        ratios[tested] = self._of_rivals(since[tested]) - belief[:, None]
        return log_sum(ratios, 1)

    def first_row_after_change(self, rows: Ints, log_odds: Floats, backwards: bool) -> int:
        """Where among `rows` the rivals of highest `log_odds` took over or, `backwards`, gave way."""
        mean = np.log(np.tensordot(self.weights, np.exp(self.own), 1))
        leaders = np.argsort(-log_odds, kind="stable")[:8]
        gains = ((self.rivals[leaders] - mean)[:, self.sites[rows]] * self.counts[rows]).sum(axis=2)
        before = gains.cumsum(axis=1)
        since = log_sum(before if backwards else before[:, -1:] - before, 0)[:-1]
        chances = np.cumsum(np.exp(np.maximum(since - since.max(), -MAX_LOG_RATIO)))
        return int(rows[1 + chances.searchsorted(LATE_QUANTILE * chances[-1])])
