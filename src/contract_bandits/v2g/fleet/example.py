"""Eight made-up weeks, for `v2g_fleet` without files. They show a case where V2G pays."""

import numpy as np

from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.v2g.example_data import DAY

FIRST, DAYS = 1_736_121_600.0, 56  # Monday, 6 January 2025.
DRIVERS = {"home": 30, "office": 10}


def example_prices() -> Prices:
    """The example's day, with a swing that differs from day to day."""
    swings = np.random.default_rng(0).uniform(0.3, 1.3, (DAYS + 1, 1))
    prices = (np.mean(DAY) + swings * (np.array(DAY) - np.mean(DAY))).round(4).ravel()
    starts = np.linspace(FIRST, FIRST + 3600 * len(prices), len(prices), endpoint=False)
    note = "Prices: eight made-up weeks with cheap nights and dear evenings. Set env.prices to use your own."
    return Prices(starts, starts + 3600, starts, prices, "EUR", [note])


def example_sessions() -> Sessions:
    """Each driver plugs in on about every other day: overnight at home, or by day at the office."""
    rng, sites = np.random.default_rng(1), np.repeat(list(DRIVERS), list(DRIVERS.values()))
    day, driver = np.nonzero(rng.random((DAYS, len(sites))) < 0.5)
    home, count = sites[driver] == "home", len(day)
    hours = np.where(home, rng.normal(18, 1.5, count).clip(max=23), rng.normal(8.5, 1, count))
    arrivals = FIRST + 86400 * day + (3600 * hours).round()
    departures = arrivals + (3600 * np.where(home, rng.uniform(8, 15, count), rng.uniform(1, 9, count))).round()
    note = f"Sessions: {count:,} made-up stays of {len(sites)} drivers. Set env.sessions to use your own."
    details = {"driver": driver.astype(str).astype(object), "site": sites[driver].astype(object)}
    return Sessions(arrivals, departures, arrivals, rng.gamma(4, 2.2, count), {}, [note], details)
