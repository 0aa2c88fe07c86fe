"""Discover-and-Cover, Agnostic Zooming and the grid learners."""

import itertools

import numpy as np
import pytest
from support import average_utility, market, refused, start

from contract_bandits import Problem
from contract_bandits.learners.discover_cover import DiscoverAndCover
from contract_bandits.learners.grid import GridUCB, grid_contracts
from contract_bandits.learners.zooming import AgnosticZooming, Anchor, Cell
from contract_bandits.markets.finite import FiniteMarket


def separated_market(m, seed):
    """Two to four actions with no noise, whose distributions differ by at least 0.2."""
    rng = np.random.default_rng([m, seed])
    n = rng.integers(2, 5)
    values = np.linspace(0.1, 0.9, m)
    while True:
        production = rng.dirichlet(np.full(m, 0.7), n)
        if (np.abs(production[:, None] - production).max(axis=2) + np.eye(n)).min() > 0.2:
            break
    production = production[np.argsort(production @ values)]
    costs = np.sort((production - production[0]) @ values * rng.uniform(0.05, 0.7, n))
    return FiniteMarket(production=production, costs=costs, outcome_values=values)


def explore(agents, seed):
    rng = np.random.default_rng(seed)
    learner = DiscoverAndCover(Problem(agents.outcome_values, agents.max_payments, 200_000, "agents"), rng)
    while not learner.committed:
        contract = learner.ask().contract
        learner.tell(contract, agents.sample(contract, learner.query_agents, rng))
    return learner


@pytest.mark.parametrize("m", [2, 3])
def test_discover_and_cover_commits_within_0_05_of_the_optimum(m):
    for seed in range(15):
        agents = separated_market(m, seed)
        assert agents.expected_utility(explore(agents, seed).ask().contract) >= agents.optimum().utility - 0.05


@pytest.mark.parametrize(("m", "seed"), list(itertools.product([2, 3], range(3))))
def test_discovered_regions_match_the_true_best_response_regions(m, seed):
    agents = separated_market(m, seed)
    points = np.random.default_rng(0).random((3000, m))
    learner = explore(agents, seed)
    surplus = points @ agents.production[0].T - agents.costs[0]
    clear = np.ptp(np.sort(surplus)[:, -2:], axis=1) > 0.02
    representatives = learner.oracle.representatives()
    found = set()
    for region in learner.regions:
        action = np.abs(agents.production[0] - representatives[region.label]).max(axis=1).argmin()
        normals, gaps = region.halfspaces(representatives)
        assert ((points @ normals.T >= gaps).all(axis=1) == (surplus.argmax(axis=1) == action))[clear].all()
        found.add(action)
    assert found >= set(surplus[clear].argmax(axis=1))


def test_with_noisy_costs_it_explores_within_its_bound_and_then_posts_one_contract():
    rounds = list(start("discover_cover", market("highlow"), 5000)[1])
    phases = [row.diagnostics["phase"] for row in rounds]
    switch = phases.index("commit")
    assert 0 < switch <= 1250 and set(phases[switch:]) == {"commit"}
    assert len({row.contract.tobytes() for row in rounds[switch:]}) == 1


def test_theoretical_discover_and_cover_says_how_many_agents_it_needs():
    # The horizon makes ρ = 0.1, for which the analysis needs about 3·10¹³ agents a query.
    with refused("bad_value", "algo.constants", "2.98e+13 agents"):
        start("discover_cover", market("highlow"), 100_000, constants="theory")


def test_zooming_averages_0_30_on_highlow():
    assert average_utility("zooming", market("highlow"), 1000, range(10)) >= 0.30


@pytest.mark.slow
def test_zooming_beats_grid_ucb_on_a_fine_mesh():
    zooming, grid = (
        average_utility(algo, market("crowd"), 5000, range(5), mesh=0.02) for algo in ("zooming", "grid_ucb")
    )
    assert zooming > grid


def test_virtual_width_crosses_values_and_payments():
    low = Anchor(np.zeros(2), plays=2, value=0.6, payment=0.2)
    high = Anchor(np.ones(2), plays=4, value=3.2, payment=2.0)
    assert Cell(np.zeros(2), 1.0, [low, high]).virtual_width() == pytest.approx((0.8 - 0.1) - (0.3 - 0.5))


def test_zooming_s_cells_cover_every_candidate_and_know_how_many_they_hold():
    agents = market("suite", index=1)
    learner, rounds = start("zooming", agents, 3000, mesh=0.15)
    list(rounds)
    increments = np.diff(grid_contracts(learner.problem, 0.15, monotone=True), prepend=0)
    cells = [cell for _, _, cell in learner.heap]
    holds = np.array(
        [
            ((increments >= cell.corner - 1e-9) & (increments <= cell.corner + cell.side + 1e-9)).all(axis=1)
            for cell in cells
        ]
    )
    assert len(holds) > 8 and holds.any(axis=0).all()
    assert np.minimum(holds.sum(axis=1), 2).tolist() == [len(cell.anchors) for cell in cells]


@pytest.mark.parametrize("monotone", [True, False])
def test_the_grid_equals_plain_enumeration(monotone):
    every = itertools.product([0, 0.25, 0.5, 0.75, 1], [0, 0.25, 0.5], [0, 0.25, 0.5, 0.75, 1])
    expected = [x for x in every if not monotone or x[1] <= x[2] <= x[0]]
    assert sorted(map(tuple, grid_contracts(Problem([0.9, 0.1, 0.5], [1, 0.5, 1]), 0.25, monotone))) == expected


@pytest.mark.parametrize(
    ("kind", "m", "settings", "size"),
    [
        (GridUCB, 5, {"mesh": 0.01}, "96,560,646 contracts"),
        (AgnosticZooming, 30, {}, "1,073,741,824 cells"),
        (DiscoverAndCover, 20, {}, "1,048,576 vertices"),
    ],
)
def test_sizes_that_would_exhaust_memory_are_refused(kind, m, settings, size):
    with refused("too_large", naming=size):
        kind(Problem(np.linspace(0, 1, m), np.ones(m)), np.random.default_rng(0), **settings)
