"""What a stay of each tier will be worth, forecast at plug-in from the published prices and the hour of arrival.

A nominal car is planned for stays of several lengths. A tier's worth is a sum of those gains, with weights that are
fitted to recorded stays by non-negative least squares.
"""

import numpy as np
from scipy.optimize import nnls

from contract_bandits.charging.dispatch import relaxed, smart, uncontrolled
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.settings import Car
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats
from contract_bandits.readers.values.periods import HOUR

# Saved settings have a weight for each of these, so changing them needs a new version of that format.
NOMINAL_HOURS = (2, 4, 8, 12, 16, 24, 36, 48, 72)
NOMINAL_ENERGY = 0.15  # Of the battery, if it has room and there is time.
STEP_MINUTES = 60
PRIOR_STAYS = 10  # What the prior weighs in a fit.
MAX_SCALE = 3.0


def nominal_gains(planner: Planner, car: Car, baseline: str, arrivals: Floats, power_kw: Floats) -> Floats:
    """What V2G is expected to gain on a stay of each of the `NOMINAL_HOURS`, (arrivals, lengths).

    `planner` has hourly steps. The gains use only what is known when the hour of arrival begins, and are in proportion
    to each car's `power_kw`, which is NaN where that is unknown.
    """
    hours_begin, hour_of_arrival = np.unique(arrivals // HOUR * HOUR, return_inverse=True)
    gains = np.empty((len(hours_begin), len(NOMINAL_HOURS)))
    for column, hours in enumerate(NOMINAL_HOURS):
        stays = _nominal_stays(hours_begin, hours, car)
        for rows in planner.chunks(stays):
            batch = planner.batch(stays.take(rows), as_published=True)
            no_reserve = batch._replace(reserve_price=np.zeros_like(batch.buy))
            declining = (smart if baseline == "smart" else uncontrolled)(no_reserve)
            gains[rows, column] = declining.costs(no_reserve) - relaxed(batch).costs(batch)
    return gains.clip(0)[hour_of_arrival] * np.nan_to_num(power_kw / car.power_kw, nan=1)[:, None]


def _nominal_stays(starts: Floats, hours: float, car: Car) -> Stays:
    initial = car.arrival_charge * car.capacity_kwh
    energy = min(NOMINAL_ENERGY * car.capacity_kwh, car.efficiency * car.power_kw * hours / 2)
    ones = np.ones(len(starts))
    return Stays(
        session=np.arange(len(starts)),
        start=starts,
        clock=starts,
        recorded_start=starts,
        recorded_clock=starts,
        hours=hours * ones,
        power=car.power_kw * ones,
        initial=initial * ones,
        final=min(initial + energy, car.capacity_kwh) * ones,
        lowest=min(car.min_charge * car.capacity_kwh, initial) * ones,
        highest=car.capacity_kwh * ones,
        needs_full_power=np.zeros(len(starts), dtype=bool),
    )


def default_weights(hours: Floats) -> Floats:
    """The weights that interpolate the nominal gains at each of `hours`, (hours, lengths)."""
    lengths = (0, *NOMINAL_HOURS)
    return np.column_stack([np.interp(hours, lengths, unit) for unit in np.eye(len(lengths))[1:]])


def overall_scale(gains: Floats, hours: Floats, worth: Floats) -> float:
    """What all the stays were worth, as a multiple of the nominal `gains` at their own lengths."""
    nominal = float((gains * default_weights(hours)).sum())
    return min(max(float(worth.sum()) / nominal, 0), MAX_SCALE) if nominal > 0 else 1.0


def gram_root(gains: Floats) -> Floats:
    """A small matrix R for which |R w|² is the mean square of the forecasts `gains` @ w."""
    return np.linalg.qr(gains / np.sqrt(len(gains))).R


def fit_weights(gains: Floats, worth: Floats, prior: Floats, root: Floats) -> Floats:
    """Fit a tier's weights to its stays' nominal `gains` (stays, lengths) and their real `worth` (stays,).

    Every arrival is offered every tier, also at hours at which no recorded stay was of that length. So forecasts at
    all arrivals, whose `gram_root` is `root`, are drawn towards those of the `prior` weights.
    """
    penalty = np.sqrt(PRIOR_STAYS) * root
    return nnls(np.vstack([gains, penalty]), np.append(worth, penalty @ prior), maxiter=1000)[0]
