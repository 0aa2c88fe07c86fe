"""Eight made-up weeks, for `v2g_fleet` without files. They show a case where V2G pays."""

import numpy as np

from contract_bandits.charging import example_data
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR

START = 1_736_121_600.0  # Monday, 6 January 2025, in seconds since 1970.
DAYS = 56
DRIVERS_BY_SITE = {"home": 30, "office": 10}


def example_prices() -> Prices:
    """Hourly prices that repeat one day's shape, with a swing that differs from day to day."""
    shape = np.array(example_data.DAY)
    swings = np.random.default_rng(0).uniform(0.3, 1.3, (DAYS + 1, 1))  # The last stays end a day later.
    prices = (shape.mean() + swings * (shape - shape.mean())).round(4).ravel()
    starts = np.linspace(START, START + HOUR * len(prices), len(prices), endpoint=False)
    note = "Prices: eight made-up weeks with cheap nights and dear evenings. Set env.prices to use your own."
    return Prices(starts=starts, ends=starts + HOUR, wall=starts, per_kwh=prices, currency="EUR", notes=[note])


def example_sessions() -> Sessions:
    """Sessions of drivers who plug in on about every other day: overnight at home, or by day at the office."""
    rng = np.random.default_rng(1)
    site_of_driver = np.repeat(list(DRIVERS_BY_SITE), list(DRIVERS_BY_SITE.values()))
    day, driver = np.nonzero(rng.random((DAYS, len(site_of_driver))) < 0.5)
    site = site_of_driver[driver]
    at_home = site == "home"
    count = len(day)
    arrival_hour = np.where(at_home, rng.normal(18, 1.5, count).clip(max=23), rng.normal(8.5, 1, count))
    hours = np.where(at_home, rng.uniform(8, 15, count), rng.uniform(1, 9, count))
    arrivals = START + DAY * day + (HOUR * arrival_hour).round()
    note = f"Sessions: {count:,} made-up stays of {len(site_of_driver)} drivers. Set env.sessions to use your own."
    return Sessions(
        arrivals=arrivals,
        departures=arrivals + (HOUR * hours).round(),
        wall=arrivals,
        energy_kwh=rng.gamma(4, 2.2, count),
        unusable={},
        notes=[note],
        details={"driver": driver.astype(str).astype(object), "site": site.astype(object)},
    )
