"""When each car was plugged in and out, by its times or its duration. Time plugged in wins over time charging."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers import limits
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.questions import Question
from contract_bandits.readers.tables.columns import Column, choices, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import DURATION_WORDS, ZONE_WORDS, has_clock, is_span
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.durations import SECONDS, DurationUnit, unit_named, written_duration
from contract_bandits.readers.values.periods import DAY, read_periods
from contract_bandits.readers.values.stamps import Stamps

# Column names, from the most telling to the least.
ARRIVAL = (
    r"arriv|plug(ged)?.?in|\bconnect|ankunft|aankomst|park\w* start",
    r"start|begin|d[ée]but|ini[cz]io|\b(von|from|fra|van)\b",
)
DEPARTURE = (
    r"depart|plug(ged)?.?out|unplug|unlatch|disconnect|abfahrt|vertrek"
    r"|(connect|plug|park).*\b(end|stop)|\bend.*(connect|park)",
    r"\bend|ende\b|\bfin|stop|eind|slutt?\b|\b(bis|to|til|tot)\b",
)
ENDS = re.compile(r"\b(end|ended|stop|fin|until|eind\w*)\b|ende\b")
PLANNED = re.compile(r"request|estimat|expect|planned|meter|reading")
TIME_OF_CHARGING = re.compile(r"charg(e|ing)\b|\blade|\blaad")
MAX_ZONE_NAMES = 200

NOT_DURATIONS = re.compile(r"cost|price|fee\b|limit|request|estimat|expect|planned|billed|\bmax|wh\b")
CHARGING = re.compile(r"charg|\blad|\blaad")
IDLE = re.compile(r"idle|park|block|overstay|standzeit")
MAX_SECONDS = 10 * 366 * 86400  # Past this it is no duration.
ROUNDING = 120  # Seconds by which two records of one duration may differ.
TYPICAL_STAY = 4 * 3600


class StayTimes(NamedTuple):
    """The times of all rows of a table, usable or not. All arrays have shape (rows,)."""

    arrivals: Floats
    departures: Floats
    wall: Floats  # The local clock at arrival.
    flaws: dict[str, np.ndarray]  # A mask of the unusable rows for each reason.
    in_repeated_hour: np.ndarray


class _Times(NamedTuple):
    """A column of times as it is written."""

    column: Column
    stamps: Stamps
    wall: Floats


def named_arrivals(columns: list[Column]) -> list[Column]:
    """The columns of times that are best named like an arrival."""
    return _best_named([column for column in columns if not column.is_named(ENDS)], ARRIVAL)


def _best_named(columns: list[Column], patterns: tuple[str, ...]) -> list[Column]:
    """The columns that match the first pattern that any does, preferring clock times and times not of charging."""
    actual = [column for column in columns if not column.is_named(PLANNED)]
    for pattern in patterns:
        if found := [column for column in actual if column.is_named(pattern)]:
            found = list(filter(has_clock, found)) or found
            return [column for column in found if not column.is_named(TIME_OF_CHARGING)] or found
    return []


def stays_of(table: DatedTable, options: SessionOptions) -> StayTimes:
    """Find each row's arrival and departure in UTC. The departure may come from a duration."""
    provenance = table.provenance
    arrival, departure = _read_times(table, options)
    given = None if options.timezone is None else zones.zone_named(options.timezone)
    start = _to_utc(table, arrival, options.timezone, is_second=np.zeros(len(arrival.wall), dtype=bool))
    provenance.used["arrival"] = repr(arrival.column.name)
    flaws = {"no readable arrival": np.isnan(arrival.wall)}
    repeated = start.repeated
    if departure is None:
        duration = _stated_duration(table, options)
    else:
        shares_date = _share_date(arrival, departure)
        if shares_date:
            departure.wall[departure.wall < arrival.wall] += DAY  # The stay ran past midnight.
        end = _to_utc(table, departure, options.timezone, is_second=departure.wall < arrival.wall)
        name = repr(departure.column.name)
        duration = Duration(name, end.utc - start.utc, charging_only=departure.column.is_named(TIME_OF_CHARGING))
        # An end without a date of its own cannot show a stay of more than a day.
        if options.departure is None and (duration.charging_only or shares_date):
            duration = _longer_duration(table, duration, options)
        if duration.name == name:
            provenance.used["departure"] = name
            flaws["no readable departure"] = np.isnan(departure.wall)
            repeated = repeated | end.repeated
        else:
            provenance.note(
                f"{name} ends too soon, so {duration.name} gave the time plugged in.",
                "longer_duration",
                key="departure",
            )
    if "departure" not in provenance.used:
        provenance.used["duration"] = duration.name
        flaws["no readable duration"] = np.isnan(duration.seconds)
        if duration.charging_only:
            provenance.note(
                f"{duration.name} may be the time charging; cars may have been plugged in longer.",
                "charging_time",
                key="duration",
            )
    ends = start.utc + duration.seconds
    flaws["a time that the clocks skipped"] = np.isnan(ends)
    flaws["departure before arrival"] = ends < start.utc
    return StayTimes(start.utc, ends, _local_clock(table, start.utc, arrival.wall, given), flaws, repeated)


def arrivals_of(table: DatedTable, options: SessionOptions) -> Floats:
    """Each row's arrival in UTC, for a table that need have no departures."""
    column = _arrival_column(table, options)
    if not (has_clock(column) or column.mostly(lambda cell: ":" in cell)):
        raise UserError(
            f"{table.provenance.name} has dates but no clock times in {choices([column])}", kind="no_clock_times"
        )
    stamps = column.stamps()
    wall = _wall(column, stamps, table.day_first([stamps], options.day_first, consecutive=False))
    return _to_utc(table, _Times(column, stamps, wall), options.timezone, is_second=np.zeros(len(wall), dtype=bool)).utc


def _read_times(table: DatedTable, options: SessionOptions) -> tuple[_Times, _Times | None]:
    """Choose and parse the arrivals, and the departures if there are any."""
    arrival = _arrival_column(table, options)
    departure = _departure_column(table, arrival, options)
    columns = [arrival, departure] if departure else [arrival]
    stamps = [column.stamps() for column in columns]
    day_first = table.day_first(stamps, options.day_first, consecutive=False)
    times = [
        _Times(column, parsed, _wall(column, parsed, day_first)) for column, parsed in zip(columns, stamps, strict=True)
    ]
    if not any(np.nan_to_num(one.wall % DAY).any() for one in times):
        raise UserError(
            f"{table.provenance.name} has dates but no clock times in {choices(columns)}", kind="no_clock_times"
        )
    return times[0], times[1] if departure else None


def _share_date(arrival: _Times, departure: _Times) -> bool:
    """Whether both clock times were joined to the same column of dates, whose name then begins both of theirs."""
    same_name = departure.column.name.split()[0] == arrival.column.name.split()[0]
    return same_name and np.array_equal(arrival.stamps.fields, departure.stamps.fields)


def _arrival_column(table: DatedTable, options: SessionOptions) -> Column:
    if options.arrival is not None:
        return pick(table.times, options.arrival, "arrival")
    found = named_arrivals(table.times)
    if len(found) == 1:
        return found[0]
    departures = _best_named(table.times, DEPARTURE)
    rest = [column for column in table.times if column not in departures]
    if not found and len(rest) == 1:
        return rest[0]
    raise which_column("arrival", "several columns fit" if found else "no column name fits", found, table.times)


def _departure_column(table: DatedTable, arrival: Column, options: SessionOptions) -> Column | None:
    """The column of departures; None where a duration stands for it."""
    rest = [column for column in table.times if column is not arrival]
    if options.duration is not None or not (rest or options.departure):
        return None
    if options.departure is not None:
        return pick(rest, options.departure, "departure")
    found = _best_named(rest, DEPARTURE)
    has_durations = bool(duration_columns(table))
    if len(found) == 1 and (has_clock(found[0]) or not has_durations):
        return found[0]
    if has_durations and len(found) < 2:
        return None
    raise which_column("departure", "several columns fit" if found else "no column name fits", found, rest)


def _wall(column: Column, stamps: Stamps, day_first: bool) -> Floats:
    """A column's wall times. A numbered hour beside a date stands for the start of that hour."""
    wall = stamps.wall(day_first)
    if column.periods is None:
        return wall
    periods = read_periods(
        column.periods.name,
        column.periods.cells,
        words="hour",
        days=wall,
        day_lengths=np.full(len(wall), DAY),
        minutes=60,
        are_ends=False,
    )
    return wall + periods.ends - periods.lengths


def _rows_by_zone(table: DatedTable) -> dict[tzinfo, np.ndarray]:
    """A mask of the rows in each zone, where a column has IANA names because sites differ."""
    zone_columns = (column for column in table.others if column.is_named(ZONE_WORDS))
    column = next((column for column in zone_columns if column.mostly(lambda cell: "/" in cell)), None)
    if column is None:
        return {}
    names_by_zone: dict[tzinfo, list[str]] = {}
    for name in list(dict.fromkeys(column.cells))[:MAX_ZONE_NAMES]:
        if zone := zones.zone_in(name[: limits.MAX_NAME]):
            names_by_zone.setdefault(zone, []).append(name)
    cells = np.array(column.cells, dtype=object)
    return {zone: np.isin(cells, names) for zone, names in names_by_zone.items()}


def _to_utc(table: DatedTable, times: _Times, option: str | None, is_second: np.ndarray) -> zones.Instants:
    """Convert each row by its own offset, its own zone, or the table's zone. `is_second` is as in `zones.to_utc`."""
    column, stamps, wall = times
    table_zone, clock = table.zone(column, option)
    has_one_zone = table.publisher.zone_is_certain or table.stated_zone(column)
    rows_by_zone = {} if has_one_zone else _rows_by_zone(table)
    rest = np.ones(len(wall), dtype=bool)
    for rows in rows_by_zone.values():
        rest &= ~rows
    utc = np.empty(len(wall))
    repeated = np.empty(len(wall), dtype=bool)
    for zone, rows in [(table_zone, rest), *rows_by_zone.items()]:
        utc[rows], repeated[rows] = zones.to_utc(wall[rows], stamps.offsets[rows], zone, is_second[rows])
    if np.isfinite(stamps.offsets[np.isfinite(wall)]).all():
        clock = "with their own UTC offsets"
    elif rows_by_zone:
        clock = "in each row's own zone"
    if not table.provenance.clock:  # The arrivals speak for the table.
        table.provenance.clock = clock
    return zones.Instants(utc, repeated)


def _local_clock(table: DatedTable, utc: Floats, written: Floats, given: tzinfo | None) -> Floats:
    """The local wall times: in the user's zone, or as written. Times in UTC may have the site's zone beside them."""
    if given:
        return zones.wall_clock(utc, given)
    wall = written.copy()
    in_utc = written == utc
    zone_column = next((column for column in table.others if column.is_named(ZONE_WORDS)), None)
    if zone_column:
        minutes = {cell: zones.offset_in(cell) for cell in set(zone_column.cells)}
        wall[in_utc] += 60 * np.nan_to_num([minutes[cell] for cell in zone_column.cells])[in_utc]
    for zone, rows in _rows_by_zone(table).items():
        wall[rows & in_utc] = zones.wall_clock(utc[rows & in_utc], zone)
    return wall


class Duration(NamedTuple):
    """One measure of how long each session lasted."""

    name: str  # Of the columns that it came from, quoted.
    seconds: Floats  # (rows,)
    charging_only: bool  # It may leave out the time plugged in without charging.


def _is_written_duration(column: Column) -> bool:
    """Whether its cells are like 13:25:00 or 2h 30m, and not bare numbers."""
    return column.mostly(lambda cell: np.isfinite(written_duration(cell)))


def possible_durations(table: DatedTable) -> list[Column]:
    """All columns whose cells could be durations, the likeliest first."""
    written = [column for column in table.others if _is_written_duration(column)]
    numeric = sorted(table.numeric, key=lambda column: (column.is_named(NOT_DURATIONS), not unit_named(column.words)))
    return written + numeric


def duration_columns(table: DatedTable) -> list[Column]:
    """The columns that are named like durations and hold them."""
    named = [column for column in table.others if column.is_named(DURATION_WORDS) or is_span(column)]
    named = [column for column in named if not column.is_named(NOT_DURATIONS)]
    return [column for column in named if column.is_numeric or _is_written_duration(column)]


def _stated_duration(table: DatedTable, options: SessionOptions) -> Duration:
    """The time plugged in, for a table without departures."""
    if options.duration is not None:
        return _duration(table, pick(table.others, options.duration, "duration"), options)
    columns = duration_columns(table)
    if all(column.is_named("idle") for column in columns):
        problem = "there is no end, and no column is named like a duration"
        raise which_column("duration", problem, possible_durations(table))
    return _time_plugged_in(table, columns, options, known=[])


def _longer_duration(table: DatedTable, until_end: Duration, options: SessionOptions) -> Duration:
    """`until_end`, unless the table's durations show that more than a tenth of the cars stayed longer."""
    # A column whose unit is open is not worth a question here.
    columns = [column for column in duration_columns(table) if _is_written_duration(column) or unit_named(column.words)]
    longest = _time_plugged_in(table, columns, options, known=[until_end])
    return longest if (longest.seconds > until_end.seconds + ROUNDING).mean() > 0.1 else until_end


def _time_plugged_in(
    table: DatedTable, columns: list[Column], options: SessionOptions, known: list[Duration]
) -> Duration:
    """The longest of the columns and the `known` durations, plus the idle time if that one is only the charging."""
    idle_columns = [column for column in columns if column.is_named(IDLE)]
    durations = known + [_duration(table, column, options) for column in columns if column not in idle_columns]
    if not durations:
        return _duration(table, idle_columns[0], options)
    longest = max(durations, key=lambda duration: (np.nansum(duration.seconds), not duration.charging_only))
    if not idle_columns or not longest.charging_only:
        return longest
    idle = _duration(table, idle_columns[0], options)
    # Parking time is the whole stay in some exports, and what follows the charging in others.
    if not idle_columns[0].is_named("idle") and (idle.seconds < longest.seconds - ROUNDING).mean() < 0.05:
        return idle
    seconds = longest.seconds + np.nan_to_num(idle.seconds)
    return Duration(f"{longest.name} plus {idle.name}", seconds, charging_only=False)


def _duration(table: DatedTable, column: Column, options: SessionOptions) -> Duration:
    charging_only = column.is_named(CHARGING) and not column.is_named(IDLE)
    return Duration(repr(column.name), _seconds(table, column, options), charging_only)


def _seconds(table: DatedTable, column: Column, options: SessionOptions) -> Floats:
    unit = options.duration_unit or unit_named(column.words)
    if column.is_numeric:
        values = table.numbers(column, options.decimal, below_thousand=unit not in ("seconds", "milliseconds"))
        if unit is None:
            raise _which_unit(column, values)
        seconds = (np.clip(values, -1e15, 1e15) * SECONDS[unit]).round()  # Clipped, so that nothing overflows.
    else:
        names_hours = column.is_named(r"\b(hh?|hours?|std)\b")
        minutes_first = column.is_named(r"(?<!h.)\bmm.ss") or (unit == "minutes" and not names_hours)
        parsed = {cell: written_duration(cell, minutes_first) for cell in set(column.cells)}
        seconds = np.array([parsed[cell] for cell in column.cells])
    return np.where(np.abs(seconds) <= MAX_SECONDS, seconds, np.nan)


def _which_unit(column: Column, values: Floats) -> Question:
    """Ask for the unit, and offer first the one that brings the median closest to a typical stay."""
    median = np.median(values[values > 0]) if (values > 0).any() else 1.0
    units: list[DurationUnit] = sorted(
        SECONDS, key=lambda unit: abs(np.log(median) + np.log(SECONDS[unit] / TYPICAL_STAY))
    )
    return Question("duration_unit", f"the column {column.name!r} names no unit; choose from {', '.join(units)}", units)
