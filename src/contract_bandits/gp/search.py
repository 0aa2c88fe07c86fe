"""Maximising μ + βσ over the continuous box: watch its known peaks, and search again when it changes shape."""

import numpy as np
from numpy.typing import NDArray

from contract_bandits.gp.climb import climb
from contract_bandits.gp.posterior import Posterior
from contract_bandits.gp.screen import MIDDLE, Screen
from contract_bandits.protocol import Floats

# A search is due once the acquisition near its maximum has changed shape by this much of βσ.
DRIFT = 0.11
# With many contracts tried, many known peaks are nearly as high as the best, so one search can serve several rounds.
CONTRACTS_FOR_AN_EXTRA_ROUND, MAX_ROUNDS_SERVED = 128, 3
# A climb ends when a step promises less than this share of the reuse tolerance, or after one step for each outcome,
# since the next search goes on from there.
CONVERGED_SHARE = 0.2
# With less reuse than LITTLE_REUSE every peak is posted as found, so climbs go on to FINEST of βσ.
LITTLE_REUSE, FINEST, MAX_STEPS = 0.01, 1e-4, 40
MAX_PEAKS = 256
SAME_PEAK = 0.03  # The distance within which two peaks are one, as a share of the largest payment.
MAX_BREADTH = 12  # The numbers of starts grow with the outcomes, up to this many outcomes.
GROUP = 8  # Variations of known contracts compete in groups of this size for a start.
CHANGED_PAYMENTS = 2.5  # In one variation, on average.
STEP = 0.2  # One variation in m moves them by about this share of their bounds at most. In the others they jump.
# The quantiles of a payment after a jump: σ peaks at the ends and the middle of an edge, and later in between.
JUMP_QUANTILES = ([0.0, 0.3, 0.42, 0.62, 0.82, 1.0], [0.0, 0.0, MIDDLE, MIDDLE, 1.0, 1.0])
ROUNDING = 1e-12


class AcquisitionSearch:
    """Chooses among the posterior's places. Its probes are the known peaks."""

    state_fields = ("screen", "reference", "leeway", "waited", "outside", "rng")

    def __init__(self, bounds: Floats, reuse: float, rng: np.random.Generator) -> None:
        self.bounds, self.reuse, self.rng, self.screen = bounds, reuse, rng, Screen(bounds, rng)
        self.breadth, self.peak_count = min(len(bounds), MAX_BREADTH), min(3 * len(bounds) ** 3 // 2, MAX_PEAKS)
        # The acquisition at each place after the last search, how far it may move from there, and the rounds since.
        self.reference, self.leeway, self.waited = np.empty(0), np.empty(0), 0
        self.outside: list[int] = []

    def note_new_point(self, posterior: Posterior) -> None:
        """Imported history may have paid more than the bounds. Such a contract is learnt from, but never posted."""
        if (posterior.places[-1] > self.bounds + ROUNDING).any():
            self.outside.append(len(posterior.places) - 1)

    def choose(self, posterior: Posterior, beta: float, allow_new: bool) -> int:
        """The place to post."""
        values, widths = self._acquisition(posterior, beta)
        if not allow_new and len(self.outside) < len(posterior.points):
            return self.peak_count + int(values[self.peak_count :].argmax())
        best = int(values.argmax())
        self.waited += 1
        if self.reuse == 0 or self._stale(values, best):
            self._search(posterior, beta, values)
            values, widths = self._acquisition(posterior, beta)
            best, self.reference, self.waited = int(values.argmax()), values, 0
            # What is far below the maximum may move further, until it comes within its βσ.
            self.leeway = np.maximum(DRIFT * widths, values[best] - values - widths)
        if best >= self.peak_count:
            return best
        tried = values[self.peak_count :]
        close = tried + self.reuse * widths[self.peak_count :] >= values.item(best)
        return self.peak_count + int(np.where(close, tried, -np.inf).argmax()) if np.count_nonzero(close) else best

    def _acquisition(self, posterior: Posterior, beta: float) -> tuple[Floats, Floats]:
        widths = posterior.deviation(posterior.variance, beta)
        values = posterior.mean + widths
        if self.outside:
            values[self.outside] = -1e300
        return values, widths

    def _stale(self, values: Floats, best: int) -> bool:
        if not (known := len(self.reference)):
            return True
        if self.waited < min(1 + (known - self.peak_count) // CONTRACTS_FOR_AN_EXTRA_ROUND, MAX_ROUNDS_SERVED):
            return False
        change = values[:known] - self.reference
        change -= change.item(best if best < known else values[:known].argmax())
        return bool(np.count_nonzero(np.abs(change) > self.leeway))

    def _search(self, posterior: Posterior, beta: float, values: Floats) -> None:
        """Climb from the highest peaks and from new starts. The highest of all peaks, old and new, are kept."""
        count, breadth, ranked = self.peak_count, self.breadth, np.argsort(-values, kind="stable")
        highest, places = ranked[ranked < count][: 2 + 2 * breadth], np.minimum(posterior.places, self.bounds)
        starts = [
            places[highest],
            places[ranked[ranked >= count][:2]],
            self._favouring_the_top(self.screen.summits(posterior, beta), 2 + breadth),
            self._variations(posterior, beta, places[ranked]),
        ]
        converged = max(CONVERGED_SHARE * self.reuse, FINEST)
        steps = MAX_STEPS if self.reuse < LITTLE_REUSE else breadth
        found, heights = climb(posterior, beta, np.concatenate(starts), self.bounds, converged, steps)
        candidates, heights = np.concatenate([places[:count], found]), np.concatenate([values[:count], heights])
        heights[highest] = -np.inf
        order = np.argsort(-heights, kind="stable")
        kept = order[np.argsort(_repeats(candidates[order], SAME_PEAK * self.bounds.max()), kind="stable")[:count]]
        vacant = np.ones(count, bool)
        vacant[kept[kept < count]] = False
        posterior.move_probes(np.flatnonzero(vacant), candidates[kept[kept >= count]])

    def _favouring_the_top(self, ranked: Floats, count: int) -> Floats:
        """Taking always the very best would lead to the same peaks in every search."""
        handicaps = np.arange(1, len(ranked) + 1) * self.rng.exponential(size=len(ranked)) ** 2
        return ranked[np.argsort(handicaps, kind="stable")[:count]]

    def _variations(self, posterior: Posterior, beta: float, ranked: Floats) -> Floats:
        """Known contracts with a few payments changed. Peaks lie near them, finer than a fixed screen can see."""
        m, rng, groups = len(self.bounds), self.rng, 5 * self.breadth
        size, kind, rank = rng.random((3, 2 * GROUP * groups, 1))
        jumps = kind > 1 / m
        # A jump may start anywhere, while a small step is worth taking only near the top.
        origins = ranked[(len(ranked) * np.where(jumps, rank, rank**3)[:, 0]).astype(int)]
        changed, quantiles = rng.random((2, *origins.shape))
        stepped = origins + STEP * size * rng.standard_normal(origins.shape) * self.bounds
        moved = np.where(jumps, np.interp(quantiles, *JUMP_QUANTILES) * self.bounds, stepped)
        points = np.where(changed < CHANGED_PAYMENTS / m, np.minimum(np.maximum(moved, 0.0), self.bounds), origins)
        points = points[np.argsort((points == origins).all(axis=1), kind="stable")[: GROUP * groups]]
        mean, deviation = posterior.predict(points)
        # The best of each group, since the best overall would all be on one peak.
        return points[GROUP * np.arange(groups) + (mean + beta * deviation).reshape(groups, GROUP).argmax(axis=1)]


def _repeats(points: Floats, distance: float) -> NDArray[np.bool_]:
    """Which of `points` lie within `distance` of an earlier one."""
    squares = np.vecdot(points, points)
    close = squares[:, None] + squares - 2 * points @ points.T < distance**2
    return close.argmax(axis=1) < np.arange(len(points))
