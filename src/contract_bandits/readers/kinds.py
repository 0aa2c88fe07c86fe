"""Whether files hold prices or sessions, where nobody has said."""

import contextlib
from typing import Literal

import numpy as np

from contract_bandits.readers.cells import Unrelated
from contract_bandits.readers.containers.sheets import ALL
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.prices.columns import named_prices
from contract_bandits.readers.prices.table import holds_prices
from contract_bandits.readers.sessions.energy import named_energy
from contract_bandits.readers.sessions.lengths import duration_columns
from contract_bandits.readers.sessions.table import holds_sessions
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.values.stamps import parse_stamps


def kind_of(files: Files) -> Literal["prices", "sessions"]:
    for source in files.sources:
        with contextlib.suppress(Unrelated):
            tables = files.tables(source, ALL, lambda table: holds_prices(table) or holds_sessions(table))
            return "sessions" if _is_sessions(max(tables, key=lambda table: len(table.lines))) else "prices"
    return "prices"


def _is_sessions(table: DatedTable) -> bool:
    """Prices may have a start, an end and a volume too, but their rows are short and of one length."""
    if len(table.times) < 2:
        return not holds_prices(table) and bool(any(named_energy(table)) or duration_columns(table))
    first, second = (parse_stamps(column.cells[:200]).wall(True) for column in table.times[:2])
    regular = len(np.unique(np.nan_to_num(second - first))) <= 3
    if holds_sessions(table) and not (regular and named_prices(table)):
        return True
    return not holds_prices(table) and not (np.abs(second - first) <= 3600).all()
