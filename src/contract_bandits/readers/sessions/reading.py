"""Reading exports of charging sessions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.provenance import Account, agreed, notes_of, origin
from contract_bandits.readers.questions import settle
from contract_bandits.readers.sessions.details import FIGURES, LABELS
from contract_bandits.readers.sessions.joining import joined
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.table import holds_sessions, read_table
from contract_bandits.readers.values import zones
from contract_bandits.support.validation import checked


@dataclass
class Sessions:
    """Usable sessions. Times are seconds since 1970; `wall` is the local clock at arrival."""

    arrivals: Floats
    departures: Floats
    wall: Floats
    energy_kwh: Floats
    unusable: dict[str, list[int]]  # Line numbers by reason.
    notes: list[str]
    details: dict[str, np.ndarray] = field(default_factory=dict)  # Those of the optional columns that the files have.
    accounts: list[Account] = field(default_factory=list)

    @property
    def in_utc(self) -> bool:
        """Whether no other local clock is known."""
        return np.array_equal(self.wall, self.arrivals)

    def frame(self) -> pd.DataFrame:
        times = {"arrival": zones.as_times(self.arrivals), "departure": zones.as_times(self.departures)}
        frame = pd.DataFrame({**times, "energy_kwh": self.energy_kwh, **self.details})
        frame.attrs.update(notes=self.notes, unusable=self.unusable, **zones.offsets_seen(self.arrivals, self.wall))
        return frame


@checked
def read_sessions(path: Paths, **options: Any) -> pd.DataFrame:
    """One row per usable session: arrival, departure (UTC) and energy_kwh; and driver, site, arrival_soc (0 to 1),
    capacity_kwh and power_kw where the files have them.

    `path` is a file, an archive, a folder or a list of those. Options name the columns whose headers are not
    recognised: arrival, departure or duration, energy or meter_start and meter_stop, and the five above. Others are
    sheet, unit, duration_unit, timezone, day_first and decimal, as in docs/files.md. `attrs["unusable"]` has the other
    rows' line numbers by reason, and `attrs["notes"]` says what was read and how.
    """
    settings = SessionOptions.of(options)
    return load_sessions(Files(path), settings).frame()


def load_sessions(files: Files, options: SessionOptions, needs_local_clock: bool = False) -> Sessions:
    return settle(lambda tried: _sessions(files, tried, needs_local_clock), options)


def _sessions(files: Files, options: SessionOptions, needs_local_clock: bool) -> Sessions:
    parts, notes = files.read(options, holds_sessions, read_table)
    rows, accounts = joined(parts), [part.account for part in parts]
    arrivals, departures, wall, kwh = (rows[name].to_numpy() for name in ("arrival", "departure", "wall", "energy_kwh"))
    if needs_local_clock and options.timezone is None and np.array_equal(wall, arrivals):
        raise zones.which_zone(f"{accounts[0].short_name} {zones.ONLY_UTC}")
    columns = agreed(
        ", ".join(name for role, name in account.used.items() if role not in LABELS | FIGURES) for account in accounts
    )
    summary = (
        f"Sessions: {len(rows):,} of {origin(accounts)}, columns {columns}, "
        f"{zones.period(arrivals.min(), departures.max())}; {kwh.sum():,.2f} kWh "
        f"(read as {agreed(account.unit for account in accounts)}); "
        f"times {agreed(account.clock for account in accounts)}."
    )
    notes = [summary, *notes_of(accounts), *notes]
    if dropped := sum(len(part.rows) for part in parts) - len(rows):
        notes.append(f"{dropped:,} session(s) are in more than one file, and were counted once.")
    if twins := rows.duplicated(["arrival", "departure", "energy_kwh"]).sum():
        notes.append(f"{twins:,} session(s) repeat another's times and energy, and were kept.")
    unusable = {
        reason + f" ({part.account.name})" * (len(parts) > 1): lines
        for part in parts
        for reason, lines in part.unusable.items()
    }
    details = {name: rows[name].to_numpy() for name in LABELS | FIGURES if name in rows}
    return Sessions(arrivals, departures, wall, kwh, unusable, notes, details, accounts)
