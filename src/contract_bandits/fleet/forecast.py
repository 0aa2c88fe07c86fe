"""What a stay of each tier will be worth, forecast at plug-in from the published prices and the hour of arrival.

A nominal car is planned for stays of several lengths. A tier's worth is a sum of those gains, with weights that are
fitted to recorded stays by non-negative least squares. `forecast_offers` is the command `fleet forecast`.
"""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from contract_bandits.campaign.spreadsheets.columns import warn_if_encoding_guessed
from contract_bandits.charging.dispatch import relaxed, smart, uncontrolled
from contract_bandits.exceptions import UserError
from contract_bandits.fleet import tiers
from contract_bandits.fleet.cars import car_table, power_of
from contract_bandits.fleet.inputs import PriceInputs, read_files, reserve_of
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.plans import make_planner
from contract_bandits.fleet.price_grid import DAYS_AVERAGED, first_unpublished_step
from contract_bandits.fleet.settings import Car, FleetSettings, Tariff, with_money_defaults
from contract_bandits.fleet.stays import Stays
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats
from contract_bandits.readers.arrivals import load_arrivals
from contract_bandits.readers.cells import folded
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.readers.values.zones import format_period
from contract_bandits.support.formatting import counted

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


class FittedForecast(NamedTuple):
    """What `fleet value` saves for `fleet forecast`. The fields are the keys of that format."""

    tiers_hours: list[float]
    weights: Floats  # (tiers, nominal lengths)
    fitted_until: str  # In ISO form.
    power_kw: dict[str, float]  # By driver.


class OfferList(NamedTuple):
    table: pd.DataFrame  # agent, and value_NAME for each tier
    notes: list[Note]


def forecast_offers(arrivals: Path, settings: FleetSettings, fitted: FittedForecast | None) -> OfferList:
    """Forecast each driver's first arrival in the file. Without a fit for its tiers, each has the gain at its edge."""
    powers = {} if fitted is None else fitted.power_kw
    if fitted is not None and settings.tiers_hours not in ((), tuple(fitted.tiers_hours)):
        fitted = None  # It is for other tiers.
    edges = settings.tiers_hours if fitted is None else tuple(fitted.tiers_hours)
    if not edges:
        text = Message(
            "give {settings} with the file that `fleet value --save` wrote, or else {tiers}",
            settings=Setting("settings"),
            tiers=Setting("tiers_hours"),
        )
        raise UserError(text, kind="missing_setting", key="tiers_hours")
    tiers.require_rising(edges)
    planner = _planner(settings)
    cars = _read_arrivals(arrivals, settings)
    columns = [f"value_{name}" for name in tiers.outcome_names(edges)[1:]]
    if cars.empty:
        note = Note(f"{arrivals} lists no arrivals.", "no_arrivals")
        return OfferList(pd.DataFrame(columns=["agent", *columns]), [note])
    warn_if_encoding_guessed(arrivals, settings.sessions_encoding, cars["driver"].tolist())
    notes = []
    repeated = cars["driver"].map(folded).duplicated()
    if repeated.any():
        later = counted(int(repeated.sum()), "later arrival of a driver was", "later arrivals of a driver were")
        notes.append(Note(f"{later} left out, since a driver gets one offer at a time.", "repeated_drivers"))
    drivers = cars["driver"][~repeated].to_numpy()
    times = cars["arrival"][~repeated].to_numpy()
    notes += _check_prices(planner, times)

    if (table := car_table(settings.cars)) is not None:
        powers = powers | {str(name): power for name, power in table["power_kw"].dropna().items()}
    power_kw = power_of(powers, drivers)
    if (powers or settings.power_from_sessions) and (unknown := int(np.isnan(power_kw).sum())):
        assumed = f"No power is known for {counted(unknown, 'driver')}, so {settings.power_kw:g} kW was assumed."
        notes.append(Note(assumed, "unknown_powers", "cars"))
    weights = default_weights(np.array(edges)) if fitted is None else fitted.weights
    gains = nominal_gains(planner, settings, settings.baseline, times, power_kw)
    values = pd.DataFrame(gains @ weights.T, columns=columns)
    values.insert(0, "agent", drivers)
    return OfferList(values, notes + _notes_on_fit(fitted, times.min()))


def _notes_on_fit(fitted: FittedForecast | None, first_arrival: float) -> list[Note]:
    if fitted is None:
        text = "No forecast is fitted for these tiers, so each has the worth of the assumed car's shortest stay in it."
        return [Note(text, "no_fit", "tiers_hours")]
    notes = []
    if not fitted.weights.any():
        text = "The stays that the forecast was fitted on were worth nothing, so every value is 0."
        notes.append(Note(text, "worthless_fit"))
    if first_arrival < datetime.fromisoformat(fitted.fitted_until).timestamp():
        text = f"The forecast was fitted on prices up to {fitted.fitted_until[:10]}, so this is a rehearsal."
        notes.append(Note(text, "rehearsal"))
    return notes


def _planner(settings: FleetSettings) -> Planner:
    prices, _, reserve = read_files(settings, needs_local_clock=True)
    assert prices is not None
    tariff, _ = with_money_defaults(Tariff.among(settings), prices.currency)
    inputs = PriceInputs(prices, reserve_of(tariff, reserve), settings.prices_timezone)
    return make_planner(inputs, tariff, STEP_MINUTES, settings.efficiency)[0]


def _read_arrivals(path: Path, settings: FleetSettings) -> pd.DataFrame:
    options = SessionOptions.of({key: getattr(settings, f"sessions_{key}") for key in ARRIVAL_OPTIONS})
    try:
        return load_arrivals(path, options).sort_values("arrival", kind="stable")
    except UserError as error:
        raise error.within("sessions_") from None


def _check_prices(planner: Planner, arrivals: Floats) -> list[Note]:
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
            f"{format_period(start, end)}. {mend}",
            kind="no_price",
        )
    grid.require_fees(arrivals, np.ones(len(arrivals)))
    notes = []
    if first_unpublished_step(grid, arrivals // HOUR * HOUR).max() > priced[-1] + 1:
        text = "The next day's prices should be out by then, but are not in the file, so they were guessed."
        notes.append(Note(text, "stale_prices", "prices"))
    if len(priced[priced < grid.span(arrivals[:1], np.ones(1))[0]]) < 24 * (DAYS_AVERAGED - 2):
        text = "Prices that are not out yet are guessed from the last week's, so give a week of prices."
        notes.append(Note(text, "few_prices", "prices"))
    return notes
