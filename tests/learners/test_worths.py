"""outcome_bayes where each offer has values of its own."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import refused

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.worths import MAX_PEERS, Trial, Worths

PAYMENTS = np.linspace(0, 1, 201)


def take_up(pay):
    return 0.05 + 0.85 * ndtr((pay - 0.3) / 0.08)


def play(learner, worths, rng, tiers=(1.0,), segments=1):
    """The payments and the expected profit, in batches of 50. Equally many people can reach each of the `tiers`."""
    payments = []
    profit = 0.0
    for batch in worths.reshape(-1, 50):
        values = np.outer(batch, [0, *tiers])
        contracts = [learner.ask(row % segments, values=own).contract for row, own in enumerate(values)]
        for row, (contract, own) in enumerate(zip(contracts, values, strict=True)):
            shares = take_up(contract[1:]) / len(tiers)
            profit += shares @ (own - contract)[1:]
            learner.tell(contract, rng.multinomial(1, [1 - shares.sum(), *shares]), row % segments)
        payments += contracts
    return np.array(payments), profit


def best_profit(worths, tiers=(1.0,)):
    return np.mean([(take_up(PAYMENTS) * (tier * worths[:, None] - PAYMENTS)).max(axis=1).sum() for tier in tiers])


@pytest.mark.parametrize(
    ("own_value", "tiers", "segments", "drift", "share"),
    [
        (0.4, (1.0,), 1, False, 0.9),
        (0.01, (1.0,), 1, False, 0.9),
        (0.0, (1.0,), 1, False, 0.9),
        (0.01, (1.0,), 2, True, 0.8),
        (0.05, (0.5, 1.0), 1, False, 0.75),
    ],
)
def test_it_earns_nearly_what_the_best_payment_for_each_offer_does(own_value, tiers, segments, drift, share):
    rng = np.random.default_rng(0)
    worths = 0.25 * np.exp(1.1 * rng.normal(size=1000))
    problem = Problem(own_value * np.array([0, *tiers]), np.ceil([0, *tiers]), horizon=10**6, segments=segments)
    _, profit = play(OutcomeBayes(problem, rng, drift=drift), worths, rng, tiers, segments)
    assert profit > share * best_profit(worths, tiers)


def test_offers_of_no_worth_make_the_trials_of_low_pay():
    trial_worths = []
    for seed in range(6):  # One run has only a dozen or two of such trials.
        rng = np.random.default_rng(seed)
        worths = np.where(rng.random(1500) < 0.3, 3.0, 0.0)
        payments, _ = play(OutcomeBayes(Problem([0, 1], [0, 1], horizon=10**6), rng), worths, rng)
        pay = payments[:, 1]
        trial_worths += worths[(pay > 0.02) & (pay < 0.35)].tolist()
        assert (take_up(pay) * pay)[worths == 0].sum() < 0.03 * best_profit(worths)
    assert trial_worths.count(0) > 2 * trial_worths.count(3)


@pytest.mark.parametrize("drift", [False, True])
def test_the_recommendation_and_its_interval_follow_the_values(drift):
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 1], [0, 1]), rng, drift=drift)
    for pay in rng.permutation(PAYMENTS[::8]):
        learner.tell([0, pay], rng.multinomial(400, [1 - take_up(pay), take_up(pay)]))
    worths = np.array([[0, worth] for worth in (-1, 0, 0.6, 5)])
    for values, shared in zip(worths, learner.recommend_each(worths), strict=True):
        best = (take_up(PAYMENTS) * (values[1] - PAYMENTS)).max()
        pay = np.array([learner.recommend(values=values)[1], shared[1]])
        utilities = take_up(pay) * (values[1] - pay)
        low, high = learner.recommendation_interval(values=values)
        assert utilities == pytest.approx([best, best], rel=0.04, abs=0.002) and low <= utilities[0] <= high
    assert learner.recommend(values=[0, 1]).tolist() == learner.recommend().tolist()


def test_the_problem_s_own_values_change_nothing():
    learners = [OutcomeBayes(Problem([0, 1], [0, 1]), np.random.default_rng(0)) for _ in range(2)]
    for _ in range(20):
        assert learners[0].ask().contract.tolist() == learners[1].ask(values=[0, 1]).contract.tolist()


@pytest.mark.parametrize("values", [[1], [0, np.nan], [0, np.inf], "much", {"yes": 1}, [[0, 1]]])
def test_malformed_values_are_refused(values):
    learner = OutcomeBayes(Problem([0, 1], [0, 1]), np.random.default_rng(0))
    for method in (learner.ask, learner.recommend):
        with refused("bad_value", "values", [2]):
            method(values=values)


def test_the_peers_are_a_fair_sample_and_are_drawn_by_their_stakes():
    rng = np.random.default_rng(0)
    worths = Worths(Problem([0, 1], [0, 1]))
    worths.add(np.repeat([[0.0, 2], [0, 0]], 1000, axis=0), rng)
    worthwhile = (worths.peers[:, 1] > 0).mean()
    assert len(worths.peers) == MAX_PEERS and 0.3 < worthwhile < 0.7
    for _ in range(20):
        peer = worths.draw(rng)
        assert peer.values[1] > 0 and peer.share == pytest.approx(worthwhile, abs=0.02)


def test_an_offer_makes_a_trial_only_if_that_costs_less_than_the_peer_would_give():
    trial = Trial.of(scores=np.array([1.1, 1.3]), means=np.array([1.0, 0.8]))
    assert trial == (1, pytest.approx(0.4))
    q = np.array([[0.5, 0.5], [0.5, 0.5]])
    bounds = np.array([0, 1])
    assert [trial.choice(q, np.array([[0, 0], [0, pay]]), np.array([0.0, 1]), bounds) for pay in (0.78, 0.82)] == [1, 0]


def test_one_offer_of_outlying_worth_does_not_spend_what_the_others_earn():
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 50], [0, 1], horizon=10**6), rng)
    learner.ask(values=[0, 100])
    worths = rng.uniform(0.5, 1, 400)
    assert play(learner, worths, rng)[1] > 0.7 * best_profit(worths)
