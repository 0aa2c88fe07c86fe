"""The sparse posterior against the exact one, and the learner that it takes over in."""

import numpy as np
import pytest
from support import market, start

from contract_bandits import Problem
from contract_bandits.experiment import checkpoint
from contract_bandits.gp.kernels import RBF, Arcsin
from contract_bandits.gp.posterior import Posterior
from contract_bandits.gp.screening import ScreeningSet
from contract_bandits.gp.sparse import GROWTH, SparsePosterior
from contract_bandits.learners.gpucb import GPUCB


def exact_posterior(kernel, points, targets, noise, regulariser=1.0):
    posterior = Posterior(kernel, regulariser, np.empty((0, points.shape[1])))
    for row, observation in enumerate(zip(points, targets, noise, strict=True)):
        posterior.observe(row, *observation)
    return posterior


@pytest.mark.parametrize("kernel", [Arcsin(), RBF()])
def test_it_is_exact_until_it_drops_a_point(kernel):
    rng = np.random.default_rng(0)
    points = rng.random((80, 4))[rng.integers(80, size=200)]
    targets, noise = rng.normal(size=200), rng.uniform(0.01, 0.1, 200)
    sparse = SparsePosterior(kernel, 0.7, rng.random((5, 4)), size=80)
    screen = ScreeningSet(np.ones(4), rng)
    for number, (point, target, variance) in enumerate(zip(points, targets, noise, strict=True)):
        sparse.observe(sparse.place_of(point), target, variance)
        if number % 20 == 0:
            screen.moments(sparse)
    exact = exact_posterior(kernel, points, targets, noise, 0.7)
    at = rng.random((30, 4))
    assert np.vstack(sparse.predict(at)) == pytest.approx(np.vstack(exact.predict(at)), abs=1e-8)
    assert sparse.upper_bound(at, 2.0)[1] == pytest.approx(exact.upper_bound(at, 2.0)[1], abs=1e-7)
    cached = np.vstack([sparse.mean, sparse.deviation(sparse.variance)])
    assert cached == pytest.approx(np.vstack(exact.predict(sparse.places)), abs=1e-8)
    assert np.vstack(screen.moments(sparse)) == pytest.approx(np.vstack(exact.predict(screen.points)), abs=1e-8)
    assert sparse.theoretical_beta(1.0, 0.05) == pytest.approx(exact.theoretical_beta(1.0, 0.05))


def test_dropping_points_changes_nothing_at_the_others_and_keeps_the_best_known():
    rng = np.random.default_rng(0)
    points, noise = rng.random((200, 6)), np.append(np.full(199, 0.05), 1e-4)
    exact = exact_posterior(Arcsin(), points, rng.normal(size=200), noise)
    sparse = SparsePosterior(Arcsin(), 1.0, np.empty((0, 6)), size=40)
    sparse.summarise(exact)
    assert len(sparse.points) == 40 and sparse.points[0].tolist() == points[-1].tolist()
    at_kept = np.vstack(sparse.predict(sparse.points))
    assert at_kept == pytest.approx(np.vstack(exact.predict(sparse.points)), abs=1e-8)


@pytest.mark.parametrize(("index", "size"), [(1, 20), (2, 40), (3, 150)], ids=["m=3", "m=5", "m=10"])
def test_after_a_run_it_is_within_its_stated_error_of_the_exact_posterior(index, size):
    """docs/performance.md states the error."""
    agents = market("suite", index=index)
    learner, rounds = start("gpucb", agents, 900, max_contracts=size, inducing_points=size)
    rounds = list(rounds)
    m = len(agents.outcome_values)
    exact = GPUCB(Problem(agents.outcome_values, np.ones(m)), np.random.default_rng(0))
    for row in rounds:
        exact.tell(row.contract, row.outcome_counts)
    assert len(exact.agents) > GROWTH * size >= len(learner.posterior.points)  # So some were dropped.
    at = np.vstack([exact.posterior.points, np.random.default_rng(0).random((500, m))])
    mean, deviation = learner.posterior.predict(at)
    exact_mean, exact_deviation = exact.posterior.predict(at)
    assert (deviation >= 0.85 * exact_deviation).all()
    assert np.quantile(np.abs(mean - exact_mean) / deviation, 0.95) <= 1


def test_it_goes_on_finding_better_contracts_where_the_cap_stops():
    agents = market("highlow")

    def shortfalls(**settings):
        for seed in range(5):
            learner, rounds = start("hgpucb", agents, 600, seed, max_contracts=3, **settings)
            list(rounds)
            yield agents.optimum().utility - agents.expected_utility(learner.recommend())

    with pytest.warns(UserWarning, match="Set inducing_points"):
        assert np.mean(list(shortfalls())) > 0.1
    assert max(shortfalls(inducing_points=20)) < 0.015


@pytest.mark.parametrize("size", [1, 8, 100])
def test_history_above_the_bounds_and_huge_batches_break_nothing(size):
    learner, _ = start("hgpucb", market("threshold"), 1, max_contracts=2, inducing_points=size, beta="theory")
    rng = np.random.default_rng(0)
    for _ in range(150):
        learner.tell([0.1 * rng.integers(2), 0.2 + 1e-9 * rng.integers(30)], [0, 10**6])
        contract = learner.ask().contract
        assert contract[0] == 0 and 0 <= contract[1] <= 1
        learner.anticipate(contract, 1)
    assert np.isfinite(learner.recommendation_interval()).all() and len(learner.posterior.points) <= GROWTH * size + 1


def test_a_checkpoint_goes_on_to_the_last_bit_across_the_dropping_of_points(tmp_path):
    agents, settings = market("suite", index=2), {"max_contracts": 30, "inducing_points": 20}
    learner, rounds = start("hgpucb", agents, 150, **settings)
    twin, _ = start("hgpucb", agents, 1, **settings)
    for number, row in enumerate(rounds, 1):
        if number == 70:
            checkpoint.save(tmp_path / "c.npz", learner, 1)
            assert checkpoint.restore(tmp_path / "c.npz", twin, 1) == 1 and twin.posterior is twin.sparse
        elif number > 70:
            assert twin.ask().contract.tolist() == row.contract.tolist()
            twin.tell(row.contract, row.outcome_counts)


def test_single_precision_in_the_search_moves_the_acquisition_by_a_tiny_share_of_its_width():
    rng = np.random.default_rng(0)
    exact = exact_posterior(Arcsin(), rng.random((300, 8)), rng.normal(size=300), rng.uniform(0.002, 0.05, 300))
    at = np.vstack([exact.points, rng.random((100, 8))])
    value, _, deviation = exact.upper_bound(at, 2.0)
    assert 0 < np.abs((exact.rough().upper_bound(at, 2.0)[0] - value) / deviation).max() < 0.005
    exact.observe(0, exact.points[0], 0.0, 1e-6)
    assert exact.rough() is exact


def test_past_the_cap_the_learner_s_posterior_is_the_exact_one_while_it_keeps_every_point():
    rng = np.random.default_rng(0)
    problem = Problem([0.1, 0.8], [1, 1])
    capped, exact = GPUCB(problem, rng, max_contracts=5, inducing_points=100), GPUCB(problem, rng)
    for contract, counts in zip(rng.random((20, 2)), rng.multinomial(5, [0.4, 0.6], 20), strict=True):
        capped.tell(contract, counts)
        exact.tell(contract, counts)
    at = rng.random((10, 2))
    assert capped.posterior is capped.sparse
    assert np.vstack(capped.utility_band(at)) == pytest.approx(np.vstack(exact.utility_band(at)), abs=1e-6)
