"""Whether the outcomes contradict what the learner assumes."""

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Draws
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.observations import Sites, pooled
from contract_bandits.protocol import Floats

CELLS = 12  # Groups of contracts, and stretches of time, in which outcomes are compared with the fit.
MAX_ROWS = 2000
NORMAL_QUANTILE = 3.3  # A false alarm in 2,000 tests.
LEAST_MISFIT = 0.003  # The deviance per agent that matters: about three points in a share of one half.
SURE, LEAST_EFFECT = 0.99, 0.03  # The posterior chance, and the share of what is at stake, that make a finding.

MISFIT = (
    "The outcomes do not fit any steady answer to pay that the learner knows. The agents may have changed over time, "
    "or differ in ways that it cannot see, so treat its advice and its interval with care."
)
PUT_OFF = (
    "A small payment does worse than none, so these agents do not simply maximise their pay. "
    "The learner has allowed for that."
)
LEVEL = (
    "Raising all payments equally changes what these agents do, although the learner began by assuming "
    "that it would not. It has allowed for that."
)


def check_of_fit(draws: Draws, history: Sites, model: ChoiceModel, bounds: Floats) -> str | None:
    """`history` is in the order of time."""
    if len(history.counts) and _misfit(draws, history):
        return MISFIT
    worth, nothing = model.worth - model.worth.min(), np.zeros((1, len(bounds)))

    def effects(contracts: Floats) -> Floats:
        """On the mean worth of the outcome, against no pay: (N, m) -> (E, N)."""
        levels = worth @ draws.probabilities(np.vstack([nothing, np.minimum(model.scale * contracts, bounds)]))
        return levels[:, 1:] - levels[:, :1]

    if (draws.weights @ (effects(np.outer([0.01, 0.03, 0.1], worth)) < -LEAST_EFFECT)).max() > SURE:
        return PUT_OFF
    gifts = np.minimum(np.array([[0.05], [0.15], [0.4]]), bounds.min() / model.scale) + nothing
    if model.shift_invariant and (draws.weights @ (effects(gifts) > LEAST_EFFECT)).max() > SURE:
        return LEVEL
    return None


def _misfit(draws: Draws, history: Sites) -> bool:
    # A history too long for a test in time is one that the learner was given, in no order that it can trust.
    contracts, counts = pooled(*history) if len(history.counts) > MAX_ROWS else history
    agents = counts.sum(axis=1)
    expected = np.tensordot(draws.weights, draws.probabilities(contracts), 1).T * agents[:, None]
    both = np.hstack([counts, expected])
    stretches = np.floor(CELLS * (agents.cumsum() - agents / 2) / agents.sum())
    by_time = np.array([both[stretches == stretch].sum(axis=0) for stretch in np.unique(stretches)])
    return any(_too_far(*np.hsplit(cells, 2)) for cells in (pooled(contracts, both, CELLS)[1], by_time))


def _too_far(counts: Floats, expected: Floats) -> bool:
    """A G-test, with Wilson and Hilferty's quantile. Having been fitted to these counts only makes it cautious."""
    deviance = 2 * (counts * np.log(np.maximum(counts, 1e-12) / expected)).sum()
    freedom = counts.size - len(counts)
    spread = 2 / (9 * freedom)
    return bool(
        deviance > max(freedom * (1 - spread + NORMAL_QUANTILE * spread**0.5) ** 3, LEAST_MISFIT * counts.sum())
    )
