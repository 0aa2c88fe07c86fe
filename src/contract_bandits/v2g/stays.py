"""Laying charging sessions on a price series."""

from collections.abc import Iterator

import numpy as np

from contract_bandits.checks import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.zones import period

WEEK = 7 * 86400


def price_windows(
    prices: Prices, sessions: Sessions, by_weekday: bool, step: float, longest: float
) -> tuple[dict[int, Floats], list[str]]:
    """The mean price in each whole step of each session that can be planned, by its index; and notes.

    `step` and `longest` are seconds.
    """
    lengths = np.minimum(sessions.departures - sessions.arrivals, longest)
    arrivals = np.fromiter(_by_weekday(prices, sessions.wall, lengths), float) if by_weekday else sessions.arrivals
    firsts, lasts = np.ceil(arrivals / step) * step, np.floor((arrivals + lengths) / step) * step
    # Running integrals of the price and of the priced time, so that any step can meet any interval.
    knots = np.column_stack([prices.starts, prices.ends]).ravel()
    spans = prices.ends - prices.starts
    paid, priced = (np.repeat(np.append(0, values.cumsum()), 2)[1:-1] for values in (prices.per_kwh * spans, spans))
    inside = (firsts >= knots[0]) & (lasts <= knots[-1])
    too_short = (lengths < step) | (lasts <= firsts)
    outside = ~too_short & ~inside
    on_gap = (
        ~too_short
        & inside
        & (np.interp(lasts, knots, priced) - np.interp(firsts, knots, priced) < lasts - firsts - 1e-3)
    )
    notes = ["Stays were laid on the prices by weekday and time of day."] if by_weekday else []
    if too_short.any():
        notes.append(f"{too_short.sum():,} stay(s) cover no whole step of {step / 60:g} minutes and were left out.")
    if outside.any():
        notes.append(f"{outside.sum():,} stay(s) reach outside the prices' period and were left out.")
    if on_gap.any():
        first = on_gap.argmax()
        notes.append(
            f"{on_gap.sum():,} stay(s) have a price gap under them and were left out; "
            f"the first is {period(firsts[first], lasts[first])}."
        )
    usable = ~(too_short | outside | on_gap)
    if not usable.any():
        mend = (
            "Use a longer price file without gaps."
            if by_weekday
            else "Set env.align=weekday to lay the stays on another period."
        )
        raise SettingError(
            "prices",
            f"no stay can be planned: the prices cover {period(knots[0], knots[-1])} and the sessions "
            f"{period(sessions.arrivals.min(), sessions.departures.max())}. {' '.join(notes)} {mend}",
        )
    if cut := (usable & (sessions.departures - sessions.arrivals > longest)).sum():
        notes.append(f"{cut:,} stay(s) were planned over their first {longest / 3600:g} hours only.")
    windows = {}
    for index in np.flatnonzero(usable):
        edges = np.arange(firsts[index], lasts[index] + step / 2, step)
        # Rounded, so that the steps of one hour have exactly equal prices and form one block.
        windows[int(index)] = (np.diff(np.interp(edges, knots, paid)) / step).round(9)
    return windows, notes


def _by_weekday(prices: Prices, wall: Floats, lengths: Floats) -> Iterator[float]:
    """A time in the prices with each arrival's weekday and clock time; NaN if none. The weeks take turns."""
    clock = np.maximum.accumulate(prices.wall)
    for turn, (arrival, length) in enumerate(zip(wall, lengths, strict=True)):
        readings = np.arange(clock[0] + (arrival - clock[0]) % WEEK, clock[-1] + 3600, WEEK)
        rows = clock.searchsorted(readings, side="right") - 1
        times = prices.starts[rows] + readings - prices.wall[rows]
        times = times[(times < prices.ends[rows]) & (times + length <= prices.ends[-1])]
        yield times[turn % len(times)] if len(times) else np.nan
