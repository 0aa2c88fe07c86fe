"""Aligning charging sessions with a price series. Times are seconds since 1970."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.messages import joined
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.zones import format_period

HOUR = 3600
WEEK = 7 * 24 * HOUR


class RunningTotals(NamedTuple):
    """Integrals of a price series from its beginning. Interpolating them gives the mean price over any span."""

    times: Floats  # The start and the end of each priced interval, shape (2 · intervals,).
    price_seconds: Floats  # The integral of the price up to each time.
    seconds: Floats  # The time that has a price up to each time. It stands still in a gap.


def running_totals(prices: Prices) -> RunningTotals:
    spans = prices.ends - prices.starts
    return RunningTotals(
        times=np.column_stack([prices.starts, prices.ends]).ravel(),
        price_seconds=_totals_at_edges(prices.per_kwh * spans),
        seconds=_totals_at_edges(spans),
    )


def _totals_at_edges(amounts: Floats) -> Floats:
    """The sum before and after each amount: [a, b] gives [0, a, a, a + b]."""
    return np.repeat(np.append(0, amounts.cumsum()), 2)[1:-1]


def utc_offsets(prices: Prices, times: Floats) -> Floats:
    """How far the prices' local clock is ahead of UTC at each time. Outside their period it is as at its ends."""
    interval = prices.starts.searchsorted(times, side="right") - 1
    return (prices.wall - prices.starts)[interval.clip(0)]


def no_stay_fits(prices: Prices, sessions: Sessions, notes: Sequence[str], mend: str) -> SettingError:
    """The error for sessions of which none can be planned. `notes` say why, and `mend` what to do."""
    problem = (
        f"no stay can be planned: the prices cover {format_period(prices.starts[0], prices.ends[-1])} and the sessions "
        f"{format_period(sessions.arrivals.min(), sessions.departures.max())}."
    )
    return SettingError("prices", joined(" ", [problem, *notes, mend]), kind="no_stay_fits")


def by_weekday(prices: Prices, wall: Floats, lengths: Floats, together: bool = False) -> Floats:
    """Move each stay to the same weekday and clock time within the prices' period.

    Successive stays go to successive weeks, so that all the prices are used.

    Args:
        prices: The price series.
        wall: The local clock at each arrival, shape (stays,).
        lengths: The seconds of each stay, shape (stays,).
        together: Move the stays of one week to the same week instead, so that a site's cars see the same prices.

    Returns:
        The new arrival times, shape (stays,); NaN where a stay fits in no week.
    """
    clock = np.maximum.accumulate(prices.wall)  # Sorted, though the local clock goes back when summer time ends.
    arrivals = np.full(len(wall), np.nan)
    whole_weeks = max(int((prices.ends[-1] - prices.starts[0] + HOUR) // WEEK), 1)
    for stay, (arrival, length) in enumerate(zip(wall, lengths, strict=True)):
        first_match = clock[0] + (arrival - clock[0]) % WEEK
        matches = np.arange(first_match, clock[-1] + HOUR, WEEK)
        intervals = clock.searchsorted(matches, side="right") - 1
        times = prices.starts[intervals] + matches - prices.wall[intervals]
        fitting = np.flatnonzero((times < prices.ends[intervals]) & (times + length <= prices.ends[-1]))
        own_week = int((arrival - clock[0]) // WEEK) % whole_weeks
        if together and own_week in fitting:
            arrivals[stay] = times[own_week]
        elif len(fitting):
            arrivals[stay] = times[fitting[stay % len(fitting)]]
    return arrivals
