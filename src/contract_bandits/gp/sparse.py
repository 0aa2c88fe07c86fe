"""A Gaussian-process posterior of bounded size, on inducing points.

It is the online sparse GP of Csató and Opper, "Sparse On-Line Gaussian Processes", 2002. Each observation is an exact
update. Now and then points are dropped, such that the joint posterior at the others stays as it is. Elsewhere the
function is then what the prior makes of those, so the variance that they cannot explain comes back and σ is not
starved. The points to keep come from a pivoted Cholesky factorisation, as in Burt, Rasmussen and van der Wilk,
"Convergence of Sparse Variational Inference in Gaussian Processes Regression", 2020.

The function is k·a plus a rest that is zero at the points, where k = k(points, x). The rest has its prior variance,
k(x, x) - |L⁻¹k|² with LLᵀ = K, and the data have made a Gaussian with mean α and covariance GᵀG. So

    λσ² = k(x, x) - |L⁻¹k|² + |Gk|²,    P = K⁻¹ - GᵀG.

An observation shrinks G by Potter's square-root form of the Kalman filter, in which a point's variance is a sum of
squares. Updating P itself is unstable: after precise observations its rounding errors exceed the variance that is left,
and each update makes a negative variance more so.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from contract_bandits.exceptions import UserError
from contract_bandits.gp.arrays import SPARE, add_outer_product, with_capacity
from contract_bandits.gp.kernels import Kernel
from contract_bandits.gp.prediction import Predictor
from contract_bandits.protocol import Floats, Ints

GROWTH = 1.25  # Points are dropped once there are this many times as many as are kept.
# A point is dropped in any case if the others explain all but this share of its posterior variance.
NEGLIGIBLE_SHARE = 1e-3
# In that choice no variance counts as less than this share of the prior's, so that K stays invertible.
RESOLUTION = 1e-6


class SparsePosterior(Predictor):
    """Keeps up to GROWTH times `size` points. An observation's noise is fixed when it is added."""

    state_fields = (
        "places",
        "weights",
        "cross",
        "prior",
        "mean",
        "variance",
        "news",
        "precision",
        "log_det",
    )

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats, size: int) -> None:
        super().__init__(kernel, regulariser, probes)
        self.size = size
        self.factor = np.empty((0, 0))  # L.
        self.spread = np.empty((0, 0))  # G, with spare capacity.
        self.log_det = 0.0

    @property
    def is_full(self) -> bool:
        return len(self.weights) > GROWTH * self.size

    def _whitened(self, cross: Floats) -> Floats:
        """Return L⁻¹k for each row k of `cross` (a, n)."""
        return solve_triangular(self.factor, cross.T, lower=True, check_finite=False).T

    def _as_weights(self, whitened: Floats) -> Floats:
        """Return L⁻ᵀw for each row w of `whitened` (a, n)."""
        return solve_triangular(self.factor, whitened.T, trans="T", lower=True, check_finite=False).T

    def _unknown(self, cross: Floats) -> Floats:
        """Return Gk for each row k of `cross` (a, n)."""
        n = len(self.weights)
        return cross @ self.spread[:n, :n].T

    def explained(self, cross: Floats) -> Floats:
        whitened = self._whitened(cross)
        unknown = self._unknown(cross)
        return np.vecdot(whitened, whitened) - np.vecdot(unknown, unknown)

    def explained_and_solved(self, cross: Floats) -> tuple[Floats, Floats]:
        n = len(self.weights)
        whitened = self._whitened(cross)
        unknown = self._unknown(cross)
        explained = np.vecdot(whitened, whitened) - np.vecdot(unknown, unknown)
        return explained, self._as_weights(whitened) - unknown @ self.spread[:n, :n]

    def explained_jointly(self, cross: Floats) -> Floats:
        whitened = self._whitened(cross)
        unknown = self._unknown(cross)
        return whitened @ whitened.T - unknown @ unknown.T

    def information(self) -> float:
        return self.log_det

    def place_of(self, point: Floats) -> int:
        """Return the index of a point among the places, after adding it if it is new."""
        (matches,) = (self.points == point).all(axis=1).nonzero()
        if len(matches):
            return self.probe_count + int(matches[0])
        n = len(self.weights)
        to_places = self.kernel(point[None], np.concatenate([self.places, point[None]]))
        mean, variance = self.moments(to_places[:, self.probe_count : -1], to_places[:, -1])
        self._append_place(point, to_places[0], mean.item(), variance.item(), SPARE)
        self._extend_factor(to_places[0, self.probe_count :])

        # The rest at the new point becomes one more unknown, so G gains the last row of L⁻¹.
        self.spread = with_capacity(self.spread, n + 1, n + 1)
        self.spread[n, : n + 1] = self._as_weights(np.eye(1, n + 1, n))
        return len(self.places) - 1

    def _extend_factor(self, to_points: Floats) -> None:
        """Add a row to L for a point whose kernel with the earlier ones, and then with itself, is `to_points`."""
        prior = to_points.item(-1)
        whitened = self._whitened(to_points[:-1])
        rest = prior - whitened @ whitened
        # Where rounding is all that is left, a large pivot keeps the point from explaining anything.
        pivot = rest + self.min_noise if rest > 0 else prior
        self.factor = np.pad(self.factor, (0, 1))
        self.factor[-1] = np.append(whitened, math.sqrt(pivot))

    def observe(self, place: int, target: float, noise_variance: float) -> None:
        """Add one more observation at a point's `place`."""
        n = len(self.weights)
        cross = self.cross[:n, : len(self.places)]
        to_points = cross[place - self.probe_count, self.probe_count :]
        unknown = self._unknown(to_points)
        noise = max(self.regulariser * noise_variance, self.min_noise)
        pivot = float(unknown @ unknown) + noise
        step = (target - float(to_points @ self.weights)) / pivot

        spread = self.spread[:n]
        padded = unknown @ spread  # GᵀGk, and then zeros for the spare capacity.
        direction = padded[:n]
        add_outer_product(spread, -1 / (pivot + math.sqrt(pivot) * math.sqrt(noise)), unknown, padded)
        self._update_moments(direction, direction @ cross, step, loss=-1 / pivot)
        self.log_det += math.log(pivot / noise)

    def summarise(self, source: Predictor) -> None:
        """Become the summary of `source`, which may be this posterior, on at most `size` of its points.

        Each next point is the one whose variance would grow by the largest share if it were left out. So the points
        lie densest where most is known, which is near the best contracts.
        """
        probes = source.places[: self.probe_count]
        points = source.points
        gram = source.cross[: len(points), self.probe_count : len(source.places)]
        deviations = np.sqrt(np.maximum(source.variance, RESOLUTION * source.prior)[self.probe_count :])
        scaled_factor, order = _pivoted_cholesky(gram / np.outer(deviations, deviations), self.size)
        factor = scaled_factor * deviations[order, None]

        # The kept values are L times independent standard normals, whose covariance with all points this is.
        whitened = solve_triangular(factor, gram[order], lower=True, check_finite=False)
        explained = source.explained_jointly(whitened)
        whitened_mean = whitened @ source.weights
        self.log_det = source.information()

        self.factor = factor
        self.weights = self._as_weights(whitened_mean)
        self._set_spread(explained)
        self.places = np.concatenate([probes, points[order]])
        self.cross = self.kernel(self.points, self.places)
        self.prior = self.kernel.diagonal(self.places)
        self.mean, self.variance = self.moments(self.cross.T, self.prior)
        self.news = None

    def _set_spread(self, explained: Floats) -> None:
        """Find G from LᵀPL, whose eigenvalues are shares of the prior variance that the data explain."""
        shares, directions = np.linalg.eigh(explained)
        root = np.sqrt(1 - shares.clip(0, 1))[:, None] * directions.T
        self.spread = np.ascontiguousarray(self._as_weights(root))

    @property
    def precision(self) -> tuple[Floats, Floats] | Floats:
        """P as a checkpoint holds it, which is as L and G. Those of version 0.2.0 hold the matrix itself."""
        return self.factor, self.spread

    @precision.setter
    def precision(self, stored: tuple[Floats, Floats] | Floats) -> None:
        if isinstance(stored, tuple):
            self.factor, self.spread = stored
            return
        if not np.isfinite(stored).all():
            raise UserError(
                "the sparse posterior in this episode's checkpoint.npz has overflowed; delete that file",
                kind="damaged_file",
            )
        n = len(self.weights)
        gram = self.cross[:n, self.probe_count : len(self.places)]
        for index in range(n):
            self._extend_factor(gram[index, : index + 1])
        whitened = self._whitened(gram)
        self._set_spread(whitened.T @ stored[:n, :n] @ whitened)


def _pivoted_cholesky(matrix: Floats, most: int) -> tuple[Floats, Ints]:
    """Return the lower factor on at `most` so many rows, and which those are. Negligible pivots are left out."""
    factor, pivots, rank, _ = dpstrf(matrix, tol=NEGLIGIBLE_SHARE, lower=1)
    count = min(rank, most)
    return np.tril(factor[:count, :count]), pivots[:count] - 1
