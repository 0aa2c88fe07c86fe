"""A list of cars that have just been plugged in, or are about to be."""

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.questions import run_or_ask
from contract_bandits.readers.sessions.details import find_column
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.times import arrivals_of
from contract_bandits.readers.tables.columns import pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.numbers import MISSING


def load_arrivals(files: Files, options: SessionOptions) -> pd.DataFrame:
    """Read the columns `driver` and `arrival`, which is in seconds since 1970."""
    tables, _ = run_or_ask(lambda tried: files.read(tried, lambda _: True, _read_table), options)
    return pd.concat(tables, ignore_index=True)


def _read_table(table: DatedTable, options: SessionOptions) -> pd.DataFrame:
    if options.driver:
        drivers = pick(table.others, options.driver, "driver")
    else:
        agents = (column for column in table.others if column.is_named(r"^(agent|agent id|id)$"))
        found = find_column(table.others, "driver") or next(agents, None)
        if found is None:
            raise which_column("driver", "no column name fits", [], table.others)
        drivers = found
    utc = arrivals_of(table, options)
    # Leaving a row out would leave a driver without an offer.
    flaws = {
        "there are more cells than columns": np.isin(np.arange(len(utc)), table.overlong_rows),
        "the arrival is no time, or one that the clocks skipped": np.isnan(utc),
        "no driver is named": np.array([cell.lower() in MISSING for cell in drivers.cells]),
    }
    for flaw, rows in flaws.items():
        if rows.any():
            raise UserError(f"{table.place(int(rows.argmax()))}: {flaw}")
    return pd.DataFrame({"driver": drivers.cells, "arrival": utc})
