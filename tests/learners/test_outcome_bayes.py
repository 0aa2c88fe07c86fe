"""outcome_bayes for one population: its models, samplers, index and check of fit."""

import numpy as np
import pytest
from contract_bandits.learners.outcome_gp import OutcomeGP
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from support import average_utility, config, market, refused, start

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import OutcomeBayes, goodness_of_fit
from contract_bandits.learners.outcome_bayes.gittins import Future, exploration_bonus
from contract_bandits.learners.outcome_bayes.hill_mixture import TYPES, HillMixture, Shared
from contract_bandits.learners.outcome_bayes.hmc import Chains
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.model_average import AveragedBelief
from contract_bandits.learners.outcome_bayes.observations import MAX_SITES, Sites, pooled
from contract_bandits.learners.outcome_bayes.smc import Particles

PROBLEM = Problem([0.1, 0.4, 0.9], [1, 1, 1])


def likelihoods(q, counts):
    """Each sample's likelihood of `counts` (N, m), from its `q` (E, m, N)."""
    return np.exp((counts.T * np.log(q)).sum(axis=(1, 2)))


@pytest.mark.parametrize("shift_invariant", [True, False])
def test_the_jacobian_and_the_gradient_match_finite_differences(shift_invariant):
    model = ChoiceModel(PROBLEM, shift_invariant, stake=0.8)
    rng = np.random.default_rng(0)
    parameters = rng.normal(size=(2, model.size))
    contracts = 0.4 * rng.random((5, 3))
    weights = rng.random((2, 3, 5))

    def q(at):
        return model.choose(at, contracts).probabilities

    differences = [q(parameters + step) - q(parameters - step) for step in 1e-6 * np.eye(model.size)]
    expected = np.stack(differences, axis=1) / 2e-6
    choice = model.choose(parameters, contracts)
    assert model.jacobian(choice, contracts) == pytest.approx(expected, abs=1e-4)
    assert model.gradient(choice, contracts, weights) == pytest.approx(
        (expected * weights[:, None]).sum(axis=(2, 3)), abs=1e-6
    )


def test_every_sample_is_monotone_and_ignores_a_shift():
    model = ChoiceModel(PROBLEM, shift_invariant=True, stake=0.8)
    rng = np.random.default_rng(1)
    parameters = rng.normal(size=(20, model.size))
    x, y = rng.random((2, 100, 3))
    at_x, at_y, shifted = (model.choose(parameters, contracts).probabilities for contracts in (x, y, x + 0.3))
    assert ((at_x - at_y) * (x - y).T).sum(axis=1).min() >= -1e-12
    assert shifted == pytest.approx(at_x, abs=1e-9)


def test_the_chains_agree_with_importance_sampling_from_the_prior():
    model = ChoiceModel(Problem([0.1, 0.8], [1, 1]), shift_invariant=True, stake=0.7)
    rng = np.random.default_rng(2)
    contracts = np.array([[0, 0.05], [0, 0.3], [0, 0.6]])
    counts = np.array([[7.0, 1], [3, 5], [1, 7]])
    q = model.choose(rng.normal(size=(100_000, model.size)), contracts).probabilities
    weights = likelihoods(q, counts)
    mean = np.average(q[:, 1], axis=0, weights=weights)
    deviation = np.sqrt(np.average((q[:, 1] - mean) ** 2, axis=0, weights=weights))
    chains = Chains(model, rng)
    draws = []
    for _ in range(100):
        chains.refresh(None, contracts, counts, rng)
        draws.append(model.choose(chains.parameters, contracts).probabilities[:, 1])
    assert np.vstack(draws[5:]).mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert np.vstack(draws[5:]).std(axis=0) == pytest.approx(deviation, rel=0.15)


def test_pooling_keeps_every_agent_and_their_mean_contract():
    rng = np.random.default_rng(0)
    contracts = rng.random((5000, 3))
    counts = rng.integers(1, 5, (5000, 3))
    sites, totals = pooled(contracts, counts)
    assert len(sites) == MAX_SITES and (totals.sum(axis=0) == counts.sum(axis=0)).all()
    assert totals.sum(axis=1) @ sites == pytest.approx(counts.sum(axis=1) @ contracts)


@pytest.mark.slow
def test_regret_on_highlow_is_at_most_10_after_1000_agents():
    agents = market("highlow")
    assert 1000 * (agents.optimum().utility - average_utility("outcome_bayes", agents, 1000, range(30))) <= 10


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shortfall"), [("crowd", 0.02), ("effort", 0.02), ("v2g_market", 0.035)])
def test_it_finds_a_good_contract_outside_its_own_model(name, shortfall):
    """On v2g_market one seed falls short by 0.015 ± 0.013, and paying nothing by 0.066."""
    agents = market(name)
    utilities = []
    for seed in range(5):
        learner, rounds = start("outcome_bayes", agents, 3000, seed)
        list(rounds)
        utilities.append(agents.expected_utility(learner.recommend()))
    assert np.median(utilities) >= agents.optimum().utility - shortfall


def test_it_learns_from_one_late_batch_of_contracts_that_it_did_not_propose():
    agents = market("highlow")
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem(agents.outcome_values, agents.max_payments), rng)
    for contract in 0.6 * rng.random((1000, 2)):
        learner.tell(contract, agents.sample(contract, 5, rng))
    utility = agents.expected_utility(learner.recommend())
    low, high = learner.recommendation_interval()
    assert utility >= agents.optimum().utility - 0.01
    assert low <= utility <= high < low + 0.1


def test_without_shift_invariance_it_can_learn_that_a_flat_fee_works():
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 1], [1, 1]), rng, shift_invariant=False)
    for contract in 0.5 * rng.random((400, 2)):
        high = rng.binomial(20, 0.9 if contract[0] > 0.2 else 0.1)
        learner.tell(contract, np.array([20 - high, high]))
    assert learner.recommend()[0] > 0.2


def test_offers_made_without_feedback_are_spread_out():
    learner = OutcomeBayes(PROBLEM, np.random.default_rng(0))
    assert len({learner.ask().contract.tobytes() for _ in range(50)}) > 5


def test_a_malformed_tell_is_refused():
    with refused("bad_value", naming="3 finite payments"):
        OutcomeBayes(PROBLEM, np.random.default_rng(0)).tell([0, np.nan, 0], [1, 0, 0])


def test_the_alias_selects_the_same_learner():
    assert OutcomeGP is OutcomeBayes and config("algo=outcome_gp").algo == config("algo=outcome_bayes").algo


def mixture_prior_samples(problem, contracts, rng, count):
    """Return the Hill mixture, and the q of `count` draws from its prior."""
    model = HillMixture(problem, scale=1.0, shift_invariant=True)
    shared = rng.standard_normal((count, model.shared_size), dtype=np.float32)
    shared[:, Shared.COMPONENT] = rng.choice(len(model.prior), count, p=model.prior)
    own = rng.standard_normal((count, TYPES, model.own_size), dtype=np.float32)
    return model, model.probabilities(shared, own, contracts)


@pytest.mark.parametrize("values", [[0, 1], [1, 0], [0.5, 0, 1, 0.2, 0.2]])
def test_every_sample_of_the_hill_mixture_gives_probabilities(values):
    rng = np.random.default_rng(0)
    m = len(values)
    contracts = np.vstack([np.zeros(m), rng.random((20, m))])
    _, q = mixture_prior_samples(Problem(values, np.ones(m)), contracts, rng, 2000)
    assert q.min() > 0 and q.sum(axis=1) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_the_particles_and_the_odds_agree_with_importance_sampling_from_the_priors():
    problem = Problem([0, 1], [0, 1])
    rng = np.random.default_rng(0)
    contracts = np.array([[0, 0], [0, 0.05], [0, 0.5]])
    counts = np.array([[4.0, 6], [8, 2], [3, 7]])
    model, q = mixture_prior_samples(problem, contracts, rng, 200_000)
    weights = likelihoods(q.astype(float), counts)
    particles = Particles(model, rng)
    current = particles.prior_weights() * likelihoods(particles.probabilities(contracts), counts)
    means = []
    for _ in range(30):
        current = particles.refresh(current / current.sum(), contracts, counts, rng)
        means.append(current @ particles.probabilities(contracts)[:, 1])
    assert np.mean(means[5:], axis=0) == pytest.approx(np.average(q[:, 1], axis=0, weights=weights), abs=0.025)

    choice = ChoiceModel(problem, shift_invariant=True, stake=1.0)
    choice_q = choice.choose(rng.normal(size=(200_000, choice.size)), contracts).probabilities
    expected = np.log(likelihoods(choice_q, counts).mean() / weights.mean())
    gains = []
    for _ in range(10):
        belief = AveragedBelief(problem, choice, rng)
        belief.absorb(lambda: Sites(*np.zeros((2, 0, 2))), 0, Sites(contracts, counts), rng)
        gains.append(belief.odds - belief.prior_odds)
    assert np.mean(gains) == pytest.approx(expected, abs=0.5)


def test_the_bonus_solves_its_equation():
    deviations = 0.1 * ndtri((np.arange(20_000)[:, None] + 0.5) / 20_000)
    weights = np.full(20_000, 1 / 20_000)

    def excess(bonus):
        above = deviations[deviations > bonus]
        signal = above.mean() ** 2
        return 100 * (signal / (signal + 0.2)) ** 1.2 * (above - bonus).sum() / 20_000 - bonus

    assert exploration_bonus(deviations, weights, 0.2, Future(100, 1.2)) == pytest.approx(
        [brentq(excess, 0, 0.3)], rel=0.03
    )
    assert exploration_bonus(deviations, weights, 0.2, Future(0, 1.2)) == [0]


def test_pooling_keeps_no_pay_apart_from_a_little():
    contracts = np.column_stack([np.zeros(1000), np.append([0, 0.004], np.linspace(0.05, 1, 998))])
    assert (pooled(contracts, np.ones((1000, 2)))[0] == 0).all(axis=1).sum() == 1


def told(accepting, contracts, bounds=(0, 1), agents=200, **settings):
    """A learner that has seen `contracts` in turn, each accepted with the chance accepting(*payments, time)."""
    rng = np.random.default_rng(0)
    learner = OutcomeBayes(Problem([0, 1], bounds), rng, **settings)
    for time, contract in enumerate(np.array(contracts, dtype=float)):
        high = rng.binomial(agents, accepting(*contract, time))
        learner.tell(contract, np.array([agents - high, high]))
    return learner


BONUSES = [[0, bonus] for bonus in (0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)]
GIFTS = [[gift, gift + bonus] for gift in (0, 0.1, 0.2) for bonus in (0, 0.1, 0.3)]


def test_data_overturn_its_prior_and_the_check_of_fit_says_so():
    crowded_out = told(lambda _, b, t: 0.55 if b == 0 else 0.2 + 0.6 * ndtr((b - 0.4) / 0.1), BONUSES)
    assert list(crowded_out.recommend()) == [0, 0] and crowded_out.check_of_fit() == goodness_of_fit.CROWDING_OUT
    grateful = told(lambda g, x, t: 0.15 + 0.6 * (g > 0.05) + 0.3 * (x - g), GIFTS, (1, 1))
    assert grateful.recommend().min() > 0.02 and grateful.check_of_fit() == goodness_of_fit.LEVEL_EFFECT
    assert told(lambda g, x, t: 0.15 + 0.6 * (g > 0.05), GIFTS, (1, 1), shift_invariant=False).check_of_fit() is None
    token = told(lambda _, b, t: 0.3 + 0.4 * (b > 0) + 0.1 * b, BONUSES)
    assert 0 < token.recommend()[1] < 0.05 and token.check_of_fit() is None


def test_what_no_model_explains_is_a_misfit():
    assert told(lambda _, b, t: 0.8 if b in (0.1, 0.3, 0.5) else 0.3, BONUSES).check_of_fit() == goodness_of_fit.MISFIT


@pytest.mark.parametrize("accepting", [lambda _, b, t: 0.7 if t < 10 else 0.4, lambda _, b, t: 0.35 + 0.02 * t])
def test_other_outcomes_at_the_same_pay_look_like_drift(accepting):
    assert told(accepting, [[0, 0.2], [0, 0.3]] * 10, agents=50).check_of_fit() == goodness_of_fit.DRIFT


@pytest.mark.parametrize("name", [pytest.param("highlow", marks=pytest.mark.slow), "thornton"])
def test_a_stationary_market_passes_the_check_of_fit(name):
    for seed in range(3):
        learner, rounds = start("outcome_bayes", market(name), 600, seed)
        list(rounds)
        assert learner.check_of_fit() is None


def test_it_offers_only_multiples_of_a_payment_step():
    _, rounds = start("outcome_bayes", market("thornton"), 200, payment_step=0.05)
    offers = {row.contract[1] for row in rounds} - {market("thornton").max_payments[1]}
    assert len(offers) > 2 and all(abs(offer / 0.05 - round(offer / 0.05)) < 1e-9 for offer in offers)
