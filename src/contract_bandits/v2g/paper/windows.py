"""Laying charging sessions on a price series."""

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.zones import period
from contract_bandits.v2g import alignment


def price_windows(
    prices: Prices, sessions: Sessions, by_weekday: bool, step: float, longest: float
) -> tuple[dict[int, Floats], list[str]]:
    """The mean price in each whole step of each session that can be planned, by its index; and notes.

    `step` and `longest` are seconds.
    """
    lengths = np.minimum(sessions.departures - sessions.arrivals, longest)
    arrivals = alignment.by_weekday(prices, sessions.wall, lengths) if by_weekday else sessions.arrivals
    firsts, lasts = np.ceil(arrivals / step) * step, np.floor((arrivals + lengths) / step) * step
    knots, paid, priced = alignment.running_totals(prices)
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
        raise alignment.no_stay_fits(prices, sessions, notes, mend)
    if cut := (usable & (sessions.departures - sessions.arrivals > longest)).sum():
        notes.append(f"{cut:,} stay(s) were planned over their first {longest / 3600:g} hours only.")
    windows = {}
    for index in np.flatnonzero(usable):
        edges = np.arange(firsts[index], lasts[index] + step / 2, step)
        # Rounded, so that the steps of one hour have exactly equal prices and form one block.
        windows[int(index)] = (np.diff(np.interp(edges, knots, paid)) / step).round(9)
    return windows, notes
