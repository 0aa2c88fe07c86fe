"""Recommendations for segments from the exact posterior, which takes over once there are many outcomes."""

import numpy as np
import pytest
from scipy import special

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.clustering.exact_recommendation import differences
from contract_bandits.learners.outcome_bayes.observations import merged

PAYMENTS = np.linspace(0, 1, 41)


def take_up(payments, threshold):
    return 0.05 + 0.85 * special.ndtr((payments - threshold) / 0.07)


def taught(thresholds, sizes, seed=0):
    rng = np.random.default_rng(seed)
    learner = OutcomeBayes(Problem([0, 1], [0, 1], segments=len(sizes)), rng)
    for segment, (threshold, size) in enumerate(zip(thresholds, sizes, strict=True)):
        offered = rng.multinomial(size, np.full(len(PAYMENTS), 1 / len(PAYMENTS)))
        accepted = rng.binomial(offered, take_up(PAYMENTS, threshold))
        for payment, count, yes in zip(PAYMENTS, offered, accepted, strict=True):
            learner.tell([0, payment], [count - yes, yes], segment)
    return learner


def profit(payment, threshold):
    return take_up(payment, threshold) * (1 - payment)


def test_each_segment_gets_nearly_its_best_payment_with_an_interval_that_holds():
    thresholds = np.array([0.1, 0.1, 0.3, 0.33, 0.55])
    best = profit(PAYMENTS[:, None], thresholds).max(axis=0)

    def findings(seed):
        learner = taught(thresholds, [3000] * 5, seed)
        payments = np.array([learner.recommend(segment)[1] for segment in range(5)])
        earned = profit(payments, thresholds)
        lows, highs = np.transpose([learner.recommendation_interval(segment) for segment in range(5)])
        low, high = learner.recommendation_interval()
        return [
            (earned > 0.95 * best).all(),
            ((lows < earned) & (earned < highs)).all(),
            (highs < lows + 0.15).all(),
            low < profit(learner.recommend()[1], thresholds).mean() < high < low + 0.05,
            payments[0] == payments[1],
            learner.check_of_fit() is None,
        ]

    # Each fails in one seed of twenty at most.
    assert np.sum([findings(seed) for seed in range(8)], axis=0).min() >= 6


def test_a_small_segment_borrows_from_the_large_one_that_it_resembles_but_claims_less():
    learners = [taught([0.1, 0.55, 0.55, 0.3], [8000, 6000, 60, 0], seed) for seed in range(5)]
    assert np.median([np.abs(each.recommend(2) - each.recommend(1)).max() for each in learners]) <= 0.02
    widths = np.median([[np.ptp(each.recommendation_interval(part)) for part in range(4)] for each in learners], axis=0)
    assert widths[1] < widths[2] / 2 and widths[2] < widths[3]
    mean, low, high = learners[0].outcome_band(np.array([[0, 0.4]]), 1, segment=3)
    assert low < take_up(0.4, 0.55) < mean < take_up(0.4, 0.1) < high
    assert learners[0].posterior_samples(3).weights.sum() == pytest.approx(1)


def test_the_test_of_likeness_has_standard_normal_scores_where_curves_are_alike():
    rng = np.random.default_rng(0)
    rates = take_up(np.linspace(0, 1, 96), 0.4)

    def table(most):
        offered = rng.integers(most, size=96)
        accepted = rng.binomial(offered, rates)
        return np.array([offered - accepted, accepted], dtype=float)

    scores = np.array([differences(table(20), table(200))[0] for _ in range(2000)])
    assert scores.mean() == pytest.approx(0, abs=0.07) and scores.std() == pytest.approx(1, abs=0.05)


def test_merging_sums_the_rows_that_numpy_finds_equal():
    rng = np.random.default_rng(0)
    contracts, counts = rng.integers(3, size=(60, 3)) / 2, rng.random((60, 3))
    distinct, totals = merged(contracts, counts)
    assert np.array_equal(distinct, np.unique(contracts, axis=0))
    assert totals == pytest.approx(np.array([counts[(contracts == row).all(axis=1)].sum(axis=0) for row in distinct]))
