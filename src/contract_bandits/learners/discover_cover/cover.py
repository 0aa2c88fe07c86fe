"""Covering the box with one polytope for each meta-action."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from contract_bandits.learners.discover_cover.oracle import ActionOracle, MetaActionsChanged, Queries
from contract_bandits.protocol import Floats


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
        """`normals @ x >= cost_gaps` inside the region."""
        own, gaps = representatives[self.label], {self.label: 0.0}
        for neighbour, (point, near) in self.boundaries.items():
            gaps[neighbour] = gaps[near] + float((representatives[near] - representatives[neighbour]) @ point)
        normals = [own - representatives[neighbour] for neighbour in self.boundaries]
        return np.reshape(normals, (-1, len(own))), np.array([gaps[neighbour] for neighbour in self.boundaries])


def vertices(normals: Floats, offsets: Floats, bounds: Floats) -> Floats:
    """The vertices of {0 <= x <= bounds, normals @ x >= offsets}, cheapest first; none if it is flat."""
    m = len(bounds)
    sides = np.vstack([-normals, -np.eye(m), np.eye(m)])
    limits = np.concatenate([-offsets, np.zeros(m), bounds])
    # Qhull needs a point inside: the centre of the largest ball.
    ball = linprog(-np.eye(m + 1)[m], A_ub=np.column_stack([sides, np.linalg.norm(sides, axis=1)]), b_ub=limits)
    if ball.status != 0 or ball.x[m] < 1e-7:
        return np.empty((0, m))
    halfspaces = np.column_stack([sides, -limits])
    try:
        points = HalfspaceIntersection(halfspaces, ball.x[:m]).intersections
    except QhullError:
        points = HalfspaceIntersection(halfspaces, ball.x[:m], qhull_options="QJ").intersections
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
                yield from _shrink(region, regions, oracle, representatives, bounds, precision, slack)
        except MetaActionsChanged:
            continue
        return regions


def _shrink(
    region: Region,
    regions: list[Region],
    oracle: ActionOracle,
    representatives: dict[int, Floats],
    bounds: Floats,
    precision: float,
    slack: float,
) -> Queries[None]:
    """Cut the outer polytope until every vertex is accepted; it is then the inner hull as well."""
    for other in regions:
        shared = other.boundaries.get(region.label)
        if shared is not None and shared.near == other.label:
            region.boundaries[other.label] = Boundary(shared.point, region.label)
    while True:
        accepted = {region.label, *region.boundaries}
        normals, gaps = region.halfspaces(representatives)
        for outside in vertices(normals, gaps - slack, bounds):
            if (far := (yield from oracle.answer(outside))) not in accepted:
                break
        else:
            return
        inside, near = oracle.contracts[region.label], region.label
        while np.linalg.norm(outside - inside) > precision:
            middle = (inside + outside) / 2
            if (label := (yield from oracle.answer(middle))) in accepted:
                inside, near = middle, label
            else:
                outside, far = middle, label
        region.boundaries[far] = Boundary((inside + outside) / 2, near)
