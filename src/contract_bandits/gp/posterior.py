"""Gaussian-process regression with heteroscedastic noise, kept up to date by rank-one updates.

The formulas are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapter 2. Each
observation has its own noise variance, and all of those may change from one round to the next.
"""

import functools
import math

import numpy as np
from scipy.linalg.blas import daxpy, dger
from scipy.linalg.lapack import dpotrf, dtrtri

from contract_bandits.gp.buffers import SPARE, with_capacity
from contract_bandits.gp.kernels import Kernel
from contract_bandits.protocol import Floats, Ints

# Relative to the prior variance; below it rounding in K could break the factorisation.
MIN_NOISE = 1e-12
MIN_VARIANCE = 1e-18
# Up to this many points, refactoring is cheaper than finding out what has changed, and arrays have no spare capacity.
FEW_POINTS = 64
# Refactoring costs about as much as a rank-one update for one point in so many.
POINTS_PER_UPDATE = 16
# Refactoring after this many rank-one updates, or 2n if that is more, stops rounding from adding up.
REFACTOR_EVERY = 200
# A result that is less than this share of its terms has lost too many digits to cancellation.
CANCELLATION_LIMIT = 1e-4


class Posterior:
    """A GP posterior with the paper's μ and σ, which `predict` gives at any contract.

    It also caches them at the `places`: the `probes`, which are contracts that the caller wants tracked, followed by
    the observed points.

    Adding an observation or revising one costs O(n²) and is exact; revising many refactors. The BLAS calls take their
    flags by position, which is quicker, and work in place only on contiguous doubles, as all arrays here are.
    """

    state_fields = (
        "places",  # (probes + n, m)
        "targets",  # The observed values, (n,).
        "noise",  # D, (n,).
        "weights",  # α, (n,).
        "root",  # W, with spare capacity.
        "cross",  # k(points, places), with spare capacity.
        "prior",  # k(x, x) at each place.
        "mean",  # μ at each place.
        "variance",  # λσ² at each place.
        "log_det",  # log det(K + D) - log det(D), or None until it is read off a freshly factored W.
        "updates",  # The rank-one updates since the last factorisation.
        # The updates that the `ScreeningSet` has yet to apply: (a, c) for each change of (K + D)⁻¹ by -c·aaᵀ.
        # None tells it to recompute.
        "news",
    )

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats) -> None:
        self.kernel = kernel
        self.regulariser = regulariser
        self.probe_count = len(probes)
        self.min_noise = MIN_NOISE * float(kernel.diagonal(np.ones((1, probes.shape[1])))[0])

        self.places = probes.copy()
        self.targets = np.empty(0)
        self.noise = np.empty(0)
        self.weights = np.empty(0)
        self.root = np.empty((0, 0))
        self.cross = np.empty((0, len(probes)))
        self.prior = kernel.diagonal(probes)
        self.mean = np.zeros(len(probes))
        self.variance = self.prior.copy()
        self.log_det: float | None = 0.0
        self.updates = 0
        self.news: list[tuple[Floats, float]] | None = None

    @property
    def points(self) -> Floats:
        """The observed contracts, (n, m)."""
        return self.places[self.probe_count :]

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
        place = len(self.places)
        log_det = self._log_det()
        self.places = np.concatenate([self.places, point[None]])

        # The prediction at the new point, before its observation counts.
        to_places = self.kernel(point[None], self.places)[0]
        to_points = to_places[self.probe_count : place]
        prior = to_places[-1]
        root = self.root[:n, :n]
        whitened = root @ to_points
        mean = float(to_points @ self.weights)
        variance = max(float(prior - whitened @ whitened), 0.0)
        pivot = variance + noise
        direction = np.append(-(whitened @ root), 1.0)

        spare = 0 if n < FEW_POINTS else SPARE
        self.root = with_capacity(self.root, n + 1, n + 1, spare)
        self.root[n, : n + 1] = direction / math.sqrt(pivot)
        self.cross = with_capacity(self.cross, n + 1, place + 1, spare)
        self.cross[n, : place + 1] = to_places
        self.cross[:n, place] = to_points
        self.targets = np.append(self.targets, target)
        self.noise = np.append(self.noise, noise)
        self.weights = np.append(self.weights, 0.0)
        self.prior = np.append(self.prior, prior)
        self.mean = np.append(self.mean, mean)
        self.variance = np.append(self.variance, variance)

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
        log_det = self._log_det()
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
            dger(factor, padded, column, 1, 1, root.T, 1, 1, 1)  # Strides of 1; overwrite.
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

    def _update_moments(self, direction: Floats, effect: Floats, step: float, loss: float) -> None:
        """Apply a rank-one update to α, and to the mean and variance at the places.

        α moves by `step` along `direction`, and (K + D)⁻¹ loses `loss` times the direction's outer product. `effect` is
        the direction times k(points, places). New data make the loss negative, and so lower the variance.
        """
        daxpy(direction, self.weights, len(direction), step)  # Each adds to its second argument.
        daxpy(effect, self.mean, len(effect), step)
        if loss:
            daxpy(effect * effect, self.variance, len(effect), loss)
            if self.news is not None:
                self.news.append((direction.copy(), loss))
                if len(self.news) > len(direction) // 2:  # Recomputing is then as cheap.
                    self.news = None

    def _refactor(self) -> None:
        """Recompute W, α and the cached moments from a Cholesky factorisation of K + D."""
        n = len(self.noise)
        cross = self.cross
        if n > FEW_POINTS:
            cross = cross[:n, : self.probe_count + n]
        matrix = cross[:, self.probe_count :].copy()
        daxpy(self.noise, matrix.ravel(), n, 1.0, 0, 1, 0, n + 1)  # Adds D: the last stride walks the diagonal.
        factor, failed = dpotrf(matrix.T, 0, 1, 1)  # Upper, with the rest zeroed, overwriting.
        if failed:
            raise np.linalg.LinAlgError("the kernel matrix is not positive semi-definite")
        root = dtrtri(factor, 0, 0, 1)[0].T  # Upper, no unit diagonal, overwriting.
        whitened_cross = root.dot(cross)
        whitened_targets = root.dot(self.targets)
        self.root = root
        self.weights = whitened_targets.dot(root)
        self.mean = whitened_targets.dot(whitened_cross)
        self.variance = self.prior - _ones(n).dot(whitened_cross * whitened_cross)
        self.log_det = None
        self.updates = 0
        self.news = None

    def _log_det(self) -> float:
        if self.log_det is None:
            pivots = self.root.diagonal()
            self.log_det = -float(np.add.reduce(np.log(pivots * pivots * self.noise)))
        return self.log_det

    def move_probes(self, indices: Ints, probes: Floats) -> None:
        """Replace the probes at `indices`."""
        cross = self.kernel(probes, self.points)
        prior = self.kernel.diagonal(probes)
        self.places[indices] = probes
        self.cross[: len(self.noise), indices] = cross.T
        self.prior[indices] = prior
        self.mean[indices], self.variance[indices], _ = self.moments(cross, prior)

    def deviation(self, variance: Floats, times: float = 1.0) -> Floats:
        """Convert a variance λσ² to `times`·σ."""
        return np.sqrt(np.maximum(variance, MIN_VARIANCE)) * (times / math.sqrt(self.regulariser))

    def at_place(self, place: int) -> tuple[float, float]:
        """Return the cached μ and σ at one of the places."""
        return self.mean.item(place), math.sqrt(max(self.variance.item(place), MIN_VARIANCE) / self.regulariser)

    def moments(self, cross: Floats, prior: Floats) -> tuple[Floats, Floats, Floats]:
        """Return μ (a,), λσ² (a,) and Wk (a, n), from `cross` = k(x, points) and `prior` = k(x, x)."""
        n = len(self.noise)
        whitened = cross @ self.root[:n, :n].T
        return cross @ self.weights, prior - np.vecdot(whitened, whitened), whitened

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return μ (a,) and σ (a,) at the rows of `x` (a, m)."""
        mean, variance, _ = self.moments(self.kernel(x, self.points), self.kernel.diagonal(x))
        return mean, self.deviation(variance)

    def upper_bound(self, x: Floats, beta: float) -> tuple[Floats, Floats, Floats]:
        """Return μ + βσ (a,), its gradient (a, m) and σ (a,) at the rows of `x` (a, m)."""
        kernel = self.kernel
        points = self.points
        n = len(points)
        mean, variance, whitened = self.moments(kernel(x, points), kernel.diagonal(x))
        deviation = self.deviation(variance)
        slope = (beta / self.regulariser / deviation)[:, None]
        through_data = kernel.weighted_gradient(x, points, self.weights - slope * (whitened @ self.root[:n, :n]))
        through_prior = 0.5 * slope * kernel.diagonal_gradient(x)
        return mean + beta * deviation, through_data + through_prior, deviation

    def theoretical_beta(self, norm_bound: float, delta: float) -> float:
        """Return β by the paper's log-determinant formula."""
        return math.sqrt(max(self._log_det(), 0.0) - 2 * math.log(delta)) + math.sqrt(self.regulariser) * norm_bound


@functools.lru_cache(maxsize=4)
def _ones(count: int) -> Floats:
    """A cached vector of ones. A product with it is the quickest sum over a small array."""
    return np.ones(count)
