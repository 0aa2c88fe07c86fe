"""The interface of the exact and the sparse posterior: μ and σ from weights on some points, and a cache of both.

With k = k(points, x), the mean at x is α·k, and λσ² is k(x, x) - k·Pk. In the exact posterior P = (K + D)⁻¹.
"""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from contract_bandits.gp.arrays import add_multiple, with_capacity
from contract_bandits.gp.kernels import Kernel
from contract_bandits.protocol import Floats, Ints

# Relative to the prior variance; below it rounding in K could break the factorisation.
MIN_NOISE = 1e-12
MIN_VARIANCE = 1e-18


class Predictor(ABC):
    """A GP posterior with the paper's μ and σ, which `predict` gives at any contract.

    It also caches them at the `places`: the `probes`, which are contracts that the caller wants tracked, followed by
    the points.
    """

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats) -> None:
        self.kernel = kernel
        self.regulariser = regulariser
        self.probe_count = len(probes)
        self.min_noise = MIN_NOISE * float(kernel.diagonal(np.ones((1, probes.shape[1])))[0])

        self.places = probes.copy()  # (probes + n, m)
        self.weights = np.empty(0)  # α, (n,).
        self.cross = np.empty((0, len(probes)))  # k(points, places), with spare capacity.
        self.prior = kernel.diagonal(probes)  # k(x, x) at each place.
        self.mean = np.zeros(len(probes))  # μ at each place.
        self.variance = self.prior.copy()  # λσ² at each place.
        # The updates that the `ScreeningSet` has yet to apply: (a, c) for each change of P by -c·aaᵀ.
        # None tells it to recompute.
        self.news: list[tuple[Floats, float]] | None = None

    @property
    def points(self) -> Floats:
        """The contracts that have a weight, (n, m)."""
        return self.places[self.probe_count :]

    @abstractmethod
    def explained(self, cross: Floats) -> Floats:
        """Return k·Pk for each row k of `cross` (a, n)."""

    @abstractmethod
    def explained_and_solved(self, cross: Floats) -> tuple[Floats, Floats]:
        """Return k·Pk (a,) and Pk (a, n) for each row k of `cross` (a, n)."""

    @abstractmethod
    def explained_jointly(self, cross: Floats) -> Floats:
        """Return k·Pk' for each pair of rows of `cross` (a, n), shape (a, a)."""

    @abstractmethod
    def information(self) -> float:
        """Return log det(K + D) - log det(D), over all observations."""

    def rough(self) -> Self:
        """Return a posterior to read from, which may be less precise if that makes it quicker."""
        return self

    def _append_place(self, point: Floats, to_places: Floats, mean: float, variance: float, spare: int) -> None:
        """Add a point of weight 0. `to_places` is its kernel with each place, and then with itself."""
        n = len(self.weights)
        place = len(self.places)
        self.places = np.concatenate([self.places, point[None]])
        self.cross = with_capacity(self.cross, n + 1, place + 1, spare)
        self.cross[n, : place + 1] = to_places
        self.cross[:n, place] = to_places[self.probe_count : place]
        self.weights = np.append(self.weights, 0.0)
        self.prior = np.append(self.prior, to_places[-1])
        self.mean = np.append(self.mean, mean)
        self.variance = np.append(self.variance, variance)

    def _update_moments(self, direction: Floats, effect: Floats, step: float, loss: float) -> None:
        """Apply a rank-one update to α, and to the mean and variance at the places.

        α moves by `step` along `direction`, and P loses `loss` times the direction's outer product. `effect` is the
        direction times k(points, places). New data make the loss negative, and so lower the variance.
        """
        add_multiple(self.weights, step, direction)
        add_multiple(self.mean, step, effect)
        if loss:
            add_multiple(self.variance, loss, effect * effect)
            if self.news is not None:
                self.news.append((direction.copy(), loss))
                if len(self.news) > len(direction) // 2:  # Recomputing is then as cheap.
                    self.news = None

    def move_probes(self, indices: Ints, probes: Floats) -> None:
        """Replace the probes at `indices`."""
        cross = self.kernel(probes, self.points)
        prior = self.kernel.diagonal(probes)
        self.places[indices] = probes
        self.cross[: len(self.weights), indices] = cross.T
        self.prior[indices] = prior
        self.mean[indices], self.variance[indices] = self.moments(cross, prior)

    def deviation(self, variance: Floats, times: float = 1.0) -> Floats:
        """Convert a variance λσ² to `times`·σ."""
        return np.sqrt(np.maximum(variance, MIN_VARIANCE)) * (times / math.sqrt(self.regulariser))

    def at_place(self, place: int) -> tuple[float, float]:
        """Return the cached μ and σ at one of the places."""
        return self.mean.item(place), math.sqrt(max(self.variance.item(place), MIN_VARIANCE) / self.regulariser)

    def moments(self, cross: Floats, prior: Floats) -> tuple[Floats, Floats]:
        """Return μ (a,) and λσ² (a,), from `cross` = k(x, points) and `prior` = k(x, x)."""
        return cross @ self.weights, prior - self.explained(cross)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return μ (a,) and σ (a,) at the rows of `x` (a, m)."""
        mean, variance = self.moments(self.kernel(x, self.points), self.kernel.diagonal(x))
        return mean, self.deviation(variance)

    def upper_bound(self, x: Floats, beta: float) -> tuple[Floats, Floats, Floats]:
        """Return μ + βσ (a,), its gradient (a, m) and σ (a,) at the rows of `x` (a, m)."""
        kernel = self.kernel
        points = self.points
        cross = kernel(x, points)
        explained, solved = self.explained_and_solved(cross)
        deviation = self.deviation(kernel.diagonal(x) - explained)
        slope = (beta / self.regulariser / deviation)[:, None]
        through_data = kernel.weighted_gradient(x, points, self.weights - slope * solved)
        through_prior = 0.5 * slope * kernel.diagonal_gradient(x)
        return cross @ self.weights + beta * deviation, through_data + through_prior, deviation

    def theoretical_beta(self, norm_bound: float, delta: float) -> float:
        """Return β by the paper's log-determinant formula."""
        return math.sqrt(max(self.information(), 0.0) - 2 * math.log(delta)) + math.sqrt(self.regulariser) * norm_bound
