import numpy as np
import pytest
from scipy.optimize import minimize
from support import average_utility, market, start

TOLERANCE = 0.1  # Of βσ at the maximiser; docs/performance.md states it.


def brute_force(posterior, beta, m, rng):
    def acquisition(x):
        mean, deviation = posterior.predict(np.atleast_2d(x))
        return mean + beta * deviation

    points = np.clip(rng.uniform(-0.5, 1.2, (20_000, m)), 0, 1) * rng.random((20_000, 1)) ** rng.integers(
        2, size=(20_000, 1)
    )
    points = np.unique(points, axis=0)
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
    ],
)
def test_the_posted_contract_is_within_tolerance_of_a_brute_force_maximum(algo, index, settings):
    agents, rng = market("highlow") if index is None else market("suite", index=index), np.random.default_rng(0)
    learner, rounds = start(algo, agents, 1000, **settings)
    for number, _ in enumerate(rounds, 1):
        if number in (3, 10, 30, 100, 200, 500, 1000):
            contract = learner.ask().contract
            best, width, acquisition = brute_force(learner.posterior, learner.diagnostics()["beta"], len(contract), rng)
            assert best - acquisition(contract)[0] <= TOLERANCE * width


def test_without_reuse_every_round_posts_the_maximiser():
    learner, rounds = start("hgpucb", market("highlow"), 60, reuse=0)
    for number, _ in enumerate(rounds):
        if number % 10 == 9:
            best, width, acquisition = brute_force(learner.posterior, 2.0, 2, np.random.default_rng(0))
            assert best - acquisition(learner.ask().contract)[0] <= 1e-3 * width
    assert len(learner.agents) > 50


def test_past_max_contracts_only_known_ones_are_posted():
    with pytest.warns(UserWarning, match="max_contracts=4"):
        rounds = list(start("hgpucb", market("highlow"), 50, max_contracts=4)[1])
    assert len({row.contract.tobytes() for row in rounds}) == 4


def test_the_main_job_averages_at_least_0_435():
    assert average_utility("hgpucb", market("highlow"), 1000, range(30)) >= 0.435
