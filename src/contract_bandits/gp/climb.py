"""Climbing μ + βσ from many starts at once, by a projected quasi-Newton method."""

import numpy as np

from contract_bandits.gp.posterior import Posterior
from contract_bandits.protocol import Floats

FIRST_MOVE, MAX_MOVE = 0.1, 0.4
# A climber stops once it is further below the highest than this many times the gain that its next step promises.
HOPE = 10.0
FIRST_CURVATURE = 20.0  # In units of σ, over the number of outcomes: peaks are broader where there are more.
DAMPING = 0.2  # Powell's: a step lowers the curvature along it to no less than this share.
HELD = 1e12  # Added to the curvature along a payment that presses against its bound, so that it stays there.


def climb(
    posterior: Posterior, beta: float, starts: Floats, bounds: Floats, converged: float, steps: int
) -> tuple[Floats, Floats]:
    """The peaks and their values. A climb ends when its next step promises less than `converged` of βσ.

    A step costs one value and one gradient, however many outcomes there are.
    """
    x, identity = starts.copy(), np.eye(len(bounds))
    value, gradient, deviation = posterior.upper_bound(x, beta)
    peaks, heights, rows = x.copy(), value.copy(), np.arange(len(x))
    least_gain = converged * max(beta, 1.0) * deviation
    curvature, reach = FIRST_CURVATURE / len(bounds) * deviation[:, None, None] * identity, np.full(len(x), FIRST_MOVE)
    for number in range(steps):
        free = ((x > 0) | (gradient > 0)) & ((x < bounds) | (gradient < 0))
        uphill = gradient * free
        try:
            direction = np.linalg.solve(curvature + HELD * identity * ~free[:, None], uphill[..., None])[..., 0] * free
        except np.linalg.LinAlgError:  # An enormous β leaves the curvature no digits.
            break
        promise = 0.5 * np.vecdot(uphill, direction)
        going = (promise > least_gain) & (value + HOPE * promise >= heights.max()) & (reach > 1e-7)
        if not len(going := going.nonzero()[0]):
            break
        if len(going) < len(x):
            x, value, gradient, least_gain, curvature, reach, direction, rows = (
                part.take(going, 0) for part in (x, value, gradient, least_gain, curvature, reach, direction, rows)
            )
        length = np.abs(direction).max(axis=1)
        taken = np.minimum(length, reach)
        trial = np.minimum(np.maximum(x + direction * (taken / length)[:, None], 0.0), bounds)
        new_value, new_gradient, _ = posterior.upper_bound(trial, beta)
        if number < steps - 1:
            curvature = _updated(curvature, trial - x, gradient - new_gradient, first=number == 0)
        better = new_value > value
        reach = np.where(better, np.minimum(np.maximum(reach, 2 * taken), MAX_MOVE), taken / 3)
        np.copyto(x, trial, where=better[:, None])
        np.copyto(gradient, new_gradient, where=better[:, None])
        np.maximum(value, new_value, out=value)
        peaks[rows], heights[rows] = x, value
    return peaks, heights


def _updated(curvature: Floats, step: Floats, fall: Floats, first: bool) -> Floats:
    """The damped BFGS formula, from a step and the gradient's fall along it. A step that failed teaches as much."""
    found = np.vecdot(step, fall)
    if first:  # The curvature so far is a guess, so scale it up to what the first step has found.
        guessed = curvature[:, 0, 0] * np.vecdot(step, step) + 1e-300
        curvature = curvature * np.maximum(found / guessed, 1.0)[:, None, None]
    expected_fall = np.matvec(curvature, step)
    expected = np.vecdot(step, expected_fall) + 1e-300
    kept = np.maximum(found, DAMPING * expected)
    share = (1 - DAMPING) * expected / np.maximum(expected - found, (1 - DAMPING) * expected)
    fall = expected_fall + share[:, None] * (fall - expected_fall)
    gained, lost = fall / np.sqrt(kept)[:, None], expected_fall / np.sqrt(expected)[:, None]
    return curvature + gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
