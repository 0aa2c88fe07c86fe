"""Agents who answer again and again: how much their answers count, and whether they remember pay.

An agent's n answers at one level of pay tell as much as n / (1 + (n - 1)ρ) independent ones, where
ρ is their intraclass correlation. That is the design effect of Kish, "Survey Sampling", 1965. Each
answer's likelihood is raised to the power that gives this total. Levels are kept apart, since an
answer to other pay is news, whoever gives it.

`check_memory` asks whether agents who were once offered more answer worse than others do to the
same pay. It is a score test in a regression of the outcome's value on the cut in pay. Each stratum
of like pay, period and segment has a line in the pay of its own, so that neither drift nor a steep
curve looks like memory. Each agent has an effect of their own, and the variance is clustered by
agent.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.protocol import Floats, Ints

PAID_LEVELS = 4  # Beside no pay. They are narrowest at small payments, where response curves bend most.
# Until the answers say otherwise, ρ is taken to be this, on the evidence of so many pairs of answers.
PRIOR_CORRELATION = 0.5
PRIOR_PAIRS = 10.0
REWEIGH_GROWTH = 1.1  # Earlier answers get new weights whenever there are this many times as many.

PAY_STRATA = 12
PERIODS = 12  # Of equally many answers.
QUANTILE = 3.1  # Of the normal distribution: a false alarm in 1,000 tests, for each of two kinds of memory.
MIN_VARIANCE = 1e-3  # Where outcomes never vary, only rounding errors would be left of the score.
SWEEPS = 8  # Of backfitting.

MEMORY = (
    "People who were once offered more answer worse than others do to the same pay, so they seem to remember it. "
    "Cutting pay then costs more than the learner expects; no_cuts prevents that."
)


class Answers(NamedTuple):
    """Outcomes with the agents who gave them, in the order of time."""

    agents: Ints  # (rows,)
    segments: Ints  # (rows,)
    contracts: Floats  # (rows, m)
    counts: Floats  # (rows, m)


def pay_levels(contracts: Floats, max_payments: Floats) -> Ints:
    """Number the level of each contract's largest payment, from 0 for no pay. `contracts` is (..., m)."""
    shares = np.clip(contracts.max(axis=-1) / (max_payments.max() or 1), 0, 1)
    return np.ceil(PAID_LEVELS * np.sqrt(shares)).astype(np.int64)


def answer_weights(answers: Answers, max_payments: Floats) -> tuple[Floats, float]:
    """Return the weight of each row, which is 1 for an agent's only answer at its level of pay, and ρ."""
    levels = pay_levels(answers.contracts, max_payments)
    _, clusters = np.unique(answers.agents * (PAID_LEVELS + 1) + levels, return_inverse=True)
    _, strata = np.unique(answers.segments * (PAID_LEVELS + 1) + levels, return_inverse=True)
    correlation = _intraclass_correlation(answers.counts, clusters, strata)
    cluster_sizes = np.bincount(clusters, answers.counts.sum(axis=1))[clusters]
    return 1 / _design_effect(cluster_sizes, correlation), correlation


def _design_effect(answers: np.ndarray | int, correlation: float) -> Floats:
    return 1 + (np.asarray(answers) - 1) * correlation


def _intraclass_correlation(counts: Floats, clusters: Ints, strata: Ints) -> float:
    """Estimate ρ by moments: how much more the clusters' totals vary than independent answers would."""
    sizes = counts.sum(axis=1)
    means = np.column_stack([np.bincount(strata, column) for column in counts.T]) / np.bincount(strata, sizes)[:, None]
    means = means[strata]
    variances = 1 - (means**2).sum(axis=1)  # Of one answer, summed over the outcomes' indicators.
    if not variances.any():
        return PRIOR_CORRELATION
    residuals = counts - sizes[:, None] * means
    cluster_totals = np.array([np.bincount(clusters, column) for column in residuals.T])
    squares = counts * (1 - 2 * means + (means**2).sum(axis=1, keepdims=True))  # Of each single answer's residual.
    products = (cluster_totals**2).sum() - squares.sum()
    products_if_alike = (sizes * variances) @ (np.bincount(clusters, sizes)[clusters] - 1)
    prior = PRIOR_PAIRS * variances.mean()
    return float(np.clip((products + PRIOR_CORRELATION * prior) / (products_if_alike + prior), 0, 1))


class Panel:
    """The answers of named agents, and the weights with which they stand in a policy's table of counts."""

    def __init__(self, max_payments: Floats) -> None:
        self.max_payments = max_payments
        self.numbers: dict[Hashable, int] = {}  # By the agent's id.
        self.cluster_sizes: dict[tuple[int, int], int] = {}  # By the agent's number and the level of pay.
        self.correlation = PRIOR_CORRELATION
        self.entries: list[tuple[int, int, Floats, Floats]] = []  # The fields of `Answers`.
        self.table_rows: list[int] = []  # Where each entry stands in the policy's table.
        self.weights: list[float] = []
        self.reweighed_at = 0  # The number of entries at that time.

    def add(self, agent: Hashable, segment: int, contract: Floats, counts: Ints) -> float:
        """Store an answer and return its weight. Call `placed` next."""
        number = self.numbers.setdefault(agent, len(self.numbers))
        cluster = (number, int(pay_levels(contract, self.max_payments)))
        self.cluster_sizes[cluster] = self.cluster_sizes.get(cluster, 0) + int(counts.sum())
        self.entries.append((number, segment, contract.copy(), counts.astype(float)))
        self.weights.append(float(1 / _design_effect(self.cluster_sizes[cluster], self.correlation)))
        return self.weights[-1]

    def placed(self, row: int, table: Floats) -> None:
        """Note the `row` of `table` that the latest answer went into, and now and then reweigh the table in place."""
        self.table_rows.append(row)
        if len(self.entries) < REWEIGH_GROWTH * self.reweighed_at:
            return
        answers = self.answers()
        weights, self.correlation = answer_weights(answers, self.max_payments)
        np.add.at(table, self.table_rows, (weights - self.weights)[:, None] * answers.counts)
        self.weights = weights.tolist()
        self.reweighed_at = len(self.entries)

    def answers(self) -> Answers:
        return Answers._make(np.array(column) for column in zip(*self.entries, strict=True))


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
