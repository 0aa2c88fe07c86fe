"""Reading downloads of electricity prices."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.prices.joining import joined
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.table import CONTINUED, HARD_CURRENCIES, holds_prices, read_table
from contract_bandits.readers.provenance import Account, agreed, notes_of, origin
from contract_bandits.readers.questions import settle
from contract_bandits.readers.values import zones
from contract_bandits.support.validation import checked


@dataclass
class Prices:
    """Priced intervals in rising order. Times are seconds since 1970; `wall` is the local clock at `starts`."""

    starts: Floats
    ends: Floats
    wall: Floats
    per_kwh: Floats
    currency: str
    notes: list[str]
    accounts: list[Account] = field(default_factory=list)

    @property
    def in_utc(self) -> bool:
        """Whether no other local clock is known."""
        return np.array_equal(self.wall, self.starts)

    def gaps(self) -> list[tuple[float, float]]:
        return [(self.ends[at], self.starts[at + 1]) for at in np.flatnonzero(self.starts[1:] > self.ends[:-1])]

    def frame(self) -> pd.DataFrame:
        times = {"start": zones.as_times(self.starts), "end": zones.as_times(self.ends)}
        frame = pd.DataFrame({**times, "price": self.per_kwh, "currency": self.currency})
        frame.attrs.update(notes=self.notes, **zones.offsets_seen(self.starts, self.wall))
        return frame


@checked
def read_prices(path: Paths, **options: Any) -> pd.DataFrame:
    """One row per priced interval: start, end (UTC), price (per kWh) and currency. A gap has no row.

    `path` is a file, an archive, a folder or a list of those. The options settle what the files leave open: sheet,
    column, time, series, unit, timezone, day_first, decimal, times_are_ends and period_minutes, as in docs/files.md.
    `attrs["notes"]` says what was read and how, and a price that had to be continued through its hour also raises a
    warning.
    """
    settings = PriceOptions.of(options)
    prices = load_prices(Files(path), settings)
    for note in prices.notes:
        if note.startswith(CONTINUED):
            warnings.warn(note, stacklevel=5)
    return prices.frame()


def load_prices(files: Files, options: PriceOptions, needs_local_clock: bool = False) -> Prices:
    return settle(lambda tried: _prices(files, tried, needs_local_clock), options)


def _prices(files: Files, options: PriceOptions, needs_local_clock: bool) -> Prices:
    parts, notes = files.read(options, holds_prices, read_table)
    rows, accounts, currency = joined(parts), [part.account for part in parts], parts[0].currency
    starts, ends, wall, per_kwh = (rows[name].to_numpy() for name in ("start", "end", "wall", "price"))
    if needs_local_clock and options.timezone is None and np.array_equal(wall, starts):
        raise zones.which_zone(f"{accounts[0].short_name} {zones.ONLY_UTC}", currency)
    summary = (
        f"Prices: {len(starts):,} intervals from {origin(accounts)}, "
        f"column {agreed(account.used['price'] for account in accounts)}, {zones.period(starts[0], ends[-1])}; "
        f"unit {agreed(account.unit for account in accounts)}; times {agreed(account.clock for account in accounts)}."
    )
    prices = Prices(starts, ends, wall, per_kwh, currency, [summary, *notes_of(accounts), *notes], accounts)
    if gaps := prices.gaps():
        prices.notes.append(f"The prices have {len(gaps):,} gap(s); the first is {zones.period(*gaps[0])}.")
    if currency in HARD_CURRENCIES and (typical := np.median(np.abs(per_kwh))) > 5:
        prices.notes.append(f"A typical price of {typical:.0f} {currency}/kWh is implausible; check the unit.")
    return prices
