"""outcome_bayes with segments and with drift, and the learners that it is compared with."""

import sys

import numpy as np
import pytest
from scipy.special import logsumexp
from support import market, refused, start

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.clustering.odds import CHANGED, WHOLE_CLUSTER, LikelihoodRatios, Odds
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.markets.composite import Changing, Mix
from contract_bandits.markets.threshold import ThresholdMarket


def threshold_mix(*thresholds):
    """A market with one segment for each threshold."""
    return Mix(markets=[ThresholdMarket(threshold=threshold) for threshold in thresholds], order="in_turn")


def played(algo, agents, horizon, seed=0, **settings):
    """Play an episode, and return the learner and its regret."""
    learner, rounds = start(algo, agents, horizon, seed, "agents", **settings)
    return learner, sum(part.regret * part.agents for row in rounds for part in row.by_segment)


def shortfall(learner, agents, segment):
    """The simple regret of the recommendation for one segment."""
    part = agents.phases[-1].markets[segment]
    return part.optimum().utility - part.expected_utility(learner.recommend(segment=segment))


def on_most_seeds(check):
    """`check(seed)` must pass on three of five seeds, since one path in ten or so is unlucky."""
    passed, failures = 0, []
    while passed < 3:
        try:
            check(passed + len(failures))
            passed += 1
        except AssertionError as failure:
            failures.append(failure)
        assert len(failures) < 3, failures


@pytest.mark.slow
def test_segments_that_differ_get_contracts_of_their_own():
    agents = market("segments")

    def check(seed):
        learner, regret = played("outcome_bayes", agents, 1500, seed)
        assert max(shortfall(learner, agents, segment) for segment in range(3)) < 0.04
        assert regret < played("pooled", agents, 1500, seed)[1] / 2 and learner.changes_seen() == []

    on_most_seeds(check)


@pytest.mark.slow
def test_segments_that_are_alike_share_what_they_learn():
    agents = market("segments_alike")

    def check(seed):
        assert played("outcome_bayes", agents, 600, seed)[1] < played("separate", agents, 600, seed)[1] / 2

    on_most_seeds(check)


def taught(thresholds, segments):
    """A learner that has been told a range of bonuses for the first segments, one for each threshold."""
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 1], [0, 1], segments=segments), rng)
    for segment, threshold in enumerate(thresholds):
        for bonus in np.linspace(0, 0.8, 12):
            learner.tell(
                [0, bonus], ThresholdMarket(threshold=threshold).sample(np.array([0, bonus]), 40, rng), segment
            )
    return learner


def test_a_new_segment_starts_from_the_others_but_is_less_sure():
    learner = taught([0.5, 0.5, 0.5], 4)
    assert shortfall(learner, threshold_mix(*[0.5] * 4), 3) < 0.02
    assert np.ptp(learner.recommendation_interval(segment=3)) > np.ptp(learner.recommendation_interval(segment=0))


def test_the_order_of_questions_changes_no_answer():
    first, second = (taught([0.1, 0.5], 3) for _ in range(2))
    forwards = [first.recommendation_interval(segment) for segment in (None, 0, 1, 2)]
    assert forwards[::-1] == [second.recommendation_interval(segment) for segment in (2, 1, 0, None)]


def test_records_told_at_once_sort_the_segments_and_give_one_contract_for_all_too():
    thresholds = [0.1, 0.5, 0.1, 0.5, 0.3]
    learner = taught(thresholds, 5)
    agents = threshold_mix(*thresholds)
    assert max(shortfall(learner, agents, segment) for segment in range(5)) < 0.03
    utility = np.mean([part.expected_utility(learner.recommend()) for part in agents.phases[0].markets])
    low, high = learner.recommendation_interval()
    assert low < utility < high < low + 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["drift", "drift_down"])
def test_it_follows_a_change_in_either_direction_and_reports_it(name):
    agents = market(name, at=1000)

    def check(seed):
        learner, _ = played("outcome_bayes", agents, 2500, seed, drift=True)
        assert len(learner.changes_seen()) == 1
        (change,) = learner.changes_seen()
        # Seeds range up to about 0.05, and the contract from before the change falls short by 0.2 or more.
        assert shortfall(learner, agents, 0) < 0.06 and 1000 < change.noticed < 2000 and change.began <= change.noticed

    on_most_seeds(check)


@pytest.mark.slow
def test_it_reports_no_change_where_there_is_none():
    def check(seed):
        assert played("outcome_bayes", threshold_mix(0.3), 2000, seed, drift=True)[0].changes_seen() == []

    on_most_seeds(check)


@pytest.mark.slow
def test_a_change_in_one_segment_is_put_down_to_that_one():
    agents = Changing(before=threshold_mix(0.2, 0.2, 0.2), after=threshold_mix(0.2, 0.5, 0.2), at=900)

    def check(seed):
        learner, _ = played("outcome_bayes", agents, 1800, seed, drift=True)
        assert [change.segments for change in learner.changes_seen()] == [(1,)]
        assert max(shortfall(learner, agents, segment) for segment in range(3)) < 0.04

    on_most_seeds(check)


def test_unlike_segments_told_one_after_another_are_no_change_but_one_within_a_segment_is():
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 1], [0, 1], sys.maxsize, segments=4), rng, drift=True)
    for segment, threshold in [(0, 0.1), (1, 0.3), (2, 0.5), (0, 0.35)]:
        for bonus in rng.uniform(0, 0.7, 60):
            counts = ThresholdMarket(threshold=threshold).sample(np.array([0, bonus]), 8, rng)
            learner.tell([0, bonus], counts, segment)
    assert [change.segments for change in learner.changes_seen()] == [(0,)]
    assert max(shortfall(learner, threshold_mix(0.35, 0.3, 0.5), segment) for segment in range(3)) < 0.03
    assert 0 <= learner.ask(segment=3).contract[1] <= 1


def test_segments_and_drift_work_with_five_outcomes_and_advice_changes_no_offer():
    agents = Mix(markets=[market("suite", index=2)], copies=2)
    learner, rounds = start("outcome_bayes", agents, 60, drift=True)
    offers = []
    for number, row in enumerate(rounds):
        offers.append(row.contract)
        if number % 20 == 0:
            learner.recommend(segment=1)
    assert np.array_equal(offers, [row.contract for row in start("outcome_bayes", agents, 60, drift=True)[1]])
    assert np.shape(offers) == (60, 5) and 0 <= np.min(offers) <= np.max(offers) <= 1


def test_without_the_option_the_check_of_fit_names_drift():
    assert "look like drift" in played("outcome_bayes", market("drift"), 1000)[0].check_of_fit()


@pytest.mark.parametrize("algo", ["outcome_bayes", "separate"])
@pytest.mark.parametrize("segment", [3, -1, 1.0, True, "keen"])
def test_a_segment_out_of_range_is_refused(algo, segment):
    learner, _ = start(algo, market("segments"), 10)
    for call in (learner.ask, learner.recommend, lambda segment: learner.tell([0, 0], [1, 0], segment=segment)):
        with refused("bad_value", "segment", ["0 to 2"]):
            call(segment=segment)


@pytest.mark.parametrize("segments", [0, 101, 2.0])
def test_a_problem_has_1_to_100_segments(segments):
    with refused("bad_value", "segments", [100]):
        Problem([0, 1], [0, 1], segments=segments)


def test_a_restarted_learner_forgets():
    learner, rounds = start("restarted", threshold_mix(0.3), 25, every=10)
    assert [learner.inner.engine.told for _ in rounds] == [*range(1, 11), *range(1, 11), *range(1, 6)]


def coins(*chances):
    """Curves that ignore the contract, one for each chance of the second outcome."""
    return lambda contracts: np.array([[[1 - p] * len(contracts), [p] * len(contracts)] for p in chances], np.float32)


def test_the_odds_of_a_change_match_a_sum_over_every_time():
    outcomes = np.concatenate([np.random.default_rng(0).random(300) < 0.3, np.arange(30) % 3 > 0]).astype(int)
    gains = np.log(np.where(outcomes, 0.65 / 0.3, 0.35 / 0.7))
    expected = logsumexp(gains[::-1].cumsum()[:-1])

    history = Sites(np.zeros((330, 2)), np.eye(2)[outcomes])
    ratios = LikelihoodRatios(PosteriorSamples(coins(0.3), np.ones(1, np.float32)), coins(0.65), history)
    assert ratios.since_a_change(np.zeros(330, int), 1)[0, 0] == pytest.approx(expected, abs=0.7)
    assert ratios.all_along(np.arange(330) // 300, 2)[1, 0] == pytest.approx(gains[300:].sum(), abs=1e-4)

    odds = Odds(belief=np.ones(1), alternatives=np.zeros((2, 2, 1)), change_prior=np.ones((2, 1)))
    for outcome in outcomes:
        odds.update(0, np.log([0.3, 0.65] if outcome else [0.7, 0.35]), 1)
    assert odds.alternatives[WHOLE_CLUSTER, CHANGED, 0] == pytest.approx(np.exp(expected) + 1)
