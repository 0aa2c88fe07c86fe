"""Discover-and-Cover, which explores one fixed agent's best responses and then commits to a contract.

Bacchiocchi, Castiglioni, Marchesi and Gatti, "Learning Optimal Contracts: How to Exploit Small Action Spaces", 2024.
This is a reconstruction, which has not been verified against that paper.

A meta-action is a group of outcome distributions that look alike. `ActionOracle` tells from sampled
outcomes which one a contract induces. `cover` finds the polytope of contracts that induce each, by
cutting planes from bisection. `DiscoverAndCover` does that within a budget of agents, and then
picks the best contract in those. The exploration is written as generators that yield a contract and
are sent its outcome frequencies.
"""

import math
from collections.abc import Generator
from typing import Annotated, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import Field
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Count, NonNegative, OpenUnit, Positive, Unit, checked
from contract_bandits.theory.optimum import cheapest_contract

T = TypeVar("T")
# Yields contracts, is sent the outcome frequencies of each, and returns a T.
Queries = Generator[Floats, Floats, T]

MIN_RADIUS = 1e-7  # A polytope that holds no larger ball counts as flat.

MAX_OUTCOMES = 12
# From here on half the horizon pays for a whole cover of a few actions; below, stopping early earns more.
LONG_HORIZON = 50_000
SHIFT_MULTIPLES = (1, 2, 4, 8)  # Of `shift`, tried in turn.


class MetaActionsChanged(Exception):
    """A meta-action was created or several were fused, so the cover must start again."""


class ActionOracle:
    """Groups the queried contracts into meta-actions: those whose frequencies are within 2ε belong together.

    It remembers every query, so a restarted cover pays for none of them twice.
    """

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon
        self.contracts: list[Floats] = []
        self.frequencies: list[Floats] = []
        self.labels = np.empty(0, dtype=int)  # Each query's meta-action.
        self._queries: dict[bytes, int] = {}  # Each queried contract's number.

    def measure(self, contract: Floats) -> Queries[tuple[int, bool]]:
        """Query `contract`, and return the query's number and whether it changed the set of meta-actions."""
        key = (contract.round(9) + 0.0).tobytes()  # Adding 0.0 turns -0.0 into 0.0.
        if key in self._queries:
            return self._queries[key], False
        frequencies = yield contract
        query = len(self.labels)
        self._queries[key] = query
        distances = np.abs(np.reshape(self.frequencies, (-1, len(contract))) - frequencies).max(axis=1)
        alike = np.unique(self.labels[distances <= 2 * self.epsilon])
        # With no meta-action alike this creates one, and with several it fuses them.
        label = alike[0] if len(alike) else query
        fused_labels = np.where(np.isin(self.labels, alike), label, self.labels)
        self.labels = np.append(fused_labels, label)
        self.contracts.append(contract)
        self.frequencies.append(frequencies)
        return query, len(alike) != 1

    def answer(self, contract: Floats) -> Queries[int]:
        """Query `contract` and return its meta-action, or raise `MetaActionsChanged`."""
        query, changed = yield from self.measure(contract)
        if changed:
            raise MetaActionsChanged
        return int(self.labels[query])

    def representatives(self) -> dict[int, Floats]:
        """Return the mean distribution of each meta-action, by its label, which is the number of its first query."""
        frequencies = np.array(self.frequencies)
        return {int(label): frequencies[self.labels == label].mean(axis=0) for label in np.unique(self.labels)}


class Boundary(NamedTuple):
    """A contract at which the agent switches from meta-action `near` to the neighbour."""

    point: Floats
    near: int


class Region:
    """The contracts at which meta-action `label` is the best response, as far as is known."""

    def __init__(self, label: int) -> None:
        self.label = label
        self.boundaries: dict[int, Boundary] = {}  # By neighbour, in the order found.

    def halfspaces(self, representatives: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Return `normals` (k, m) and `cost_gaps` (k,), such that `normals @ x >= cost_gaps` inside the region."""
        own = representatives[self.label]
        # At a boundary the agent is indifferent, so the gap in expected pay there is the gap in cost.
        cost_gaps = {self.label: 0.0}
        for neighbour, (point, near) in self.boundaries.items():
            pay_gap = float((representatives[near] - representatives[neighbour]) @ point)
            cost_gaps[neighbour] = cost_gaps[near] + pay_gap
        normals = [own - representatives[neighbour] for neighbour in self.boundaries]
        return np.reshape(normals, (-1, len(own))), np.array([cost_gaps[neighbour] for neighbour in self.boundaries])


def vertices(normals: Floats, offsets: Floats, bounds: Floats) -> Floats:
    """Return the vertices of {0 <= x <= bounds, normals @ x >= offsets}, cheapest first; none if it is flat."""
    m = len(bounds)
    sides = np.vstack([-normals, -np.eye(m), np.eye(m)])
    limits = np.concatenate([-offsets, np.zeros(m), bounds])
    # Qhull needs a point inside. This is the Chebyshev centre: the variables are a ball's centre and its radius.
    maximise_radius = -np.eye(m + 1)[m]
    ball = linprog(maximise_radius, A_ub=np.column_stack([sides, np.linalg.norm(sides, axis=1)]), b_ub=limits)
    if ball.status != 0 or ball.x[m] < MIN_RADIUS:
        return np.empty((0, m))
    centre = ball.x[:m]
    halfspaces = np.column_stack([sides, -limits])
    try:
        points = HalfspaceIntersection(halfspaces, centre).intersections
    except QhullError:  # "QJ" perturbs a degenerate input.
        points = HalfspaceIntersection(halfspaces, centre, qhull_options="QJ").intersections
    points = np.unique(np.clip(points.round(9), 0.0, bounds) + 0.0, axis=0)
    return points[np.argsort(points.sum(axis=1), kind="stable")]


def cover(oracle: ActionOracle, bounds: Floats, precision: float, slack: float) -> Queries[list[Region]]:
    """Find every meta-action's region, starting again whenever the meta-actions change."""
    yield from oracle.measure(np.zeros(len(bounds)))
    while True:
        representatives = oracle.representatives()
        regions = [Region(label) for label in representatives]
        try:
            for region in regions:
                _copy_shared_boundaries(region, regions)
                yield from _shrink(region, oracle, representatives, bounds, precision=precision, slack=slack)
        except MetaActionsChanged:
            continue
        return regions


def _copy_shared_boundaries(region: Region, regions: list[Region]) -> None:
    """Give `region` the boundaries with it that other regions have found from their side."""
    for other in regions:
        shared = other.boundaries.get(region.label)
        if shared is not None and shared.near == other.label:
            region.boundaries[other.label] = Boundary(shared.point, region.label)


def _shrink(
    region: Region,
    oracle: ActionOracle,
    representatives: dict[int, Floats],
    bounds: Floats,
    *,
    precision: float,
    slack: float,
) -> Queries[None]:
    """Cut the outer polytope until every vertex is accepted; it is then the inner hull as well."""
    while True:
        accepted = {region.label, *region.boundaries}
        normals, cost_gaps = region.halfspaces(representatives)
        for outside in vertices(normals, cost_gaps - slack, bounds):
            far = yield from oracle.answer(outside)
            if far not in accepted:
                break
        else:
            return

        # Bisect between the rejected vertex and a contract that is known to be in the region.
        inside = oracle.contracts[region.label]
        near = region.label
        while np.linalg.norm(outside - inside) > precision:
            middle = (inside + outside) / 2
            label = yield from oracle.answer(middle)
            if label in accepted:
                inside = middle
                near = label
            else:
                outside = middle
                far = label
        region.boundaries[far] = Boundary((inside + outside) / 2, near)


class RegionOptimum(NamedTuple):
    """The best contract within one meta-action's region."""

    contract: Floats
    utility: float
    label: int


class DiscoverAndCover(Learner):
    """Maps one fixed agent's best responses, and then posts the best contract for the rest of the horizon T.

    With noisy costs the map may never be finished. It then commits to the best contract found when its budget for
    exploring runs out. Settings left at None scale with the horizon; see docs/baselines.md.

    Args:
        problem: The outcome values, payment bounds and horizon.
        rng: Not used.
        constants: "practical" takes the defaults below. "theory" takes q and ε from the analysis.
        query_agents: q, the agents who are offered each queried contract. None is query_scale·√T.
        epsilon: ε. Outcome distributions within 2ε look alike. None is epsilon_scale/√q.
        precision: η, the length at which bisection stops. None is 2/√T, at most 0.1.
        slack: y, how far outside an estimated boundary a cut is made. None is η.
        shift: s, how far the final contract moves towards the outcome values. None is T^-0.2/4, at most 0.1.
        query_scale: The factor in the default of `query_agents`.
        epsilon_scale: The factor in the default of `epsilon`.
        max_exploration: The share of T that may go into exploring. None is 0.25, or 0.5 from T = 50,000.
        assumed_actions: n, the number of the agent's actions. Only constants="theory" uses it.
        delta: The failure probability. Only constants="theory" uses it.

    Raises:
        UserError: There are more than 12 outcomes, an outcome cannot be paid, the horizon is too short for the
            queries, or a setting is unknown or out of range.
    """

    results_version = 2

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        constants: Literal["practical", "theory"] = "practical",
        query_agents: Count | None = None,
        epsilon: Positive | None = None,
        precision: Annotated[float, Field(ge=1e-8)] | None = None,
        slack: NonNegative | None = None,
        shift: Unit | None = None,
        query_scale: Positive = 1.5,
        epsilon_scale: Positive = 0.7,
        max_exploration: Annotated[float, Field(gt=0, le=1)] | None = None,
        assumed_actions: Count = 3,
        delta: OpenUnit = 0.05,
    ) -> None:
        m = problem.outcomes
        horizon = problem.horizon
        if m > MAX_OUTCOMES:
            raise UserError(
                f"discover_cover would query 2^{m} = {2**m:,} vertices; its limit is {MAX_OUTCOMES} outcomes",
                kind="too_large",
            )
        if (problem.max_payments == 0).any():
            raise UnsuitedMarket("discover_cover cannot leave an outcome unpaid; every other learner can")

        if max_exploration is None:
            max_exploration = 0.5 if horizon >= LONG_HORIZON else 0.25
        self.problem = problem
        self.budget = int(max_exploration * horizon)  # The agents for exploring.
        if constants == "theory":
            epsilon = epsilon or horizon**-0.4 / (1024 * m**2 * assumed_actions**2)
            query_agents = query_agents or math.ceil(math.log(2 * m / delta) / (2 * epsilon**2))
            if query_agents * 2**m > self.budget:
                raise SettingError(
                    "constants",
                    f"theory needs {query_agents:.3g} agents for one query and at least {query_agents * 2**m:.3g} "
                    f"to finish, but the horizon leaves {self.budget:,} for exploring; use practical",
                )
        elif query_agents is not None and query_agents > self.budget:
            raise SettingError(
                "query_agents",
                f"one query needs {query_agents:,} agents, but the horizon leaves {self.budget:,} for exploring",
            )
        self.query_agents = query_agents or math.ceil(query_scale * math.sqrt(horizon))
        self.oracle = ActionOracle(epsilon or epsilon_scale / math.sqrt(self.query_agents))
        self.precision = precision or min(2 / math.sqrt(horizon), 0.1)
        self.slack = self.precision if slack is None else slack
        self.shift = min(0.25 * horizon**-0.2, 0.1) if shift is None else shift

        self.regions: list[Region] = []
        self.exploration = self._explore()
        self.contract = next(self.exploration)
        self.counts = np.zeros(m)  # The outcomes of the query in progress.
        self.explored = 0  # The agents in finished queries.
        self.committed = self.query_agents > self.budget

    def _utility(self, query: int) -> float:
        """The mean reward that a query earned."""
        return float(self.oracle.frequencies[query] @ (self.problem.outcome_values - self.oracle.contracts[query]))

    def _best_query(self) -> int:
        return max(range(len(self.oracle.labels)), key=self._utility)

    def _explore(self) -> Queries[Floats]:
        """Run the whole exploration, and return the contract to commit to."""
        self.regions = yield from cover(self.oracle, self.problem.max_payments, self.precision, self.slack)
        planned = yield from self._verify(self._solve_regions())
        # Noisy costs can chain all distributions into one meta-action, whose linear programme then says little.
        best_seen = self._best_query()
        clearly_better = self._utility(best_seen) > self._utility(planned) + 1 / math.sqrt(self.query_agents)
        return self.oracle.contracts[best_seen if clearly_better else planned]

    def _solve_regions(self) -> list[RegionOptimum]:
        """Find the cheapest contract in each region, and return them with the highest utility first."""
        representatives = self.oracle.representatives()
        solutions = []
        for region in self.regions:
            distribution = representatives[region.label]
            normals, cost_gaps = region.halfspaces(representatives)
            contract = cheapest_contract(distribution, normals, cost_gaps, self.problem.max_payments)
            if contract is not None:
                utility = float(distribution @ (self.problem.outcome_values - contract))
                solutions.append(RegionOptimum(contract, utility, region.label))
        return sorted(solutions, key=lambda solution: -solution.utility)

    def _verify(self, solutions: list[RegionOptimum]) -> Queries[int]:
        """Query the promising solutions, and return the number of the best query.

        A solution lies on an estimated boundary, so it is shifted towards the values until a query confirms its side.
        """
        queries = [0]  # The first query of all, which pays nothing.
        for contract, utility, label in solutions:
            if utility < max(map(self._utility, queries)):
                break
            for multiple in SHIFT_MULTIPLES:
                shifted = contract + min(multiple * self.shift, 1.0) * (self.problem.outcome_values - contract)
                query, _ = yield from self.oracle.measure(np.minimum(shifted, self.problem.max_payments))
                queries.append(query)
                if self.oracle.labels[query] == self.oracle.labels[label]:
                    break
        return max(queries, key=self._utility)

    def ask(self) -> Offer:
        return Offer(self.contract.copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        if self.committed:
            return
        self.counts += outcome_counts
        agents = int(self.counts.sum())
        if agents < self.query_agents:
            return
        frequencies = self.counts / agents
        self.counts = np.zeros(len(self.counts))
        self.explored += agents
        try:
            self.contract = self.exploration.send(frequencies)
        except StopIteration as finished:
            self.contract = finished.value
            self.committed = True
            return
        if self.explored + self.query_agents > self.budget:
            self.contract = self.recommend()
            self.committed = True

    def recommend(self) -> Floats:
        if self.committed or not self.oracle.contracts:
            return self.contract.copy()
        return self.oracle.contracts[self._best_query()].copy()

    def diagnostics(self) -> dict[str, float | bool | str]:
        phase = "commit" if self.committed else "explore"
        return {"phase": phase, "queries": len(self.oracle.labels), "cover_finished": bool(self.regions)}
