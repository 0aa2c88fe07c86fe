"""Which day-ahead prices are known at a moment, and what is expected of the others."""

import numpy as np

from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.values.periods import DAY, HOUR

PUBLICATION_TIME = 13 * HOUR  # Day-ahead markets publish tomorrow's prices at about 13:00.
DAYS_AVERAGED = 7


def first_unpublished_step(grid: PriceGrid, now: Floats) -> Ints:
    """At each of the times `now`, the first step that reaches into a day whose prices are not out yet."""
    days_out = (grid.clock_at(now) - PUBLICATION_TIME) // DAY + 2
    return np.maximum.accumulate(grid.clock + grid.step_seconds).searchsorted(DAY * days_out, side="right")


def next_publication(grid: PriceGrid, now: Floats) -> Floats:
    """The first time after each of `now` at which prices come out."""
    clock = DAY * ((grid.clock_at(now) - PUBLICATION_TIME) // DAY + 1) + PUBLICATION_TIME
    step = np.maximum.accumulate(grid.clock).searchsorted(clock, side="right") - 1
    return grid.origin + grid.step_seconds * step + clock - grid.clock[step]


def expected_prices(grid: PriceGrid, series: Floats, steps: Ints, now: Floats) -> Floats:
    """A series of the grid in `steps` (N, T), as it is expected at the times `now` (N,).

    A price that is not out yet, or is missing, is expected to be the mean at that time of the last published days.
    """
    day = round(DAY / grid.step_seconds)
    after_last_price = np.flatnonzero(np.isfinite(grid.price))[-1] + 1
    unknown_from = np.minimum(first_unpublished_step(grid, now), after_last_price)[:, None]
    expected = np.where(steps < unknown_from, series.take(steps, mode="clip"), np.nan)
    rows, columns = np.nonzero(np.isnan(expected))
    days_back = np.maximum((steps - unknown_from)[rows, columns] // day + 1, 1)
    earlier = steps[rows, columns][:, None] - day * (days_back[:, None] + np.arange(DAYS_AVERAGED))
    history = np.where(earlier >= 0, series.take(earlier, mode="clip"), np.nan)
    days_known = np.isfinite(history).sum(axis=1)
    means = np.nansum(history, axis=1) / np.maximum(days_known, 1)
    expected[rows, columns] = np.where(days_known > 0, means.round(9), np.nan_to_num(expected[rows, 0]))
    return expected


def usual_prices(grid: PriceGrid, now: Floats) -> Floats:
    """At each of the times `now`, the mean price of the last published days."""
    stop = first_unpublished_step(grid, now)
    start = np.maximum(stop - round(DAYS_AVERAGED * DAY / grid.step_seconds), 0)
    totals = np.append(0, np.nancumsum(grid.price))
    counts = np.append(0, np.isfinite(grid.price).cumsum())
    return (totals[stop] - totals[start]) / np.maximum(counts[stop] - counts[start], 1)
