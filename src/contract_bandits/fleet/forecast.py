"""What a stay of each tier will be worth, forecast at plug-in from the published prices and the hour of arrival.

A nominal car is planned for stays of several lengths. A tier's worth is a sum of those gains, with weights that are
fitted to recorded stays by non-negative least squares. `forecast_offers` is the command `fleet forecast`.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from contract_bandits.campaign.spreadsheets.columns import warn_if_encoding_guessed
from contract_bandits.charging.dispatch import relaxed, smart, uncontrolled
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet import tiers
from contract_bandits.fleet.cars import car_table, power_of
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.plans import make_planner
from contract_bandits.fleet.price_grid import DAYS_AVERAGED, first_unpublished_step
from contract_bandits.fleet.settings import BonusTerms, Car, with_money_defaults
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats
from contract_bandits.readers.arrivals import load_arrivals
from contract_bandits.readers.cells import folded
from contract_bandits.readers.inputs import read_inputs
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.readers.values.zones import format_period
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import split_settings

# Saved settings have a weight for each of these, so changing them needs a new version of that format.
NOMINAL_HOURS = (2, 4, 8, 12, 16, 24, 36, 48, 72)
NOMINAL_ENERGY = 0.15  # Of the battery, if it has room and there is time.
STEP_MINUTES = 60
PRIOR_STAYS = 10  # What the prior weighs in a fit.
MAX_SCALE = 3.0

# The sessions' options that also hold for a list of arrivals.
ARRIVAL_OPTIONS = ("timezone", "day_first", "arrival", "driver", "encoding")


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


class OfferList(NamedTuple):
    table: pd.DataFrame  # agent, and value_NAME for each tier
    first_arrival: float  # Seconds since 1970.
    notes: list[str]


def forecast_offers(
    arrivals: Path, settings: dict[str, Any], weights: Floats | None, powers: dict[str, float]
) -> OfferList:
    """Forecast each driver's first arrival in the file.

    `weights` are a `TierDesign`'s, or None to give each tier the gain at its edge.
    `powers` are as from `powers_by_driver`.
    """
    car, programme = split_settings(
        {key: settings[key] for key in (*Car.model_fields, *BonusTerms.model_fields)}, Car, BonusTerms
    )
    tiers.require_rising(programme.tiers_hours)
    planner = _planner(settings, car)
    cars = _read_arrivals(arrivals, settings)
    columns = [f"value_{name}" for name in tiers.outcome_names(programme.tiers_hours)[1:]]
    if cars.empty:
        return OfferList(pd.DataFrame(columns=["agent", *columns]), np.inf, [f"{arrivals} lists no arrivals."])
    warn_if_encoding_guessed(arrivals, settings["sessions_encoding"], cars["driver"].tolist())
    notes = []
    repeated = cars["driver"].map(folded).duplicated()
    if repeated.any():
        later = counted(int(repeated.sum()), "later arrival of a driver was", "later arrivals of a driver were")
        notes.append(f"{later} left out, since a driver gets one offer at a time.")
    cars = cars[~repeated]
    times = cars["arrival"].to_numpy()
    notes += _check_prices(planner, times)

    if weights is None:
        weights = default_weights(np.array(programme.tiers_hours))
    if not weights.any():
        notes.append("The stays that the forecast was fitted on were worth nothing, so every value is 0.")
    if (table := car_table(settings["cars"])) is not None:
        powers = powers | {str(name): power for name, power in table["power_kw"].dropna().items()}
    power_kw = power_of(powers, cars["driver"].to_numpy())
    if (powers or car.power_from_sessions) and (unknown := int(np.isnan(power_kw).sum())):
        notes.append(f"No power is known for {counted(unknown, 'driver')}, so {car.power_kw:g} kW was assumed.")
    gains = nominal_gains(planner, car, programme.baseline, times, power_kw)
    values = pd.DataFrame(gains @ weights.T, columns=columns)
    values.insert(0, "agent", cars["driver"].to_numpy())
    return OfferList(values, times.min(), notes)


def _planner(settings: dict[str, Any], car: Car) -> Planner:
    reserve = settings["reserve_price"]
    files = {"prices": settings["prices"], "reserve": None if isinstance(reserve, float) else reserve}
    options = {key: value for key, value in settings.items() if key.startswith(("prices_", "reserve_"))}
    del options["reserve_price"]
    prices, _, reserve_prices = read_inputs(files, options, needs_local_clock=True)
    assert prices is not None
    wear, _ = with_money_defaults({"wear": settings["wear"]}, prices.currency)
    step = STEP_MINUTES
    return make_planner(prices, reserve_prices or reserve, settings | wear, step, car.efficiency)[0]


def _read_arrivals(path: Path, settings: dict[str, Any]) -> pd.DataFrame:
    try:
        options = SessionOptions.of({key: settings[f"sessions_{key}"] for key in ARRIVAL_OPTIONS})
        return load_arrivals(path, options).sort_values("arrival", kind="stable")
    except SettingError as error:
        raise error.within("sessions_") from None


def _check_prices(planner: Planner, arrivals: Floats) -> list[str]:
    """Refuse arrivals that have no price, and return cautions about prices that would improve the forecast."""
    grid = planner.grid
    priced = np.flatnonzero(np.isfinite(grid.price))
    start, end = grid.origin + grid.step_seconds * np.array([priced[0], priced[-1] + 1])
    lacking = (arrivals < start) | ~grid.covers(arrivals.clip(start, end), np.ones(len(arrivals)))
    if lacking.any():
        first = arrivals[lacking][0]
        when = pd.Timestamp(first, unit="s")
        if first < start:
            mend = "Add that day's"
        elif first >= end:
            mend = "Download the latest"
        else:
            mend = "They have a gap there"
        raise UserError(
            f"there is no price for the arrival at {when:%Y-%m-%d %H:%M} UTC: the prices cover "
            f"{format_period(start, end)}. {mend}"
        )
    grid.require_fees(arrivals, np.ones(len(arrivals)))
    notes = []
    if first_unpublished_step(grid, arrivals // HOUR * HOUR).max() > priced[-1] + 1:
        notes.append("The next day's prices should be out by then, but are not in the file, so they were guessed.")
    if len(priced[priced < grid.span(arrivals[:1], np.ones(1))[0]]) < 24 * (DAYS_AVERAGED - 2):
        notes.append("Prices that are not out yet are guessed from the last week's, so give a week of prices.")
    return notes
