"""Made-up prices and sessions, for `v2g_market` without files. They show a case where V2G pays."""

import numpy as np

from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions

# EUR per kWh for each hour of a winter-like day: a cheap night and an evening peak over three times as dear.
DAY = [0.09, 0.08, 0.07, 0.07, 0.07, 0.08, 0.11, 0.16, 0.18, 0.15, 0.13, 0.12]
DAY += [0.11, 0.11, 0.12, 0.14, 0.18, 0.25, 0.29, 0.26, 0.19, 0.15, 0.12, 0.10]
A_MONDAY = 4 * 86400.0


def example_prices() -> Prices:
    prices = np.tile(DAY, 21)
    starts = np.linspace(A_MONDAY, A_MONDAY + 3600 * len(prices), len(prices), endpoint=False)
    note = f"Prices: a made-up day from {min(DAY)} to {max(DAY)} EUR/kWh, repeated. Set env.prices to use your own."
    return Prices(starts, starts + 3600, starts, prices, "EUR", [note])


def example_sessions() -> Sessions:
    """Overnight stays at home, and a third as many by day."""
    rng, count = np.random.default_rng(0), 400
    home = rng.random(count) < 0.75
    hours = np.where(home, rng.normal(18, 1.5, count), rng.normal(8.5, 1, count))
    arrivals = A_MONDAY + 86400 * rng.integers(7, size=count) + (3600 * hours).round()
    departures = arrivals + (3600 * np.where(home, rng.uniform(8, 14, count), rng.uniform(3, 9, count))).round()
    note = f"Sessions: {count} made-up stays, most of them overnight. Set env.sessions to use your own."
    return Sessions(arrivals, departures, arrivals, rng.gamma(4, 2.2, count), {}, [note])
