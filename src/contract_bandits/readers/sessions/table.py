"""The usable sessions of one table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.readers.cells import UnrelatedContent
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.plausibility import date_warnings
from contract_bandits.readers.provenance import Provenance
from contract_bandits.readers.sessions.details import details_of
from contract_bandits.readers.sessions.energy import amount_columns, energy_of, has_named_energy
from contract_bandits.readers.sessions.times import duration_columns, named_arrivals, possible_durations, stays_of
from contract_bandits.readers.tables.columns import choices
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.support.formatting import counted

MAX_SESSION_KWH = 2000


class TableSessions(NamedTuple):
    """The usable sessions of one table, and the rows that were not usable."""

    rows: pd.DataFrame  # arrival, departure, wall, energy_kwh, line, and the optional columns that it has
    unusable: dict[str, list[int]]  # Line numbers by reason.
    provenance: Provenance


def holds_sessions(table: DatedTable) -> bool:
    """Whether the column names suggest charging sessions."""
    has_start_and_end = len(table.times) > 1 and named_arrivals(table.times)
    return bool(has_start_and_end or duration_columns(table)) and has_named_energy(table)


def read_table(table: DatedTable, options: SessionOptions) -> TableSessions:
    """Read a table's sessions. Rows that cannot be used are counted by reason."""
    provenance = table.provenance
    if not amount_columns(table) or (len(table.times) < 2 and not _may_have_duration(table, options)):
        raise UnrelatedContent(
            f"{provenance.name} does not look like charging sessions, which have a start, an end or a duration, and an "
            f"energy: its columns are {choices(table.times + table.others)}"
        )
    stays = stays_of(table, options)
    kwh = energy_of(table, options)
    flaws = {
        "more cells than columns": np.isin(np.arange(len(kwh)), table.overlong_rows),
        **stays.flaws,
        "no readable energy": np.isnan(kwh),
        "negative energy": kwh < 0,
        f"more than {MAX_SESSION_KWH:,} kWh": kwh > MAX_SESSION_KWH,
    }
    usable = _usable_rows(table, flaws)
    provenance.notes += date_warnings(stays.wall)
    if repeated := (stays.in_repeated_hour & usable).sum():
        verb = "has" if repeated == 1 else "have"
        provenance.note(
            f"{counted(repeated, 'session')} {verb} a time in the hour that the clocks repeated; "
            "the earliest that fits was taken.",
            "repeated_hour",
        )
    columns = {
        "arrival": stays.arrivals,
        "departure": stays.departures,
        "wall": stays.wall,
        "energy_kwh": kwh,
        "line": np.array(table.lines),
        **details_of(table, options),
    }
    return TableSessions(pd.DataFrame(columns)[usable], dict(provenance.left_out), provenance)


def _may_have_duration(table: DatedTable, options: SessionOptions) -> bool:
    if options.duration is not None or duration_columns(table):
        return True
    return has_named_energy(table) and len(possible_durations(table)) > 1  # One of them is the energy.


def _usable_rows(table: DatedTable, flaws: dict[str, np.ndarray]) -> np.ndarray:
    """A mask of the rows without a flaw. Each other row is recorded under its first flaw."""
    provenance = table.provenance
    lines = np.array(table.lines)
    usable = np.ones(len(lines), dtype=bool)
    for reason, flawed in flaws.items():
        provenance.leave_out(reason, lines[flawed & usable])
        usable &= ~flawed
    reasons = "; ".join(
        f"{len(lost):,} with {reason} (first on {provenance.line_word} {lost[0]})"
        for reason, lost in provenance.left_out.items()
    )
    if not usable.any():
        first = ", ".join(repr(column.cells[0][:100]) for column in table.times[:4])
        raise UserError(
            f"{provenance.name} has no usable session: {reasons}. The first row's times are {first}", kind="no_data"
        )
    if reasons:
        provenance.notes.insert(0, Note(f"Unusable rows: {reasons}.", "unusable_rows"))
    return usable
