"""The fast HGP-UCB against the plain one, and the plain one's search and limits."""

import inspect

import numpy as np
import pytest
from support import average_utility, config, market, refused, setup, start

from contract_bandits import Problem
from contract_bandits.learners.gpucb import HeteroscedasticGPUCB
from contract_bandits.learners.hgpucb_plain import PlainHeteroscedasticGPUCB, argmax


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("index", "settings"),
    [(0, {}), (1, {"beta": 1.0, "repeats": 40}), (2, {"beta": "theory", "regulariser": 0.4, "repeats": 3})],
    ids=["m=2", "m=3", "m=5"],
)
def test_on_the_same_history_the_fast_learner_has_the_plain_one_s_posterior(index, settings, seed):
    agents = market("suite", index=index)
    fast, rounds = start("hgpucb", agents, 90, seed, noise_tolerance=0, **settings)
    plain, _ = start("hgpucb_plain", agents, 90, seed, **settings)
    assert plain.ask().contract.tolist() == fast.ask().contract.tolist()
    anywhere = np.random.default_rng(seed).random((50, len(agents.outcome_values)))
    for number, row in enumerate(rounds, 1):
        plain.tell(row.contract, row.outcome_counts)
        if number in (1, 2, 30, 90):
            offer = fast.ask()
            assert offer.agents == plain.ask().agents
            beta = plain.diagnostics()["beta"]
            assert fast.diagnostics()["beta"] == pytest.approx(beta, abs=1e-9)
            at = np.vstack([offer.contract, plain.contracts, anywhere])
            dense = plain.posterior
            assert np.vstack(fast.posterior.predict(at)) == pytest.approx(np.vstack(dense.predict(at)), abs=1e-9)
            assert fast.posterior.upper_bound(at, beta)[0] == pytest.approx(dense.ucb(at, beta), abs=1e-9)
            assert fast.recommend() == pytest.approx(plain.recommend())


def test_the_two_have_the_same_settings_and_defaults():
    plain = dict(inspect.signature(PlainHeteroscedasticGPUCB).parameters)
    del plain["max_rounds"]
    assert plain.items() <= inspect.signature(HeteroscedasticGPUCB).parameters.items()
    plain_config, fast_config = (config(f"algo={name}").algo for name in ("hgpucb_plain", "hgpucb"))
    assert {key for key in plain_config if plain_config[key] != fast_config.get(key)} == {"_target_", "max_rounds"}


def test_the_search_finds_a_peak_on_a_face_of_the_box():
    peak, bounds = np.array([0.31, -0.2, 0.5]), np.array([1, 0.5, 0])
    found = argmax(lambda at: -((at - peak) ** 2).sum(axis=1), bounds, np.random.default_rng(0))
    assert found == pytest.approx([0.31, 0, 0], abs=0.005)


def test_it_learns_as_the_fast_one_does():
    plain, fast = (average_utility(algo, market("highlow"), 80, range(4)) for algo in ("hgpucb_plain", "hgpucb"))
    assert plain == pytest.approx(fast, abs=0.04)  # Paying nothing earns 0.2 less.


@pytest.mark.parametrize(("horizon", "unit"), [(2000, "rounds"), (10_000, "agents")])
def test_too_long_an_episode_is_refused_before_it_starts(horizon, unit):
    setup("hgpucb_plain", horizon, unit).check(market("highlow"))
    with refused("too_large", "algo.max_rounds", "2,001"):
        setup("hgpucb_plain", horizon + 1, unit).check(market("highlow"))


def test_the_limit_holds_past_the_horizon_too():
    learner = PlainHeteroscedasticGPUCB(Problem([0, 1], [1, 1], horizon=1), np.random.default_rng(0), max_rounds=1)
    learner.tell([0, 0], [0, 0])  # No agents make no round.
    learner.tell([0, 0], [1, 4])
    with refused("too_large", "max_rounds"):
        learner.tell([0, 0], [1, 4])


def test_noise_too_small_to_factorise_is_refused():
    learner = PlainHeteroscedasticGPUCB(Problem([0, 1], [1, 1]), np.random.default_rng(0), regulariser=1e-30)
    for _ in range(20):
        learner.tell([0, 0.2], [0, 5])
    with refused("too_little_noise", naming="regulariser"):
        learner.ask()
