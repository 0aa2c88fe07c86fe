"""Maximising μ + βσ over the continuous box: screen fixed points, then climb from the best of them."""

import itertools

import numpy as np

from contract_bandits.gp.posterior import Posterior
from contract_bandits.protocol import Floats

# The peaks are climbed again once the acquisition near its maximum has changed shape by this much of βσ.
DRIFT = 0.1
# A climb ends when a step gains less than this much of βσ.
CONVERGED = 1e-4
MAX_STEPS = 30
MAX_CORNERS = 1024
HESSIAN_STEP = 1e-5
STEP_LENGTHS = np.array([2.0, 1.0, 0.4, 0.1, 0.01])
MAX_MOVE = 0.25


def screening_points(bounds: Floats, rng: np.random.Generator) -> Floats:
    """Points of the box, most of them on its faces, edges and corners, where σ is largest."""
    m = len(bounds)
    count = min(64 * m * m, 2048)
    # A Latin hypercube that overshoots the box by a random margin, clipped back to it.
    strata = rng.permuted(np.tile(np.arange(count), (m, 1)), axis=1).T
    uniform = (strata + rng.random((count, m))) / count
    below, above = rng.random((2, count, 1)) * [[[m / 2]], [[m / 8]]]
    spread = np.clip(uniform * (1 + below + above) - below, 0.0, 1.0)
    # The arcsin kernel varies fastest near the origin.
    spread[::2] *= np.sqrt(rng.random((len(spread[::2]), 1)))
    if 2**m <= MAX_CORNERS:
        corners = np.array(list(itertools.product([0.0, 1.0], repeat=m)))
    else:
        corners = np.vstack([np.zeros(m), rng.random((MAX_CORNERS, m)) < rng.random((MAX_CORNERS, 1))])
    return np.unique(np.vstack([spread, corners]) * bounds, axis=0)


def nearest_neighbours(points: Floats, count: int) -> np.ndarray:
    squares = (points * points).sum(axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    count = min(count, len(points) - 1)
    return np.argpartition(distances, count, axis=1)[:, : count + 1].copy()


def climb(posterior: Posterior, beta: float, starts: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """Projected Newton ascent from all `starts` at once. Returns the peaks and their values."""
    m = len(bounds)
    points, identity = starts.copy(), np.eye(m)
    mean, deviation = posterior.predict(points)
    values, widths = mean + beta * deviation, max(beta, 1.0) * deviation
    stencil = np.vstack([np.zeros(m), HESSIAN_STEP * identity])
    active = np.arange(len(points))
    for _ in range(MAX_STEPS):
        x = points[active]
        gradients = posterior.upper_bound_gradient((x[:, None] + stencil).reshape(-1, m), beta).reshape(-1, m + 1, m)
        gradient = gradients[:, 0]
        free = ((x > 0) | (gradient > 0)) & ((x < bounds) | (gradient < 0)) & (bounds > 0)
        hessian = (gradients[:, 1:] - gradients[:, :1]) / HESSIAN_STEP * (free[:, :, None] & free[:, None, :])
        curvature, axes = np.linalg.eigh(hessian)
        along = np.einsum("kij,ki->kj", axes, gradient * free)
        # Absolute curvatures go uphill from saddles and valleys too.
        moves = along / np.maximum(np.abs(curvature), np.abs(along) / MAX_MOVE + 1e-12)
        direction = np.einsum("kij,kj->ki", axes, moves) * free
        trials = np.clip(x[:, None] + STEP_LENGTHS[:, None] * direction[:, None], 0.0, bounds)
        mean, deviation = posterior.predict(trials.reshape(-1, m))
        scores = (mean + beta * deviation).reshape(len(x), -1)
        gains = scores.max(axis=1) - values[active]
        better = gains > 0
        points[active[better]] = trials[better, scores.argmax(axis=1)[better]]
        values[active[better]] += gains[better]
        # A climber far below the leader, at its present pace, is left for the next search.
        active = active[(gains > CONVERGED * widths[active]) & (values[active] + 10 * gains >= values.max())]
        if not len(active):
            break
    return points, values


class AcquisitionSearch:
    """Chooses among the posterior's probes, which are laid out as [screen | peaks | observed contracts]."""

    state_fields = ("reference", "rng")

    def __init__(self, bounds: Floats, reuse: float, rng: np.random.Generator) -> None:
        self.bounds, self.reuse, self.rng = bounds, reuse, rng
        screen = screening_points(bounds, rng)
        self.neighbours = nearest_neighbours(screen, len(bounds) + 2)
        self.peak_count = min(2 + 2 * len(bounds), 24)
        self.initial_probes = np.vstack([screen, np.zeros((self.peak_count, len(bounds)))])
        self.first_peak, self.first_observed = len(screen), len(self.initial_probes)
        self.reference = np.empty(0)  # The acquisition at the probes when the peaks were last climbed.

    def choose(self, posterior: Posterior, beta: float, allow_new: bool) -> tuple[int, float, float]:
        """The probe to post, with its μ and σ."""
        mean, deviation = posterior.at_probes()
        widths = beta * deviation
        values = mean + widths
        if not allow_new:
            choice = self.first_observed + int(values[self.first_observed :].argmax())
        elif (
            self.reuse == 0
            or self._stale(values, widths)
            or (choice := self._pick(values, widths)) < self.first_observed
        ):
            self._climb_peaks(posterior, beta, values)
            mean, deviation = posterior.at_probes()
            self.reference = mean + beta * deviation
            choice = self._pick(self.reference, beta * deviation)
        return choice, float(mean[choice]), float(deviation[choice])

    def _pick(self, values: Floats, widths: Floats) -> int:
        best, observed = int(values.argmax()), slice(self.first_observed, None)
        close = values[observed] + self.reuse * widths[observed] >= values[best]
        if close.any():
            return self.first_observed + int(np.where(close, values[observed], -np.inf).argmax())
        return best

    def _stale(self, values: Floats, widths: Floats) -> bool:
        known = len(self.reference)
        if known == 0:
            return True
        best, values, widths = values.max(), values[:known], widths[:known]
        change = values - self.reference
        contenders = values + widths >= best
        change -= change[values.argmax()]
        return bool((contenders & (np.abs(change) > DRIFT * widths)).any())

    def _climb_peaks(self, posterior: Posterior, beta: float, values: Floats) -> None:
        screen, observed = values[: self.first_peak], values[self.first_observed :]
        summits = np.flatnonzero(screen >= screen[self.neighbours].max(axis=1))
        summits = summits[np.argsort(-screen[summits], kind="stable")[: self.peak_count]]
        leaders = self.first_observed + np.argsort(-observed, kind="stable")[: self.peak_count]
        known = np.concatenate([np.arange(self.first_peak, self.first_observed), summits, leaders[:2]])
        nearby = self._best_nearby(posterior, beta, posterior.probes[leaders])
        starts = _distinct(np.vstack([posterior.probes[known], nearby]), 1e-9)
        peaks, heights = climb(posterior, beta, starts, self.bounds)
        peaks = _distinct(peaks[np.argsort(-heights, kind="stable")], 1e-3)
        posterior.move_probes(
            slice(self.first_peak, self.first_observed), peaks[np.arange(self.peak_count) % len(peaks)]
        )

    def _best_nearby(self, posterior: Posterior, beta: float, leaders: Floats) -> Floats:
        """Late in a run the peaks lie between the best contracts, finer than the fixed screen can see."""
        m = len(self.bounds)
        shape = (32 * m, m)
        moves = self.rng.standard_normal(shape) * (self.rng.random(shape) < 2 / m) * self.bounds
        moves *= 0.2 * self.rng.random((len(moves), 1))
        points = np.clip(leaders[np.arange(len(moves)) % len(leaders)] + moves, 0.0, self.bounds)
        mean, deviation = posterior.predict(points)
        # The best of each group, since the best overall would all be on one peak.
        scores = (mean + beta * deviation).reshape(-1, 16)
        return points.reshape(-1, 16, m)[np.arange(len(scores)), scores.argmax(axis=1)]


def _distinct(points: Floats, distance: float) -> Floats:
    """`points` without those that lie within `distance` of an earlier one."""
    close = np.abs(points[:, None] - points).max(axis=2) < distance
    return points[close.argmax(axis=1) == np.arange(len(points))]
