"""How much better alternative curves explain a cluster's outcomes than its belief does.

`LikelihoodRatios` compares them on subsets of the belief's own outcomes. The belief has been fitted
to those, so its likelihood is corrected as in WAIC: Watanabe, "Asymptotic Equivalence of Bayes
Cross Validation and Widely Applicable Information Criterion in Singular Learning Theory", 2010.

`Odds` are then updated after every new outcome. Those of a change follow the recursion of Shiryaev,
"On Optimum Methods in Quickest Detection Problems", 1963: each outcome multiplies them by its
likelihood ratio, and each agent adds the prior odds of a change at that time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.observations import Sites, sites_of
from contract_bandits.protocol import Floats, Ints

SITES = 40  # Close contracts are pooled into so many. More is slower.
AGE_GROWTH = 1.35  # A change is tested for at ages that grow by this factor.
MAX_WAIC_PENALTY = 4.0  # In log units.
DATING_CURVES = 8  # So many of the best alternatives date a change.
# A change is dated late, since keeping outcomes from before it does more harm than dropping some from after it.
DATING_QUANTILE = 0.75
MAX_LOG_RATIO = 60.0  # Beyond it, numbers would only overflow.
LOG_ZERO = -1e9
LEFT_OUT = -1  # The subset of a row that is in none.

# Arrays over the hypotheses are (M + 1, 2, R). The first axis says who follows the alternative: one member, or all.
MEMBERS = slice(None, -1)
WHOLE_CLUSTER = -1
# The second says since when.
ALL_ALONG, CHANGED = range(2)

MIN_ODDS = 1e-30
MAX_ODDS = 1e30


def log_sum_exp(logs: Floats, axis: int = -1) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return (top + np.log(np.exp(np.maximum(logs - top, -MAX_LOG_RATIO)).sum(axis=axis, keepdims=True))).squeeze(axis)


class LikelihoodRatios:
    """Compares a belief's `samples` with the q of the `alternatives`, on a `history` in the order of time.

    In the methods, `subsets` gives each row of the history a number below `count`, such as that of its member. A
    `tally` holds the outcome counts of some rows at each site, flattened to (..., sites·m).
    """

    def __init__(self, samples: PosteriorSamples, alternatives: Callable[[Floats], Singles], history: Sites) -> None:
        self.counts = history.counts
        self.agents = history.counts.sum(axis=1)
        self.weights = samples.weights.astype(float)
        sites, self.site_of_row = sites_of(history.contracts, self.agents, SITES)
        self.belief_log_q = np.log(samples.probabilities(sites).mT).astype(float, order="C")  # (E, sites, m)
        self.alternative_log_q = np.log(alternatives(sites).mT).astype(float, order="C")  # (R, sites, m)

    def _tally(self, subsets: Ints, count: int) -> Floats:
        """The tally of each subset, (count, sites·m)."""
        _, sites, m = self.belief_log_q.shape
        kept = subsets != LEFT_OUT
        bins = (subsets[kept] * sites + self.site_of_row[kept])[:, None] * m + np.arange(m)
        totals = np.bincount(bins.ravel(), self.counts[kept].ravel(), count * sites * m)
        return totals.reshape(count, -1).astype(float)

    def _under_alternatives(self, tally: Floats) -> Floats:
        """Each alternative's log likelihood of each tally, (tallies, R)."""
        return tally @ self.alternative_log_q.reshape(len(self.alternative_log_q), -1).T

    def _under_belief(self, tally: Floats) -> Floats:
        """The belief's log probability of each tally given all the other outcomes, by WAIC, (tallies,)."""
        by_sample = tally @ self.belief_log_q.reshape(len(self.belief_log_q), -1).T
        in_sample = log_sum_exp(by_sample + np.log(self.weights + 1e-300))
        penalty = 2 * (in_sample - by_sample @ self.weights)
        return in_sample - np.minimum(penalty, MAX_WAIC_PENALTY)

    def alternative_log_likelihoods(self) -> Floats:
        """Return each alternative's log likelihood of all the outcomes, (R,)."""
        one_subset = np.zeros(len(self.counts), dtype=np.int64)
        return self._under_alternatives(self._tally(one_subset, 1))[0]

    def held_out_log_likelihood(self, rows: Ints) -> float:
        """Return the belief's log probability of some rows, given the others."""
        subsets = np.full(len(self.counts), LEFT_OUT)
        subsets[rows] = 0
        return float(self._under_belief(self._tally(subsets, 1))[0])

    def all_along(self, subsets: Ints, count: int) -> Floats:
        """Return the log likelihood ratios of each subset's outcomes, (count, R)."""
        tally = self._tally(subsets, count)
        return self._under_alternatives(tally) - self._under_belief(tally)[:, None]

    def since_a_change(self, subsets: Ints, count: int, backwards: bool = False) -> Floats:
        """Return the log of the sum, over a subset's agents, of the likelihood ratio if a change came then: (count, R).

        The alternatives explain what came after the change or, `backwards`, what came before it. The second finds a
        change that the belief has already adapted to.
        """
        # Changes are tested for only between periods, which grow geometrically with age. Period 0 is the newest.
        ages = self.agents[::-1].cumsum()[::-1]
        _, periods = np.unique(np.floor(np.log(ages) / np.log(AGE_GROWTH)), return_inverse=True)
        period_count = int(periods.max()) + 1
        tally = self._tally(subsets * period_count + periods, count * period_count).reshape(count, period_count, -1)
        if backwards:
            tally = tally[:, ::-1]
        agents = tally.sum(axis=2)
        explained = tally.cumsum(axis=1)  # By the alternatives, for a change at the far end of each period.

        # Each end of a period stands for half of its agents. A change before the first outcome is no change.
        change_times = (agents + np.pad(agents[:, 1:], ((0, 0), (0, 1)))) / 2
        tested = (change_times > 0) & (agents.cumsum(axis=1) < agents.sum(axis=1, keepdims=True))
        denominators = self._under_belief(explained[tested]) - np.log(change_times[tested])
        log_ratios = np.full((count, period_count, len(self.alternative_log_q)), LOG_ZERO)
        log_ratios[tested] = self._under_alternatives(explained[tested]) - denominators[:, None]
        return log_sum_exp(log_ratios, axis=1)

    def first_row_after_change(self, rows: Ints, log_odds: Floats, backwards: bool) -> int:
        """Date a change: find where among `rows` the likeliest alternatives took over or, `backwards`, gave way."""
        belief_log_q = np.log(np.tensordot(self.weights, np.exp(self.belief_log_q), 1))
        likeliest = np.argsort(-log_odds, kind="stable")[:DATING_CURVES]
        by_site = self.alternative_log_q[likeliest] - belief_log_q
        by_row = (by_site[:, self.site_of_row[rows]] * self.counts[rows]).sum(axis=2)
        up_to_row = by_row.cumsum(axis=1)
        log_ratios = up_to_row if backwards else up_to_row[:, -1:] - up_to_row
        # Of a change just after each row but the last.
        log_posterior = log_sum_exp(log_ratios, axis=0)[:-1]
        cumulative = np.cumsum(np.exp(np.maximum(log_posterior - log_posterior.max(), -MAX_LOG_RATIO)))
        return int(rows[1 + cumulative.searchsorted(DATING_QUANTILE * cumulative[-1])])


class Odds(NamedTuple):
    """The weights of a belief's samples and the odds of its alternatives. Checkpoints hold the fields in this order."""

    belief: Floats  # (E,), which add up to 1
    alternatives: Floats  # (M + 1, 2, R), odds against the belief
    change_prior: Floats  # (2, R): what one agent adds to the odds of a change, for their segment and for the cluster

    def weights(self, member: int, factors: Floats | None = None) -> Floats:
        """Return the probability of each sample and alternative being one member's curve, (E + R,).

        `factors` (2, 2) multiply the alternatives' weights, by whose hypothesis it is and since when. The result then
        no longer adds up to 1.
        """
        odds = self.alternatives[[member, WHOLE_CLUSTER]]
        scaled = odds if factors is None else odds * factors[..., None]
        return np.concatenate([self.belief, scaled.sum(axis=(0, 1))]) / (1 + odds.sum())

    def update(self, member: int, log_likelihoods: Floats, agents: int) -> None:
        """Condition in place on the outcomes of one member's `agents`, whose `log_likelihoods` are (E + R,)."""
        of_samples = log_likelihoods[: len(self.belief)]
        of_alternatives = log_likelihoods[len(self.belief) :]
        top = of_samples.max()
        self.belief[:] *= np.exp(np.maximum(of_samples - top, -MAX_LOG_RATIO))
        total = self.belief.sum()
        np.maximum(self.belief / total, MIN_ODDS, out=self.belief)

        ratios = np.exp(np.clip(of_alternatives - top - np.log(total), -MAX_LOG_RATIO, MAX_LOG_RATIO))
        for row, change_prior in zip((member, WHOLE_CLUSTER), self.change_prior, strict=True):
            odds = self.alternatives[row]
            odds *= ratios
            odds[CHANGED] += agents * change_prior
            np.minimum(odds, MAX_ODDS, out=odds)
            np.maximum(odds, MIN_ODDS, out=odds)
