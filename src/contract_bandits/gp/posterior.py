"""A GP posterior over merged observations whose noise may all change from one round to the next."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from contract_bandits.gp.kernels import Kernel
from contract_bandits.protocol import Floats

# Relative to the prior variance; below it rounding in K could break the factorisation.
MIN_NOISE = 1e-12
MIN_VARIANCE = 1e-18
# Refactoring after this many rank-one updates, or n if that is more, stops rounding from adding up.
REFACTOR_EVERY = 200


class Posterior:
    """The paper's μ and σ, kept up to date at a set of `probes` and available anywhere by `predict`.

    Changing one noise value or adding one point costs O(n²) and is exact; changing many refactors.
    """

    state_fields = (
        "points",
        "gram",
        "root",
        "noise",
        "weights",
        "log_det",
        "probes",
        "cross",
        "probe_prior",
        "probe_variance",
        "updates",
    )

    def __init__(self, kernel: Kernel, regulariser: float, probes: Floats) -> None:
        self.kernel, self.regulariser = kernel, regulariser
        self.min_noise = MIN_NOISE * float(kernel.diagonal(np.ones((1, probes.shape[1])))[0])
        self.points = np.empty((0, probes.shape[1]))
        self.gram, self.root = np.empty((0, 0)), np.empty((0, 0), order="F")
        self.noise, self.weights = np.empty(0), np.empty(0)
        self.log_det = 0.0  # log det(K + D) - log det(D), which merging leaves unchanged
        self.probes, self.cross = probes.copy(), np.empty((0, len(probes)))
        self.probe_prior = kernel.diagonal(probes)
        self.probe_variance = self.probe_prior.copy()
        self.updates = 0

    def add_point(self, point: Floats, noise_variance: float) -> None:
        """Make room for observations at `point`. The mean takes them in at the next `condition`."""
        n, noise = len(self.points), max(self.regulariser * noise_variance, self.min_noise)
        self.points = np.vstack([self.points, point])
        column = self.kernel(self.points, point[None])[:, 0]
        half = self.root @ column[:n]
        pivot = max(column[n] - half @ half, 0.0) + noise
        row = np.append(-(half @ self.root), 1.0) / math.sqrt(pivot)
        root, gram = np.zeros((n + 1, n + 1), order="F"), np.empty((n + 1, n + 1))
        root[:n, :n], root[n] = self.root, row
        gram[:n, :n], gram[n], gram[:, n] = self.gram, column, column
        self.root, self.gram = root, gram
        self.noise, self.weights = np.append(self.noise, noise), np.append(self.weights, 0.0)
        self.cross = np.vstack([self.cross, self.kernel(point[None], self.probes)])
        self.probe_variance -= (row @ self.cross) ** 2
        self.log_det += math.log(pivot / noise)

    def condition(self, targets: Floats, noise_variances: Floats, tolerance: float = 0.0) -> None:
        """Set every merged observation. A noise within the relative `tolerance` of the old one stays."""
        noise = np.maximum(self.regulariser * noise_variances, self.min_noise)
        changed = (np.abs(noise - self.noise) > tolerance * noise).nonzero()[0]
        self.updates += len(changed)
        n = len(noise)
        if len(changed) > 1 + n // 16 or self.updates > max(REFACTOR_EVERY, n):
            self._refactor(noise)
        else:
            for index in changed.tolist():
                self._change_noise(index, noise[index])
        self.weights = (self.root @ targets) @ self.root

    def _refactor(self, noise: Floats) -> None:
        # I + D^-½ K D^-½ has no eigenvalue below 1, however close or heavily repeated the points are.
        scale = noise**-0.5
        scaled = self.gram * scale * scale[:, None]
        scaled.flat[:: len(noise) + 1] += 1.0
        factor, failed = lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the kernel matrix is not positive semi-definite")
        self.log_det = 2 * float(np.log(factor.diagonal()).sum())
        self.root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0] * scale
        half = self.root @ self.cross
        self.probe_variance = self.probe_prior - np.einsum("ij,ij->j", half, half)
        self.noise, self.updates = noise, 0

    def _change_noise(self, index: int, noise: float) -> None:
        """Potter's square-root form of the Sherman-Morrison formula."""
        change, column = noise - self.noise[index], self.root[:, index].copy()
        # The lower bound is the exact value at a point that the others already determine.
        ratio = max(1 + change * (column @ column), min(noise / self.noise[index], 1.0))
        inverse_row = column @ self.root
        step = -change / (ratio + math.sqrt(ratio))
        self.root = blas.dger(step, column, inverse_row, a=self.root, overwrite_a=True)
        self.probe_variance += change / ratio * (inverse_row @ self.cross) ** 2
        self.log_det += math.log(ratio * self.noise[index] / noise)
        self.noise[index] = noise

    def move_probes(self, where: slice, points: Floats) -> None:
        cross, prior = self.kernel(self.points, points), self.kernel.diagonal(points)
        self.probes[where], self.cross[:, where], self.probe_prior[where] = points, cross, prior
        self.probe_variance[where] = prior - ((self.root @ cross) ** 2).sum(axis=0)

    def add_probe(self, point: Floats) -> None:
        self.probes = np.vstack([self.probes, point])
        self.cross = np.hstack([self.cross, np.empty((len(self.points), 1))])
        self.probe_prior, self.probe_variance = (np.append(self.probe_prior, 0), np.append(self.probe_variance, 0))
        self.move_probes(slice(-1, None), point[None])

    def _deviation(self, variance: Floats) -> Floats:
        return np.sqrt(np.maximum(variance, MIN_VARIANCE) / self.regulariser)

    def at_probes(self) -> tuple[Floats, Floats]:
        """μ and σ at every probe."""
        return self.weights @ self.cross, self._deviation(self.probe_variance)

    def _moments(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        cross = self.kernel(x, self.points)
        half = cross @ self.root.T
        variance = self.kernel.diagonal(x) - np.einsum("ij,ij->i", half, half)
        return cross @ self.weights, self._deviation(variance), half

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """μ and σ at each row of `x`."""
        return self._moments(x)[:2]

    def upper_bound_gradient(self, x: Floats, beta: float) -> Floats:
        """The gradient of μ + βσ at each row of `x`."""
        _, deviation, half = self._moments(x)
        slope = (beta / (self.regulariser * deviation))[:, None]
        through_data = self.kernel.weighted_gradient(x, self.points, self.weights - slope * (half @ self.root))
        return through_data + 0.5 * slope * self.kernel.diagonal_gradient(x)

    def theoretical_beta(self, norm_bound: float, delta: float) -> float:
        """The paper's log-determinant formula for β."""
        return math.sqrt(self.log_det - 2 * math.log(delta)) + math.sqrt(self.regulariser) * norm_bound
