"""One list of sessions from several files, which may overlap."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.sessions.table import Part


class _Session(NamedTuple):
    row: int
    part: int
    line: int
    departure: float
    kwh: float
    driver: Any


def joined(parts: list[Part]) -> pd.DataFrame:
    """A session that an earlier file has is dropped."""
    if len(parts) == 1:
        return parts[0].rows
    rows = pd.concat([part.rows.assign(part=number) for number, part in enumerate(parts)], ignore_index=True)
    repeats, overlapping, doubts = [], set(), []
    for sessions in _begun_together(rows, [key for key in ("site", "driver") if all(key in p.rows for p in parts)]):
        earlier: dict[tuple[float, float], list[_Session]] = {}
        for part in dict.fromkeys(session.part for session in sessions):
            unmatched, new = {key: list(same) for key, same in earlier.items()}, []
            for session in (session for session in sessions if session.part == part):
                if twins := unmatched.get((session.departure, session.kwh)):
                    overlapping.add((twins.pop().part, part))
                    repeats.append(session)
                else:
                    new.append(session)
            left = [other for same in unmatched.values() for other in same]
            doubts += [(other, session) for session in new[:10] for other in left[:10]]
            for session in new:
                earlier.setdefault((session.departure, session.kwh), []).append(session)
    for first, second in doubts:
        # In files for different chargers, two cars may well arrive in the same minute.
        alike = first.departure == second.departure or first.kwh == second.kwh > 0 or isinstance(first.driver, str)
        if alike or (first.part, second.part) in overlapping:
            places = " and ".join(parts[one.part].account.place(one.line) for one in (first, second))
            raise UserError(
                f"{places} disagree about one session: it begins alike, with another end or energy. Remove the older "
                "download, or the row"
            )
    for session in repeats:
        parts[session.part].account.leave_out("the same session in another file", [session.line])
    return rows.drop(index=[session.row for session in repeats]).drop(columns="part")


def _begun_together(rows: pd.DataFrame, labels: list[str]) -> Iterator[list[_Session]]:
    """Groups with the same arrival, site and driver, from more than one file."""
    groups = rows.groupby(["arrival", *labels], dropna=False)
    shared = rows.assign(group=groups.ngroup(), kwh=rows["energy_kwh"].round(6))[
        groups["part"].transform("nunique") > 1
    ]
    drivers = shared["driver"] if "driver" in labels else [None] * len(shared)
    sessions: dict[int, list[_Session]] = {}
    cells = (shared[name].tolist() for name in ("part", "line", "departure", "kwh"))
    for group, *values in zip(shared["group"], shared.index, *cells, drivers, strict=True):
        sessions.setdefault(group, []).append(_Session(*values))
    yield from sessions.values()
