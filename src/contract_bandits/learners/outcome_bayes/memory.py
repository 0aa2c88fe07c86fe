"""A test of whether agents who were once offered more answer worse than others do to the same pay.

It is a score test in a regression of the outcome's value on the cut in pay. Each stratum of like pay, period and
segment has a line in the pay of its own, so that neither drift nor a steep curve looks like memory. Each agent has an
effect of their own, and the variance is clustered by agent.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.learners.outcome_bayes.repeats import Answers
from contract_bandits.protocol import Floats, Ints

PAY_STRATA = 12
PERIODS = 12  # Of equally many answers.
QUANTILE = 3.1  # Of the normal distribution: a false alarm in 1,000 tests, for each of two kinds of memory.
MIN_VARIANCE = 1e-3  # Where outcomes never vary, only rounding errors would be left of the score.
SWEEPS = 8  # Of backfitting.

MEMORY = (
    "People who were once offered more answer worse than others do to the same pay, so they seem to remember it. "
    "Cutting pay then costs more than the learner expects; no_cuts prevents that."
)


def check_memory(answers: Answers, values: Floats) -> str | None:
    """Return a sentence if cuts go with outcomes of lower `values`."""
    return MEMORY if min(memory_scores(answers, values), default=0) < -QUANTILE else None


def memory_scores(answers: Answers, values: Floats) -> list[float]:
    """The standardised scores for an effect of the size of a cut, and of any cut. Empty if nobody had one."""
    cuts = _cuts(answers)
    if not cuts.any():
        return []
    sizes = answers.counts.sum(axis=1)
    _, sites = sites_of(answers.contracts, sizes, PAY_STRATA)
    periods = PERIODS * np.arange(len(sizes)) // len(sizes)
    _, strata = np.unique((answers.segments * PERIODS + periods) * PAY_STRATA + sites, return_inverse=True)
    _, agents = np.unique(answers.agents, return_inverse=True)
    pay = answers.contracts.sum(axis=1)
    outcomes = _residuals(answers.counts @ values / sizes, pay, strata, agents)
    scores = []
    for regressor in (cuts, np.sign(cuts)):
        by_agent = np.bincount(agents, outcomes * _residuals(regressor, pay, strata, agents))
        scores.append(float(by_agent.sum() / np.sqrt(by_agent @ by_agent + MIN_VARIANCE)))
    return scores


def _cuts(answers: Answers) -> Floats:
    """The share of the agent's best pay so far that each offer takes away."""
    best: dict[int, Floats] = {}
    best_so_far = np.zeros(answers.contracts.shape)
    for row, (agent, contract) in enumerate(zip(answers.agents.tolist(), answers.contracts, strict=True)):
        best[agent] = best_so_far[row] = np.maximum(best.get(agent, contract), contract)
    return (best_so_far - answers.contracts).sum(axis=1) / np.maximum(best_so_far.sum(axis=1), 1e-12)


def _residuals(column: Floats, pay: Floats, strata: Ints, agents: Ints) -> Floats:
    """What is left of `column` after fitting a mean to each agent, and a straight line in `pay` to each stratum."""
    pay = _centred(pay, strata)
    for _ in range(SWEEPS):
        column = _centred(_centred(column, agents), strata)
        slopes = np.bincount(strata, column * pay) / (np.bincount(strata, pay**2) + 1e-12)
        column = column - slopes[strata] * pay
    return column


def _centred(numbers: Floats, groups: Ints) -> Floats:
    return numbers - (np.bincount(groups, numbers) / np.bincount(groups))[groups]
