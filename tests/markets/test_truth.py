"""The markets' exact utilities and optima, against known answers, simulation and other optimisers."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import market, refused

from contract_bandits.markets.finite import FiniteMarket

TWO_TYPES = {"costs": [[0, 0.1, 0.2], [0, 0.3, 0.35]], "type_shares": [0.3, 0.7]}


@pytest.mark.parametrize(
    ("contract", "utility"),
    [((0, 0.24188), 0.4456673), ((0, 0), 0.1769624), ((0.1, 0.3), 0.3320762), ((0, 0.6), 0.1866565)],
)
def test_table_1_has_the_reference_utilities(contract, utility):
    assert market("highlow").expected_utility(contract) == pytest.approx(utility, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "contract", "utility", "exact"),
    [
        ("highlow", {}, (0, 0.24188), 0.4456673, False),
        ("highlow", {"cost_sd": 0}, (0, 0.13333), 0.553333, True),
        ("highlow2", {}, (0, 0.375), 0.3925, True),
        ("crowd", {}, (0, 0.35), 0.3784, True),
    ],
)
def test_the_paper_s_markets_have_the_known_optima(name, settings, contract, utility, exact):
    optimum = market(name, **settings).optimum()
    assert optimum.contract == pytest.approx(contract, abs=1e-5)
    assert (optimum.utility, optimum.exact) == (pytest.approx(utility, abs=1e-6), exact)


@pytest.mark.parametrize(
    ("values", "costs", "production", "contract", "utility"),
    [
        (
            [1, 1.1, 4.9, 5, 5.1, 5.2],
            [0, 1, 2, 2.2],
            np.array([[3, 3, 2, 0, 0, 0], [0, 3, 3, 2, 0, 0], [0, 0, 3, 3, 2, 0], [0, 0, 0, 3, 3, 2]]) / 8,
            [0, 0, 0.14545, 3.92727, 2.03636, 0],
            2.951136,
        ),
        ([0, 1, 7], [0, 1, 2], np.array([[6, 0, 0], [0, 3, 3], [0, 1, 5]]) / 6, [0, 0, 3], 3.5),
    ],
)
def test_the_linear_programmes_find_textbook_contracts(values, costs, production, contract, utility):
    optimum = FiniteMarket(
        production=production, costs=np.divide(costs, 10), outcome_values=np.divide(values, 10)
    ).optimum()
    assert 10 * optimum.contract == pytest.approx(contract, abs=1e-5)
    assert 10 * optimum.utility == pytest.approx(utility, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("highlow", {}),
        ("highlow", {"cost_sd": 0} | TWO_TYPES),
        ("highlow", {"noise": "embedding", "cost_sd": 0.3} | TWO_TYPES),
        ("crowd", {}),
        ("effort", {"noise_sd": 0.3}),
        ("suite", {"index": 11}),
        ("suite", {"index": 30}),
        ("v2g_market", {}),
    ],
)
def test_simulated_agents_agree_with_the_exact_moments(name, settings):
    env = market(name, **settings)
    rng = np.random.default_rng(0)
    count = 100_000
    for contract in 0.4 * rng.random((4, len(env.max_payments))) * env.max_payments:
        counts = env.sample(contract, count, rng)
        q = env.outcome_probabilities(contract[None])[0]
        assert (np.abs(counts / count - q) <= 4.5 * np.sqrt(q * (1 - q) / count) + 2 / count).all()
        rewards = np.repeat(env.outcome_values - contract, counts)
        assert rewards.var() == pytest.approx(env.reward_variances(contract[None])[0], abs=0.004)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("highlow", {"cost_sd": 0} | TWO_TYPES),
        ("highlow", {"max_payments": [0, 0.1]}),
        *(("suite", {"index": index}) for index in (1, 13, 18, 22)),
    ],
)
def test_differential_evolution_finds_nothing_better_than_the_optimum(name, settings):
    env = market(name, **settings)
    bounds = [(0, bound) for bound in env.max_payments]
    rival = optimize.differential_evolution(
        lambda x: -env.utilities(x.T), bounds, seed=0, vectorized=True, updating="deferred", polish=False, tol=1e-5
    )
    assert env.optimum().utility >= -rival.fun - 1e-7
    assert (env.optimum().contract <= env.max_payments).all()


def test_the_same_seed_is_the_same_agents_however_they_are_grouped():
    env = market("highlow")
    contract = np.array([0, 0.15])
    rng = np.random.default_rng(3)
    one_by_one = sum(env.sample(contract, 1, rng) for _ in range(200))
    assert (one_by_one == env.sample(contract, 200, np.random.default_rng(3))).all()


def test_effort_has_the_closed_form_optimum_without_noise():
    # Effort is bonus/k, so the utility is bonus·(v - bonus)/k.
    optimum = market("effort", idle=[1, 0], diligent=[0, 1], outcome_values=[0, 0.8], noise_sd=0).optimum()
    assert optimum.contract == pytest.approx([0, 0.4], abs=1e-6)
    assert optimum.utility == pytest.approx(0.4 * 0.4 / 0.5)


def test_effort_s_probabilities_integrate_a_searched_best_response():
    effort = np.linspace(0, 1, 4001)
    shocks = np.linspace(-1.5, 1.5, 1501)
    best = effort[(0.9 * 0.3 * effort - 0.25 * effort**2 + shocks[:, None] * effort).argmax(axis=1)]
    high = 0.05 + 0.9 * integrate.trapezoid(best * stats.norm.pdf(shocks, scale=0.25), shocks)
    assert market("effort", noise_sd=0.25).outcome_probabilities(np.array([[0.1, 0.4]]))[0, 1] == pytest.approx(
        high, abs=1e-4
    )


@pytest.mark.fixed_seeds
def test_the_suite_s_halves_differ_and_cover_the_promised_range():
    tuning = [market("suite", index=index) for index in range(32)]
    assert {env.production.shape[2] for env in tuning} == {2, 3, 5, 10}
    assert {2, 50} <= {env.production.shape[1] for env in tuning}
    assert not tuning[24].optimum().contract.any()
    assert (np.diff(tuning[6].optimum().contract) < -0.1).any()
    assert (market("suite", half="reporting").outcome_values != tuning[0].outcome_values).all()


@pytest.mark.parametrize(
    ("settings", "kind", "key", "facts"),
    [
        ({"production": [[0.5, 0.4], [0, 1], [0, 1]]}, "wrong_sum", "production[0]", [0.9]),
        ({"production": [[1, 0], [1], [0, 1]]}, "wrong_length", "production", []),
        ({"costs": [0, float("nan"), 0]}, "bad_value", "costs[1]", ["finite"]),
        ({"outcome_values": [0, 0.5, 1]}, "wrong_length", "outcome_values", [3]),
        ({"outcome_values": [0, -9]}, "bad_value", "outcome_values[1]", [-9]),
        ({"type_shares": [0.5, 0.5]}, "wrong_length", "type_shares", [2, 1]),
        ({"production": [[1, 0]] * 501, "costs": [0] * 501}, "too_large", "production", ["501 actions"]),
    ],
)
def test_bad_tables_are_named(settings, kind, key, facts):
    with refused(kind, key, facts):
        market("highlow", **settings)
