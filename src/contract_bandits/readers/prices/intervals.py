"""How long each price lasts. Times are seconds since 1970, in rising order."""

import numpy as np

from contract_bandits.protocol import Floats

SHORTEST, LONGEST = 5 * 60, 60 * 60


def durations(starts: Floats, stated: Floats) -> Floats:
    """The `stated` length where it is sound, else the step of the neighbouring rows; NaN if there is none.

    A step counts only where it repeats, so that missing rows stay a gap and do not stretch a price.
    """
    distances = np.diff(starts)
    edges = np.flatnonzero(np.diff(distances, prepend=np.nan, append=np.nan) != 0)
    lengths, run_steps = np.diff(edges), distances[edges[:-1]]
    at_an_end = (edges[:-1] == 0) | (edges[1:] == len(distances))
    # A longer step between two stretches of a shorter one is more likely missing rows, unless it lasts.
    dips_back = (np.append(np.inf, run_steps[:-1]) < run_steps) & (np.append(run_steps[1:], np.inf) < run_steps)
    needed = np.where(dips_back, 6, np.where(at_an_end, 2, 3))
    trusted = (lengths >= needed) | (run_steps == distances.min(initial=np.inf))
    trusted &= (run_steps >= SHORTEST) & (run_steps <= LONGEST)
    steps = np.append(np.repeat(np.where(trusted, run_steps, np.nan), lengths), np.nan)
    known = np.flatnonzero(np.isfinite(steps))
    if len(known):
        steps = steps[known[np.maximum(known.searchsorted(np.arange(len(steps)), side="right") - 1, 0)]]
    room = np.append(distances, np.inf)
    sound = (stated >= SHORTEST) & (stated <= np.minimum(room, LONGEST))
    return np.where(sound, stated, np.minimum(steps, room))


def continued_hours(wall: Floats, starts: Floats, ends: Floats, prices: Floats) -> np.ndarray:
    """The rows that begin a clock hour with a price, where the hour's other rows are all there and empty."""
    candidates = np.flatnonzero((wall % 3600 == 0) & np.isfinite(prices) & (ends - starts < 3600))
    stop = starts.searchsorted(starts[candidates] + 3600)
    priced, covered = (np.append(0, np.cumsum(values)) for values in (np.isfinite(prices), ends - starts))
    return candidates[(priced[stop] - priced[candidates] == 1) & (covered[stop] - covered[candidates] == 3600)]
