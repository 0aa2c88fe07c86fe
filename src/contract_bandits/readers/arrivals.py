"""A list of cars that have just been plugged in, or are about to be."""

from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.provenance import Provenance
from contract_bandits.readers.questions import run_or_ask
from contract_bandits.readers.sessions.details import find_column
from contract_bandits.readers.sessions.times import arrivals_of
from contract_bandits.readers.tables.by_header import column_key, read_columns
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.publishers import publisher_of
from contract_bandits.readers.tables.time_columns import find_times
from contract_bandits.readers.values.numbers import MISSING

WANTED = "the columns driver and arrival"


def load_arrivals(path: Path, options: SessionOptions) -> pd.DataFrame:
    """Read the columns `driver` and `arrival`, which is in seconds since 1970.

    The list need not be laid out as the sessions are, so a column that `options` name counts only if it is there.
    """

    def is_header(keys: list[str]) -> bool:
        named = [Column(key, number, ["1"]) for number, key in enumerate(keys, 1) if key]
        return len(named) > 1 and _driver_column(named, options) is not None

    cells, lines = read_columns(path, is_header, WANTED, encoding=options.encoding)
    if not lines:
        return pd.DataFrame({"driver": [], "arrival": []})
    columns = [Column(key, number, column) for number, (key, column) in enumerate(cells.items(), 1)]
    drivers = _driver_column(columns, options)
    times, others = find_times([column for column in columns if column is not drivers])
    if drivers is None or not times:
        raise UserError(
            f"{path} needs a driver and a time of arrival in each row, such as 2024-05-03 17:00", kind="missing_column"
        )
    provenance = Provenance(str(path), path.name, "line", len(lines), list(cells))
    table = DatedTable("", times, others, lines, ",", [], publisher_of("", []), provenance)
    arrival = column_key(str(options.arrival))
    options = options.model_copy(update={"arrival": arrival if arrival in cells else None})
    arrivals = run_or_ask(lambda tried: arrivals_of(table, tried), options)

    # Leaving a row out would leave a driver without an offer.
    flaws = {
        "the arrival is no time, or one that the clocks skipped": np.isnan(arrivals),
        "no driver is named": np.array([cell.lower() in MISSING for cell in drivers.cells]),
    }
    for flaw, rows in flaws.items():
        if rows.any():
            raise UserError(f"{table.place(int(rows.argmax()))}: {flaw}", kind="bad_row")
    return pd.DataFrame({"driver": drivers.cells, "arrival": arrivals})


def _driver_column(columns: list[Column], options: SessionOptions) -> Column | None:
    by_name = {column.name: column for column in columns}
    named = by_name.get(column_key(str(options.driver)))
    return named or by_name.get("agent") or find_column(columns, "driver") or by_name.get("id")
