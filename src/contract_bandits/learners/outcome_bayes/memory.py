"""A test of whether agents who were once offered more answer worse than others do to the same pay.

It is a score test in a regression of the outcome's value on the size of the cut. Each stratum of like pay, period and
segment has a line in the pay of its own, so that neither drift nor a steep curve looks like memory. The variance is
clustered by agent.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.learners.outcome_bayes.repeats import Answers
from contract_bandits.protocol import Floats, Ints

PAY_STRATA = 12
PERIODS = 12  # Of equally many answers.
QUANTILE = 3.1  # Of the normal distribution: a false alarm in 1,000 tests.

MEMORY = (
    "People who were once offered more answer worse than others do to the same pay, so they seem to remember it. "
    "Cutting pay then costs more than the learner expects; no_cuts prevents that."
)


def check_memory(answers: Answers, values: Floats) -> str | None:
    """Return a sentence if cuts go with outcomes of lower `values`."""
    cuts = _cuts(answers)
    if not cuts.any():
        return None
    sizes = answers.counts.sum(axis=1)
    _, sites = sites_of(answers.contracts, sizes, PAY_STRATA)
    periods = PERIODS * np.arange(len(sizes)) // len(sizes)
    _, strata = np.unique((answers.segments * PERIODS + periods) * PAY_STRATA + sites, return_inverse=True)
    pay = answers.contracts.sum(axis=1)
    products = _residuals(cuts, pay, strata) * _residuals(answers.counts @ values / sizes, pay, strata)
    _, agents = np.unique(answers.agents, return_inverse=True)
    scores = np.bincount(agents, products.round(12))  # Where either never varies, only rounding errors would be left.
    return MEMORY if scores.sum() < -QUANTILE * np.sqrt(scores @ scores) else None


def _cuts(answers: Answers) -> Floats:
    """Score each offer from 0, if it is its agent's best so far, to 1 if it takes all pay away.

    Any cut scores a half, since some people refuse whatever is less than before.
    """
    best: dict[int, Floats] = {}
    best_so_far = np.zeros(answers.contracts.shape)
    for row, (agent, contract) in enumerate(zip(answers.agents.tolist(), answers.contracts, strict=True)):
        best[agent] = best_so_far[row] = np.maximum(best.get(agent, contract), contract)
    shortfall = (best_so_far - answers.contracts).sum(axis=1) / np.maximum(best_so_far.sum(axis=1), 1e-12)
    return ((shortfall > 0) + shortfall) / 2


def _residuals(column: Floats, pay: Floats, strata: Ints) -> Floats:
    """What is left of `column` after fitting a straight line in `pay` to each stratum."""

    def centred(numbers: Floats) -> Floats:
        return numbers - (np.bincount(strata, numbers) / np.bincount(strata))[strata]

    column = centred(column)
    pay = centred(pay)
    slopes = np.bincount(strata, column * pay) / (np.bincount(strata, pay**2) + 1e-12)
    return column - slopes[strata] * pay
