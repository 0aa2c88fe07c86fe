"""The prices that each charging session meets, step by step."""

import numpy as np

from contract_bandits.charging import alignment
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.zones import format_period
from contract_bandits.support.formatting import counted

GAP_TOLERANCE_SECONDS = 1e-3


def price_windows(
    prices: Prices, sessions: Sessions, *, by_weekday: bool, step: float, longest: float
) -> tuple[dict[int, Floats], list[Note]]:
    """Find the mean price in each whole step of each session that can be planned.

    Args:
        prices: The price series.
        sessions: The charging sessions.
        by_weekday: Whether to move each session to the same weekday and clock time within the prices' period.
        step: The length of a step, in seconds.
        longest: How many seconds of a session are planned at most.

    Returns:
        The prices by the session's index, and notes on the sessions that were left out or cut short.

    Raises:
        UserError: No session can be planned.
    """
    full_lengths = sessions.departures - sessions.arrivals
    lengths = np.minimum(full_lengths, longest)
    arrivals = alignment.by_weekday(prices, sessions.wall, lengths) if by_weekday else sessions.arrivals
    starts = np.ceil(arrivals / step) * step
    ends = np.floor((arrivals + lengths) / step) * step

    totals = alignment.running_totals(prices)
    too_short = (lengths < step) | (ends <= starts)
    inside = (starts >= totals.times[0]) & (ends <= totals.times[-1])
    outside = ~too_short & ~inside
    priced = np.interp(ends, totals.times, totals.seconds) - np.interp(starts, totals.times, totals.seconds)
    on_gap = ~too_short & inside & (priced < ends - starts - GAP_TOLERANCE_SECONDS)
    usable = ~(too_short | outside | on_gap)

    notes = (
        [Note("Stays were laid on the prices by weekday and time of day.", "by_weekday", key="align")]
        if by_weekday
        else []
    )
    if too_short.any():
        reason = f"no whole step of {step / 60:g} minutes"
        notes.append(Note(_left_out(too_short, "covers", "cover", reason) + ".", "stays_too_short"))
    if outside.any():
        text = _left_out(outside, "reaches", "reach", "outside the prices' period") + "."
        notes.append(Note(text, "stays_outside_prices"))
    if on_gap.any():
        first = on_gap.argmax()
        reason = "a price gap under it" if on_gap.sum() == 1 else "a price gap under them"
        text = f"{_left_out(on_gap, 'has', 'have', reason)}; the first is {format_period(starts[first], ends[first])}."
        notes.append(Note(text, "stays_on_gaps"))
    if not usable.any():
        if by_weekday:
            advice = "Use a longer price file without gaps."
        else:
            advice = Message("Set {align} to lay the stays on another period.", align=Setting("align", "weekday"))
        raise alignment.no_stay_fits(prices, sessions, notes, advice)
    shortened = usable & (full_lengths > longest)
    if shortened.any():
        stays = counted(int(shortened.sum()), "stay was planned over its", "stays were planned over their")
        text = f"{stays} first {longest / 3600:g} hours only."
        notes.append(Note(text, "stays_shortened", key="max_stay_hours"))

    windows = {int(index): _step_prices(totals, starts[index], ends[index], step) for index in np.flatnonzero(usable)}
    return windows, notes


def _left_out(stays: np.ndarray, singular_verb: str, plural_verb: str, reason: str) -> str:
    """Such as "2 stays reach outside the prices' period and were left out", for a mask of `stays`."""
    return counted(
        int(stays.sum()),
        f"stay {singular_verb} {reason} and was left out",
        f"stays {plural_verb} {reason} and were left out",
    )


def _step_prices(totals: alignment.RunningTotals, start: float, end: float, step: float) -> Floats:
    edges = np.arange(start, end + step / 2, step)
    means = np.diff(np.interp(edges, totals.times, totals.price_seconds)) / step
    # Rounded, so that the steps of one hour have exactly equal prices and the solver treats them as one block.
    return means.round(9)
