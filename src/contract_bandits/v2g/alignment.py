"""Where sessions meet a price series."""

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.zones import period

WEEK = 7 * 86400


def running_totals(prices: Prices) -> tuple[Floats, Floats, Floats]:
    """Times, with the integrals of the price and of the priced time up to each, so any step can meet any interval."""
    spans = prices.ends - prices.starts
    paid, priced = (np.repeat(np.append(0, values.cumsum()), 2)[1:-1] for values in (prices.per_kwh * spans, spans))
    return np.column_stack([prices.starts, prices.ends]).ravel(), paid, priced


def no_stay_fits(prices: Prices, sessions: Sessions, notes: list[str], mend: str) -> SettingError:
    return SettingError(
        "prices",
        f"no stay can be planned: the prices cover {period(prices.starts[0], prices.ends[-1])} and the sessions "
        f"{period(sessions.arrivals.min(), sessions.departures.max())}. {' '.join(notes)} {mend}",
    )


def by_weekday(prices: Prices, wall: Floats, lengths: Floats) -> Floats:
    """A time in the prices with each arrival's weekday and clock time; NaN if none. The weeks take turns."""
    clock, laid = np.maximum.accumulate(prices.wall), np.full(len(wall), np.nan)
    for turn, (arrival, length) in enumerate(zip(wall, lengths, strict=True)):
        readings = np.arange(clock[0] + (arrival - clock[0]) % WEEK, clock[-1] + 3600, WEEK)
        rows = clock.searchsorted(readings, side="right") - 1
        times = prices.starts[rows] + readings - prices.wall[rows]
        if len(times := times[(times < prices.ends[rows]) & (times + length <= prices.ends[-1])]):
            laid[turn] = times[turn % len(times)]
    return laid
