"""Multi-start maximisation of the acquisition function μ + βσ over the continuous box.

The known local maxima, or peaks, are cached as the posterior's probes. Most rounds only compare them and the tried
contracts. A new search runs when the acquisition function has changed shape.

Each local search is projected BFGS with a trust region, from many starts at once. The update is
Powell's damped one: Nocedal and Wright, "Numerical Optimization", 2006, chapter 18.
"""

import numpy as np
from numpy.typing import NDArray

from contract_bandits.gp.prediction import Predictor
from contract_bandits.gp.screening import MIDDLE, ScreeningSet
from contract_bandits.protocol import Floats

# A search is due once the acquisition near its maximum has changed shape by this much of βσ.
SHAPE_TOLERANCE = 0.11
# With many contracts tried, many known peaks are nearly as high as the best, so one search can serve several rounds.
CONTRACTS_PER_EXTRA_ROUND = 128
MAX_ROUNDS_PER_SEARCH = 6

# A local search ends when a step's predicted gain is less than this share of the reuse tolerance, or after one step for
# each outcome, since the next search goes on from there.
CONVERGED_SHARE = 0.2
# With less reuse than this every peak is posted as found, so local searches run to convergence.
LITTLE_REUSE = 0.01
MIN_TOLERANCE = 1e-4  # As a share of βσ.
MAX_STEPS = 40

MAX_PEAKS = 256
SAME_PEAK_DISTANCE = 0.03  # The distance within which two peaks are one, as a share of the largest payment.
MAX_BREADTH = 12  # The numbers of starts grow with the outcomes, up to this many outcomes.

# Some starts are mutations of known contracts, chosen by tournaments.
TOURNAMENT_SIZE = 8
MUTATED_PAYMENTS = 2.5  # In one mutation, on average.
SMALL_STEP = 0.2  # One mutation in m moves them by about this share of their bounds at most. In the others they jump.
# The quantile function of a payment after a jump: σ peaks at the ends and the middle of an edge, and later in between.
JUMP_LEVELS = (0.0, 0.3, 0.42, 0.62, 0.82, 1.0)
JUMP_QUANTILES = (0.0, 0.0, MIDDLE, MIDDLE, 1.0, 1.0)

ROUNDING = 1e-12
EXCLUDED = -1e300  # The acquisition of a contract that may not be posted.

# The trust region bounds the largest change in any payment.
INITIAL_RADIUS = 0.1
MIN_RADIUS = 1e-7
MAX_RADIUS = 0.4
# A start is abandoned once it trails the best by more than this many times the predicted gain of its next step.
CATCH_UP_FACTOR = 10.0
INITIAL_CURVATURE = 20.0  # In units of σ, over the number of outcomes: peaks are broader where there are more.
DAMPING = 0.2  # A step lowers the curvature along it to no less than this share.
ACTIVE_BOUND_CURVATURE = 1e12  # Added along a payment that presses against its bound, so that it stays there.


class AcquisitionSearch:
    """Chooses the contract to post among the posterior's places, whose first `peak_count` are the known peaks.

    A tried contract is preferred to a new one if it is within `reuse` times its βσ of the maximum.
    """

    state_fields = (
        "screen",
        "reference",  # The acquisition at each place after the last search.
        "leeway",  # How far it may move from there before a search is due.
        "waited",  # The rounds since the last search.
        "outside",  # The places that exceed the payment bounds.
        "rng",
    )

    def __init__(self, bounds: Floats, reuse: float, rng: np.random.Generator) -> None:
        m = len(bounds)
        self.bounds = bounds
        self.reuse = reuse
        self.rng = rng
        self.breadth = min(m, MAX_BREADTH)
        self.peak_count = min(3 * m**3 // 2, MAX_PEAKS)
        self.screen = ScreeningSet(bounds, rng)
        self.reference = np.empty(0)
        self.leeway = np.empty(0)
        self.waited = 0
        self.outside: list[int] = []

    def note_new_point(self, posterior: Predictor) -> None:
        """Exclude the newest point from posting if it exceeds the bounds, as imported history may."""
        if (posterior.places[-1] > self.bounds + ROUNDING).any():
            self.outside.append(len(posterior.places) - 1)

    def note_other_points(self, posterior: Predictor) -> None:
        """Forget what was known by the places' indices, since the posterior has dropped some of its points."""
        self.outside = np.flatnonzero((posterior.places > self.bounds + ROUNDING).any(axis=1)).tolist()
        self.reference = np.empty(0)
        self.screen.known = 0

    def choose(self, posterior: Predictor, beta: float, allow_new: bool) -> int:
        """Return the index of the place to post. Without `allow_new` it is a tried contract, if any is in bounds."""
        peak_count = self.peak_count
        values, widths = self._acquisition(posterior, beta)
        if not allow_new and len(self.outside) < len(posterior.points):
            return peak_count + int(values[peak_count:].argmax())

        best = int(values.argmax())
        self.waited += 1
        if self.reuse == 0 or self._search_is_due(values, best):
            self._search(posterior, beta, values)
            values, widths = self._acquisition(posterior, beta)
            best = int(values.argmax())
            self.reference = values
            # What is far below the maximum may move further, until it comes within its βσ.
            self.leeway = np.maximum(SHAPE_TOLERANCE * widths, values[best] - values - widths)
            self.waited = 0
        if best >= peak_count:
            return best

        tried = values[peak_count:]
        reusable = tried + self.reuse * widths[peak_count:] >= values.item(best)
        if np.count_nonzero(reusable):
            return peak_count + int(np.where(reusable, tried, -np.inf).argmax())
        return best

    def choose_afresh(self, posterior: Predictor, beta: float) -> int:
        """As `choose`, after a search whether or not one is due."""
        self.reference = np.empty(0)
        return self.choose(posterior, beta, allow_new=True)

    def _acquisition(self, posterior: Predictor, beta: float) -> tuple[Floats, Floats]:
        """Return μ + βσ and βσ at every place."""
        widths = posterior.deviation(posterior.variance, beta)
        values = posterior.mean + widths
        if self.outside:
            values[self.outside] = EXCLUDED
        return values, widths

    def _search_is_due(self, values: Floats, best: int) -> bool:
        """Whether the acquisition at any place has moved past its leeway, relative to the best place."""
        known = len(self.reference)
        if not known:
            return True
        extra_rounds = (known - self.peak_count) // CONTRACTS_PER_EXTRA_ROUND
        if self.waited < min(1 + extra_rounds, MAX_ROUNDS_PER_SEARCH):
            return False
        change = values[:known] - self.reference
        change -= change.item(best if best < known else values[:known].argmax())
        return bool(np.count_nonzero(np.abs(change) > self.leeway))

    def _search(self, posterior: Predictor, beta: float, values: Floats) -> None:
        """Run local searches from the highest peaks and from new starts, and update the known peaks."""
        places = np.minimum(posterior.places, self.bounds)
        ranked = np.argsort(-values, kind="stable")
        best_peaks = ranked[ranked < self.peak_count][: 2 + 2 * self.breadth]
        best_tried = ranked[ranked >= self.peak_count][:2]
        rough = posterior.rough()  # The peaks that are kept are evaluated again.
        starts = np.concatenate(
            [
                places[best_peaks],
                places[best_tried],
                self._sample_by_rank(self.screen.peaks(posterior, beta), 2 + self.breadth),
                self._mutations(rough, beta, places[ranked]),
            ]
        )
        found, found_values = local_maxima(
            rough,
            beta,
            starts,
            self.bounds,
            tolerance=max(CONVERGED_SHARE * self.reuse, MIN_TOLERANCE),
            max_steps=MAX_STEPS if self.reuse < LITTLE_REUSE else self.breadth,
        )
        peaks = np.concatenate([places[: self.peak_count], found])
        peak_values = np.concatenate([values[: self.peak_count], found_values])
        peak_values[best_peaks] = -np.inf  # Each is superseded by the search that started from it.
        self._keep_highest(posterior, peaks, peak_values)

    def _keep_highest(self, posterior: Predictor, peaks: Floats, values: Floats) -> None:
        """Make the highest distinct `peaks` the posterior's probes. The first `peak_count` are its present ones."""
        count = self.peak_count
        order = np.argsort(-values, kind="stable")
        duplicate = _duplicates(peaks[order], SAME_PEAK_DISTANCE * self.bounds.max())
        kept = order[np.argsort(duplicate, kind="stable")[:count]]
        vacant = np.ones(count, bool)
        vacant[kept[kept < count]] = False
        posterior.move_probes(np.flatnonzero(vacant), peaks[kept[kept >= count]])

    def _sample_by_rank(self, ranked: Floats, count: int) -> Floats:
        """Draw `count` rows, favouring the first. Always taking the best would find the same peaks in every search."""
        noisy_ranks = np.arange(1, len(ranked) + 1) * self.rng.exponential(size=len(ranked)) ** 2
        return ranked[np.argsort(noisy_ranks, kind="stable")[:count]]

    def _mutations(self, posterior: Predictor, beta: float, ranked: Floats) -> Floats:
        """Draw starts by mutating known contracts. Peaks lie near those, finer than the screening set resolves."""
        tournaments = 5 * self.breadth
        count = TOURNAMENT_SIZE * tournaments
        # Twice as many are drawn, since some come out unchanged.
        parents, points = self._mutate(ranked, 2 * count)
        unchanged = (points == parents).all(axis=1)
        points = points[np.argsort(unchanged, kind="stable")[:count]]
        mean, deviation = posterior.predict(points)
        # The best overall would all be on one peak.
        winners = (mean + beta * deviation).reshape(tournaments, TOURNAMENT_SIZE).argmax(axis=1)
        return points[TOURNAMENT_SIZE * np.arange(tournaments) + winners]

    def _mutate(self, ranked: Floats, count: int) -> tuple[Floats, Floats]:
        """Draw `count` of the `ranked` contracts, and return them and copies with a few payments changed."""
        m = len(self.bounds)
        size, kind, rank = self.rng.random((3, count, 1))
        jumps = kind > 1 / m
        # A jump may start anywhere, while a small step is worth taking only near the top.
        parents = ranked[(len(ranked) * np.where(jumps, rank, rank**3)[:, 0]).astype(int)]
        lots, levels = self.rng.random((2, *parents.shape))
        stepped = parents + SMALL_STEP * size * self.rng.standard_normal(parents.shape) * self.bounds
        jumped = np.interp(levels, JUMP_LEVELS, JUMP_QUANTILES) * self.bounds
        moved = np.minimum(np.maximum(np.where(jumps, jumped, stepped), 0.0), self.bounds)
        return parents, np.where(lots < MUTATED_PAYMENTS / m, moved, parents)


def _duplicates(points: Floats, distance: float) -> NDArray[np.bool_]:
    """Mark the `points` that lie within `distance` of an earlier one."""
    squared_norms = np.vecdot(points, points)
    close = squared_norms[:, None] + squared_norms - 2 * points @ points.T < distance**2
    return close.argmax(axis=1) < np.arange(len(points))


def local_maxima(
    posterior: Predictor, beta: float, starts: Floats, bounds: Floats, *, tolerance: float, max_steps: int
) -> tuple[Floats, Floats]:
    """Ascend μ + βσ from each of `starts` (s, m), and return the points reached (s, m) and their values (s,).

    A start has converged when the predicted gain of its next step is less than `tolerance` times βσ. A step costs one
    value and one gradient, however many outcomes there are.
    """
    identity = np.eye(len(bounds))
    x = starts.copy()
    value, gradient, deviation = posterior.upper_bound(x, beta)
    min_gain = tolerance * max(beta, 1.0) * deviation
    curvature = INITIAL_CURVATURE / len(bounds) * deviation[:, None, None] * identity  # Minus the Hessian.
    radius = np.full(len(x), INITIAL_RADIUS)

    # The arrays above shrink to the starts that are still running, and `rows` says which those are.
    rows = np.arange(len(x))
    maxima = x.copy()
    max_values = value.copy()

    for number in range(max_steps):
        free = ((x > 0) | (gradient > 0)) & ((x < bounds) | (gradient < 0))
        projected_gradient = gradient * free
        constrained_curvature = curvature + ACTIVE_BOUND_CURVATURE * identity * ~free[:, None]
        try:
            direction = np.linalg.solve(constrained_curvature, projected_gradient[..., None])[..., 0] * free
        except np.linalg.LinAlgError:  # An enormous β makes the matrix numerically singular.
            break

        predicted_gain = 0.5 * np.vecdot(projected_gradient, direction)
        can_catch_up = value + CATCH_UP_FACTOR * predicted_gain >= max_values.max()
        running = ((predicted_gain > min_gain) & can_catch_up & (radius > MIN_RADIUS)).nonzero()[0]
        if not len(running):
            break
        if len(running) < len(x):
            x, value, gradient, min_gain, curvature, radius, direction, rows = (
                part.take(running, 0) for part in (x, value, gradient, min_gain, curvature, radius, direction, rows)
            )

        full_length = np.abs(direction).max(axis=1)
        length = np.minimum(full_length, radius)
        trial = np.minimum(np.maximum(x + direction * (length / full_length)[:, None], 0.0), bounds)
        new_value, new_gradient, _ = posterior.upper_bound(trial, beta)
        if number < max_steps - 1:  # A rejected step shows the curvature as well as an accepted one.
            curvature = _damped_bfgs_update(curvature, trial - x, gradient - new_gradient, rescale=number == 0)

        improved = new_value > value
        radius = np.where(improved, np.minimum(np.maximum(radius, 2 * length), MAX_RADIUS), length / 3)
        np.copyto(x, trial, where=improved[:, None])
        np.copyto(gradient, new_gradient, where=improved[:, None])
        np.maximum(value, new_value, out=value)
        maxima[rows] = x
        max_values[rows] = value
    return maxima, max_values


def _damped_bfgs_update(curvature: Floats, s: Floats, y: Floats, rescale: bool) -> Floats:
    """Update each curvature matrix B from a step `s` and the decrease `y` of the gradient over it.

    With `rescale`, B is still the initial guess, and is first scaled up to the curvature that the step has found.
    """
    sy = np.vecdot(s, y)
    if rescale:
        guessed = curvature[:, 0, 0] * np.vecdot(s, s) + 1e-300
        curvature = curvature * np.maximum(sy / guessed, 1.0)[:, None, None]
    bs = np.matvec(curvature, s)
    sbs = np.vecdot(s, bs) + 1e-300
    theta = (1 - DAMPING) * sbs / np.maximum(sbs - sy, (1 - DAMPING) * sbs)
    damped_y = bs + theta[:, None] * (y - bs)
    damped_sy = np.maximum(sy, DAMPING * sbs)
    added = damped_y / np.sqrt(damped_sy)[:, None]
    removed = bs / np.sqrt(sbs)[:, None]
    return curvature + added[:, :, None] * added[:, None] - removed[:, :, None] * removed[:, None]
