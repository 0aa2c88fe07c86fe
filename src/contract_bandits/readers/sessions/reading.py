"""Reading exports of charging sessions."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.plausibility import session_warnings
from contract_bandits.readers.provenance import Provenance, describe_origin, join_distinct, merge_notes
from contract_bandits.readers.questions import run_or_ask
from contract_bandits.readers.sessions.details import DETAILS
from contract_bandits.readers.sessions.merging import merge_tables
from contract_bandits.readers.sessions.table import TableSessions, holds_sessions, read_table
from contract_bandits.readers.values import zones
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import keywords_of
from contract_bandits.support.validation import checked


@dataclass
class Sessions:
    """Usable sessions, as arrays of shape (sessions,).

    Times are seconds since 1970; `wall` is the local clock at arrival.
    """

    arrivals: Floats
    departures: Floats
    wall: Floats
    energy_kwh: Floats
    unusable: dict[str, list[int]]  # Line numbers by reason.
    notes: list[Note]
    details: dict[str, np.ndarray] = field(default_factory=dict)  # Those of the optional columns that the files have.
    provenances: list[Provenance] = field(default_factory=list)

    @property
    def in_utc(self) -> bool:
        """Whether no other local clock is known."""
        return np.array_equal(self.wall, self.arrivals)

    def frame(self) -> pd.DataFrame:
        """The DataFrame that `read_sessions` returns."""
        times = {"arrival": zones.as_times(self.arrivals), "departure": zones.as_times(self.departures)}
        frame = pd.DataFrame({**times, "energy_kwh": self.energy_kwh, **self.details})
        frame.attrs.update(notes=self.notes, unusable=self.unusable, **zones.offsets_seen(self.arrivals, self.wall))
        return frame


@keywords_of(options=SessionOptions)
@checked
def read_sessions(path: Paths, *, options: SessionOptions) -> pd.DataFrame:
    """Read charging sessions from CSV, workbook, JSON, XML or Parquet files.

    A session needs a start, an end or a duration, and an energy or two meter readings. Columns are found by their
    headers. An option is needed only where the files leave it open, and then one error names all that are needed. A
    column is given by its name, a part of its name, or its position from 1. docs/files.md describes the layouts.

    Args:
        path: A file, an archive, a folder, or a list of those. A session that is in several files counts once.
        options: How to read them.

    Returns:
        A row for each usable session, with `arrival` and `departure` (UTC) and `energy_kwh`. Where the files have them,
        also `driver`, `site`, `arrival_soc` (0 to 1), `capacity_kwh` and `power_kw`. `attrs["unusable"]` has the other
        rows' line numbers by reason, and `attrs["notes"]` says what was read and how.

    Raises:
        UserError: An option is unknown, wrong or needed; or a file is missing, damaged, too large, has no usable
            session or disagrees with another.

    Example:
        >>> from pathlib import Path
        >>> from contract_bandits.v2g import read_sessions
        >>> lines = ["Start,End,kWh", "2024-05-23 18:00,2024-05-24 07:30,12.5", "2024-05-24 19:00,,3"]
        >>> _ = Path("sessions.csv").write_text("\\n".join(lines))
        >>> sessions = read_sessions("sessions.csv", timezone="Europe/Oslo")
        >>> print(sessions["arrival"][0], sessions["energy_kwh"].tolist())
        2024-05-23 16:00:00+00:00 [12.5]
        >>> sessions.attrs["unusable"]
        {'no readable departure': [3]}
    """
    return load_sessions(Files(path, options.encoding), options).frame()


def load_sessions(files: Files, options: SessionOptions, needs_local_clock: bool = False) -> Sessions:
    """Read sessions as arrays. With `needs_local_clock`, files that show only UTC are asked for their local zone."""
    return run_or_ask(lambda tried: _read(files, tried, needs_local_clock), options)


def _read(files: Files, options: SessionOptions, needs_local_clock: bool) -> Sessions:
    tables, notes_on_files = files.read(options, holds_sessions, read_table)
    rows = merge_tables(tables)
    provenances = [table.provenance for table in tables]
    sessions = Sessions(
        arrivals=rows["arrival"].to_numpy(),
        departures=rows["departure"].to_numpy(),
        wall=rows["wall"].to_numpy(),
        energy_kwh=rows["energy_kwh"].to_numpy(),
        unusable=_unusable_lines(tables),
        notes=[],
        details={name: rows[name].to_numpy() for name in DETAILS if name in rows},
        provenances=provenances,
    )
    if needs_local_clock and options.timezone is None and sessions.in_utc:
        raise zones.which_zone(f"{provenances[0].short_name} {zones.ONLY_UTC}")
    sessions.notes = [_summary(sessions), *merge_notes(provenances), *notes_on_files, *_notes_on_repeats(tables, rows)]
    seconds = sessions.departures - sessions.arrivals
    sessions.notes += session_warnings(seconds, sessions.energy_kwh, sessions.details.get("power_kw"))
    return sessions


def _unusable_lines(tables: list[TableSessions]) -> dict[str, list[int]]:
    """Line numbers by reason. With several tables, each reason names its file."""
    if len(tables) == 1:
        return tables[0].unusable
    return {
        f"{reason} ({table.provenance.name})": lines for table in tables for reason, lines in table.unusable.items()
    }


def _summary(sessions: Sessions) -> Note:
    provenances = sessions.provenances
    columns = join_distinct(map(_required_columns, provenances))
    period = zones.format_period(sessions.arrivals.min(), sessions.departures.max())
    units = join_distinct(provenance.unit for provenance in provenances)
    clocks = join_distinct(provenance.clock for provenance in provenances)
    text = (
        f"Sessions: {len(sessions.arrivals):,} of {describe_origin(provenances)}, columns {columns}, {period}; "
        f"{sessions.energy_kwh.sum():,.2f} kWh (read as {units}); times {clocks}."
    )
    return Note(text, "summary")


def _required_columns(provenance: Provenance) -> str:
    return ", ".join(name for role, name in provenance.used.items() if role not in DETAILS)


def _notes_on_repeats(tables: list[TableSessions], merged: pd.DataFrame) -> list[Note]:
    notes = []
    if dropped := sum(len(table.rows) for table in tables) - len(merged):
        are, were = ("is", "was") if dropped == 1 else ("are", "were")
        text = f"{counted(dropped, 'session')} {are} in more than one file, and {were} counted once."
        notes.append(Note(text, "sessions_in_several_files"))
    if twins := int(merged.duplicated(["arrival", "departure", "energy_kwh"]).sum()):
        repeat, were = ("repeats", "was") if twins == 1 else ("repeat", "were")
        text = f"{counted(twins, 'session')} {repeat} another's times and energy, and {were} kept."
        notes.append(Note(text, "twin_sessions"))
    return notes
