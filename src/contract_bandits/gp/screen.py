"""Fixed points all over the box, which show a search where to start."""

import itertools

import numpy as np

from contract_bandits.gp.buffers import with_room
from contract_bandits.gp.posterior import Posterior
from contract_bandits.protocol import Floats, Ints

MAX_SPREAD, MAX_LATTICE = 1024, 2048
# Where σ tends to peak between two tried corners. It is below a half, since the arcsin kernel varies fastest near 0.
MIDDLE = 0.42
BLOCK = 256  # Points whose neighbours are found at once.


def screening_points(bounds: Floats, rng: np.random.Generator) -> Floats:
    """Points of the box, most of them on its faces, edges and corners, where σ is largest."""
    m = len(bounds)
    count = min(64 * m * m, MAX_SPREAD)
    # A Latin hypercube that overshoots the box by a random margin, clipped back to it.
    strata = rng.permuted(np.tile(np.arange(count), (m, 1)), axis=1).T
    uniform = (strata + rng.random((count, m))) / count
    below, above = rng.random((2, count, 1)) * [[[m / 2]], [[m / 8]]]
    spread = np.clip(uniform * (1 + below + above) - below, 0.0, 1.0)
    spread[::2] *= np.sqrt(rng.random((len(spread[::2]), 1)))
    if 3**m <= MAX_LATTICE:
        lattice = np.array(list(itertools.product([0.0, MIDDLE, 1.0], repeat=m)))
    else:
        paid = rng.random((MAX_LATTICE, m)) < rng.random((MAX_LATTICE, 1))
        lattice = np.vstack([np.zeros(m), paid * rng.choice([MIDDLE, 1.0], paid.shape)])
    return np.unique(np.vstack([spread, lattice]) * bounds, axis=0)


def nearest_neighbours(points: Floats, count: int) -> Ints:
    """The rows of each point itself and of the `count` nearest others."""
    squares, count = (points * points).sum(axis=1), min(count, len(points) - 1)
    blocks = (squares - 2 * points[start : start + BLOCK] @ points.T for start in range(0, len(points), BLOCK))
    return np.vstack([np.argpartition(block, count, axis=1)[:, : count + 1].copy() for block in blocks])


class Screen:
    """Catches up with the posterior only when it is read, in one matrix product for all the rounds in between."""

    state_fields = ("cross", "known", "variance")

    def __init__(self, bounds: Floats, rng: np.random.Generator) -> None:
        self.points = screening_points(bounds, rng)
        self.neighbours = nearest_neighbours(self.points, len(bounds) + 2).T.copy()
        self.cross, self.known = np.empty((0, len(self.points))), 0  # k(the first `known` observed points, these)
        self.variance = np.empty(0)

    def summits(self, posterior: Posterior, beta: float) -> Floats:
        """The points where no neighbour has a higher μ + βσ, the highest first."""
        mean, deviation = self.moments(posterior)
        values = mean + beta * deviation
        rows = np.flatnonzero(values >= values[self.neighbours].max(axis=0))
        return self.points[rows[np.argsort(-values[rows], kind="stable")]]

    def moments(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """μ and σ at every point."""
        if (n := len(posterior.points)) > self.known:
            self.cross = with_room(self.cross, n, len(self.points))
            self.cross[self.known : n], self.known = posterior.kernel(posterior.points[self.known :], self.points), n
        if posterior.news is None:
            mean, self.variance, _ = posterior.moments(self.cross[:n].T, posterior.kernel.diagonal(self.points))
        else:
            directions = np.zeros((len(posterior.news) + 1, n))
            for row, (direction, _) in zip(directions, [(posterior.weights, 0.0), *posterior.news], strict=True):
                row[: len(direction)] = direction
            effects = directions @ self.cross[:n]
            mean = effects[0]
            self.variance += np.array([loss for _, loss in posterior.news]) @ effects[1:] ** 2
        posterior.news = []
        return mean, posterior.deviation(self.variance)
