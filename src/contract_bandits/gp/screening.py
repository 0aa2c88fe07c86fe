"""A fixed space-filling design, on which μ + βσ is evaluated to find starts for the local search.

It is a lattice and a Latin hypercube: McKay, Beckman and Conover, "A Comparison of Three Methods for Selecting Values
of Input Variables in the Analysis of Output from a Computer Code", 1979.
"""

import itertools

import numpy as np

from contract_bandits.gp.arrays import with_capacity
from contract_bandits.gp.prediction import Predictor
from contract_bandits.protocol import Floats, Ints

MAX_HYPERCUBE_POINTS = 1024
MAX_LATTICE_POINTS = 2048
# Where σ tends to peak between two tried corners. It is below a half, since the arcsin kernel varies fastest near 0.
MIDDLE = 0.42
BLOCK_SIZE = 256  # Neighbours are found for so many points at once, which bounds the memory.


def screening_points(bounds: Floats, rng: np.random.Generator) -> Floats:
    """Draw points of the box, most of them on its faces, edges and corners, where σ is largest."""
    m = len(bounds)
    unit_points = np.vstack([_clipped_hypercube(m, rng), _lattice(m, rng)])
    return np.unique(unit_points * bounds, axis=0)


def _clipped_hypercube(m: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube that overshoots the unit box by a random margin, clipped back to it."""
    count = min(64 * m * m, MAX_HYPERCUBE_POINTS)
    strata = rng.permuted(np.tile(np.arange(count), (m, 1)), axis=1).T
    uniform = (strata + rng.random((count, m))) / count
    below = rng.random((count, 1)) * (m / 2)
    above = rng.random((count, 1)) * (m / 8)
    points = np.clip(uniform * (1 + below + above) - below, 0.0, 1.0)
    points[::2] *= np.sqrt(rng.random((len(points[::2]), 1)))  # Half are drawn in towards the origin.
    return points


def _lattice(m: int, rng: np.random.Generator) -> Floats:
    """The points whose coordinates are 0, MIDDLE or 1, or a random sample of them if there are too many."""
    if 3**m <= MAX_LATTICE_POINTS:
        return np.array(list(itertools.product([0.0, MIDDLE, 1.0], repeat=m)))
    paid = rng.random((MAX_LATTICE_POINTS, m)) < rng.random((MAX_LATTICE_POINTS, 1))
    return np.vstack([np.zeros(m), paid * rng.choice([MIDDLE, 1.0], paid.shape)])


def nearest_neighbours(points: Floats, count: int) -> Ints:
    """Return the rows of each point itself and of the `count` nearest others, shape (len(points), count + 1)."""
    count = min(count, len(points) - 1)
    squared_norms = (points * points).sum(axis=1)
    blocks = []
    for start in range(0, len(points), BLOCK_SIZE):
        # The squared distances, but for a constant in each row.
        distances = squared_norms - 2 * points[start : start + BLOCK_SIZE] @ points.T
        blocks.append(np.argpartition(distances, count, axis=1)[:, : count + 1].copy())
    return np.vstack(blocks)


class ScreeningSet:
    """The screening points, with the posterior's μ and σ at them.

    It catches up with the posterior only when it is read, in one matrix product for all the rounds in between.
    """

    state_fields = (
        "cross",  # k(observed points, screening points), with spare capacity.
        "known",  # How many observed points `cross` covers.
        "variance",  # λσ² at the screening points, as of the last reading.
    )

    def __init__(self, bounds: Floats, rng: np.random.Generator) -> None:
        self.points = screening_points(bounds, rng)
        self.neighbours = nearest_neighbours(self.points, len(bounds) + 2).T.copy()
        self.cross = np.empty((0, len(self.points)))
        self.known = 0
        self.variance = np.empty(0)

    def peaks(self, posterior: Predictor, beta: float) -> Floats:
        """Return the points where no neighbour has a higher μ + βσ, the highest first."""
        mean, deviation = self.moments(posterior)
        values = mean + beta * deviation
        rows = np.flatnonzero(values >= values[self.neighbours].max(axis=0))
        return self.points[rows[np.argsort(-values[rows], kind="stable")]]

    def moments(self, posterior: Predictor) -> tuple[Floats, Floats]:
        """Return μ and σ at every point, and clear the posterior's list of pending updates."""
        n = len(posterior.points)
        if n > self.known:
            self.cross = with_capacity(self.cross, n, len(self.points))
            self.cross[self.known : n] = posterior.kernel(posterior.points[self.known :], self.points)
            self.known = n
        updates = posterior.news
        if updates is None:
            mean, self.variance = posterior.moments(self.cross[:n].T, posterior.kernel.diagonal(self.points))
        else:
            # α goes in the first row, so that the same product gives the mean.
            directions = np.zeros((len(updates) + 1, n))
            directions[0] = posterior.weights
            for row, (direction, _) in enumerate(updates, 1):
                directions[row, : len(direction)] = direction
            effects = directions @ self.cross[:n]
            mean = effects[0]
            self.variance += np.array([loss for _, loss in updates]) @ effects[1:] ** 2
        posterior.news = []
        return mean, posterior.deviation(self.variance)
