"""The bands and the index of `outcome_bayes`, on posteriors whose answers are known in closed form."""

import numpy as np
import pytest
from scipy.stats import beta

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import gittins
from contract_bandits.learners.outcome_bayes.advice import Advice
from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.learners.outcome_bayes.search import ContractSearch

VALUES = np.array([0.0, 1])
TAKE_UP = beta(60, 40)
GRID = np.linspace(0.3, 0.9, 4001)
WEIGHTS = (TAKE_UP.pdf(GRID) / TAKE_UP.pdf(GRID).sum()).astype(np.float32)
# Payments with their distance, in stakes, from the twenty outcomes at 0.2. The last is past the largest that counts.
DISTANCES = [(0.2, 0), (0.25, 0.1), (0.6, 0.25)]


def probabilities(contracts):
    return np.repeat(np.column_stack([1 - GRID, GRID])[..., None], len(contracts), axis=2).astype(np.float32)


@pytest.fixture
def advice():
    tried = Sites(np.array([[0, 0.2], [0, 0.25]]), np.array([[8.0, 12], [1, 2]]))
    samples = PosteriorSamples(probabilities, WEIGHTS)
    return Advice(samples, ContractSearch(VALUES, VALUES, None), tried=tried, exact=True, stake=0.5, seed=[0])


@pytest.mark.parametrize(("pay", "distance"), DISTANCES)
def test_the_band_for_take_up_is_the_posterior_s_and_widens_away_from_the_data(advice, pay, distance):
    centre, low, high = np.arcsin(np.sqrt([TAKE_UP.mean(), *TAKE_UP.interval(0.95)]))
    expected = [
        centre,
        centre - np.hypot(centre - low, 1.4 * distance),
        centre + np.hypot(high - centre, 1.4 * distance),
    ]
    assert advice.outcome_band(np.array([[0, pay]]), 1)[:, 0] == pytest.approx(np.sin(expected) ** 2, abs=5e-4)


@pytest.mark.parametrize(("pay", "distance"), DISTANCES)
def test_the_band_for_utility_adds_the_same_allowance_and_stays_within_what_is_possible(advice, pay, distance):
    half_width = np.hypot(2.6 * TAKE_UP.std(), 2 * np.sqrt(0.6 * 0.4) * 1.4 * distance)
    expected = (1 - pay) * np.clip([0.6, 0.6 - half_width, 0.6 + half_width], 0, 1)
    assert np.ravel(advice.utility_band(np.array([[0, pay]]), VALUES)) == pytest.approx(expected, abs=1e-4)


def test_the_index_is_the_mean_utility_plus_a_bonus_at_one_agent_s_noise():
    future = gittins.Future(agents=300, signal_power=1.2)
    found = gittins.indices(probabilities([0]), WEIGHTS, np.array([[0, 0.5]]), future)
    bonus = gittins.exploration_bonus(0.5 * (GRID[:, None] - 0.6), WEIGHTS, 0.5**2 * 0.6 * 0.4, future)
    assert found.means == pytest.approx([0.3]) and found.values == pytest.approx(0.3 + bonus, rel=1e-4) and bonus > 0


def test_an_outcome_s_information_is_the_posterior_s_variance_over_the_outcome_s():
    assert gittins.information_per_agent(probabilities([0]), WEIGHTS) == pytest.approx([1 / 101], rel=1e-4)


@pytest.mark.parametrize(("remaining", "agents"), [(10_000, 150), (100, 17.5), (0, 150)])
def test_fewer_agents_can_gain_from_a_discovery_near_the_horizon(remaining, agents):
    optimism = gittins.Optimism(future_share=0.5, head_start=400, signal_power=1)
    future = gittins.future_of(Problem([0, 0.5, 1], [1, 1, 1]), optimism, told=200, remaining=remaining)
    assert future.agents == pytest.approx(agents)
