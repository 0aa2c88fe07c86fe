"""The sparse posterior against the exact one, and the learner that it takes over in."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from support import FIXTURES, market, refused, start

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


@pytest.mark.parametrize("kernel", [Arcsin(), RBF()])
@pytest.mark.parametrize("seed", range(5))
def test_one_dropping_of_points_leaves_at_least_half_of_every_variance(kernel, seed):
    """docs/performance.md derives the bound."""
    rng = np.random.default_rng(seed)
    points, at = rng.random((2, 60, 3))
    source = exact_posterior(kernel, points, rng.normal(size=60), 10 ** rng.uniform(-4, 0, 60))
    at = np.vstack([points, at])
    for size in (30, 10, 3, 1):  # First from the exact posterior, and then from a sparse one.
        sparse = SparsePosterior(kernel, 1.0, np.empty((0, 3)), size)
        sparse.summarise(source)
        assert (sparse.predict(at)[1] ** 2 >= source.predict(at)[1] ** 2 / 2).all()
        source = sparse


@pytest.mark.parametrize(
    ("index", "size"),
    [(1, 20), (2, 40), pytest.param(3, 150, marks=pytest.mark.slow)],
    ids=["m=3", "m=5", "m=10"],
)
def test_after_a_run_it_is_within_its_stated_error_of_the_exact_posterior(index, size):
    """docs/performance.md has the measured range. Over seeds the least ratio of the σ is 0.89 ± 0.08."""
    agents = market("suite", index=index)
    for seed in range(5):  # Now and then a run tries too few contracts to drop any.
        learner, rounds = start("gpucb", agents, 900, seed, max_contracts=size, inducing_points=size)
        rounds = list(rounds)
        if len({row.contract.tobytes() for row in rounds}) > GROWTH * size:
            break
    m = len(agents.outcome_values)
    exact = GPUCB(Problem(agents.outcome_values, np.ones(m)), np.random.default_rng(0))
    for row in rounds:
        exact.tell(row.contract, row.outcome_counts)
    assert len(exact.agents) > GROWTH * size >= len(learner.posterior.points)  # So some were dropped.
    at = np.vstack([exact.posterior.points, np.random.default_rng(0).random((500, m))])
    mean, deviation = learner.posterior.predict(at)
    exact_mean, exact_deviation = exact.posterior.predict(at)
    ratios = deviation / exact_deviation
    assert ratios.min() >= 0.5 and np.quantile(ratios, 0.05) >= 0.95
    assert np.quantile(np.abs(mean - exact_mean) / deviation, 0.95) <= 1.25


def test_it_goes_on_finding_better_contracts_where_the_cap_stops():
    agents = market("highlow")

    def shortfalls(**settings):
        for seed in range(3):
            learner, rounds = start("hgpucb", agents, 600, seed, max_contracts=3, **settings)
            list(rounds)
            yield agents.optimum().utility - agents.expected_utility(learner.recommend())

    with pytest.warns(UserWarning, match="Set inducing_points"):
        assert np.mean(list(shortfalls())) > 0.1
    assert max(shortfalls(inducing_points=20)) < 0.015


def precise_posterior(kernel, points, targets, noise, at):
    """μ and σ by Gaussian elimination in 50 digits, with the observations at each point merged."""
    distinct, rows = np.unique(points, axis=0, return_inverse=True)
    precisions = np.bincount(rows, 1 / noise)
    means = np.bincount(rows, targets / noise) / precisions
    n = len(distinct)
    to_decimal = np.vectorize(Decimal, otypes=[object])
    with localcontext(prec=50):
        table = to_decimal(np.column_stack([kernel(distinct, np.vstack([distinct, at])), means]))
        table[range(n), range(n)] += to_decimal(1 / precisions)
        for row in range(n):
            table[row] /= table[row, row].sqrt()
            table[row + 1 :] -= np.outer(table[row, row + 1 : n], table[row])
        whitened = table[:, n:-1]
        variance = to_decimal(kernel.diagonal(at)) - (whitened * whitened).sum(axis=0)
        return (table[:, -1] @ whitened).astype(float), np.sqrt(variance.astype(float))


@pytest.mark.parametrize("kernel", [Arcsin(), RBF()])
@pytest.mark.parametrize(("gap", "size"), [(1e-9, 20), (1e-9, 100), (1e-4, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_precise_observations_at_nearly_equal_contracts_give_the_dense_posterior(kernel, gap, size, seed):
    rng = np.random.default_rng(seed)
    near = np.column_stack([0.1 * rng.integers(2, size=400), 0.2 + gap * rng.integers(15, size=400)])
    far = rng.random((6, 2))[rng.integers(6, size=400)]
    is_huge = rng.random(400) < 0.6
    points = np.where(is_huge[:, None], near, far)
    noise = np.where(is_huge, 1e-9, 0.05)
    targets = 1 - points[:, 1] + np.sqrt(noise) * rng.normal(size=400)
    sparse = SparsePosterior(kernel, 1.0, np.empty((0, 2)), size)
    for point, target, variance in zip(points, targets, noise, strict=True):
        sparse.observe(sparse.place_of(point), target, variance)
        if sparse.is_full:
            sparse.summarise(sparse)
    mean, deviation = precise_posterior(kernel, points, targets, noise, sparse.points)
    found_mean, found_deviation = sparse.predict(sparse.points)
    assert (np.abs(found_mean - mean) <= 0.1 * deviation).all()
    assert found_deviation == pytest.approx(deviation, rel=0.05)
    assert sparse.variance == pytest.approx(deviation**2, rel=0.1, abs=1e-9)  # The cache, which adds up rounding.


@pytest.mark.parametrize("kernel", [Arcsin(weight_variance=1e12), RBF(length=1e-3)])
def test_a_kernel_that_rounds_badly_still_fits_nearly_equal_contracts(kernel):
    rng = np.random.default_rng(0)
    sparse = SparsePosterior(kernel, 1.0, np.empty((0, 2)), size=200)
    for point in 0.7 + 1e-8 * rng.random((150, 2)):
        sparse.observe(sparse.place_of(point), 0.3, 1e-4)
    mean, deviation = sparse.predict(sparse.points)
    assert mean == pytest.approx(0.3, abs=1e-3) and deviation == pytest.approx(0.01 / np.sqrt(150), rel=0.05)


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
    # One point cannot fit both of the contracts that were told.
    means, _ = learner.posterior.predict(np.array([[0, 0.2], [0.1, 0.2]]))
    assert np.sort(np.abs(means - (learner.values[1] - 0.2)))[:size].max() < 1e-3


def test_a_checkpoint_goes_on_to_the_last_bit_across_the_dropping_of_points(tmp_path):
    agents, settings = market("suite", index=2), {"max_contracts": 30, "inducing_points": 20}
    learner, rounds = start("hgpucb", agents, 10_000, **settings)
    twin, _ = start("hgpucb", agents, 1, **settings)
    sparse_rounds = (row for row in rounds if learner.posterior is learner.sparse)
    for _ in range(20):
        next(sparse_rounds)
    checkpoint.save(tmp_path / "c.npz", learner, 1)
    assert checkpoint.restore(tmp_path / "c.npz", twin, 1) == 1 and twin.posterior is twin.sparse
    for _ in range(80):
        row = next(rounds)
        assert twin.ask().contract.tolist() == row.contract.tolist()
        twin.tell(row.contract, row.outcome_counts)


def released_learner():
    """Version 0.2.0 wrote the checkpoint after 200 rounds on highlow. It holds P, and not L and G."""
    learner, rounds = start("hgpucb", market("highlow"), 100, max_contracts=3, inducing_points=8)
    assert checkpoint.restore(FIXTURES / "checkpoint-2-sparse.npz", learner, 1) == 1
    return learner, rounds


@pytest.mark.fixed_seeds
def test_a_released_checkpoint_gives_the_posterior_that_it_held_and_goes_on():
    learner, rounds = released_learner()
    for gp in (learner.sparse, learner.sparse_variance_gp):
        held = np.vstack([gp.mean, gp.deviation(gp.variance)])
        assert np.vstack(gp.predict(gp.places)) == pytest.approx(held, abs=1e-8)
    assert len(list(rounds)) == 100 and learner.sparse_rounds == 297
    assert market("highlow").expected_utility(learner.recommend()) > 0.4


def test_a_released_checkpoint_that_had_overflowed_is_refused():
    posterior = released_learner()[0].sparse
    with refused("damaged_file", naming="checkpoint.npz"):
        posterior.precision = np.full((20, 20), np.nan)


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
