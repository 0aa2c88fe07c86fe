"""Known series, written in random ways with the standard library's time zones, come back the same or are refused."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pytest
from writers import CONTAINERS, as_text, chooser, saved

from contract_bandits import UserError
from contract_bandits.v2g import read_prices, read_sessions

# Both changes of 2024, and a day without one. Santiago's are at midnight.
DAYS = {
    "Europe/Rome": ["2024-03-31", "2024-10-27", "2024-05-14"],
    "Europe/London": ["2024-03-31", "2024-10-27", "2024-12-31"],
    "Europe/Helsinki": ["2024-03-31", "2024-10-27"],
    "America/Chicago": ["2024-03-10", "2024-11-03", "2024-02-29"],
    "Australia/Adelaide": ["2024-04-07", "2024-10-06"],
    "America/Santiago": ["2024-04-06", "2024-09-08"],
    "Asia/Kolkata": ["2024-05-06"],
}
PRICE = "Price EUR/MWh"


class Slot(NamedTuple):
    start: datetime  # On the local clock, like `end`.
    end: datetime
    number: int  # In its day, from 1.
    minutes: int
    price: float

    @property
    def closes(self):
        """Minutes into the day, on the clock that it began with."""
        return 60 * self.start.hour + self.start.minute + self.minutes


def series(rng):
    """A zone's name, and the slots of each of a few days around one of its `DAYS`."""
    name = rng.choice(list(DAYS))
    zone = ZoneInfo(name)
    middle = date.fromisoformat(rng.choice(DAYS[name]))
    minutes = rng.choice([60, 60, 30, 15])
    days = []
    for day in (middle + timedelta(shift) for shift in range(-rng.randint(0, 2), rng.randint(1, 2))):
        first, last = (datetime.combine(one, time(), zone).astimezone(UTC) for one in (day, day + timedelta(1)))
        edges = [
            first + timedelta(minutes=minutes * n) for n in range((last - first) // timedelta(minutes=minutes) + 1)
        ]
        local = [edge.astimezone(zone) for edge in edges]
        days.append(
            [Slot(local[n - 1], local[n], n, minutes, round(rng.uniform(-50, 400), 2)) for n in range(1, len(local))]
        )
    return name, days


def long(*columns):
    """A layout with a row for each slot, from pairs of a header and a function of the slot and the date's spelling."""
    return lambda slots, spell: [
        [*columns[::2], PRICE],
        *([*(cell(slot, spell) for cell in columns[1::2]), slot.price] for slot in slots),
    ]


def wide(slots, spell, label="P{}"):
    most = 25 * 60 // slots[0].minutes
    days = [list(same) for _, same in groupby(slots, lambda slot: slot.start.date())]
    rows = [[spell(day[0].start), "EUR/MWh", *(slot.price for slot in day), *[""] * (most - len(day))] for day in days]
    return [["Date", "Unit", *(label.format(number) for number in range(1, most + 1))], *rows]


def day_of(slot, spell):
    return spell(slot.start)


def closing_label(slot, _):
    return f"{slot.closes // 60:02}:{slot.closes % 60:02}"


def counted(slot, shift=0):
    """The time since midnight at the slot's end, or with a `shift` of -1 at its start."""
    return "{:02}:{:02}".format(*divmod((slot.number + shift) * slot.minutes, 60))


LAYOUTS = {
    "starts": long("Time", lambda s, spell: f"{spell(s.start)} {s.start:%H:%M}"),
    "offsets": long("Time", lambda s, _: s.start.isoformat()),
    "unix": long("timestamp", lambda s, _: int(s.start.timestamp())),
    "ranges": long("MTU", lambda s, spell: f"{spell(s.start)} {s.start:%H:%M} - {spell(s.end)} {s.end:%H:%M}"),
    "named ends": long("Interval ending", lambda s, spell: f"{spell(s.end)} {s.end:%H:%M}"),
    "unnamed ends": long("Time", lambda s, spell: f"{spell(s.end)} {s.end:%H:%M}"),
    "unnamed ends with offsets": long("Time", lambda s, _: s.end.isoformat()),
    "to 24:00": long("Date", day_of, "Time", closing_label),
    "to 00:00": long("Date", day_of, "Time", lambda s, _: closing_label(s, _).replace("24:", "00:")),
    "hour ending": long("Date", day_of, "Hour Ending", closing_label, "Repeated Hour", lambda s, _: "NY"[s.start.fold]),
    "counted": long("Date", day_of, "Period", lambda s, _: s.number),
    "counted from 0": long("Date", day_of, "Slot", lambda s, _: s.number - 1),
    "foreign": long("Fecha", day_of, "Tramo", lambda s, _: s.number),
    "by the clock": long("Date", day_of, "Period", lambda s, _: s.closes // s.minutes),
    "hour and part": long(
        *("Date", day_of, "Hour", lambda s, _: s.start.hour + 1),
        *("Interval", lambda s, _: s.start.minute // s.minutes + 1),
    ),
    "counted hour and part": long(
        *("Date", day_of, "Hour", lambda s, _: (s.number - 1) * s.minutes // 60 + 1),
        *("Interval", lambda s, _: s.start.minute // s.minutes + 1),
    ),
    "date in parts": long(
        *("Year", lambda s, _: s.start.year, "Month", lambda s, _: s.start.month, "Day", lambda s, _: s.start.day),
        *("Hour", lambda s, _: s.start.hour, "Minute", lambda s, _: s.start.minute),
    ),
    "wide": wide,
    "counted ranges": long("Date", day_of, "Time", lambda s, _: f"{counted(s, -1)} - {counted(s)}"),
    "counted on past 0:00": long("Time", lambda s, spell: f"{spell(s.start)} {counted(s, -1).replace('24:', '00:')}"),
    "wide with a suffix": lambda slots, spell: wide(slots, spell, "{} Uhr"),
}
NUMBERED = ["hour ending", "counted", "by the clock", "hour and part", "counted hour and part"]
SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y/%m/%d"]


def price_trial(seed):
    """Whether the files were read. If so, it was with the right values; and with the true options they always are."""
    rng = chooser(seed)
    zone, days = series(rng)
    layout = rng.choice(list(LAYOUTS))
    spelling = rng.choice(SPELLINGS)
    container = rng.choice(list(CONTAINERS))
    if (layout, zone) == ("to 00:00", "America/Santiago"):  # Its 00:00 could be any of three times.
        layout = "to 24:00"
    pieces = [days] if rng.random() < 0.6 else [days[at : at + rng.randint(1, 2)] for at in range(len(days))]
    newest_first = rng.random() < 0.2
    paths = []
    for number, piece in enumerate(pieces):
        header, *rows = LAYOUTS[layout]([slot for day in piece for slot in day], lambda day: day.strftime(spelling))
        rows = rows[::-1] if newest_first else rows
        paths.append(saved(CONTAINERS[container]([header, *rows]), f"{seed}/{number}"))
    options = {"timezone": zone} | ({"unit": "EUR/MWh"} if container == "xml" else {})
    truth = {
        "times_are_ends": "ends" in layout or "to " in layout or "ending" in layout,
        "day_first": spelling[1] != "m",
    }
    try:
        frame = read_prices(rng.choice([paths, paths[0].parent]), **options)
        at_once = True
    except UserError:
        frame = read_prices(paths, **options, **truth)
        at_once = False
    slots = [slot for day in days for slot in day]
    about = (seed, zone, layout, spelling, container)
    assert [start.timestamp() for start in frame["start"]] == [slot.start.timestamp() for slot in slots], about
    assert [end.timestamp() for end in frame["end"]] == [slot.end.timestamp() for slot in slots], about
    assert list(frame["price"]) == pytest.approx([slot.price / 1000 for slot in slots]), about
    return at_once


@pytest.mark.parametrize("batch", [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in range(1, 8))])
def test_prices_come_back_the_same_or_are_refused(batch):
    assert sum(map(price_trial, range(50 * batch, 50 * batch + 50))) > 32  # About 42, give or take 2.6.


def cut_trial(seed):
    """Whether a file that begins or ends within a day was read. If so, it has no wrong value."""
    rng = chooser(seed)
    zone, days = series(rng)
    slots = [slot for day in days for slot in day]
    layout = rng.choice(NUMBERED)
    first = rng.choice([0, rng.randrange(len(slots) - 2)])
    slots = slots[first : rng.choice([None, rng.randrange(first + 2, len(slots))])]
    path = saved(as_text(LAYOUTS[layout](slots, lambda day: f"{day:%Y-%m-%d}")))
    try:
        frame = read_prices(path, timezone=zone)
    except UserError:
        return False
    truth = {(slot.start.timestamp(), slot.end.timestamp(), round(slot.price / 1000, 9)) for slot in slots}
    read = {(row.start.timestamp(), row.end.timestamp(), round(row.price, 9)) for row in frame.itertuples()}
    # A day that is cut to just the length of a whole one cannot be told from it. Nor can a start in the second
    # of two equal hours be told from one in the first.
    seems_whole = slots[-1].number in (23, 24, 46, 48, 96) and slots[-1] is not days[-1][-1]
    assert read <= truth or seems_whole or slots[0].start.fold, (seed, zone, layout)
    return True


@pytest.mark.parametrize("batch", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_numbered_days_that_are_cut_short_give_no_other_values(batch):
    assert sum(map(cut_trial, range(100 * batch, 100 * batch + 100))) > 52  # About 70, give or take 5.


def hms(length):
    return f"{length // timedelta(hours=1)}:{length.seconds // 60 % 60:02}:00"


ARRIVALS = [
    lambda t: {"Start": f"{t:%Y-%m-%d %H:%M}"},
    lambda t: {"Start": t.isoformat()},
    lambda t: {"Start": f"{t:%a %b %d %Y %H:%M:%S GMT%z} (Some Standard Time)"},
    lambda t: {"Start Date": f"{t:%Y-%m-%d}T00:00:00", "Start Time": f"{t:%H:%M}"},
    lambda t: {"Start Time": f"{t:%I:%M %p}", "Start Date": f"{t:%d %b %Y}"},
    lambda t: {"Start": f"{t.astimezone(UTC):%Y/%m/%d %H:%M:%S}+00", "Start Time Zone": "MDT"},
    lambda t: {"Start time": int(1000 * t.timestamp())},
]
LENGTHS = [
    lambda length: {"Total Duration": hms(length), "Charging Time": hms(length / 2)},
    lambda length: {"Charging time (min)": 1, "Connected time (min)": length // timedelta(minutes=1)},
    lambda length: {"Duration": f"{length.days}d {length.seconds // 3600}h {length.seconds // 60 % 60}m"},
]
ENERGIES = [
    lambda wh, _: {"Energy (kWh)": wh / 1000},
    lambda wh, _: {"Energy Wh": wh},
    lambda wh, before: {"Meter start (Wh)": before, "Meter stop (Wh)": before + wh},
]


@pytest.mark.parametrize("seed", range(120))
def test_sessions_come_back_the_same(seed):
    rng = chooser(seed)
    name = rng.choice(list(DAYS))
    zone = ZoneInfo(name)
    eve = datetime.combine(date.fromisoformat(rng.choice(DAYS[name])), time(17), zone).astimezone(UTC) - timedelta(1)
    arrivals = [eve + timedelta(days=day, minutes=rng.randrange(200)) for day in range(4)]
    stays = [(at, timedelta(hours=rng.choice([2, 14, 15, 38]), minutes=2 * rng.randrange(20))) for at in arrivals]
    energies = [rng.randrange(500, 60_000) for _ in stays]
    spell = rng.choice(ARRIVALS)
    length = rng.choice([None, None, *LENGTHS])
    energy = rng.choice(ENERGIES)
    rows = []
    for (at, lasts), wh in zip(stays, energies, strict=True):
        end = {key.replace("Start", "End"): cell for key, cell in spell((at + lasts).astimezone(zone)).items()}
        rows.append(
            spell(at.astimezone(zone)) | (length(lasts) if length else end) | energy(wh, rng.randrange(40_000, 50_000))
        )
    content = rng.choice(list(CONTAINERS.values()))([list(rows[0]), *(list(row.values()) for row in rows)])
    frame = read_sessions(saved(content), timezone=name)
    assert list(zip(frame["arrival"], frame["departure"] - frame["arrival"], strict=True)) == stays
    assert list(frame["energy_kwh"]) == pytest.approx([wh / 1000 for wh in energies])
