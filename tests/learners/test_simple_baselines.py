"""The baselines on shares of the value, the scaled grids, and Zooming with an unpaid outcome."""

import sys

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support import average_utility, market, needing, refused, setup, start

from contract_bandits import Problem
from contract_bandits.learners.beta_thompson import BetaThompson
from contract_bandits.learners.grid import GridUCB
from contract_bandits.learners.kl_ucb import KLUCB, kl_upper_bounds
from contract_bandits.learners.linear import LinearUCB
from contract_bandits.learners.logistic import LogisticThompson
from contract_bandits.learners.outside import BoTorchNEI, OptunaSampler

ON_SHARES = ["beta_thompson", "kl_ucb", "logistic", "linear"]
SCALED = ["grid_ucb_scaled", "grid_thompson_scaled", "zooming_scaled"]
TWO_ARMS = Problem([0, 1], [0, 0.4], horizon=1)


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("mean", "radius", "bound"),
    [(0.1, 0.2, 0.378391), (0.5, 0.2, 0.787088), (0.9, 0.2, 0.994489), (0.1, 0.9, 0.734714), (0.5, 0.9, 0.956809)],
)
def test_kl_bounds_are_those_that_smpybandits_documents(mean, radius, bound):
    assert kl_upper_bounds(np.array([mean]), np.array([radius])) == pytest.approx(bound, abs=1e-4)


def test_kl_bounds_at_the_ends_have_their_closed_forms():
    assert kl_upper_bounds(np.array([0.0, 1.0]), np.array([0.3, 0.3])) == pytest.approx([1 - np.exp(-0.3), 1], abs=1e-4)


def test_kl_ucb_and_ucb1_offer_the_arm_of_highest_published_index():
    def kl_index(mean, plays, total):
        def excess(q):
            return plays * stats.entropy([mean, 1 - mean], [q, 1 - q]) - np.log(total)

        return optimize.brentq(excess, mean, 1 - 1e-15)

    def ucb1_index(mean, plays, total):
        return mean + np.sqrt(2 * np.log(total) / plays)

    draws = rng()
    for kind, index in ((KLUCB, kl_index), (LinearUCB, ucb1_index)):
        chosen = set()
        for _ in range(40):
            learner = kind(TWO_ARMS, rng(), resolution=1, exploration=1)
            counts = draws.integers(1, 30, (2, 2)) * [[3, 1], [1, 1]]
            for contract, row in zip(learner.contracts, counts, strict=True):
                learner.tell(contract, row)
            indices = [index(row[1] / row.sum(), row.sum(), counts.sum()) for row in counts]
            best = np.argmax(np.multiply(indices, [1, 0.6]))
            assert learner.ask().contract[1] == [0, 0.4][best]
            chosen.add(best)
        assert chosen == {0, 1}


def test_thompson_offers_an_arm_as_often_as_it_is_the_best_under_the_posterior():
    learner = BetaThompson(TWO_ARMS, rng(), resolution=1)
    learner.tell([0, 0], [6, 3])
    learner.tell([0, 0.4], [2, 4])
    paying_is_best, _ = integrate.quad(lambda rate: stats.beta.pdf(rate, 5, 3) * stats.beta.cdf(0.6 * rate, 4, 7), 0, 1)
    assert np.mean([learner.ask().contract[1] > 0 for _ in range(10_000)]) == pytest.approx(paying_is_best, abs=0.015)


@pytest.mark.parametrize("agents", [3, 100, 1_000_000])
def test_the_logistic_fit_is_the_posterior_mode_and_its_curvature(agents):
    learner = LogisticThompson(Problem([0, 1], [0, 0.5]), rng())
    payments = learner.contracts[[0, 5, -1], 1]
    accepted = np.round(agents * np.array([0.0, 0.4, 0.9]))
    for payment, count in zip(payments, accepted, strict=True):
        learner.tell([0, payment], np.array([agents - count, count]))

    def loss(coefficients):
        rates = special.expit(coefficients[0] + coefficients[1] * np.sqrt(payments / 0.5))
        return -stats.binom.logpmf(accepted, agents, rates).sum() - stats.norm.logpdf(coefficients, 0, 5).sum()

    mode = optimize.minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7}).x
    steps = 1e-3 * np.eye(2)
    hessian = [
        [(loss(mode + a + b) - loss(mode + a - b) - loss(mode - a + b) + loss(mode - a - b)) / 4e-6 for a in steps]
        for b in steps
    ]
    assert learner.mode == pytest.approx(mode, abs=1e-3)
    assert learner.covariance == pytest.approx(np.linalg.inv(hessian), rel=0.03)


@pytest.mark.parametrize("kind", [BetaThompson, KLUCB, LogisticThompson, LinearUCB, GridUCB])
def test_a_grid_ends_at_the_cap_and_doubles_with_eight_times_the_horizon(kind):
    for cap in (0.02, 0.7):
        short, long = (kind(Problem([0, 1], [0, cap], horizon), rng(), resolution=1) for horizon in (1000, 8000))
        assert (len(short.contracts), len(long.contracts)) == (11, 21)
        assert long.contracts[[0, -1]] == pytest.approx(np.array([[0, 0], [0, cap]]))


@pytest.mark.parametrize("algo", [*ON_SHARES, *SCALED, "zooming"])
def test_each_learns_what_to_pay_where_declining_is_unpaid(algo):
    agents = market("threshold")  # Paying nothing earns 0.05, and the best payment 0.50.
    assert average_utility(algo, agents, 1000, range(3)) > (0.33 if algo.startswith("zooming") else 0.42)


@pytest.mark.parametrize("algo", ON_SHARES)
def test_nothing_is_paid_where_nothing_can_be_gained(algo):
    for values, bounds in (([0.5, 0.5], [1, 1]), ([0, 1], [0, 0]), ([0, 1], [1, 0])):
        learner = setup(algo).learner_for(Problem(values, bounds), rng())
        for _ in range(30):
            learner.tell(learner.ask().contract, np.array([1, 1]))
        assert not learner.recommend().any()


@pytest.mark.slow
def test_linear_pays_one_share_of_every_value_and_finds_the_best():
    agents = market("instance", name="three-outcomes")
    earned = []
    for seed in range(15):
        learner, rounds = start("linear", agents, 3000, seed)
        contracts = np.array([row.contract for row in rounds])
        assert np.allclose(contracts, contracts[:, 2:] * agents.outcome_values)
        earned.append(agents.scale * agents.expected_utility(learner.recommend()))
    assert np.median(earned) > 2.85  # The best share earns 3. One seed in five settles on a share just above it.


def test_zooming_on_an_unpaid_outcome_pays_it_nothing_and_stays_monotone_in_the_others():
    posted = np.array([row.contract for row in start("zooming", market("people", index=2), 300)[1]])
    assert not posted[:, 0].any() and (posted[:, 2] >= posted[:, 1]).all() and posted[:, 1].any()


@pytest.mark.parametrize("algo", ["grid_ucb", "grid_thompson", "zooming"])
def test_results_from_before_the_scaled_grid_are_found_again(algo):
    today, earlier = setup(algo), setup(algo)
    del earlier.algo["resolution"]
    assert today.settings_id == earlier.settings_id != setup(algo, resolution=1).settings_id


@pytest.mark.parametrize("algo", [pytest.param(name, marks=needing(name)) for name in ("botorch", "optuna")])
def test_an_outside_optimiser_learns_and_takes_its_seed_from_rng(algo):
    agents = market("threshold")
    first_offers, utilities = [], []
    for seed in range(3):
        learner, rounds = start(algo, agents, 1000, seed, "agents")
        first, *_ = rounds
        first_offers.append(first.contract[1])
        utilities.append(agents.expected_utility(learner.recommend()))
    assert np.median(utilities) > 0.4 and len(set(first_offers)) == 3


@needing("botorch")
def test_botorch_leaves_torch_s_generator_alone():
    learner, rounds = start("botorch", market("threshold"), 6)
    import torch

    before = torch.get_rng_state()
    list(rounds)
    learner.recommend()
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(("kind", "library"), [(BoTorchNEI, "botorch"), (OptunaSampler, "optuna")])
def test_a_missing_library_is_named_with_its_extra(kind, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with refused("missing_library", naming=[library, "peers"]):
        kind(TWO_ARMS, rng())
