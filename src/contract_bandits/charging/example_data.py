"""Made-up prices and sessions, for `env=v2g_market` without files. They show a case where V2G pays."""

import numpy as np

from contract_bandits.messages import Message, Note, Setting
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions

# EUR per kWh for each hour of a winter-like day: a cheap night, and an evening peak over three times as high.
DAY = [
    0.09, 0.08, 0.07, 0.07, 0.07, 0.08, 0.11, 0.16, 0.18, 0.15, 0.13, 0.12,
    0.11, 0.11, 0.12, 0.14, 0.18, 0.25, 0.29, 0.26, 0.19, 0.15, 0.12, 0.10,
]  # fmt: skip
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86400
FIRST_MONDAY = 4.0 * SECONDS_PER_DAY  # 5 January 1970.
PRICED_DAYS = 21
SESSION_COUNT = 400
OVERNIGHT_SHARE = 0.75


def example_prices() -> Prices:
    """Three weeks of hourly prices, with the same ones every day."""
    prices = np.tile(DAY, PRICED_DAYS)
    starts = FIRST_MONDAY + SECONDS_PER_HOUR * np.arange(len(prices), dtype=np.float64)
    note = _made_up(f"Prices: a made-up day from {min(DAY)} to {max(DAY)} EUR/kWh, repeated.", "prices")
    return Prices(
        starts=starts, ends=starts + SECONDS_PER_HOUR, wall=starts, per_kwh=prices, currency="EUR", notes=[note]
    )


def example_sessions() -> Sessions:
    """One week of overnight stays at home, and a third as many stays by day."""
    rng = np.random.default_rng(0)
    count = SESSION_COUNT
    overnight = rng.random(count) < OVERNIGHT_SHARE
    arrival_hours = np.where(overnight, rng.normal(18, 1.5, count), rng.normal(8.5, 1, count))
    weekdays = rng.integers(7, size=count)
    stay_hours = np.where(overnight, rng.uniform(8, 14, count), rng.uniform(3, 9, count))
    energy_kwh = rng.gamma(4, 2.2, count)
    arrivals = FIRST_MONDAY + SECONDS_PER_DAY * weekdays + (SECONDS_PER_HOUR * arrival_hours).round()
    return Sessions(
        arrivals=arrivals,
        departures=arrivals + (SECONDS_PER_HOUR * stay_hours).round(),
        wall=arrivals,
        energy_kwh=energy_kwh,
        unusable={},
        notes=[_made_up(f"Sessions: {count} made-up stays, most of them overnight.", "sessions")],
    )


def _made_up(summary: str, key: str) -> Note:
    text = Message("{summary} Set {key} to use your own.", summary=summary, key=Setting(key))
    return Note(text, "made_up", key)
