"""A table of each driver's charging power and battery."""

from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded
from contract_bandits.readers.sessions.details import find_column, quantities
from contract_bandits.readers.tables.by_header import read_columns
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.values.numbers import MISSING

CAR_COLUMNS = ("power_kw", "capacity_kwh")
LARGEST = 1500  # kW or kWh. More is in watts.
WANTED = "the column driver, and power_kw or capacity_kwh"


def read_cars(path: Path) -> pd.DataFrame:
    """Read a table with the `CAR_COLUMNS`, which may be NaN, by the drivers' folded names."""

    def is_header(keys: list[str]) -> bool:
        roles = _roles(keys)
        return "driver" in roles and len(roles) > 1

    cells, lines = read_columns(path, is_header, WANTED)
    found = {role: Column(key, 0, cells[key]) for role, key in _roles(list(cells)).items()}
    drivers = found.pop("driver")
    if not any(column.sample for column in found.values()):
        raise UserError(f"{path} needs rows with {WANTED}", kind="no_data")
    cars = pd.DataFrame(np.nan, index=list(map(folded, drivers.cells)), columns=list(CAR_COLUMNS))
    for key, column in found.items():
        cars[key] = quantities(column, key, decimal=None)
        for line, cell, value in zip(lines, column.cells, cars[key], strict=True):
            unreadable = np.isnan(value) and cell.lower() not in MISSING and cell.strip("0.,")
            if unreadable or value > LARGEST:
                raise UserError(
                    f"{path}, line {line}: {key} should be a number up to {LARGEST}, not {cell!r}", kind="bad_row"
                )
    return by_driver(cars, str(path))


def _roles(keys: list[str]) -> dict[str, str]:
    """The header of the driver and of each of the `CAR_COLUMNS`, as far as there is one."""
    named = [Column(key, number, ["1"]) for number, key in enumerate(keys, 1)]
    found = {role: find_column(named, role) for role in ("driver", *CAR_COLUMNS)}
    # In sessions these would be the energy, but a table of cars has none.
    found["capacity_kwh"] = found["capacity_kwh"] or next((one for one in named if one.is_named("batter|kwh")), None)
    return {role: column.name for role, column in found.items() if column}


def by_driver(cars: pd.DataFrame, name: str) -> pd.DataFrame:
    """Drop rows that repeat another or name nobody, and refuse a driver with two cars."""
    cars = cars[~cars.reset_index().duplicated().to_numpy() & (cars.index != "")]
    if cars.index.has_duplicates:
        raise UserError(
            f"{name} has two different cars for the driver {cars.index[cars.index.duplicated()][0]!r}", kind="conflict"
        )
    return cars
