"""Learners that are told who each agent is."""

from collections import defaultdict

import numpy as np
import pytest
from support import average_utility, config, market, start

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.repeats import Answers, answer_weights, check_memory

BOUNDS = np.array([0.0, 1.0])


def answers_of(pay, accepted):
    """From arrays that are (weeks, people)."""
    agents = np.indices(pay.shape)[1].ravel()
    contracts = np.outer(pay.ravel(), BOUNDS)
    return Answers(agents, 0 * agents, contracts, np.eye(2)[accepted.ravel().astype(int)])


@pytest.mark.parametrize("correlation", [0.02, 0.3, 0.9])
def test_the_weights_give_a_beta_binomial_s_own_design_effect(correlation):
    rng = np.random.default_rng(0)
    strength = 1 / correlation - 1
    accepted = rng.random((10, 3000)) < rng.beta(0.4 * strength, 0.6 * strength, 3000)
    weights, estimate = answer_weights(answers_of(np.full(accepted.shape, 0.3), accepted), BOUNDS)
    assert estimate == pytest.approx(correlation, abs=0.02)
    assert 0.24 / weights.sum() == pytest.approx(accepted.mean(axis=0).var() / 3000, rel=0.05)


def test_an_answer_to_other_pay_counts_in_full():
    pay = np.array([[0.9] * 5] * 20 + [[0.1] * 5])
    weights, _ = answer_weights(answers_of(pay, np.indices(pay.shape)[1] < 2), BOUNDS)
    assert weights[:100].sum() == pytest.approx(5, rel=0.05) and (weights[100:] == 1).all()


@pytest.mark.parametrize("drift", [False, True])
def test_a_learner_that_is_asked_in_between_still_counts_people_and_not_answers(drift):
    rng = np.random.default_rng(1)
    widths = []
    for named in (True, False):
        learner = OutcomeBayes(Problem([0, 1], BOUNDS), np.random.default_rng(0), drift=drift)
        for _ in range(25):
            learner.ask(agent="anyone")
            for person in rng.permutation(20):
                learner.tell([0, 0.3], [person >= 12, person < 12], agent=f"p{person}" if named else None)
        _, low, high = learner.outcome_band(np.array([[0, 0.3]]), outcome=1)[:, 0]
        widths.append(high - low)
    by_formula = 4 * np.sqrt(0.24 / np.array([20, 500]))
    assert widths == pytest.approx(by_formula, rel=0.35)


@pytest.mark.parametrize("seed", range(5))
def test_neither_drift_nor_a_steep_curve_looks_like_memory(seed):
    rng = np.random.default_rng(seed)
    pay = rng.uniform(0.2, 0.6, (24, 150))
    threshold = np.linspace(0.25, 0.55, 24)[:, None] + 0.05 * rng.standard_normal(150)
    assert check_memory(answers_of(pay, pay > threshold), BOUNDS) is None
    holding_out = (pay < np.maximum.accumulate(pay)) & (np.arange(150) % 2 == 1)
    assert "remember" in check_memory(answers_of(pay, (pay > threshold) & ~holding_out), BOUNDS)


@pytest.mark.parametrize("inner", ["outcome_bayes", "hgpucb", "grid_ucb", "zooming", "discover_cover", "fixed"])
def test_no_cuts_wraps_any_learner(inner):
    env = "highlow" if inner in ("hgpucb", "discover_cover") else "threshold"  # One payment is far quicker to review.
    people = market("returning", market=config(f"env={env}").env, people=30, join_over=3)
    _, rounds = start("no_cuts", people, 100, learner=config(f"algo={inner}").algo | {"_partial_": True})
    offered = defaultdict(list)
    for row in rounds:
        offered[row.context.agent].append(row.contract)
    assert len(offered) == 30 and all((np.diff(contracts, axis=0) >= 0).all() for contracts in offered.values())


@pytest.mark.slow
def test_where_people_hold_out_never_cutting_pay_earns_more_and_the_check_of_fit_says_why():
    people = market("returning", memory="holding_out")
    with_cuts = []
    for seed in range(4):
        learner, rounds = start("outcome_bayes", people, 2000, seed)
        with_cuts += [row.expected_utility for row in rounds]
        assert "once offered more" in learner.check_of_fit()
    without = average_utility("no_cuts", people, 2000, range(4))
    best = people.parts["market"].optimum().utility
    # On one seed they earn 0.83 ± 0.05 and 0.95 ± 0.03 of the best.
    assert np.mean(with_cuts) < 0.9 * best < without
