"""Gaussian-process regression with heteroscedastic noise, kept up to date by rank-one updates.

The formulas are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapter 2. Each
observation has its own noise variance, and all of those may change from one round to the next.
"""

import copy
import functools
import math
from typing import Self

import numpy as np

from contract_bandits.gp.arrays import SPARE, add_outer_product, add_to_diagonal, inverse_cholesky_factor, with_capacity
from contract_bandits.gp.kernels import Kernel
from contract_bandits.gp.prediction import Predictor
from contract_bandits.protocol import Floats

# Up to this many points, refactoring is cheaper than finding out what has changed, and arrays have no spare capacity.
FEW_POINTS = 64
# Refactoring costs about as much as a rank-one update for one point in so many.
POINTS_PER_UPDATE = 16
# Refactoring after this many rank-one updates, or 2n if that is more, stops rounding from adding up.
REFACTOR_EVERY = 200
# A result that is less than this share of its terms has lost too many digits to cancellation.
CANCELLATION_LIMIT = 1e-4
# From so many points on, single precision saves time. It serves while every variance is above this share of the prior.
ROUGH_POINTS = 128
ROUGH_VARIANCE = 3e-4


class Posterior(Predictor):
    """The exact posterior, which keeps a square root W of (K + D)⁻¹ = WᵀW.

    Adding an observation or revising one costs O(n²) and is exact; revising many refactors.
    """

    state_fields = (
        "places",
        "targets",  # The observed values, (n,).
        "noise",  # D, (n,).
        "weights",
        "root",  # W, with spare capacity.
        "cross",
        "prior",
        "mean",
        "variance",
        "log_det",  # The `information`, or None until it is read off a freshly factored W.
        "updates",  # The rank-one updates since the last factorisation.
        "news",
    )

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats) -> None:
        super().__init__(kernel, regulariser, probes)
        self.targets = np.empty(0)
        self.noise = np.empty(0)
        self.root = np.empty((0, 0))
        self.log_det: float | None = 0.0
        self.updates = 0

    def observe(self, index: int, point: Floats, target: float, noise_variance: float) -> None:
        """Replace the observation at `index`, or add one at `point` if that is the next free index."""
        noise = max(self.regulariser * noise_variance, self.min_noise)
        if index < len(self.noise):
            self._revise(index, target, noise)
        else:
            self._add(point, target, noise)

    def revise_all(self, index: int, target: float, noise_variances: Floats, tolerance: float) -> None:
        """Replace the observation at `index`, and the noise of every observation.

        With more than FEW_POINTS, a noise that has moved by less than the relative `tolerance` may keep its old value.
        """
        noise = np.maximum(self.regulariser * noise_variances, self.min_noise)
        if len(noise) > FEW_POINTS:
            changed = np.flatnonzero(np.abs(noise - self.noise) > tolerance * noise).tolist()
            if len(changed) <= 1 + len(noise) // POINTS_PER_UPDATE:
                own_noise = noise.item(index) if index in changed else self.noise.item(index)
                self._revise(index, target, own_noise)
                for other in changed:
                    self._revise(other, self.targets.item(other), noise.item(other))
                return
        self.targets[index] = target
        self.noise = noise
        self._refactor()

    def _add(self, point: Floats, target: float, noise: float) -> None:
        """Add an observation at a new point, by appending a row to W."""
        n = len(self.noise)
        log_det = self.information()

        # The prediction at the new point, before its observation counts.
        to_places = self.kernel(point[None], np.concatenate([self.places, point[None]]))[0]
        to_points = to_places[self.probe_count : -1]
        root = self.root[:n, :n]
        whitened = root @ to_points
        mean = float(to_points @ self.weights)
        variance = max(float(to_places[-1] - whitened @ whitened), 0.0)
        pivot = variance + noise
        direction = np.append(-(whitened @ root), 1.0)

        spare = 0 if n < FEW_POINTS else SPARE
        self.root = with_capacity(self.root, n + 1, n + 1, spare)
        self.root[n, : n + 1] = direction / math.sqrt(pivot)
        self._append_place(point, to_places, mean, variance, spare)
        self.targets = np.append(self.targets, target)
        self.noise = np.append(self.noise, noise)

        covariance = self._times_cross(direction, n)
        covariance[-1] = variance  # (K + D)·direction ends in the pivot, where `_times_cross` assumes a 1.
        self._update_moments(direction, covariance, step=(target - mean) / pivot, loss=-1 / pivot)
        self.log_det = log_det + math.log(pivot / noise)

    def _revise(self, index: int, target: float, noise: float) -> None:
        """Replace one observation and its noise, by Potter's square-root form of the Sherman-Morrison formula."""
        n = len(self.noise)
        old_noise = self.noise.item(index)
        noise_change = noise - old_noise
        target_change = target - self.targets.item(index)
        if not (noise_change or target_change):
            return
        log_det = self.information()
        self.targets[index] = target
        self.updates += 1
        if self.updates > max(REFACTOR_EVERY, 2 * n) or noise < CANCELLATION_LIMIT * old_noise:
            self.noise[index] = noise
            self._refactor()
            return

        root = self.root[:n]
        column = root[:, index].copy()
        padded = column.dot(root)  # A column of (K + D)⁻¹, and then zeros for the spare capacity.
        direction = padded[:n]
        # The ratio of the new det(K + D) to the old. Its lower bound is exact at a point that the others determine.
        ratio = max(1 + noise_change * padded.item(index), min(noise / old_noise, 1.0))
        if noise_change:
            factor = -noise_change / (ratio + math.sqrt(ratio))
            add_outer_product(root, factor, column, padded)
        step = (target_change - noise_change * self.weights.item(index)) / ratio
        self._update_moments(direction, self._times_cross(direction, index), step, loss=noise_change / ratio)
        self.noise[index] = noise
        self.log_det = log_det + math.log(ratio * old_noise / noise)

    def _times_cross(self, direction: Floats, index: int) -> Floats:
        """Return a·k(points, places), for a `direction` a such that (K + D)a is the unit vector at `index`.

        Then Ka is that unit vector less Da, which spares reading K.
        """
        if len(direction) <= FEW_POINTS:
            return direction.dot(self.cross)
        at_points = -self.noise * direction
        at_points[index] += 1.0
        if at_points[index] < CANCELLATION_LIMIT:  # This happens where the noise is huge.
            at_points[index] = self.variance[self.probe_count + index] / self.noise[index]
        at_probes = direction @ self.cross[: len(direction), : self.probe_count]
        return np.concatenate([at_probes, at_points])

    def _refactor(self) -> None:
        """Recompute W, α and the cached moments from a Cholesky factorisation of K + D."""
        n = len(self.noise)
        cross = self.cross
        if n > FEW_POINTS:
            cross = cross[:n, : self.probe_count + n]
        matrix = cross[:, self.probe_count :].copy()
        add_to_diagonal(matrix, self.noise)
        root = inverse_cholesky_factor(matrix)
        whitened_cross = root.dot(cross)
        whitened_targets = root.dot(self.targets)
        self.root = root
        self.weights = whitened_targets.dot(root)
        self.mean = whitened_targets.dot(whitened_cross)
        self.variance = self.prior - _ones(n).dot(whitened_cross * whitened_cross)
        self.log_det = None
        self.updates = 0
        self.news = None

    def information(self) -> float:
        if self.log_det is None:
            pivots = self.root.diagonal()
            self.log_det = -float(np.add.reduce(np.log(pivots * pivots * self.noise)))
        return self.log_det

    def rough(self) -> Self:
        n = len(self.noise)
        if n < ROUGH_POINTS or self.variance.min() < ROUGH_VARIANCE * self.prior.max():
            return self
        rough = copy.copy(self)
        rough.root = self.root[:n, :n].astype(np.float32)
        return rough

    def _whitened(self, cross: Floats) -> Floats:
        n = len(self.noise)
        return cross.astype(self.root.dtype, copy=False) @ self.root[:n, :n].T

    def explained(self, cross: Floats) -> Floats:
        whitened = self._whitened(cross)
        return np.vecdot(whitened, whitened)

    def explained_jointly(self, cross: Floats) -> Floats:
        whitened = self._whitened(cross)
        return whitened @ whitened.T

    def explained_and_solved(self, cross: Floats) -> tuple[Floats, Floats]:
        n = len(self.noise)
        whitened = self._whitened(cross)
        return np.vecdot(whitened, whitened), whitened @ self.root[:n, :n]


@functools.lru_cache(maxsize=4)
def _ones(count: int) -> Floats:
    """A cached vector of ones. A product with it is the quickest sum over a small array."""
    return np.ones(count)
