"""The acquisition search, against brute force and at the edges of its settings."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support import average_utility, market, start

from contract_bandits import Problem
from contract_bandits.experiment import checkpoint
from contract_bandits.learners.gpucb import HeteroscedasticGPUCB

TOLERANCE = 0.1  # Of βσ at the maximiser; docs/performance.md states it.


def brute_force(posterior, beta, m, rng):
    """Return the maximum of μ + βσ, βσ at the maximiser, and μ + βσ as a function."""

    def acquisition(x):
        mean, deviation = posterior.predict(np.atleast_2d(x))
        return mean + beta * deviation

    points = np.clip(rng.uniform(-0.5, 1.2, (20_000, m)), 0, 1)
    points *= rng.random((20_000, 1)) ** rng.integers(2, size=(20_000, 1))  # Half are drawn in towards the origin.
    # Any corner, and the middle of any edge or face, can be a peak.
    lattice_size = 20_000 if m > 5 else 0
    lattice = rng.choice([0, 0.5, 1], (lattice_size, m), p=[0.6, 0.2, 0.2])
    points = np.unique(np.vstack([points, lattice]), axis=0)
    peaks = [
        minimize(lambda x: -acquisition(x)[0], x, bounds=[(0, 1)] * m)
        for x in points[np.argsort(-acquisition(points))[:40:8]]
    ]
    best = min(peaks, key=lambda peak: peak.fun)
    return -best.fun, beta * posterior.predict(best.x[None])[1][0], acquisition


@pytest.mark.parametrize(
    ("algo", "index", "settings"),
    [
        ("hgpucb", None, {}),
        ("hgpucb", None, {"beta": "theory"}),
        ("hgpucb_rbf", None, {}),
        ("hgpucb", 5, {}),
        ("hgpucb", 6, {}),
        pytest.param("hgpucb", 2, {"beta": "theory"}, marks=pytest.mark.slow),
        pytest.param("hgpucb", 3, {}, marks=pytest.mark.slow),  # Ten outcomes.
    ],
)
def test_the_posted_contract_is_within_tolerance_of_a_brute_force_maximum(algo, index, settings):
    agents = market("highlow") if index is None else market("suite", index=index)
    rng = np.random.default_rng(0)
    learner, rounds = start(algo, agents, 500 if index in (2, 3) else 1000, **settings)
    for number, _ in enumerate(rounds, 1):
        if number in (3, 10, 30, 100, 200, 301, 402, 500, 1000):
            contract = learner.ask().contract
            best, width, acquisition = brute_force(learner.posterior, learner.diagnostics()["beta"], len(contract), rng)
            assert best - acquisition(contract)[0] <= TOLERANCE * width


def test_without_reuse_every_round_posts_the_maximiser():
    learner, rounds = start("hgpucb", market("highlow"), 60, reuse=0)
    for number, _ in enumerate(rounds):
        if number % 10 == 9:
            best, width, acquisition = brute_force(learner.posterior, 2.0, 2, np.random.default_rng(0))
            assert best - acquisition(learner.ask().contract)[0] <= 1e-3 * width
    assert len(learner.agents) > 40  # Over 40 seeds there are 48 to 56 distinct contracts, and with reuse 7 to 11.


def test_past_max_contracts_only_known_ones_are_posted():
    with pytest.warns(UserWarning, match="max_contracts=4"):
        rounds = list(start("hgpucb", market("highlow"), 50, max_contracts=4)[1])
    assert len({row.contract.tobytes() for row in rounds}) == 4


@pytest.mark.parametrize("most", [1, 3, 2000])
@pytest.mark.filterwarnings("ignore:max_contracts")
def test_history_that_paid_more_than_the_bounds_is_learnt_from_but_never_posted(most):
    problem = Problem([0, 1], [0, 0.2])
    learner = HeteroscedasticGPUCB(problem, np.random.default_rng(0), max_contracts=most)
    learner.tell(np.array([0, 0.3]), np.array([0, 500]))
    for _ in range(30):
        contract, agents = learner.ask()
        assert (contract <= problem.max_payments).all()
        learner.tell(contract, np.array([agents, 0]))
    assert learner.posterior.predict(np.array([[0, 0.3]]))[0] == pytest.approx(0.7, abs=0.02)
    assert (learner.recommend() <= problem.max_payments).all()


@pytest.mark.filterwarnings("ignore:max_contracts")
def test_a_contract_a_rounding_error_above_its_bound_is_posted_at_the_bound():
    learner = HeteroscedasticGPUCB(Problem([0, 1], [0.3, 0.3]), np.random.default_rng(0), max_contracts=2)
    learner.tell([0.3, 0], [50, 0])
    learner.tell([0, 0.1 * 3], [0, 50])
    assert learner.ask().contract.tolist() == [0, 0.3]


@pytest.mark.parametrize("beta", [0, 1e20, 1e100])
def test_any_beta_gives_contracts_in_the_box(beta):
    contracts = np.array([row.contract for row in start("hgpucb", market("suite", index=1), 60, beta=beta)[1]])
    assert ((contracts >= 0) & (contracts <= 1)).all()


def test_a_checkpoint_with_many_contracts_goes_on_to_the_last_bit(tmp_path):
    agents = market("suite", index=2)
    learner, rounds = start("hgpucb", agents, 260, beta="theory")
    twin, _ = start("hgpucb", agents, 1, beta="theory")
    for number, row in enumerate(rounds, 1):
        if number == 170:
            checkpoint.save(tmp_path / "c.npz", learner, 1)
            assert checkpoint.restore(tmp_path / "c.npz", twin, 1) == 1 and len(twin.agents) > 128
        elif number > 170:
            assert twin.ask().contract.tolist() == row.contract.tolist() and twin.diagnostics() == learner.diagnostics()
            twin.tell(row.contract, row.outcome_counts)


@pytest.mark.slow
def test_the_main_job_averages_at_least_0_435():
    assert average_utility("hgpucb", market("highlow"), 1000, range(30)) >= 0.435
