"""Merging the sessions of several files, which may overlap, into one list."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.sessions.table import TableSessions

MAX_COMPARED = 10  # Of a table's unmatched sessions with one arrival, so that the pairs stay few.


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


def merge_tables(tables: list[TableSessions]) -> pd.DataFrame:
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
