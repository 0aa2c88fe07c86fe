"""Reading exports of charging sessions, which may overlap, into one list."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.plausibility import session_warnings
from contract_bandits.readers.provenance import Provenance, describe_origin, join_distinct, merge_notes
from contract_bandits.readers.questions import run_or_ask
from contract_bandits.readers.sessions.details import DETAILS
from contract_bandits.readers.sessions.table import TableSessions, holds_sessions, read_table
from contract_bandits.readers.values import zones
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import keywords_of
from contract_bandits.support.validation import checked

MAX_COMPARED = 10  # Of a table's unmatched sessions with one arrival, so that the pairs stay few.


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
    rows = _merge_tables(tables)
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


class _Session(NamedTuple):
    row: int  # In all the tables together.
    table: int
    line: int
    departure: float
    kwh: float
    driver: Any


@dataclass
class _Overlaps:
    """What comparing the tables has found."""

    duplicates: list[_Session] = field(default_factory=list)  # An earlier table has the same session.
    table_pairs: set[tuple[int, int]] = field(default_factory=set)  # Tables that have a session in common.
    mismatches: list[tuple[_Session, _Session]] = field(default_factory=list)  # They begin alike and end differently.

    def compare(self, sessions: list[_Session]) -> None:
        """Match sessions that begin together, each table against those before it. Twins within a table both count."""
        earlier: dict[tuple[float, float], list[_Session]] = {}
        for table in dict.fromkeys(session.table for session in sessions):
            unmatched = {key: list(same) for key, same in earlier.items()}
            new = []
            for session in sessions:
                if session.table != table:
                    continue
                if twins := unmatched.get((session.departure, session.kwh)):
                    self.table_pairs.add((twins.pop().table, table))
                    self.duplicates.append(session)
                else:
                    new.append(session)
            left_over = [other for same in unmatched.values() for other in same]
            self.mismatches += [(old, session) for session in new[:MAX_COMPARED] for old in left_over[:MAX_COMPARED]]
            for session in new:
                earlier.setdefault((session.departure, session.kwh), []).append(session)

    def is_conflict(self, first: _Session, second: _Session) -> bool:
        """Whether a mismatch is about one session. In files for different chargers, two cars may arrive together."""
        return (
            first.departure == second.departure
            or first.kwh == second.kwh > 0
            or isinstance(first.driver, str)
            or (first.table, second.table) in self.table_pairs
        )


def _merge_tables(tables: list[TableSessions]) -> pd.DataFrame:
    """Join the tables' rows, without the sessions that an earlier table has. Tables that disagree are an error."""
    if len(tables) == 1:
        return tables[0].rows
    rows = pd.concat([table.rows.assign(table=number) for number, table in enumerate(tables)], ignore_index=True)
    shared_labels = [key for key in ("site", "driver") if all(key in table.rows for table in tables)]
    overlaps = _Overlaps()
    for sessions in _begun_together(rows, shared_labels):
        overlaps.compare(sessions)
    for pair in overlaps.mismatches:
        if overlaps.is_conflict(*pair):
            places = " and ".join(tables[session.table].provenance.place(session.line) for session in pair)
            raise UserError(
                f"{places} disagree about one session: it begins alike, with another end or energy. Remove the older "
                "download, or the row",
                kind="conflict",
            )
    for session in overlaps.duplicates:
        tables[session.table].provenance.leave_out("the same session in another file", [session.line])
    return rows.drop(index=[session.row for session in overlaps.duplicates]).drop(columns="table")


def _begun_together(rows: pd.DataFrame, labels: list[str]) -> Iterable[list[_Session]]:
    """The groups of sessions with the same arrival and `labels` that span more than one table."""
    groups = rows.groupby(["arrival", *labels], dropna=False)
    spans_tables = groups["table"].transform("nunique") > 1
    shared = rows.assign(row=rows.index, group=groups.ngroup(), kwh=rows["energy_kwh"].round(6))[spans_tables]
    if "driver" not in labels:
        shared = shared.assign(driver=None)
    sessions = map(_Session, *(shared[name].tolist() for name in _Session._fields))
    by_group: dict[int, list[_Session]] = {}
    for group, session in zip(shared["group"], sessions, strict=True):
        by_group.setdefault(group, []).append(session)
    return by_group.values()
