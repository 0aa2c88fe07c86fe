import numpy as np
import pytest
from support import average_utility, market, start

from contract_bandits import Problem, UserError
from contract_bandits.learners.outcome_gp import OutcomeGP
from contract_bandits.learners.outcome_gp.ensemble import Ensemble
from contract_bandits.learners.outcome_gp.model import ChoiceModel
from contract_bandits.learners.outcome_gp.observations import MAX_SITES, pooled

PROBLEM = Problem([0.1, 0.4, 0.9], [1, 1, 1])


@pytest.mark.parametrize("shift_invariant", [True, False])
def test_the_jacobian_and_the_gradient_match_finite_differences(shift_invariant):
    model, rng = ChoiceModel(PROBLEM, shift_invariant), np.random.default_rng(0)
    parameters, contracts, weights = rng.normal(size=(2, model.size)), 0.4 * rng.random((5, 3)), rng.random((2, 3, 5))
    steps = 1e-6 * np.eye(model.size)
    expected = (
        np.stack(
            [
                model.choose(parameters + step, contracts).probabilities
                - model.choose(parameters - step, contracts).probabilities
                for step in steps
            ],
            axis=1,
        )
        / 2e-6
    )
    choice = model.choose(parameters, contracts)
    assert model.jacobian(choice, contracts) == pytest.approx(expected, abs=1e-4)
    assert model.gradient(choice, contracts, weights) == pytest.approx(
        (expected * weights[:, None]).sum(axis=(2, 3)), abs=1e-6
    )


def test_every_sample_is_monotone_and_ignores_a_shift():
    model, rng = ChoiceModel(PROBLEM, True), np.random.default_rng(1)
    parameters, (x, y) = rng.normal(size=(20, model.size)), rng.random((2, 100, 3))
    at_x, at_y, shifted = (model.choose(parameters, contracts).probabilities for contracts in (x, y, x + 0.3))
    assert ((at_x - at_y) * (x - y).T).sum(axis=1).min() >= -1e-12
    assert shifted == pytest.approx(at_x, abs=1e-9)


def test_the_chains_agree_with_importance_sampling_from_the_prior():
    model, rng = ChoiceModel(Problem([0.1, 0.8], [1, 1]), True), np.random.default_rng(2)
    contracts, counts = np.array([[0, 0.05], [0, 0.3], [0, 0.6]]), np.array([[7.0, 1], [3, 5], [1, 7]])
    q = model.choose(rng.normal(size=(100_000, model.size)), contracts).probabilities
    weights = np.exp((counts.T * np.log(q)).sum(axis=(1, 2)))
    mean = np.average(q[:, 1], axis=0, weights=weights)
    deviation = np.sqrt(np.average((q[:, 1] - mean) ** 2, axis=0, weights=weights))
    ensemble, draws = Ensemble(model, rng), []
    for _ in range(100):
        ensemble.fit(contracts, counts, rng)
        draws.append(model.choose(ensemble.parameters, contracts).probabilities[:, 1])
    assert np.vstack(draws[5:]).mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert np.vstack(draws[5:]).std(axis=0) == pytest.approx(deviation, rel=0.15)


def test_pooling_keeps_every_agent_and_their_mean_contract():
    rng = np.random.default_rng(0)
    contracts, counts = rng.random((5000, 3)), rng.integers(1, 5, (5000, 3))
    sites, totals = pooled(contracts, counts)
    assert len(sites) == MAX_SITES and (totals.sum(axis=0) == counts.sum(axis=0)).all()
    assert totals.sum(axis=1) @ sites == pytest.approx(counts.sum(axis=1) @ contracts)


def test_regret_on_highlow_is_at_most_10_after_1000_agents():
    agents = market("highlow")
    assert 1000 * (agents.optimum().utility - average_utility("outcome_gp", agents, 1000, range(30))) <= 10


@pytest.mark.parametrize("name", ["crowd", "effort", "v2g_market"])
def test_it_finds_a_good_contract_outside_its_own_model(name):
    agents = market(name)
    learner, rounds = start("outcome_gp", agents, 3000)
    list(rounds)
    assert agents.expected_utility(learner.recommend()) >= agents.optimum().utility - 0.02


def test_it_learns_from_one_late_batch_of_contracts_that_it_did_not_propose():
    agents, rng = market("highlow"), np.random.default_rng(0)
    learner = OutcomeGP(Problem(agents.outcome_values, agents.max_payments), rng)
    for contract in 0.6 * rng.random((1000, 2)):
        learner.tell(contract, agents.sample(contract, 5, rng))
    utility, (low, high) = agents.expected_utility(learner.recommend()), learner.recommendation_interval()
    assert utility >= agents.optimum().utility - 0.01
    assert low <= utility <= high < low + 0.1


def test_without_shift_invariance_it_can_learn_that_a_flat_fee_works():
    rng = np.random.default_rng(0)
    learner = OutcomeGP(Problem([0, 1], [1, 1]), rng, shift_invariant=False)
    for contract in 0.5 * rng.random((400, 2)):
        high = rng.binomial(20, 0.9 if contract[0] > 0.2 else 0.1)
        learner.tell(contract, np.array([20 - high, high]))
    assert learner.recommend()[0] > 0.2


def test_offers_made_without_feedback_are_spread_out():
    learner = OutcomeGP(PROBLEM, np.random.default_rng(0))
    assert len({learner.ask().contract.tobytes() for _ in range(50)}) > 5


def test_a_malformed_tell_is_refused():
    with pytest.raises(UserError, match="3 finite payments"):
        OutcomeGP(PROBLEM, np.random.default_rng(0)).tell([0, np.nan, 0], [1, 0, 0])
