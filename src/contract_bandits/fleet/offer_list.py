"""The analysis behind `contract-bandits fleet forecast`: what each arriving car's stay would be worth, by tier."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.campaign.spreadsheets.diagnostics import warn_if_encoding_guessed
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet import tiers, worth_forecast
from contract_bandits.fleet.cars import car_table, power_of
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.plans import make_planner
from contract_bandits.fleet.publication import DAYS_AVERAGED, first_unpublished_step
from contract_bandits.fleet.settings import Car, Programme, with_money_defaults
from contract_bandits.protocol import Floats
from contract_bandits.readers.arrivals import load_arrivals
from contract_bandits.readers.cells import folded
from contract_bandits.readers.inputs import read_inputs
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.readers.values.zones import format_period
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import split_settings

# The sessions' options that also hold for a list of arrivals.
ARRIVAL_OPTIONS = ("timezone", "day_first", "arrival", "driver", "encoding")


class OfferList(NamedTuple):
    table: pd.DataFrame  # agent, and value_NAME for each tier
    first_arrival: float  # Seconds since 1970.
    notes: list[str]


def forecast_offers(
    arrivals: Path, settings: dict[str, Any], weights: Floats | None, powers: dict[str, float]
) -> OfferList:
    """Forecast each driver's first arrival in the file.

    `weights` are a `Design`'s, or None to give each tier the gain at its edge. `powers` are as from `powers_by_driver`.
    """
    car, programme = split_settings(
        {key: settings[key] for key in (*Car.model_fields, *Programme.model_fields)}, Car, Programme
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
        weights = worth_forecast.default_weights(np.array(programme.tiers_hours))
    if not weights.any():
        notes.append("The stays that the forecast was fitted on were worth nothing, so every value is 0.")
    if (table := car_table(settings["cars"])) is not None:
        powers = powers | {str(name): power for name, power in table["power_kw"].dropna().items()}
    power_kw = power_of(powers, cars["driver"].to_numpy())
    if (powers or car.power_from_sessions) and (unknown := int(np.isnan(power_kw).sum())):
        notes.append(f"No power is known for {counted(unknown, 'driver')}, so {car.power_kw:g} kW was assumed.")
    gains = worth_forecast.nominal_gains(planner, car, programme.baseline, times, power_kw)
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
    step = worth_forecast.STEP_MINUTES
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
