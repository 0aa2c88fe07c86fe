"""A GP posterior over merged observations whose noise may all change from one round to the next."""

import functools
import math

import numpy as np
from scipy.linalg.blas import daxpy, dger
from scipy.linalg.lapack import dpotrf, dtrtri

from contract_bandits.gp.buffers import SPARE, with_room
from contract_bandits.gp.kernels import Kernel
from contract_bandits.protocol import Floats, Ints

# Relative to the prior variance; below it rounding in K could break the factorisation.
MIN_NOISE = 1e-12
MIN_VARIANCE = 1e-18
# Up to this many points, refactoring is cheaper than finding out what has changed, and arrays have no spare room.
FEW = 64
# Refactoring after this many rank-one updates, or 2n if that is more, stops rounding from adding up.
REFACTOR_EVERY = 200
# A noise that falls to less than this share at once would lose its digits in a rank-one update.
STEEPEST_FALL = 1e-4


class Posterior:
    """The paper's μ and σ, available anywhere by `predict`.

    At the `places`, `mean` and `variance` (which is λσ²) are always up to date. The places are the `probes`, a few
    contracts that the caller wants watched, followed by the observed points.

    Adding a point or revising one costs O(n²) and is exact; revising many refactors. The BLAS calls take their flags
    by position, which is quicker, and work in place only on contiguous doubles, as all arrays here are.
    """

    state_fields = (
        "places",
        "targets",
        "noise",
        "weights",
        "root",
        "cross",
        "prior",
        "mean",
        "variance",
        "log_det",
        "updates",
        "news",
    )

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats) -> None:
        self.kernel, self.regulariser, self.probe_count = kernel, regulariser, len(probes)
        self.min_noise = MIN_NOISE * float(kernel.diagonal(np.ones((1, probes.shape[1])))[0])
        self.places, self.prior = probes.copy(), kernel.diagonal(probes)
        self.mean, self.variance = np.zeros(len(probes)), self.prior.copy()
        self.targets, self.noise, self.weights = np.empty(0), np.empty(0), np.empty(0)
        self.root, self.cross = np.empty((0, 0)), np.empty((0, len(probes)))  # W and k(points, places), with room.
        self.log_det: float | None = 0.0  # log det(K + D) - log det(D), or None until it is read off a fresh W.
        self.updates = 0
        # For one `Screen`: (a, c) for each change of (K + D)⁻¹ by -c·aaᵀ since it last looked; None to start afresh.
        self.news: list[tuple[Floats, float]] | None = None

    @property
    def points(self) -> Floats:
        return self.places[self.probe_count :]

    def observe(self, index: int, point: Floats, target: float, noise_variance: float) -> None:
        """Replace the observation at `index`, or add one at `point` if that is the next free index."""
        noise = max(self.regulariser * noise_variance, self.min_noise)
        if index < len(self.noise):
            self._revise(index, target, noise)
        else:
            self._add(point, target, noise)

    def _add(self, point: Floats, target: float, noise: float) -> None:
        n, log_det, width = len(self.noise), self._log_det(), len(self.places)
        self.places = np.concatenate([self.places, point[None]])
        row = self.kernel(point[None], self.places)[0]
        column, root = row[self.probe_count : width], self.root[:n, :n]
        half = root @ column
        mean, variance = float(column @ self.weights), max(float(row[-1] - half @ half), 0.0)
        pivot, direction = variance + noise, np.append(-(half @ root), 1.0)

        spare = 0 if n < FEW else SPARE
        self.root, self.cross = (
            with_room(self.root, n + 1, n + 1, spare),
            with_room(self.cross, n + 1, width + 1, spare),
        )
        self.root[n, : n + 1] = direction / math.sqrt(pivot)
        self.cross[n, : width + 1], self.cross[:n, width] = row, column
        self.targets, self.noise = np.append(self.targets, target), np.append(self.noise, noise)
        self.weights, self.prior = np.append(self.weights, 0.0), np.append(self.prior, row[-1])
        self.mean, self.variance = np.append(self.mean, mean), np.append(self.variance, variance)
        covariance = self._times_cross(direction, n)
        covariance[-1] = variance  # The one entry for which this direction is not of that kind.
        self._spread(direction, covariance, (target - mean) / pivot, -1 / pivot)
        self.log_det = log_det + math.log(pivot / noise)

    def revise_all(self, index: int, target: float, noise_variances: Floats, tolerance: float) -> None:
        """Replace one observation and every noise. Past FEW points, a noise within the relative `tolerance` stays."""
        noise = np.maximum(self.regulariser * noise_variances, self.min_noise)
        if len(noise) > FEW:
            changed = np.flatnonzero(np.abs(noise - self.noise) > tolerance * noise).tolist()
            if len(changed) <= 1 + len(noise) // 16:
                self._revise(index, target, noise.item(index) if index in changed else self.noise.item(index))
                for other in changed:
                    self._revise(other, self.targets.item(other), noise.item(other))
                return
        self.targets[index], self.noise = target, noise
        self._refactor()

    def _revise(self, index: int, target: float, noise: float) -> None:
        """Potter's square-root form of the Sherman-Morrison formula."""
        n, old_noise, rise = len(self.noise), self.noise.item(index), target - self.targets.item(index)
        if not ((change := noise - old_noise) or rise):
            return
        log_det, self.targets[index] = self._log_det(), target
        self.updates += 1
        if self.updates > max(REFACTOR_EVERY, 2 * n) or noise < STEEPEST_FALL * old_noise:
            self.noise[index] = noise
            return self._refactor()
        root = self.root[:n]
        column = root[:, index].copy()
        padded = column.dot(root)
        direction = padded[:n]
        # The lower bound is the exact value at a point that the others already determine.
        ratio = max(1 + change * padded.item(index), min(noise / old_noise, 1.0))
        if change:
            dger(-change / (ratio + math.sqrt(ratio)), padded, column, 1, 1, root.T, 1, 1, 1)  # Strides 1; overwrite.
        effect = self._times_cross(direction, index)
        self._spread(direction, effect, (rise - change * self.weights.item(index)) / ratio, change / ratio)
        self.noise[index], self.log_det = noise, log_det + math.log(ratio * old_noise / noise)

    def _times_cross(self, direction: Floats, index: int) -> Floats:
        """a·k(points, places), for an a such that (K + D)a is the unit vector at `index`. That spares reading K."""
        if len(direction) <= FEW:
            return direction.dot(self.cross)
        at_points = -self.noise * direction
        at_points[index] += 1.0
        if at_points[index] < STEEPEST_FALL:  # A huge noise has cancelled the digits.
            at_points[index] = self.variance[self.probe_count + index] / self.noise[index]
        return np.concatenate([direction @ self.cross[: len(direction), : self.probe_count], at_points])

    def _spread(self, direction: Floats, effect: Floats, step: float, loss: float) -> None:
        """α moves by `step` along `direction`, and (K + D)⁻¹ loses `loss` times its outer product.

        `effect` is the direction times k(points, places). New data make the loss negative, and so lower the variance.
        """
        daxpy(direction, self.weights, len(direction), step)  # Each adds to its second argument.
        daxpy(effect, self.mean, len(effect), step)
        if loss:
            daxpy(effect * effect, self.variance, len(effect), loss)
            if self.news is not None:
                self.news.append((direction.copy(), loss))
                if len(self.news) > len(direction) // 2:  # Starting afresh is then as cheap.
                    self.news = None

    def _refactor(self) -> None:
        n, cross = len(self.noise), self.cross
        if n > FEW:
            cross = cross[:n, : self.probe_count + n]
        matrix = cross[:, self.probe_count :].copy()
        daxpy(self.noise, matrix.ravel(), n, 1.0, 0, 1, 0, n + 1)  # The last stride walks the diagonal.
        factor, failed = dpotrf(matrix.T, 0, 1, 1)  # Upper, with the rest zeroed, overwriting.
        if failed:
            raise np.linalg.LinAlgError("the kernel matrix is not positive semi-definite")
        self.root = root = dtrtri(factor, 0, 0, 1)[0].T  # Upper, no unit diagonal, overwriting.
        half, whitened = root.dot(cross), root.dot(self.targets)
        self.weights, self.mean = whitened.dot(root), whitened.dot(half)
        self.variance = self.prior - _ones(n).dot(half * half)
        self.log_det, self.updates, self.news = None, 0, None

    def _log_det(self) -> float:
        if self.log_det is None:
            pivots = self.root.diagonal()
            self.log_det = -float(np.add.reduce(np.log(pivots * pivots * self.noise)))
        return self.log_det

    def move_probes(self, where: Ints, probes: Floats) -> None:
        cross, prior = self.kernel(probes, self.points), self.kernel.diagonal(probes)
        self.places[where], self.cross[: len(self.noise), where], self.prior[where] = probes, cross.T, prior
        self.mean[where], self.variance[where], _ = self.moments(cross, prior)

    def deviation(self, variance: Floats, times: float = 1.0) -> Floats:
        """σ, `times` over."""
        return np.sqrt(np.maximum(variance, MIN_VARIANCE)) * (times / math.sqrt(self.regulariser))

    def at_place(self, place: int) -> tuple[float, float]:
        """μ and σ."""
        return self.mean.item(place), math.sqrt(max(self.variance.item(place), MIN_VARIANCE) / self.regulariser)

    def moments(self, cross: Floats, prior: Floats) -> tuple[Floats, Floats, Floats]:
        """μ, λσ² and Wk at each x, from k(x, points) and k(x, x)."""
        n = len(self.noise)
        half = cross @ self.root[:n, :n].T
        return cross @ self.weights, prior - np.vecdot(half, half), half

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """μ and σ at each row of `x`."""
        mean, variance, _ = self.moments(self.kernel(x, self.points), self.kernel.diagonal(x))
        return mean, self.deviation(variance)

    def upper_bound(self, x: Floats, beta: float) -> tuple[Floats, Floats, Floats]:
        """μ + βσ, its gradient, and σ, at each row of `x`."""
        kernel, points, n = self.kernel, self.points, len(self.noise)
        mean, variance, half = self.moments(kernel(x, points), kernel.diagonal(x))
        deviation = self.deviation(variance)
        slope = (beta / self.regulariser / deviation)[:, None]
        through_data = kernel.weighted_gradient(x, points, self.weights - slope * (half @ self.root[:n, :n]))
        return mean + beta * deviation, through_data + 0.5 * slope * kernel.diagonal_gradient(x), deviation

    def theoretical_beta(self, norm_bound: float, delta: float) -> float:
        """The paper's log-determinant formula for β."""
        return math.sqrt(max(self._log_det(), 0.0) - 2 * math.log(delta)) + math.sqrt(self.regulariser) * norm_bound


@functools.lru_cache(maxsize=4)
def _ones(count: int) -> Floats:
    """A product with them is the quickest sum over a small array."""
    return np.ones(count)
