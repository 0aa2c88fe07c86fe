"""Each driver's own car: from a table, or as far as the sessions show its power."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.inputs import blamed_on, car_column, column_needed
from contract_bandits.fleet.settings import CarTable
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.cars import CAR_COLUMNS, by_driver, read_cars
from contract_bandits.readers.cells import folded
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.support.formatting import counted

# A car that leaves before it is full has charged throughout, so such stays pile up at its power.
STAYS_AT_THE_TOP = 3
TOP_SPREAD = 0.15
SHORTEST_TELLING_STAY = HOUR / 4  # In a shorter one, rounded times spoil the rate.


def car_table(cars: CarTable | None) -> pd.DataFrame | None:
    """Read or check the setting `cars`. The table is by the drivers' folded names."""
    if cars is None:
        return None
    try:
        if isinstance(cars, str | Path):
            return read_cars(Path(cars).expanduser())
        if not isinstance(cars, pd.DataFrame) or "driver" not in cars or not set(CAR_COLUMNS) & set(cars):
            complaint = "should be a file or a DataFrame, with the column driver, and power_kw or capacity_kwh"
            raise SettingError("cars", complaint)
        figures = {key: car_column(cars, key) if key in cars else np.nan for key in CAR_COLUMNS}
        return by_driver(pd.DataFrame(figures, index=_names(cars["driver"].to_numpy())), "it")
    except UserError as error:
        raise blamed_on("cars", error) from None


def powers_by_driver(sessions: Sessions) -> dict[str, float]:
    """The usual power of each driver's car, by their folded name, where the sessions have one."""
    if "driver" not in sessions.details or "power_kw" not in sessions.details:
        return {}
    powers = pd.Series(sessions.details["power_kw"], index=_names(sessions.details["driver"]), dtype=float)
    usual = powers.drop("", errors="ignore").groupby(level=0).median().dropna().round(3)
    return {str(name): float(power) for name, power in usual.items()}


def power_of(powers: dict[str, float], drivers: np.ndarray) -> Floats:
    """Look each of `drivers` up in `powers`; NaN for those that it lacks."""
    return np.array([powers.get(name, np.nan) for name in _names(drivers)])


def with_own_cars(sessions: Sessions, table: pd.DataFrame | None, infer_power: bool) -> tuple[Sessions, list[Note]]:
    """Fill in the power and the battery where the sessions do not state them. Also return notes on that."""
    if table is None and not infer_power:
        return sessions, []
    if "driver" not in sessions.details:
        raise column_needed("power_from_sessions" if table is None else "cars", "driver")
    drivers = sessions.details["driver"]
    notes = []
    if table is not None:
        lacking = sorted(set(_names(drivers)) - set(table.index) - {""})
        if not table.index.isin(_names(drivers)).any():
            raise SettingError("cars", f"has none of the sessions' drivers, who have names such as {lacking[:3]}")
        if lacking:
            text = f"The table of cars lacks {counted(len(lacking), 'driver')}, such as {lacking[0]!r}."
            notes.append(Note(text, "unlisted_drivers", "cars"))
        for key in CAR_COLUMNS:
            sessions = _filled(sessions, key, table[key].reindex(_names(drivers)).to_numpy())
    if infer_power:
        shown = power_shown(sessions)
        sessions = _filled(sessions, "power_kw", shown)
        cars = counted(len(set(drivers[np.isfinite(shown)])), "car")
        notes.append(Note(f"The sessions show the power of {cars}.", "powers_shown", "power_from_sessions"))
    return sessions, notes


def power_shown(sessions: Sessions) -> Floats:
    """For each session, its driver's highest mean power if several stays reach about that, and otherwise NaN."""
    seconds = sessions.departures - sessions.arrivals
    telling = (seconds >= SHORTEST_TELLING_STAY) & (sessions.energy_kwh > 0)
    rates = pd.Series(sessions.energy_kwh[telling] * HOUR / seconds[telling])

    def top_rate(own: pd.Series) -> float:
        highest = own.nlargest(STAYS_AT_THE_TOP + 1).to_numpy()
        for top in (highest[:STAYS_AT_THE_TOP], highest[1:]):  # The very highest may be a faulty record.
            if len(top) == STAYS_AT_THE_TOP and top[-1] >= (1 - TOP_SPREAD) * top[0]:
                return top[0]
        return np.nan

    drivers = sessions.details["driver"]
    return rates.groupby(drivers[telling]).agg(top_rate).reindex(drivers).to_numpy(dtype=float)


def _names(drivers: np.ndarray) -> list[str]:
    return ["" if pd.isna(driver) else folded(str(driver)) for driver in drivers]


def _filled(sessions: Sessions, key: str, values: Floats) -> Sessions:
    stated = sessions.details.get(key, values).astype(float)
    return replace(sessions, details=sessions.details | {key: np.where(np.isfinite(stated), stated, values)})
