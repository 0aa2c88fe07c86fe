"""Turning recorded sessions into stays, each with a place in the prices' period and a car that can take its energy."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from contract_bandits.charging.alignment import by_weekday, no_stay_fits, utc_offsets
from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.fleet.settings import Car, ChargingSettings
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.support.formatting import counted

SHORTEST_STAY = 60  # Seconds.
LARGEST_BATTERY = 120  # kWh. If a stated charge on arrival would need a larger battery, that charge is wrong.
ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Stays:
    """The stays to plan. Every field is (stays,), and times are seconds since 1970."""

    session: Ints  # The row of the sessions that it comes from.
    start: Floats  # In the prices' own period.
    clock: Floats  # The prices' local clock at `start`.
    recorded_start: Floats  # This and the next are the last two before the stay was moved to the prices' period.
    recorded_clock: Floats
    hours: Floats
    power: Floats  # kW at the grid, in either direction.
    initial: Floats  # This and the next three are kWh in the battery.
    final: Floats
    lowest: Floats
    highest: Floats
    needs_full_power: np.ndarray  # Its energy needed more power than its car had, so it charges throughout.

    def __len__(self) -> int:
        return len(self.session)

    @property
    def end(self) -> Floats:
        return self.start + HOUR * self.hours

    def take(self, rows: np.ndarray) -> "Stays":
        return Stays(*(getattr(self, field.name)[rows] for field in fields(self)))

    def longer(self, hours: Floats) -> "Stays":
        return replace(self, hours=self.hours + hours)


class _Cars(NamedTuple):
    """The fields of `Stays` that describe the cars."""

    power: Floats
    initial: Floats
    final: Floats
    lowest: Floats
    highest: Floats
    needs_full_power: np.ndarray


def aligns_by_weekday(prices: Prices, sessions: Sessions, settings: ChargingSettings) -> bool:
    """Whether the stays meet the prices by weekday and time of day, and not by date."""
    if settings.align != "auto":
        return settings.align == "weekday"
    inside = (sessions.arrivals >= prices.starts[0]) & (sessions.departures <= prices.ends[-1])
    return bool(inside.mean() < 0.5)


def stays_from_sessions(
    prices: Prices, grid: PriceGrid, sessions: Sessions, settings: ChargingSettings, together: bool
) -> tuple[Stays, list[Note]]:
    """The sessions that can be planned, and notes on those left out or changed. `together` is as in `by_weekday`."""
    recorded_seconds = sessions.departures - sessions.arrivals
    seconds = np.minimum(recorded_seconds, HOUR * settings.max_stay_hours)
    starts = sessions.arrivals
    notes = []
    moved = aligns_by_weekday(prices, sessions, settings)
    if moved:
        starts = by_weekday(prices, sessions.wall, seconds, together)
        notes.append(Note("Stays were laid on the prices by weekday and time of day.", "by_weekday", "align"))

    inside = (starts >= prices.starts[0]) & (starts + seconds <= prices.ends[-1])
    priced = grid.covers(np.where(inside, starts, prices.starts[0]), seconds)
    usable, unusable_notes = _usable(seconds, inside, priced)
    notes += unusable_notes
    if not usable.any():
        advice = "Use a longer price file without gaps."
        if not moved and not inside.any():
            advice = Message("Set {align} to lay them on it.", align=Setting("align", "weekday"))
        raise no_stay_fits(prices, sessions, notes, advice)
    if shortened := int((usable & (recorded_seconds > seconds)).sum()):
        subject = counted(shortened, "stay counts for its", "stays count for their")
        text = f"{subject} first {settings.max_stay_hours:g} hours only."
        notes.append(Note(text, "shortened_stays", "max_stay_hours"))

    rows = np.flatnonzero(usable)
    starts = starts[rows]
    hours = seconds[rows] / HOUR
    # Where the prices know no local clock, the sessions may.
    clock = sessions.wall[rows] if prices.in_utc and not moved else starts + utc_offsets(prices, starts)
    cars, car_notes = _fit_cars(sessions, rows, hours, settings)
    grid.require_fees(starts, seconds[rows])
    recorded_clock = sessions.wall[rows] if moved else np.where(np.isnan(clock), starts, clock)
    return Stays(rows, starts, clock, sessions.arrivals[rows], recorded_clock, hours, *cars), notes + car_notes


def with_cars(stays: Stays, sessions: Sessions, car: Car) -> Stays:
    """The same stays, with another assumed car or with other details in the sessions."""
    cars, _ = _fit_cars(sessions, stays.session, stays.hours, car)
    return replace(stays, **cars._asdict())


def _usable(seconds: Floats, inside: np.ndarray, priced: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """A mask of the stays that can be planned, and notes that count each of the others under its first flaw."""
    flaws = [
        ("short_stays", seconds < SHORTEST_STAY, "stay lasts less than a minute", "stays last less than a minute"),
        (
            "outside_prices",
            ~inside,
            "stay reaches outside the prices' period",
            "stays reach outside the prices' period",
        ),
        ("price_gap", ~priced, "stay has a price gap under it", "stays have a price gap under them"),
    ]
    usable = np.ones(len(seconds), dtype=bool)
    notes = []
    for kind, flawed, singular, plural in flaws:
        if count := int((flawed & usable).sum()):
            text = counted(count, f"{singular} and was left out.", f"{plural} and were left out.")
            notes.append(Note(text, kind))
        usable &= ~flawed
    return usable, notes


def _stated_or_default(sessions: Sessions, rows: Ints, column: str, default: float) -> tuple[Floats, np.ndarray]:
    """An optional column of the sessions with its gaps filled, and a mask of where it had a value."""
    values = np.full(len(rows), np.nan)
    if column in sessions.details:
        values = sessions.details[column][rows].astype(float)
    stated = np.isfinite(values)
    return np.where(stated, values, default), stated


def _fit_cars(sessions: Sessions, rows: Ints, hours: Floats, car: Car) -> tuple[_Cars, list[Note]]:
    """Give each stay a car that can take all its recorded energy, and note how many cars had to change.

    To make room, a car first arrives emptier and then gets a larger battery. If its charge on arrival is stated and
    its capacity is not, the battery grows first.
    """
    charge, charge_stated = _stated_or_default(sessions, rows, "arrival_soc", car.arrival_charge)
    capacity, capacity_stated = _stated_or_default(sessions, rows, "capacity_kwh", car.capacity_kwh)
    power, power_stated = _stated_or_default(sessions, rows, "power_kw", car.power_kw)
    drawn_kwh = sessions.energy_kwh[rows]
    stored_kwh = car.efficiency * drawn_kwh  # Chargers meter the grid's side.

    keeps_charge = charge_stated & ~capacity_stated & (stored_kwh < (1 - charge) * LARGEST_BATTERY)
    emptiest_charge = np.where(capacity_stated, 0, np.minimum(charge, car.min_charge))
    emptiest_charge = np.where(keeps_charge, charge, emptiest_charge)
    fitted_capacity = np.maximum(capacity, stored_kwh / (1 - emptiest_charge))
    initial = np.minimum(charge * fitted_capacity, fitted_capacity - stored_kwh)
    cars = _Cars(
        power=np.maximum(power, drawn_kwh / hours),
        initial=initial,
        final=np.minimum(initial + stored_kwh, fitted_capacity),
        lowest=np.minimum(car.min_charge * fitted_capacity, initial),
        highest=fitted_capacity,
        needs_full_power=drawn_kwh > power * hours * (1 + ROUNDING_ERROR),
    )

    changes = {
        "had their own charge on arrival": charge_stated,
        "had their own capacity": capacity_stated,
        "had their own power": power_stated,
        "started emptier, to make room for their energy": initial < charge * fitted_capacity - ROUNDING_ERROR,
        "got a larger battery": fitted_capacity > capacity,
        "got the power that their energy needs, and have nothing to spare": cars.needs_full_power,
    }
    listed = "; ".join(f"{changed.sum():,} {words}" for words, changed in changes.items() if changed.any())
    notes = [Note(f"Of the cars, {listed}.", "fitted_cars")] if listed else []
    return cars, notes
