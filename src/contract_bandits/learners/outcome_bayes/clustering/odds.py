"""The posterior odds of a cluster's alternatives, updated after every outcome.

The odds of a change follow the recursion of Shiryaev, "On Optimum Methods in Quickest Detection Problems", 1963: each
outcome multiplies them by its likelihood ratio, and each agent adds the prior odds of a change at that time.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.likelihood_ratios import MAX_LOG_RATIO
from contract_bandits.protocol import Floats

# Arrays over the hypotheses are (M + 1, 2, R). The first axis says who follows the alternative: one member, or all.
MEMBERS = slice(None, -1)
WHOLE_CLUSTER = -1
# The second says since when.
ALL_ALONG, CHANGED = range(2)

MIN_ODDS = 1e-30
MAX_ODDS = 1e30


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
