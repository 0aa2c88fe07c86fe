"""The exact posterior of one paid outcome, and the guards that keep any posterior's advice honest."""

import numpy as np
import pytest
from scipy.special import logit, ndtr
from support import start

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes, markov_belief
from contract_bandits.learners.outcome_bayes.advice import Advice
from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.markov_belief import LEVEL_COUNTS, ForwardBackward, PaymentGrid
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.learners.outcome_bayes.search import ContractSearch
from contract_bandits.markets.curve import CurveMarket

CHAIN = markov_belief.chain_with(LEVEL_COUNTS[0])
ACCEPTED = np.array([9.0, 0, 2, 0, 0, 14, 3])
DECLINED = np.array([11.0, 0, 18, 0, 0, 6, 0])


def dense_marginals():
    """By one matrix over all pairs of a regime and a level, in double precision."""
    regimes, levels = CHAIN.moves.shape[:2]
    step = np.einsum("rs,slk->rlsk", CHAIN.switches, CHAIN.moves).astype(float).reshape(regimes * levels, -1)
    likelihoods = CHAIN.levels ** ACCEPTED[:, None] * (1 - CHAIN.levels) ** DECLINED[:, None]
    into_chain = np.kron(CHAIN.first_regime, CHAIN.first_pay)

    def total(likelihoods):
        weights = (CHAIN.unpaid * likelihoods[..., 0, :]) @ into_chain
        for position in range(1, len(ACCEPTED)):
            weights = (weights @ step) * np.tile(likelihoods[..., position, :], regimes)
        return weights.sum(axis=-1)

    marginals = []
    for position in range(len(ACCEPTED)):
        pinned = np.tile(likelihoods, (levels, 1, 1))
        pinned[:, position] *= np.eye(levels)
        marginals.append(total(pinned) / total(likelihoods))
    return np.array(marginals)


def test_the_marginals_and_the_samples_agree_with_a_dense_sum():
    expected = dense_marginals()
    inference = ForwardBackward(ACCEPTED, DECLINED)
    assert inference.marginals() == pytest.approx(expected, abs=1e-5)
    curves = inference.sample(8000, np.random.default_rng(0))
    assert curves.mean(axis=0) == pytest.approx(expected @ CHAIN.levels, abs=0.006)
    quartiles = np.array([0.25, 0.5, 0.75])
    assert inference.quantiles(quartiles) == pytest.approx(np.quantile(curves, quartiles, axis=0), abs=0.012)


def test_each_regime_moves_the_log_odds_by_its_slope_and_its_jumps():
    for matrix in (CHAIN.moves, CHAIN.switches, CHAIN.first_pay, CHAIN.unpaid, CHAIN.first_regime):
        assert matrix.min() >= 0 and matrix.sum(axis=-1) == pytest.approx(1, abs=1e-5)
    log_odds = logit(CHAIN.levels)
    middle = len(log_odds) // 2
    rises = CHAIN.moves[:, middle] @ (log_odds - log_odds[middle]) * markov_belief.STEPS
    assert rises == pytest.approx(markov_belief.SLOPES + markov_belief.JUMP_RATES * markov_belief.MEAN_JUMP, rel=0.01)


@pytest.mark.parametrize(("stake", "step"), [(1, None), (0.2, None), (1e-9, 0.07), (2, 0.01), (1, 0.3)])
def test_the_grid_rises_from_no_pay_to_the_cap_and_each_offer_has_a_cell_of_its_own(stake, step):
    grid = PaymentGrid(Problem([0, 1], [0, 0.9]), stake, step)
    offers = grid.contracts[:, 1]
    assert (offers[0], offers[-1]) == (0, 0.9) and np.diff(grid.payments).min() > 0 and grid.up_to_cap < 350
    assert grid.payments[grid.cells_of(offers)] == pytest.approx(offers)
    if step:
        assert offers[:-1] / step == pytest.approx(np.round(offers[:-1] / step))


def told(problem, probabilities, contracts, agents, **settings):
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(problem, rng, **settings)
    for contract in np.array(contracts, dtype=float):
        learner.tell(contract, rng.multinomial(agents, probabilities(contract)))
    return learner


def test_the_paid_outcome_may_come_first():
    def paid_last(contract):
        return np.array([1, 0]) + np.array([-1, 1]) * ndtr((contract[1] - 0.4) / 0.1)

    contracts = np.linspace([0, 0], [0, 1], 21)
    usual = told(Problem([0, 1], [0, 1]), paid_last, contracts, 300)
    swapped = told(Problem([1, 0], [1, 0]), lambda contract: paid_last(contract[::-1])[::-1], contracts[:, ::-1], 300)
    assert usual.recommend() == pytest.approx([0, 0.51], abs=0.05)
    assert swapped.recommend() == pytest.approx([0.51, 0], abs=0.05)


def test_it_does_not_undercut_a_round_payment_that_was_seen_to_work():
    learner = told(
        Problem([0, 1], [0, 1]), lambda x: [0.1, 0.9] if x[1] >= 0.5 else [0.9, 0.1], [[0, 0.49], [0, 0.5]], 999
    )
    assert 0.5 <= learner.recommend()[1] < 0.52


def test_a_million_outcomes_give_a_narrow_band_that_holds():
    contracts = np.linspace([0, 0], [0, 1], 11)
    learner = told(Problem([0, 1], [0, 1]), lambda x: [0.8 - 0.6 * x[1], 0.2 + 0.6 * x[1]], contracts, 100_000)
    mean, low, high = learner.outcome_band(contracts, 1)
    assert mean == pytest.approx(0.2 + 0.6 * contracts[:, 1], abs=0.006) and (high - low).max() < 0.012


@pytest.mark.parametrize(("outcomes", "settings"), [(2, {}), (2, {"drift": True}), (3, {})])
def test_past_a_plateau_the_band_widens_and_holds_a_curve_that_rises_again(outcomes, settings):
    def probabilities(contract):
        best = 0.12 + 0.24 * ndtr((contract[-1] - 0.55) / 0.05)
        return [*np.full(outcomes - 1, (1 - best) / (outcomes - 1)), best]

    contracts = np.linspace(0, 1, 21)[:, None] * np.eye(outcomes)[-1]
    problem = Problem(np.linspace(0, 1, outcomes), np.arange(outcomes) > 0)
    _, low, high = told(problem, probabilities, contracts[:7], 600, **settings).outcome_band(contracts, outcomes - 1)
    truth = np.array([probabilities(contract)[-1] for contract in contracts])
    assert ((low <= truth) & (truth <= high))[7:].all()
    assert np.median((high - low)[:7]) < 0.1 and (high - low)[-1] > max(0.25, 2 * (high - low)[:7].max())


@pytest.mark.slow
def test_the_band_holds_most_of_a_measured_curve_with_a_dip():
    # Bishop and Heberlein, "Measuring Values of Extramarket Goods", 1979: hunters offered cash for a goose permit.
    hunters = CurveMarket(
        payments=[1, 5, 10, 20, 30, 40, 50, 75, 100, 150, 200],
        offered=[31, 29, 27, 25, 23, 21, 19, 17, 15, 15, 15],
        accepted=[0, 3, 6, 7, 9, 13, 17, 12, 11, 14, 13],
        value=300,
    )
    contracts = np.linspace(0, hunters.max_payments, 101)
    truth = hunters.outcome_probabilities(contracts)[:, 1]
    covered = []
    for seed in range(20):  # One seed covers 0.95 ± 0.06.
        learner, rounds = start("outcome_bayes", hunters, 1000, seed)
        list(rounds)
        _, low, high = learner.outcome_band(contracts, 1)
        covered.append((low <= truth) & (truth <= high))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize(("exact", "expected"), [(True, 0.29), (False, 0.3)])
def test_a_sampled_posterior_that_is_sure_of_a_cliff_s_place_is_not_followed_to_its_edge(exact, expected):
    def probabilities(contracts):
        accepting = contracts[:, 1] >= 0.29
        return np.array([[~accepting, accepting]], dtype=np.float32)

    values = np.array([0.0, 1])
    advice = Advice(
        PosteriorSamples(probabilities, np.ones(1, np.float32)),
        ContractSearch(values, values, None),
        tried=Sites(np.array([[0, 0.25], [0, 0.3]]), np.array([[50.0, 0], [0, 50]])),
        exact=exact,
        stake=1.0,
        seed=[0],
    )
    assert advice.recommend(values) == pytest.approx([0, expected], abs=0.003)


def test_outcomes_of_pay_above_the_cap_do_not_count_as_those_of_the_cap():
    learner = OutcomeBayes(Problem([0, 1], [0, 0.3]), np.random.default_rng(0))
    learner.tell([0, 0.3], [90, 10])
    learner.tell([0, 0.8], [30, 270])
    assert learner.outcome_band([[0, 0.3], [0, 0.8]], 1)[0] == pytest.approx([0.1, 0.9], abs=0.04)
    assert learner.recommend()[1] <= 0.3 and learner.check_of_fit() is None


@pytest.mark.parametrize("paid", [0, 1])
def test_the_profit_of_declining_counts_by_the_share_who_decline(paid):
    order = slice(None, None, 1 if paid else -1)
    learner = OutcomeBayes(Problem([0.2, 1][order], [0, 1][order]), np.random.default_rng(0))
    contract = np.array([0, 0.3])[order]
    learner.tell(contract, [4000, 6000][order])
    assert learner.utility_band(contract[None])[0] == pytest.approx([0.4 * 0.2 + 0.6 * 0.7], abs=0.005)
