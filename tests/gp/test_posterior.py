"""Algorithm 1 against the paper's formulas, written out with one row per round and no merging."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import erf
from scipy.stats import norm
from support import market, start

from contract_bandits import Problem
from contract_bandits.gp.kernels import RBF, Arcsin
from contract_bandits.gp.posterior import FEW_POINTS, Posterior
from contract_bandits.gp.screening import ScreeningSet
from contract_bandits.learners.gpucb import GPUCB, HeteroscedasticGPUCB
from contract_bandits.learners.hgpucb_plain import PlainHeteroscedasticGPUCB


def arcsin(x, y):
    norms = np.sqrt(np.outer(2 + 10 * (x * x).sum(1), 2 + 10 * (y * y).sum(1)))
    return 2 / np.pi * np.arcsin((10 * x @ y.T + 1) / norms)


def gaussian(x, y):
    return 0.05 * np.exp(-((x[:, None] - y) ** 2).sum(2) / (2 * 0.3**2))


class Dense(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    beta: float


def dense(kernel, points, targets, noise, at, lam, norm_bound=1.0):
    """μ and σ² at the contracts `at`, and the theoretical β, by dense linear algebra."""
    matrix = kernel(points, points) + lam * np.diag(noise)
    cross = kernel(points, at)
    log_ratio = 0.5 * (np.linalg.slogdet(matrix)[1] - np.log(lam * noise).sum())
    return Dense(
        mean=cross.T @ np.linalg.solve(matrix, targets),
        variance=(np.diag(kernel(at, at)) - (cross * np.linalg.solve(matrix, cross)).sum(0)) / lam,
        beta=np.sqrt(2 * (log_ratio - np.log(0.05))) + np.sqrt(lam) * norm_bound,
    )


def algorithm_1(values, contracts, counts, at, lam, beta):
    """The utility's posterior, with the noise that the variance's GP gives each round."""
    rewards = [np.repeat(values - contract, count) for contract, count in zip(contracts, counts, strict=True)]
    sizes = counts.sum(1)
    repeated = sizes > 1
    sample_variances = [row.var(ddof=1) for row in rewards if len(row) > 1]
    their_noise = 2 * 0.25**2 / (sizes[repeated] - 1)
    variance_gp = dense(gaussian, contracts[repeated], sample_variances, their_noise, contracts, lam, norm_bound=0.5)
    upper = variance_gp.mean + (variance_gp.beta if beta == "theory" else beta) * np.sqrt(variance_gp.variance)
    return dense(arcsin, contracts, [row.mean() for row in rewards], np.clip(upper, 1e-4, 0.25) / sizes, at, lam)


@pytest.mark.parametrize("beta", [2.0, "theory"])
@pytest.mark.parametrize(("lam", "m"), [(1.0, 2), (0.3, 2), (2.5, 5)])
@pytest.mark.parametrize("kind", [HeteroscedasticGPUCB, PlainHeteroscedasticGPUCB])
def test_mean_variance_and_beta_equal_the_dense_formulas(kind, lam, m, beta):
    rng = np.random.default_rng(m)
    values = rng.random(m)
    at = rng.random((30, m))
    contracts = rng.random((25, m))[rng.integers(25, size=250)]
    counts = rng.multinomial([5] * 248 + [3, 1], rng.dirichlet(np.ones(m)))
    contracts[-1] = 0.5  # A lone agent at a new contract gives no variance.
    counts[1:3] = np.eye(m)[0]  # Nor do these, whose contracts come again later.
    learner = kind(Problem(values, np.ones(m)), rng, regulariser=lam, beta=beta)
    for rounds, (contract, count) in enumerate(zip(contracts, counts, strict=True), 1):
        learner.tell(contract, count)
        if rounds in (1, 2, 40, 250):
            mean, variance, theory = algorithm_1(values, contracts[:rounds], counts[:rounds], at, lam, beta)
            assert learner.posterior.predict(at)[0] == pytest.approx(mean, abs=1e-8)
            assert learner.posterior.predict(at)[1] ** 2 == pytest.approx(variance, abs=1e-8)
            learner.ask()
            assert learner.diagnostics()["beta"] == pytest.approx(theory if beta == "theory" else beta, abs=1e-8)


def test_the_homoscedastic_ablation_equals_the_dense_formulas():
    agents = market("highlow")
    learner, rounds = start("gpucb", agents, 300, regulariser=0.5, noise_variance=0.2, beta="theory")
    rounds = list(rounds)
    contracts = np.array([row.contract for row in rounds])
    rewards = [row.outcome_counts @ (agents.outcome_values - row.contract) / 5 for row in rounds]
    posterior = learner.posterior
    mean, variance, beta = dense(arcsin, contracts, rewards, np.full(300, 0.2 / 5), posterior.places, lam=0.5)
    assert posterior.mean == pytest.approx(mean, abs=1e-8)
    assert posterior.deviation(posterior.variance) ** 2 == pytest.approx(variance, abs=1e-8)
    assert posterior.theoretical_beta(1.0, 0.05) == pytest.approx(beta, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_changes_leaves_the_places_and_the_screening_set_as_the_dense_formulas_have_them(seed):
    """Past the sizes at which arrays get spare capacity, with every kind of update and readings at odd times."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(2, 7))
    lam = rng.uniform(0.3, 2)
    posterior = Posterior(Arcsin(), lam, rng.random((7, m)))
    screen = ScreeningSet(np.ones(m), rng)
    points = np.empty((0, m))
    targets = np.empty(0)
    noise = np.empty(0)
    for step in range(400):
        row = int(rng.integers(max(len(points), 1)))
        target = rng.normal()
        kind = rng.random() if step else 0
        if kind < 0.45:
            points = np.vstack([points, rng.random(m)])
            targets = np.append(targets, target)
            noise = np.append(noise, rng.choice([0.001, 0.05, 1e30], p=[0.2, 0.7, 0.1]))
            posterior.observe(len(points) - 1, points[-1], target, noise[-1])
        elif kind < 0.75:
            targets[row] = target
            noise[row] = rng.choice([noise[row], rng.uniform(0.001, 0.1)])
            posterior.observe(row, points[row], target, noise[row])
        elif kind < 0.85:
            targets[row] = target
            others = rng.integers(len(points), size=rng.choice([0, 3, 3, 3, 50]))
            noise[others] *= rng.uniform(0.5, 2, len(others))
            posterior.revise_all(row, target, noise, 0.0)
        elif kind < 0.9:
            posterior.move_probes(rng.permutation(7)[:3], rng.random((3, m)))
        else:
            at = np.vstack([posterior.places, screen.points[::9]])
            mean, variance, beta = dense(arcsin, points, targets, noise, at, lam)
            screened = screen.moments(posterior)
            assert np.append(posterior.mean, screened[0][::9]) == pytest.approx(mean, abs=1e-8)
            deviation = np.append(posterior.deviation(posterior.variance), screened[1][::9])
            assert deviation**2 == pytest.approx(variance, abs=1e-8)
            assert posterior.theoretical_beta(1.0, 0.05) == pytest.approx(beta, abs=1e-8)
    assert len(points) > 2 * FEW_POINTS


def test_the_noise_tolerance_keeps_the_posterior_within_its_stated_error():
    agents = market("suite", index=2)
    learner, rounds = start("hgpucb", agents, 300, beta=3.0)  # So that it tries many contracts.
    rounds = list(rounds)
    contracts = np.array([row.contract for row in rounds])
    counts = np.array([row.outcome_counts for row in rounds])
    assert len(learner.agents) > 80
    exact_mean, exact_variance, _ = algorithm_1(agents.outcome_values, contracts, counts, contracts, lam=1.0, beta=3.0)
    mean, deviation = learner.posterior.predict(contracts)
    assert 0 < np.abs(deviation / np.sqrt(exact_variance) - 1).max() <= 0.0051
    assert (np.abs(mean - exact_mean) <= 0.05 * deviation).all()


def test_the_arcsin_kernel_is_that_of_an_erf_network_with_half_the_variances():
    rng = np.random.default_rng(0)
    x = rng.random((4, 2))
    hidden = erf(x @ rng.normal(0, 5**0.5, (2, 400_000)) + rng.normal(0, 0.5**0.5, 400_000))
    assert Arcsin()(x, x) == pytest.approx(hidden @ hidden.T / 400_000, abs=0.005)


@pytest.mark.parametrize("kernel", [Arcsin(), Arcsin(weight_variance=3, bias_variance=0.2, variance=2), RBF()])
def test_the_acquisition_s_gradient_matches_finite_differences(kernel):
    rng = np.random.default_rng(1)
    posterior = Posterior(kernel, 0.7, np.empty((0, 3)))
    x = rng.random((5, 3))
    for row, point in enumerate(rng.random((12, 3))):
        posterior.observe(row, point, rng.random(), rng.uniform(0.01, 0.1))

    def acquisition(contracts):
        mean, deviation = posterior.predict(contracts)
        return mean + 2.0 * deviation

    differences = [(acquisition(x + step) - acquisition(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert posterior.upper_bound(x, 2.0)[1] == pytest.approx(np.transpose(differences), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [(HeteroscedasticGPUCB, {"min_variance": 1e-30, "beta": 0}), (GPUCB, {"noise_variance": 1e-30})],
)
def test_equal_rewards_no_noise_and_heavy_repeats_break_nothing(kind, settings):
    rng = np.random.default_rng(0)
    learner = kind(Problem([0.5, 0.5], [1, 1]), rng, **settings)
    for _ in range(300):
        learner.tell(np.full(2, 0.2 + 1e-11 * rng.integers(30)), np.array([10**6, 0]))
        assert np.isfinite(learner.ask().contract).all()
    assert learner.posterior.predict(np.full((1, 2), 0.2))[0] == pytest.approx(0.3, abs=1e-4)


@pytest.fixture
def told():
    """A learner that has tried 12 contracts, and the dense posterior at those."""
    values = np.array([0.1, 0.8])
    contracts = np.array([[low, high] for low in (0.3, 0.6, 0.9) for high in (0.1, 0.4, 0.7, 1)])
    counts = np.array([[80, 120], [1, 1], [2, 3]] * 4)
    contracts[0], counts[0] = [0, 0.02], [1, 1]  # It looks the best, on two agents.
    contracts[3] = [0.15, 0.2]
    learner = HeteroscedasticGPUCB(Problem(values, [1, 1]), np.random.default_rng(0))
    for contract, count in zip(contracts, counts, strict=True):
        learner.tell(contract, count)
    mean, variance, _ = algorithm_1(values, contracts, counts, contracts, lam=1.0, beta=2.0)
    return learner, contracts, mean, np.sqrt(variance)


def test_the_band_is_the_central_95_per_cent_of_the_dense_posterior(told):
    learner, contracts, mean, deviation = told
    expected = np.array([mean, *norm.interval(0.95, mean, deviation)])
    assert np.array(learner.utility_band(contracts)) == pytest.approx(expected, abs=1e-4)


def test_the_recommendation_has_the_best_lower_bound_and_its_own_interval(told):
    learner, contracts, mean, deviation = told
    best = (mean - deviation).argmax()
    assert best != mean.argmax() and learner.recommend() == pytest.approx(contracts[best])
    assert learner.recommendation_interval() == pytest.approx(
        norm.interval(0.95, mean[best], deviation[best]), abs=1e-4
    )


def test_pending_agents_narrow_the_posterior_and_leave_its_mean():
    learner = GPUCB(Problem([0, 1], [0, 1]), np.random.default_rng(0), noise_variance=0.1)
    learner.tell(np.array([0, 0.2]), [1, 4])
    contract = np.array([[0, 0.6]])
    mean, deviation = learner.posterior.predict(contract)
    learner.anticipate(contract[0], agents=4)
    expected = [mean, (deviation**-2 + 4 / 0.1) ** -0.5]
    assert np.array(learner.posterior.predict(contract)) == pytest.approx(np.array(expected))


def test_the_log_has_the_posterior_at_the_offered_contract():
    learner, rounds = start("hgpucb", market("highlow"), 10, regulariser=0.3)
    list(rounds)
    mean, deviation = learner.posterior.predict(learner.ask().contract[None])
    logged = learner.diagnostics()
    assert (logged["posterior_mean"], logged["posterior_sd"]) == pytest.approx((mean[0], deviation[0]))
