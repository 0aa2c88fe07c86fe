"""When each car was plugged in and out. Time plugged in wins over time charging."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.readers import limits
from contract_bandits.readers.sessions.lengths import Length, duration_columns, longer_length, stated_length
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.tables.columns import Column, choices, pick, which_column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import ZONE_WORDS, has_clock
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.periods import DAY, read_periods
from contract_bandits.readers.values.stamps import Stamps

# From the most telling to the least.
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
CHARGING = re.compile(r"charg(e|ing)\b|\blade|\blaad")


class Stays(NamedTuple):
    arrivals: Floats
    departures: Floats
    wall: Floats  # The local clock at arrival.
    flaws: dict[str, np.ndarray]
    in_repeated_hour: np.ndarray


def named_times(columns: list[Column], patterns: tuple[str, ...]) -> list[Column]:
    columns = [
        column for column in columns if not column.says(PLANNED) and not (patterns is ARRIVAL and column.says(ENDS))
    ]
    found = next(filter(None, ([column for column in columns if column.says(pattern)] for pattern in patterns)), [])
    found = list(filter(has_clock, found)) or found
    return [column for column in found if not column.says(CHARGING)] or found


def stays_of(table: DatedTable, options: SessionOptions) -> Stays:
    arrival = _arrival(table, options)
    departure = _departure(table, arrival, options)
    columns = [arrival, departure] if departure else [arrival]
    stamps = [column.stamps() for column in columns]
    day_first = table.day_first(stamps, options.day_first, consecutive=False)
    walls = [_wall(column, parsed, day_first) for column, parsed in zip(columns, stamps, strict=True)]
    if not any(np.nan_to_num(wall % DAY).any() for wall in walls):
        raise UserError(f"{table.account.name} has dates but no clock times in {choices(columns)}")
    given = None if options.timezone is None else zones.zone_named(options.timezone)
    start = _instants(table, arrival, stamps[0], walls[0], given, np.zeros(len(walls[0]), dtype=bool))
    flaws, repeated, used = {"no readable arrival": np.isnan(walls[0])}, start.repeated, table.account.used
    used["arrival"] = repr(arrival.name)
    if departure is None:
        length = stated_length(table, options)
    else:
        one_date = departure.name.split()[0] == arrival.name.split()[0]
        if one_date := one_date and np.array_equal(stamps[0].fields, stamps[1].fields):
            walls[1] += DAY * (walls[1] < walls[0])  # The stay ran past midnight.
        end = _instants(table, departure, stamps[1], walls[1], given, walls[1] < walls[0])
        length = Length(repr(departure.name), end.utc - start.utc, departure.says(CHARGING))
        # An end without a date of its own cannot show a stay of more than a day.
        if options.departure is None and (length.charging_only or one_date):
            length = longer_length(table, length, options)
        if length.name == repr(departure.name):
            repeated, flaws["no readable departure"] = repeated | end.repeated, np.isnan(walls[1])
            used["departure"] = length.name
        else:
            table.account.notes.append(f"{departure.name!r} ends too soon, so {length.name} gave the time plugged in.")
    if "departure" not in used:
        flaws["no readable duration"], used["duration"] = np.isnan(length.seconds), length.name
        if length.charging_only:
            table.account.notes.append(f"{length.name} may be the time charging; cars may have been plugged in longer.")
    ends = start.utc + length.seconds
    flaws |= {"a time that the clocks skipped": np.isnan(ends), "departure before arrival": ends < start.utc}
    return Stays(start.utc, ends, _local_clock(table, start.utc, walls[0], given), flaws, repeated)


def _arrival(table: DatedTable, options: SessionOptions) -> Column:
    if options.arrival is not None:
        return pick(table.times, options.arrival, "arrival")
    if len(found := named_times(table.times, ARRIVAL)) == 1:
        return found[0]
    ends = named_times(table.times, DEPARTURE)
    if not found and len(rest := [column for column in table.times if column not in ends]) == 1:
        return rest[0]
    raise which_column("arrival", "several columns fit" if found else "no column name fits", found, table.times)


def _departure(table: DatedTable, arrival: Column, options: SessionOptions) -> Column | None:
    """None where a duration stands for it."""
    later = [column for column in table.times if column is not arrival]
    if options.duration is not None or not (later or options.departure):
        return None
    if options.departure is not None:
        return pick(later, options.departure, "departure")
    found, spans = named_times(later, DEPARTURE), duration_columns(table)
    if len(found) == 1 and (has_clock(found[0]) or not spans):
        return found[0]
    if spans and len(found) < 2:
        return None
    raise which_column("departure", "several columns fit" if found else "no column name fits", found, later)


def _wall(column: Column, stamps: Stamps, day_first: bool) -> Floats:
    wall = stamps.wall(day_first)
    if not (labels := column.periods):
        return wall
    periods = read_periods(labels.name, "hour", labels.cells, wall, np.full(len(wall), DAY), 60, are_ends=False)
    return wall + periods.ends - periods.lengths


def _zones_by_row(table: DatedTable) -> dict[tzinfo, np.ndarray]:
    """The rows of each zone that a column names, where sites differ."""
    column = next(
        (column for column in table.others if column.says(ZONE_WORDS) and column.mostly(lambda cell: "/" in cell)), None
    )
    cells = np.array(column.cells if column else [], dtype=object)
    named = {name: zones.zone_in(name[: limits.MAX_NAME]) for name in list(dict.fromkeys(cells))[:200]}
    return {
        zone: np.isin(cells, [name for name in named if named[name] == zone]) for zone in set(named.values()) if zone
    }


def _instants(
    table: DatedTable, column: Column, stamps: Stamps, wall: Floats, given: tzinfo | None, second: np.ndarray
) -> zones.Instants:
    zone, clock = table.zone(column, given)
    settled = table.publisher.zone_is_certain or table.stated_zone(column)
    groups = [] if settled else list(_zones_by_row(table).items())
    rest = ~np.any([np.zeros(len(wall), dtype=bool), *(rows for _, rows in groups)], axis=0)
    utc, repeated = np.empty(len(wall)), np.empty(len(wall), dtype=bool)
    for place, rows in [(zone, rest), *groups]:
        utc[rows], repeated[rows] = zones.to_utc(wall[rows], stamps.offsets[rows], place, second[rows])
    if np.isfinite(stamps.offsets[np.isfinite(wall)]).all():
        clock = "with their own UTC offsets"
    elif groups:
        clock = "in each row's own zone"
    table.account.clock = table.account.clock or clock
    return zones.Instants(utc, repeated)


def _local_clock(table: DatedTable, utc: Floats, written: Floats, given: tzinfo | None) -> Floats:
    """Stamps in UTC may have the site's zone beside them."""
    if given:
        return zones.wall_clock(utc, given)
    wall, in_utc = written.copy(), written == utc
    if column := next((column for column in table.others if column.says(ZONE_WORDS)), None):
        offsets = {cell: zones.offset_in(cell) for cell in set(column.cells)}
        wall[in_utc] += 60 * np.nan_to_num([offsets[cell] for cell in column.cells])[in_utc]
    for zone, rows in _zones_by_row(table).items():
        wall[rows & in_utc] = zones.wall_clock(utc[rows & in_utc], zone)
    return wall
