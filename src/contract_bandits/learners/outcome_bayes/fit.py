"""Whether the outcomes contradict what the learner assumes."""

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Draws
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.observations import Sites, merged, pooled, sites_of
from contract_bandits.protocol import Floats, Ints

CELLS, STRETCHES = 12, 40  # Groups of contracts, and of times, in which outcomes are compared with the fit.
FINE_SITES = 256  # The fit is evaluated at no more contracts.
NORMAL_QUANTILE = 3.3  # A false alarm in 2,000 tests.
DRIFT_QUANTILE = 4.2  # About as rare, for the largest of the tests at all times.
DRIFT_CAUTION = 1.0  # Added to a variance, since a few rare outcomes are far from normal.
LEAST_MISFIT = 0.003  # The deviance per agent that matters: about three points in a share of one half.
SURE, LEAST_EFFECT = 0.99, 0.03  # The posterior chance, and the share of what is at stake, that make a finding.

DRIFT = (
    "The outcomes look like drift: much the same contracts gave other results later than earlier. "
    "Treat the advice and its interval with care, unless the learner has the option drift=true to follow that."
)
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
    if len(agents := history.counts.sum(axis=1)):
        sites, rows = sites_of(history.contracts, agents, FINE_SITES)
        expected = np.tensordot(draws.weights, draws.probabilities(sites), 1).T[rows] * agents[:, None]
        if _drifted(history, expected, sites_of(history.contracts, agents, 2 * CELLS)[1], model.worth):
            return DRIFT
        cells = pooled(*merged(sites[rows], np.hstack([history.counts, expected])), CELLS).counts
        if _too_far(*np.hsplit(cells, 2)):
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


def _drifted(history: Sites, expected: Floats, cells: Ints, worth: Floats) -> bool:
    """Whether like contracts gave other outcomes after some time than before it.

    This is Mantel and Haenszel's test at each of several times, on what the fit leaves unexplained.
    """
    agents, scores = history.counts.sum(axis=1), np.column_stack([worth, np.eye(len(worth))])
    stretches = (STRETCHES * (agents.cumsum() - agents / 2) / agents.sum()).astype(int)
    counts, residuals = np.zeros((2, STRETCHES, cells.max() + 1, len(worth)))
    np.add.at(counts, (stretches, cells), history.counts)
    np.add.at(residuals, (stretches, cells), history.counts - expected)
    sizes, sums = counts.sum(axis=2).cumsum(axis=0), residuals.cumsum(axis=0) @ scores
    shares = counts.sum(axis=0) / sizes[-1, :, None]
    early = sizes / sizes[-1]
    overlap = sizes * (1 - early)
    excess = (sums - early[..., None] * sums[-1]).sum(axis=1)
    variance = overlap @ (shares @ scores**2 - (shares @ scores) ** 2)
    least = np.maximum(DRIFT_QUANTILE**2, LEAST_MISFIT * overlap.sum(axis=1, keepdims=True))
    return bool((excess**2 > least * (variance + DRIFT_CAUTION)).any())


def _too_far(counts: Floats, expected: Floats) -> bool:
    """A G-test, with Wilson and Hilferty's quantile. Having been fitted to these counts only makes it cautious."""
    deviance = 2 * (counts * np.log(np.maximum(counts, 1e-12) / expected)).sum()
    freedom = counts.size - len(counts)
    spread = 2 / (9 * freedom)
    return bool(
        deviance > max(freedom * (1 - spread + NORMAL_QUANTILE * spread**0.5) ** 3, LEAST_MISFIT * counts.sum())
    )
