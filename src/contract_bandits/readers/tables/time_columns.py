"""Which columns hold times, and which of them belong together: a date, its clock time or hour, and its zone."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.layout import DATE_AND_HOUR, looks_like_time
from contract_bandits.readers.values.numbers import parse_numbers
from contract_bandits.readers.values.periods import HOUR_WORDS, LABEL, PERIOD_WORDS
from contract_bandits.readers.values.stamps import CLOCK, clock_seconds, is_stamp, match_stamp, numbers_as_stamps
from contract_bandits.readers.values.zones import offset_in, zone_in

TIME_WORDS = re.compile(
    r"time|date|datum|zeit|unix|epoch|utc|millis|start|end|stop|arriv|depart|mtu|^(ts?|index|column 1)$"
)
METER_WORDS = re.compile(r"meter|reading|regist|\bvalue|z(ä|ae)hler|stand\b|compteur|energ|wh\b")
ZONE_WORDS = re.compile(r"time ?zone|\btz\b|zeitzone|(utc|gmt) offset")
START_WORDS = re.compile(r"start|begin|arriv|anfang|ankunft|d[ée]but|ini[cz]io|plug.?in|\b(from|von|van|fra|från)\b")
END_WORDS = re.compile(
    r"\b(end|ended|ending|ende|bis|to|until|tot|fin|he|stop|eind\w*)\b|end(time|date|zeit)|ende\b|depart|plug.?out"
    r"|disconnect"
)
DURATION_WORDS = re.compile(r"durat|dauer|dur[ée]e|duur|duraci|duração|varighe[td]|elapsed|\bkesto")
# Each of these is a duration beside a start, and may be a time of day without one.
SPAN_WORDS = re.compile(
    r"(charg\w*|connect\w*|plug\w*( in)?|park\w*|idle|total|session|dwell|stay) ?(time|hours|minutes|length)"
    r"|\b(time|hours|minutes) (charg|connect|plug|park|idle)|(lade|stand|park|anschluss|steck)zeit|laadtijd|lad[de]tid"
)
TIGHT_RANGE = re.compile(r"(?<![^ T])(\d\d?)(?::(\d\d))? ?[-–] ?(\d\d?)(?::(\d\d))?$")


def find_times(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The columns of times, and the others. A date and each clock time or hour that goes with it become one."""
    columns = [_from_numbers(_spaced_ranges(column)) for column in columns]
    stamps = [column for column in columns if column.mostly(is_stamp)]
    others = [column for column in columns if column not in stamps]
    days = {column: day for column in stamps if not column.periods and (day := _days(column))}
    times, joined = list[Column](), set[Column]()
    for clock in [column for column in others if column.mostly(CLOCK.fullmatch) and not _counts_hours(column)]:
        begun = any(time.number < clock.number for time in [*times, *stamps] if time not in days)
        if clock.says(DURATION_WORDS) or (begun and is_span(clock)):
            continue
        if date := _date_for(clock, stamps, days):
            times.append(_with_clock(days.get(date, date), clock))
            others.remove(clock)
            joined |= {date} & days.keys()
    for date in [column for column in days if column not in joined]:
        following = min((column.number for column in stamps if column.number > date.number), default=np.inf)
        near = [column for column in others if date.number < column.number < following or len(stamps) == 1]
        if parts := _numbering(date, near, alone=len(stamps) == 1):
            times.append(_with_numbers(days[date], parts))
            others = [column for column in others if column not in parts]
            joined.add(date)
    times = sorted([*times, *(column for column in stamps if column not in joined)], key=lambda time: time.number)
    for marks in (column for column in others if column.says(ZONE_WORDS) and _has_own_offsets(column)):
        for time in times:  # It belongs to the times since the last such column.
            time.offsets = time.offsets or (marks if time.number < marks.number else None)
    return times, others


def is_span(column: Column) -> bool:
    return column.says(SPAN_WORDS) and not column.says(r"start|begin|stamp|disconnect|\b(end|stop)\b")


def has_clock(column: Column) -> bool:
    return column.periods is not None or _days(column) is None


def _spaced_ranges(column: Column) -> Column:
    """Where most cells end like 08:00-09:00 or 08-09, that is a range of times and not a UTC offset."""
    ends = [[int(part or 0) for part in match.groups()] for match in map(TIGHT_RANGE.search, column.sample) if match]
    if sum(0 < (60 * (h2 - h1) + m2 - m1) % 1440 <= 60 for h1, m1, h2, m2 in ends) <= len(column.sample) / 2:
        return column
    cells = [TIGHT_RANGE.sub(lambda m: f"{m[1]}:{m[2] or '00'} - {m[3]}:{m[4] or '00'}", cell) for cell in column.cells]
    return replace(column, cells=cells)


def _from_numbers(column: Column) -> Column:
    """Unix time, a spreadsheet's day numbers, or a date and an hour run together."""
    named = column.says(TIME_WORDS) and not column.says(METER_WORDS) and not column.says(DURATION_WORDS)
    if not (column.sample and (named or _ticks(column) or " " in column.sample[0])):
        return column
    if column.mostly(DATE_AND_HOUR.fullmatch):
        pairs = [match.groups() if (match := DATE_AND_HOUR.fullmatch(cell)) else (cell, "") for cell in column.cells]
        hours = Column(f"{column.name} hour", column.number, [hour for _, hour in pairs])
        return replace(column, cells=[date for date, _ in pairs], periods=hours)
    if is_span(column) and len(column.sample[0]) < 10:
        return column
    if column.is_numeric and all(map(looks_like_time, column.sample)) and not column.mostly(is_stamp):
        stamps = numbers_as_stamps(parse_numbers(column.cells, None, (), below_thousand=True))
        return replace(column, cells=stamps) if stamps else column
    return column


def _ticks(column: Column) -> bool:
    """Whether it is Unix time at a market's steps, whatever it is called."""
    times = [int(cell[:10]) for cell in dict.fromkeys(column.cells[:200]) if re.fullmatch(r"1\d{9}(000)?", cell)]
    return len(times) > 2 and all(time % 300 == 0 for time in times)


def _date_of(cell: str) -> str | None:
    """None if it has a time of day other than midnight. A cell that is no time stays, to be reported later."""
    if (match := match_stamp(cell)) is None:
        return None if is_stamp(cell) else cell
    return None if clock_seconds(match) else match.string[: match.end("c")]


def _days(column: Column) -> Column | None:
    """Its dates, if it has nothing else. Databases write a date as its midnight."""
    if any(_date_of(cell) is None for cell in [*column.sample, *column.cells[:50]]):
        return None
    dates = {cell: _date_of(cell) for cell in set(column.cells)}
    return None if None in dates.values() else replace(column, cells=[dates[cell] or "" for cell in column.cells])


def _side(column: Column) -> str:
    return "end" if column.says(END_WORDS) else "start" if column.says(START_WORDS) else ""


def _date_for(clock: Column, stamps: list[Column], days: dict[Column, Column]) -> Column | None:
    """The one before it, unless the names pair it with another."""
    before = [column for column in stamps if column.number < clock.number]
    near = before[-1] if before else next((column for column in stamps if column.number <= clock.number + 2), None)
    namesakes = [column for column in days if _side(column) == _side(clock) != ""]
    if namesakes and (near is None or _side(near) not in ("", _side(clock))):
        return min(namesakes, key=lambda column: abs(column.number - clock.number))
    lone_end = len(stamps) == 1 and before and _side(clock) == "end" and not before[0].periods
    return near if near in days or lone_end else None


def _with_clock(date: Column, clock: Column) -> Column:
    days = {cell: match.string[: match.end("c")] if (match := match_stamp(cell)) else cell for cell in set(date.cells)}
    cells = [f"{days[day]} {time}" if time else "" for day, time in zip(date.cells, clock.cells, strict=True)]
    return Column(f"{date.name} {clock.name}", clock.number, cells)


def _counts_hours(column: Column) -> bool:
    """Hour-ending labels, 01:00 to 24:00, are numbers: they run to 25:00 or 23:00 on some days."""
    if not (column.says(r"ending|\bhe\b") and column.says(HOUR_WORDS)) and "25:00" not in column.cells:
        return False
    return all(LABEL.fullmatch(cell) and not re.match("00?:", cell) for cell in set(column.cells) - {""})


def _numbers(column: Column) -> list[int]:
    return [int(match["number"]) for match in map(LABEL.fullmatch, dict.fromkeys(column.cells)) if match]


def _numbering(date: Column, near: list[Column], alone: bool) -> list[Column]:
    """The columns that number the parts of the day: one, or an hour with its minute or its part."""
    near = [
        column
        for column in near
        if column.mostly(LABEL.fullmatch) and not column.says(DURATION_WORDS) and not is_span(column)
    ]
    periods = [column for column in near if column.says(PERIOD_WORDS)]
    hours = [
        column for column in near if column.says(HOUR_WORDS) and column not in periods and not column.says("price")
    ]
    if whole_day := [column for column in periods if max(_numbers(column)) > 12 or not hours]:
        return whole_day[:1] + hours[:1]
    if hours:
        minutes = [column for column in near if re.fullmatch(r"mi?n|minu\w+", column.words)]
        # A part that is always 0, or never changes while the hours do, divides nothing.
        single = len(_numbers(hours[0])) == 1
        parts = [column for column in periods if len(found := _numbers(column)) > 1 or (single and found != [0])]
        return hours[:1] + (minutes or parts)[:1]
    return [column for column in near[:1] if alone and _counts_up(date, column)]


def _counts_up(date: Column, column: Column) -> bool:
    """Whatever it is called, it goes up or down by one within each date, and starts again with the next."""
    rows = [
        (day, int(cell))
        for day, cell in zip(date.cells[:500], column.cells, strict=False)
        if cell.isdecimal() and len(cell) < 4
    ]
    steps = [abs(later - number) for (day, number), (same, later) in pairwise(rows) if day == same]
    return len(steps) > 10 and steps.count(1) > 0.8 * len(steps) and max(_numbers(column)) <= 300


def _with_numbers(date: Column, parts: list[Column]) -> Column:
    first, *second = parts
    labels = first
    if second and not first.says(PERIOD_WORDS):
        pairs = list(zip(first.cells, second[0].cells, strict=True))
        if not second[0].says(PERIOD_WORDS):
            clocks = [f"{hour}:{minute:0>2}" if hour and minute else "" for hour, minute in pairs]
            return _with_clock(date, Column(f"{first.name} {second[0].name}", second[0].number, clocks))
        cells = [f"{hour}Q{part.lstrip('Qq').removesuffix('.0')}" for hour, part in pairs]
        labels = Column(f"{first.name} {second[0].name}", first.number, cells)
    return Column(f"{date.name} {labels.name}", labels.number, date.cells, periods=labels)


def _has_own_offsets(column: Column) -> bool:
    """Such as PDT, +02:00, or CET beside CEST. A lone CET more likely names the whole zone, summer included."""
    names = set(column.cells) - {""} if np.isfinite([offset_in(cell) for cell in column.sample]).all() else set()
    return len(names) > 1 or any(zone_in(name) is None for name in names)
