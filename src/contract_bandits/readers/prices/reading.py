"""Reading downloads of electricity prices, which may overlap, into one series."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import folded
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.options import PriceOptions
from contract_bandits.readers.plausibility import price_warnings
from contract_bandits.readers.prices.clocks import ends_or_starts
from contract_bandits.readers.prices.table import TablePrices, holds_prices, read_table
from contract_bandits.readers.provenance import Provenance, describe_origin, join_distinct, merge_notes
from contract_bandits.readers.questions import Question, listed, run_or_ask
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.zones import format_period
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import keywords_of
from contract_bandits.support.validation import checked


@dataclass
class Prices:
    """Priced intervals in rising order, as arrays of shape (intervals,).

    Times are seconds since 1970; `wall` is the local clock at `starts`.
    """

    starts: Floats
    ends: Floats
    wall: Floats
    per_kwh: Floats
    currency: str
    notes: list[Note]
    provenances: list[Provenance] = field(default_factory=list)

    @property
    def in_utc(self) -> bool:
        """Whether no other local clock is known."""
        return np.array_equal(self.wall, self.starts)

    def gaps(self) -> list[tuple[float, float]]:
        """The start and end of each stretch without a price."""
        return [(self.ends[at], self.starts[at + 1]) for at in np.flatnonzero(self.starts[1:] > self.ends[:-1])]

    def frame(self) -> pd.DataFrame:
        """The DataFrame that `read_prices` returns."""
        times = {"start": zones.as_times(self.starts), "end": zones.as_times(self.ends)}
        frame = pd.DataFrame({**times, "price": self.per_kwh, "currency": self.currency})
        frame.attrs.update(notes=self.notes, **zones.offsets_seen(self.starts, self.wall))
        return frame


@keywords_of(options=PriceOptions)
@checked
def read_prices(path: Paths, *, options: PriceOptions) -> pd.DataFrame:
    """Read electricity prices from CSV, workbook, JSON, XML or Parquet files.

    An option is needed only where the files leave it open, and then one error names all that are needed. A column is
    given by its name, a part of its name, or its position from 1. docs/files.md describes the layouts that are read.

    Args:
        path: A file, an archive, a folder, or a list of those. Files may overlap where their prices agree.
        options: How to read them.

    Returns:
        A row for each priced interval, in rising order, with `start` and `end` (UTC), `price` (per kWh) and `currency`.
        A gap has no row. `attrs["notes"]` says what was read and how.

    Raises:
        UserError: An option is unknown, wrong or needed; or a file is missing, damaged, too large, holds no prices or
            disagrees with another.

    Warns:
        UserWarning: Only the first slot of some hour has a price, which was continued through that hour.

    Example:
        >>> from pathlib import Path
        >>> from contract_bandits.v2g import read_prices
        >>> lines = ["time,EUR/MWh", "2024-05-23 17:00,50", "2024-05-23 18:00,120"]
        >>> _ = Path("prices.csv").write_text("\\n".join(lines))
        >>> prices = read_prices("prices.csv", timezone="Europe/Amsterdam")
        >>> prices["price"].round(3).tolist()
        [0.05, 0.12]
        >>> print(prices["start"][0])
        2024-05-23 15:00:00+00:00
    """
    prices = load_prices(Files(path, options.encoding), options)
    for note in prices.notes:
        if note.kind == "continued_prices":
            warnings.warn(str(note), stacklevel=6)  # The caller, past the four frames of the decorators.
    return prices.frame()


def load_prices(files: Files, options: PriceOptions, needs_local_clock: bool = False) -> Prices:
    """Read prices as arrays. With `needs_local_clock`, files that show only UTC are asked for their local zone."""
    return run_or_ask(lambda tried: _read(files, tried, needs_local_clock), options)


def _read(files: Files, options: PriceOptions, needs_local_clock: bool) -> Prices:
    tables, notes_on_files = files.read(options, holds_prices, read_table)
    rows = _merge_tables(tables)
    provenances = [table.provenance for table in tables]
    prices = Prices(
        starts=rows["start"].to_numpy(),
        ends=rows["end"].to_numpy(),
        wall=rows["wall"].to_numpy(),
        per_kwh=rows["price"].to_numpy(),
        currency=tables[0].currency,
        notes=[],
        provenances=provenances,
    )
    if needs_local_clock and options.timezone is None and prices.in_utc:
        raise zones.which_zone(f"{provenances[0].short_name} {zones.ONLY_UTC}", prices.currency)
    prices.notes = [summary_of(prices), *merge_notes(provenances), *notes_on_files, *_cautions(prices)]
    return prices


def summary_of(prices: Prices, label: str = "Prices") -> Note:
    """The note that says what was read."""
    provenances = prices.provenances
    columns = join_distinct(provenance.used["price"] for provenance in provenances)
    units = join_distinct(provenance.unit for provenance in provenances)
    clocks = join_distinct(provenance.clock for provenance in provenances)
    text = (
        f"{label}: {counted(len(prices.starts), 'interval')} from {describe_origin(provenances)}, column {columns}, "
        f"{zones.format_period(prices.starts[0], prices.ends[-1])}; unit {units}; times {clocks}."
    )
    return Note(text, "summary")


def _cautions(prices: Prices) -> list[Note]:
    """Notes on gaps and on an implausible price level."""
    notes = []
    if gaps := prices.gaps():
        text = f"The prices have {counted(len(gaps), 'gap')}; the first is {zones.format_period(*gaps[0])}."
        notes.append(Note(text, "gaps"))
    return notes + price_warnings(prices.per_kwh, prices.currency)


def _merge_tables(tables: list[TablePrices]) -> pd.DataFrame:
    """Join the tables' rows in rising order. Where intervals overlap, their prices must agree and count once."""
    if len(tables) == 1:
        return tables[0].rows
    _require_compatible(tables)
    rows = pd.concat([table.rows.assign(table=number) for number, table in enumerate(tables)], ignore_index=True)
    rows = rows.sort_values(["start", "end"], kind="stable", ignore_index=True)
    starts, ends, prices, lines = (rows[name].tolist() for name in ("start", "end", "price", "line"))
    provenances = [tables[number].provenance for number in rows["table"].tolist()]
    kept = [0]
    for row in range(1, len(rows)):
        last = kept[-1]
        if starts[row] < ends[last]:
            if not math.isclose(prices[row], prices[last], rel_tol=1e-9, abs_tol=1e-12):
                overlap = format_period(starts[row], min(ends[row], ends[last]))
                raise UserError(
                    f"{provenances[last].place(lines[last])} and {provenances[row].place(lines[row])} disagree about "
                    f"{overlap}: {prices[last]:.8g} and {prices[row]:.8g} {tables[0].currency}/kWh. Remove the older "
                    "download, or keep one series",
                    kind="conflict",
                )
            starts[row] = ends[last]
        if starts[row] < ends[row]:
            kept.append(row)
        else:
            provenances[row].leave_out("the same price in another file", [lines[row]])
    return rows.assign(start=starts, wall=rows["wall"] + starts - rows["start"]).iloc[kept]


def _require_compatible(tables: list[TablePrices]) -> None:
    """Refuse tables that differ in currency, area or auction, or may differ in whether their times are ends."""
    first = tables[0]
    for table in tables:
        if table.currency != first.currency:
            raise UserError(
                f"{first.provenance.name} is in {first.currency}, but {table.provenance.name} in {table.currency}",
                kind="other_currency",
            )
    for column in dict.fromkeys(column for table in tables for column in table.areas):
        areas = {folded(table.areas[column]): table.areas[column] for table in tables if column in table.areas}
        if len(areas) > 1:
            names = sorted(areas.values())
            raise Question(
                "series", f"the files are for several places or auctions; choose from {listed(names)}", names
            )
    file_by_basis = {table.basis: table.provenance.short_name for table in tables}
    if "hinted" in file_by_basis and "assumed" in file_by_basis:
        raise ends_or_starts(
            f"the times of {file_by_basis['hinted']} close their intervals, "
            f"and {file_by_basis['assumed']} does not show"
        )
