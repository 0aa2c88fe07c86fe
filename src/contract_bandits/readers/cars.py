"""A table of each driver's charging power and battery."""

from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded
from contract_bandits.readers.sessions.details import LARGEST, find_column, quantities
from contract_bandits.readers.tables.by_header import read_columns
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.values.numbers import MISSING

CAR_COLUMNS = ("power_kw", "capacity_kwh")
WANTED = "the column driver, and power_kw or capacity_kwh"


def read_cars(path: Path) -> pd.DataFrame:
    """Read a table with the `CAR_COLUMNS`, which may be NaN, by the drivers' folded names."""

    def is_header(keys: list[str]) -> bool:
        named = [Column(key, number, ["1"]) for number, key in enumerate(keys, 1)]
        return bool(find_column(named, "driver") and any(find_column(named, key) for key in CAR_COLUMNS))

    cells, lines = read_columns(path, is_header, WANTED)
    columns = [Column(key, number, column) for number, (key, column) in enumerate(cells.items(), 1)]
    drivers = find_column(columns, "driver")
    found = {key: column for key in CAR_COLUMNS if (column := find_column(columns, key))}
    if drivers is None or not found:
        raise UserError(f"{path} needs rows with {WANTED}")
    cars = pd.DataFrame(np.nan, index=list(map(folded, drivers.cells)), columns=list(CAR_COLUMNS))
    for key, column in found.items():
        cars[key] = quantities(column, key, decimal=None)
        for line, cell, value in zip(lines, column.cells, cars[key], strict=True):
            if np.isnan(value) and cell.lower() not in MISSING and cell.strip("0.,"):
                raise UserError(f"{path}, line {line}: {key} should be a number up to {LARGEST[key]:g}, not {cell!r}")
    return by_driver(cars, str(path))


def by_driver(cars: pd.DataFrame, name: str) -> pd.DataFrame:
    """Drop rows that repeat another or name nobody, and refuse a driver with two cars."""
    cars = cars[~cars.reset_index().duplicated().to_numpy() & (cars.index != "")]
    if cars.index.has_duplicates:
        raise UserError(f"{name} has two different cars for the driver {cars.index[cars.index.duplicated()][0]!r}")
    return cars
