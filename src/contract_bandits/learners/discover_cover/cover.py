"""Covering the box with one polytope for each meta-action, by cutting planes found through bisection."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from contract_bandits.learners.discover_cover.oracle import ActionOracle, MetaActionsChanged, Queries
from contract_bandits.protocol import Floats

MIN_RADIUS = 1e-7  # A polytope that holds no larger ball counts as flat.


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
