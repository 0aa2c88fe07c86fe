"""The usable sessions of one table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import Unrelated
from contract_bandits.readers.provenance import Account
from contract_bandits.readers.sessions.details import details_of
from contract_bandits.readers.sessions.energy import amounts, energy_of, named_energy
from contract_bandits.readers.sessions.lengths import duration_columns, possible_durations
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.times import ARRIVAL, named_times, stays_of
from contract_bandits.readers.tables.columns import choices
from contract_bandits.readers.tables.dated import DatedTable

MAX_SESSION_KWH = 2000


class Part(NamedTuple):
    rows: pd.DataFrame  # arrival, departure, wall, energy_kwh, line, and the details that it has
    unusable: dict[str, list[int]]
    account: Account


def holds_sessions(table: DatedTable) -> bool:
    """Whether its names suggest so."""
    timed = named_times(table.times, ARRIVAL) and len(table.times) > 1
    return bool(timed or duration_columns(table)) and any(named_energy(table))


def read_table(table: DatedTable, options: SessionOptions) -> Part:
    account = table.account
    may_last = (
        options.duration is not None
        or duration_columns(table)
        or (any(named_energy(table)) and len(possible_durations(table)) > 1)
    )
    if not amounts(table) or (len(table.times) < 2 and not may_last):
        raise Unrelated(
            f"{account.name} does not look like charging sessions, which have a start, an end or a duration, and an "
            f"energy: its columns are {choices(table.times + table.others)}"
        )
    stays, kwh = stays_of(table, options), energy_of(table, options)
    flaws = {
        "more cells than columns": np.isin(np.arange(len(kwh)), table.overlong),
        **stays.flaws,
        "no readable energy": np.isnan(kwh),
        "negative energy": kwh < 0,
        f"more than {MAX_SESSION_KWH:,} kWh": kwh > MAX_SESSION_KWH,
    }
    usable, lines = np.ones(len(kwh), dtype=bool), np.array(table.lines)
    for reason, rows in flaws.items():
        account.leave_out(reason, lines[rows & usable])
        usable &= ~rows
    reasons = "; ".join(
        f"{len(lost):,} with {reason} (first on {account.line_word} {lost[0]})"
        for reason, lost in account.left_out.items()
    )
    if not usable.any():
        first = ", ".join(repr(column.cells[0][:100]) for column in table.times[:4])
        raise UserError(f"{account.name} has no usable session: {reasons}. The first row's times are {first}")
    if reasons:
        account.notes.insert(0, f"Unusable rows: {reasons}.")
    if repeated := (stays.in_repeated_hour & usable).sum():
        account.notes.append(
            f"{repeated:,} session(s) have a time in the hour that the clocks repeated; "
            "the earliest that fits was taken."
        )
    columns = {
        "arrival": stays.arrivals,
        "departure": stays.departures,
        "wall": stays.wall,
        "energy_kwh": kwh,
        "line": lines,
    }
    return Part(pd.DataFrame(columns | details_of(table, options))[usable], dict(account.left_out), account)
