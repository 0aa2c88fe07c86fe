"""Exact inference in the chain of `markov_prior`, which the outcomes make a hidden Markov model.

The marginals are from the forward-backward algorithm: Rabiner, "A Tutorial on Hidden Markov Models", 1989. Whole curves
are from backward sampling: Chib, "Calculating Posterior Distributions and Modal Estimates in Markov Mixture Models",
1996.

Shapes: G payments, of which the first is no pay, R regimes and L levels.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.markov_prior import chain_with, take_up_at
from contract_bandits.protocol import Floats, Ints

# More outcomes fix take-up more finely, so the levels double whenever the outcomes have grown fourfold.
LEVEL_COUNTS = (80, 160, 320, 640)
OUTCOMES_FOR_MORE_LEVELS = (4_000, 16_000, 64_000)
MIN_LOG_LIKELIHOOD = -40.0  # Relative to the best level's. It keeps the messages within single precision.


class ForwardBackward:
    """Filters the counts of those who `accepted` and `declined` at each payment, (G,)."""

    def __init__(self, accepted: Floats, declined: Floats) -> None:
        size = np.searchsorted(OUTCOMES_FOR_MORE_LEVELS, accepted.sum() + declined.sum())
        self.level_count = LEVEL_COUNTS[size]
        chain = chain_with(self.level_count)
        log_likelihoods = np.outer(accepted, np.log(chain.levels)) + np.outer(declined, np.log1p(-chain.levels))
        peaks = log_likelihoods.max(axis=1, keepdims=True)
        self.likelihoods = np.exp(np.maximum(log_likelihoods - peaks, MIN_LOG_LIKELIHOOD)).astype(np.float32)

        self.unpaid = chain.unpaid * self.likelihoods[0]
        # The state given the counts up to each payment, (G, R, L). The first is that at the very least pay.
        self.filtered = np.empty((len(accepted), *chain.moves.shape[:2]), np.float32)
        message = np.outer(chain.first_regime, self.unpaid @ chain.first_pay)
        for position, likelihood in enumerate(self.likelihoods):
            if position:
                message = ((chain.switches.T @ message)[:, None] @ chain.moves)[:, 0] * likelihood
            message = np.divide(message, message.sum(), out=self.filtered[position])

    def marginals(self) -> Floats:
        """Return the posterior probability of each level at each payment, (G, L)."""
        chain = chain_with(self.level_count)
        later = np.ones_like(self.filtered)  # The likelihood of the counts beyond each payment, up to a factor.
        for position in range(len(later) - 1, 0, -1):
            message = (chain.moves @ (later[position] * self.likelihoods[position])[..., None])[..., 0]
            later[position - 1] = chain.switches @ (message / message.max())
        marginals = np.einsum("grl,grl->gl", self.filtered, later).astype(float)
        marginals[0] = self.unpaid * (chain.first_pay @ (chain.first_regime @ later[0]))
        return marginals / marginals.sum(axis=1, keepdims=True)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the take-up's quantiles at each payment, (E, G). A level is spread evenly over its width."""
        edges = np.arange(self.level_count + 1)
        cumulative = np.pad(self.marginals().cumsum(axis=1), ((0, 0), (1, 0)))
        positions = np.column_stack([np.interp(probabilities, row, edges) for row in cumulative])
        return take_up_at(positions, self.level_count)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw so many curves of take-up, (E, G), from the highest payment down."""
        chain = chain_with(self.level_count)
        moves_into = np.ascontiguousarray(chain.moves.mT)  # By the regime and the level after.
        paths = np.empty((count, len(self.filtered)), dtype=np.int64)
        last = self.filtered[-1].astype(float)
        regimes, levels = np.divmod(rng.choice(last.size, count, p=last.ravel() / last.sum()), self.level_count)
        for position in range(len(self.filtered) - 1, 0, -1):
            paths[:, position] = levels
            earlier = self.filtered[position - 1]
            levels = _draw_columns((chain.switches.T @ earlier)[regimes] * moves_into[regimes, levels], rng)
            regimes = _draw_columns(earlier.T[levels] * chain.switches.T[regimes], rng)
        paths[:, 0] = _draw_columns(self.unpaid * chain.first_pay.T[levels], rng)
        return take_up_at(paths + rng.random((count, 1)), self.level_count)


def _draw_columns(weights: Singles, rng: np.random.Generator) -> Ints:
    """Draw one column for each row, in proportion to the row's `weights`."""
    cumulative = weights.cumsum(axis=1)
    lots = rng.random((len(weights), 1), dtype=np.float32) * cumulative[:, -1:]
    return (cumulative > lots).argmax(axis=1)
