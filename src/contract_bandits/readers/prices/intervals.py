"""How long each price lasts. Times are seconds since 1970, in rising order."""

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.values.periods import HOUR

MIN_STEP = 5 * 60
MAX_STEP = HOUR


def durations(starts: Floats, stated: Floats) -> Floats:
    """Each row's length: the `stated` one where it is sound, else the neighbouring rows' step; NaN if there is none.

    All arrays have shape (rows,).
    """
    distances = np.diff(starts)
    steps = np.append(_trusted_steps(distances), np.nan)
    known = np.flatnonzero(np.isfinite(steps))
    if len(known):  # Fill forwards, and backwards before the first.
        latest_known = np.maximum(known.searchsorted(np.arange(len(steps)), side="right") - 1, 0)
        steps = steps[known[latest_known]]
    room = np.append(distances, np.inf)
    sound = (stated >= MIN_STEP) & (stated <= np.minimum(room, MAX_STEP))
    return np.where(sound, stated, np.minimum(steps, room))


def _trusted_steps(distances: Floats) -> Floats:
    """The distances between rows that are the market's step, and NaN for the others.

    A distance counts only where it repeats or is the shortest, so that missing rows do not stretch a price.
    """
    edges = np.flatnonzero(np.diff(distances, prepend=np.nan, append=np.nan) != 0)  # Of runs of equal distances.
    run_lengths = np.diff(edges)
    run_steps = distances[edges[:-1]]
    at_an_end = (edges[:-1] == 0) | (edges[1:] == len(distances))
    # A longer step between two stretches of a shorter one is more likely missing rows, unless it lasts.
    between_shorter = (np.append(np.inf, run_steps[:-1]) < run_steps) & (np.append(run_steps[1:], np.inf) < run_steps)
    repeats_needed = np.select([between_shorter, at_an_end], [6, 2], default=3)
    trusted = (run_lengths >= repeats_needed) | (run_steps == distances.min(initial=np.inf))
    trusted &= (run_steps >= MIN_STEP) & (run_steps <= MAX_STEP)
    return np.repeat(np.where(trusted, run_steps, np.nan), run_lengths)


def continued_hours(wall: Floats, starts: Floats, ends: Floats, prices: Floats) -> np.ndarray:
    """The indices of the rows that begin a clock hour with a price, where its other rows are all there and empty."""
    first = np.flatnonzero((wall % HOUR == 0) & np.isfinite(prices) & (ends - starts < HOUR))
    stop = starts.searchsorted(starts[first] + HOUR)
    prices_before = np.append(0, np.cumsum(np.isfinite(prices)))
    seconds_before = np.append(0, np.cumsum(ends - starts))
    has_one_price = prices_before[stop] - prices_before[first] == 1
    is_covered = seconds_before[stop] - seconds_before[first] == HOUR
    return first[has_one_price & is_covered]
