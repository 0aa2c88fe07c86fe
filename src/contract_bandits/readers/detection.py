"""Detecting whether files hold prices or charging sessions."""

import contextlib
from typing import Literal

import numpy as np

from contract_bandits.readers.cells import UnrelatedContent
from contract_bandits.readers.containers.sheets import ALL
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.prices.columns import named_prices
from contract_bandits.readers.prices.table import holds_prices
from contract_bandits.readers.sessions.energy import has_named_energy
from contract_bandits.readers.sessions.table import holds_sessions
from contract_bandits.readers.sessions.times import duration_columns
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.readers.values.stamps import parse_stamps

SAMPLE_ROWS = 200
MAX_PRICE_LENGTHS = 3  # Rows of prices have one length, and two more where the clocks change.


def detect_kind(files: Files) -> Literal["prices", "sessions"]:
    """Judge by the largest table of the first file that has one. In doubt, the answer is prices."""
    for source in files.sources:
        with contextlib.suppress(UnrelatedContent):
            tables = files.tables(source, ALL, lambda table: holds_prices(table) or holds_sessions(table))
            largest = max(tables, key=lambda table: len(table.lines))
            return "sessions" if _is_sessions(largest) else "prices"
    return "prices"


def _is_sessions(table: DatedTable) -> bool:
    if len(table.times) < 2:
        return not holds_prices(table) and (has_named_energy(table) or bool(duration_columns(table)))
    # Prices may have a start, an end and a volume too, but their rows are short and of one length.
    starts, ends = (parse_stamps(column.cells[:SAMPLE_ROWS]).wall(day_first=True) for column in table.times[:2])
    lengths = ends - starts
    regular = len(np.unique(np.nan_to_num(lengths))) <= MAX_PRICE_LENGTHS
    if holds_sessions(table) and not (regular and named_prices(table)):
        return True
    return not holds_prices(table) and not (np.abs(lengths) <= HOUR).all()
