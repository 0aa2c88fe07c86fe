"""Reading a download of electricity prices."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.checks import SettingError, UserError, checked
from contract_bandits.protocol import Floats
from contract_bandits.tables import zones
from contract_bandits.tables.dated import Column, DatedTable, choices, matching, pick, read_dated
from contract_bandits.tables.numbers import MISSING, Decimal, parse_numbers
from contract_bandits.tables.stamps import CLOCK, clock_seconds, day_comes_first, parse_stamps, split_range
from contract_bandits.tables.text import folded
from contract_bandits.v2g import intervals
from contract_bandits.v2g.units import MAIN_UNITS, PriceUnit, unit_in

PRICE_WORDS = re.compile(r"price|preis|prijs|prix|pris|preci|prezz|cena|hinta|tarif|spot|lmp|day.?ahead")
NOT_PRICES = re.compile(r"\b[kmg]wh?\b|^(id|index|nr|no|row|#)$")
END_WORDS = re.compile(r"\b(end|ending|ende|bis|to|until|tot|fin)\b")


@dataclass
class Prices:
    """Priced intervals in rising order. Times are seconds since 1970; `wall` is the local clock at `starts`."""

    starts: Floats
    ends: Floats
    wall: Floats
    per_kwh: Floats
    currency: str
    notes: list[str]


@checked
def read_prices(
    path: Path,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    series: str | None = None,
    day_first: bool | None = None,
    decimal: Decimal | None = None,
) -> pd.DataFrame:
    """One row per priced interval: start, end (UTC), price (per kWh) and currency. A gap has no row.

    The options settle what the file leaves open; docs/your-data.md describes them. `attrs["notes"]` says
    what was read and how, and a price that had to be continued through its hour also raises a warning.
    """
    prices = load_prices(path, column, unit, timezone, series, day_first, decimal)
    for note in prices.notes:
        if note.startswith("The price was continued"):
            warnings.warn(note, stacklevel=5)
    times = {"start": zones.as_times(prices.starts), "end": zones.as_times(prices.ends)}
    frame = pd.DataFrame({**times, "price": prices.per_kwh, "currency": prices.currency})
    frame.attrs["notes"] = prices.notes
    return frame


def load_prices(
    path: Path,
    column: str | int | None,
    unit: str | None,
    timezone: str | None,
    series: str | None,
    day_first: bool | None,
    decimal: Decimal | None,
) -> Prices:
    table = read_dated(path.expanduser())
    for row in table.overlong[:1]:
        raise UserError(f"{path}, line {table.lines[row]}: more cells than columns; is a decimal comma unquoted?")
    if series is None and isinstance(column, str) and not matching(table.others, column) and _labels(table):
        column, series = None, column
    table = _one_series(table, series)
    chosen = _price_column(path, table, column)
    price_unit, currency = _unit(table, chosen, unit)
    # No day-ahead market has cleared above 1,000 of these currencies per MWh for a whole file.
    small = price_unit.per_kwh > 0.001 or (
        currency in ("EUR", "GBP", "USD", "CHF") and all(re.search("[.,]", cell) for cell in chosen.sample())
    )
    values = parse_numbers(
        chosen.cells,
        decimal or ("." if table.separator == "," and not any("," in cell for cell in chosen.cells) else None),
        table.cells(),
        small,
    )
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if chosen.cells[row].lower() not in MISSING:
            raise UserError(
                f"{path}, line {table.lines[row]}: {chosen.cells[row]!r} is not a price like the column's "
                "others; mend it or leave the cell empty"
            )
    given = None if timezone is None else zones.zone_named(timezone)
    rows, clock = _timed_rows(path, table, values * price_unit.per_kwh, given, day_first)
    prices = _priced_intervals(path, rows, currency, table.notes)
    prices.notes.insert(
        0,
        f"Prices: {len(prices.starts):,} intervals from {len(table.lines):,} rows of {path.name}, "
        f"column {chosen.name!r}, "
        f"{zones.period(prices.starts[0], prices.ends[-1])}; "
        f"unit {price_unit.text.replace('mwh', 'MWh').replace('kwh', 'kWh')} "
        f"({currency}); times {clock}.",
    )
    return prices


def _labels(table: DatedTable) -> list[Column]:
    """The text columns that tell apart several series, where most times occur more than once."""
    times = table.times[0].cells
    if len(set(times)) > 0.75 * len(times):
        return []
    return [
        column for column in table.others if not column.is_numeric() and 1 < len(set(column.cells) - {""}) < len(times)
    ]


def _one_series(table: DatedTable, series: str | None) -> DatedTable:
    labels = _labels(table)
    if series is None and not labels:
        return table
    for column in labels or table.others:
        rows = [row for row, cell in enumerate(column.cells) if series is not None and folded(cell) == folded(series)]
        if rows:
            times, others = (
                [replace(old, cells=[old.cells[row] for row in rows]) for old in group]
                for group in (table.times, table.others)
            )
            return replace(table, times=times, others=others, lines=[table.lines[row] for row in rows])
    if not labels:
        raise SettingError("series", f"no row is marked {series!r}, and the file holds one series only; leave it unset")
    raise SettingError(
        "series",
        f"the file holds several series; choose from {', '.join(map(repr, sorted(set(labels[0].cells))[:60]))}",
    )


def _price_column(path: Path, table: DatedTable, wanted: str | int | None) -> Column:
    if wanted is not None:
        return pick(table.others, wanted, "column")
    numeric = [column for column in table.others if column.is_numeric()]
    found = [
        column
        for column in numeric
        if unit_in(column.name) or (PRICE_WORDS.search(column.words) and not NOT_PRICES.search(column.words))
    ] or [
        column for column in numeric if not re.search("kwh|mwh", column.words) and not NOT_PRICES.search(column.words)
    ]
    if not found or (re.search(r"arriv|plug|session", " ".join(column.words for column in table.times + table.others))):
        raise UserError(
            f"{path} does not look like a table of prices: its columns are {choices(table.times + table.others)}"
        )
    if len(found) > 1:
        raise SettingError(
            "column", f"{path.name} has several columns that may be the price; choose from {choices(found)}"
        )
    return found[0]


def _unit(table: DatedTable, column: Column, given: str | None) -> tuple[PriceUnit, str]:
    constants = [cells.pop() for other in table.others if len(cells := set(other.cells) - {""}) == 1]
    stated = next(filter(None, map(unit_in, [column.name, *constants, table.title])), None)
    unit = stated if given is None else unit_in(given)
    if unit is None:
        problem = f"the column {column.name!r} names no unit" if given is None else f"{given!r} is not a unit"
        raise SettingError("unit", f"{problem}; set one such as EUR/MWh, EUR/kWh or ct/kWh")
    if stated and stated.per_kwh != unit.per_kwh:
        table.notes.append(f"The file says {stated.text}, but the unit was set to {given}.")
    words = [*constants, *re.findall(r"[^\W\d_]+|[€£$]", column.name)]
    currency = (
        unit.currency
        or (stated and stated.currency)
        or next((MAIN_UNITS[word.lower()] for word in words if word.lower() in MAIN_UNITS), None)
    )
    if currency is None and re.match("c|¢", unit.text):
        table.notes.append(
            "The cents name no currency and were taken as euro cents; a unit such as 'USD ct/kWh' changes that."
        )
        currency = "EUR"
    if not currency:
        raise SettingError("unit", f"{unit.text!r} names no currency; set a unit such as EUR/MWh or 'NOK ore/kWh'")
    return unit, currency


def _time_columns(table: DatedTable) -> tuple[Column, Column | None, Column | None]:
    """The times to go by (in UTC if there is a choice), their ends, and the same times on the local clock."""
    ends = [column for column in table.times if END_WORDS.search(column.words)]
    starts = (
        [column for column in table.times if column not in ends and len(set(column.cells)) > 1]
        or [column for column in table.times if column not in ends]
        or ends
    )
    start = next((column for column in starts if str(table.zone(column)) == "UTC"), starts[0])
    end = next(
        (column for column in ends if column is not start and table.zone(column) in (None, table.zone(start))),
        None,
    )
    return start, end, next((column for column in starts if column is not start), None)


def _timed_rows(
    path: Path, table: DatedTable, prices: Floats, given: tzinfo | None, day_first: bool | None
) -> tuple[pd.DataFrame, str]:
    """Each row's start, local clock, stated length, price and line; and words for how the zone was found."""
    start, end, local = _time_columns(table)
    firsts, lasts = zip(*map(split_range, start.cells), strict=True)
    stamps = parse_stamps(list(firsts))
    day_first = day_comes_first([stamps], day_first, table.notes, consecutive=True)
    wall = stamps.wall(day_first)
    for row in np.flatnonzero(np.isnan(wall) & np.isfinite(prices)):
        raise UserError(f"{path}, line {table.lines[row]}: {start.cells[row]!r} is not a time that can be read")
    end_cells = end.cells if end else list(lasts)
    stated = parse_stamps(end_cells).wall(day_first) - wall
    for row in np.flatnonzero(np.isnan(stated)) if any(end_cells) else ():
        if match := CLOCK.fullmatch(end_cells[row]):
            stated[row] = (clock_seconds(match) - wall[row]) % 86400
    zone = table.zone(start) or given or zones.zone_in(table.title)
    clock = f"in {zone}"
    if zone is None and any(zones.SMARD_MARK.search(column.name) for column in table.others):
        zone, clock = zones.zone_named("Europe/Berlin"), "in Europe/Berlin, as in all SMARD files"
    elif np.isfinite(stamps.offsets[np.isfinite(wall)]).all():
        clock = "with their own UTC offsets"
    rows = pd.DataFrame(
        {"wall": wall, "offset": stamps.offsets, "stated": stated, "price": prices, "line": table.lines}
    )
    rows["local"] = parse_stamps(local.cells).wall(day_first) if local else np.nan
    rows = rows.dropna(subset="wall")
    rows = rows[::-1] if (rows["wall"].diff() < 0).mean() > 0.5 else rows
    instants = zones.to_utc(
        rows["wall"].to_numpy(),
        rows["offset"].to_numpy(),
        zone,
        rows.groupby("wall").cumcount().to_numpy() % 2 == 1,
    )
    rows["start"] = instants.utc
    for line in rows["line"][rows["start"].isna() & rows["price"].notna()]:
        raise SettingError(
            "timezone",
            f"{path.name}, line {line}: the clocks of {zone} skipped that time; "
            "is the file in another zone, or in UTC?",
        )
    if (instants.repeated & ~rows["wall"].duplicated(keep=False)).any():
        table.notes.append(
            "The hour that the clocks repeated is there once. It was taken as the first, which leaves a gap."
        )
    rows = rows.dropna(subset="start")
    if given:
        rows["wall"] = zones.wall_clock(rows["start"].to_numpy(), given)
    elif (
        str(zone) == "UTC"
        and ((rows["local"] - rows["start"]).abs() <= 14 * 3600).all()
        and ((rows["local"] - rows["start"]) % 1800 == 0).all()
    ):
        rows["wall"] = rows["local"]
    rows.attrs["marks_ends"] = bool(END_WORDS.search(start.words)) and not any(lasts) and "hour" not in start.words
    return rows, clock


def _priced_intervals(path: Path, rows: pd.DataFrame, currency: str, notes: list[str]) -> Prices:
    marks_ends = rows.attrs["marks_ends"]
    rows = rows.sort_values(["start", "price"], kind="stable")
    repeats = rows["start"].duplicated()
    for line in rows["line"][repeats & (rows["price"].diff().abs() > 0)]:
        raise UserError(
            f"{path}, line {line}: another row has the same time and another price; are two series mixed, "
            "or is the time zone wrong?"
        )
    if repeats.any():
        notes.append(f"{repeats.sum():,} repeated row(s) were dropped.")
    starts, wall, stated, prices = (
        rows[name][~repeats].to_numpy(copy=True) for name in ("start", "wall", "stated", "price")
    )
    if not np.isfinite(prices).any():
        raise UserError(f"{path} has no prices in the chosen column")
    lengths = intervals.durations(-starts[::-1], stated)[::-1] if marks_ends else intervals.durations(starts, stated)
    if not (lengths >= intervals.SHORTEST).all():
        raise UserError(
            f"{path} does not have prices at steps of 5 to 60 minutes, or has too few rows to tell the step"
        )
    if marks_ends:
        notes.append("The times were read as the ends of their intervals, as the header says.")
        starts, wall = starts - lengths, wall - lengths
    ends = starts + lengths
    if len(continued := intervals.continued_hours(wall, starts, ends, prices)):
        ends[continued] = starts[continued] + 3600
        notes.append(
            f"The price was continued through {len(continued):,} hour(s) in which only the first slot has one."
        )
    starts, ends, wall, prices = (values[np.isfinite(prices)] for values in (starts, ends, wall, prices))
    if len(gaps := np.flatnonzero(starts[1:] > ends[:-1])):
        notes.append(
            f"The prices have {len(gaps):,} gap(s); the first is {zones.period(ends[gaps[0]], starts[gaps[0] + 1])}."
        )
    return Prices(starts, ends, wall, prices, currency, notes)
