"""Sessions as stays: each with a place in the prices and a car that fits it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.v2g.alignment import by_weekday, no_stay_fits
from contract_bandits.v2g.fleet.settings import Car, Timing
from contract_bandits.v2g.fleet.steps import Steps

LARGEST_GUESS = 120  # kWh. If a stated charge on arrival would need a larger battery, that charge is wrong.


@dataclass(frozen=True)
class Stays:
    """One entry a stay. Times are seconds since 1970, and energies are kWh in the battery."""

    session: Ints
    start: Floats  # In the prices' own period.
    clock: Floats  # The prices' local clock then.
    hours: Floats
    power: Floats
    initial: Floats
    final: Floats
    lowest: Floats
    highest: Floats
    flat_out: np.ndarray  # It needed more power than its car had, and so charged throughout.

    def __len__(self) -> int:
        return len(self.session)

    @property
    def end(self) -> Floats:
        return self.start + 3600 * self.hours

    def take(self, rows: np.ndarray) -> "Stays":
        return Stays(*(getattr(self, field.name)[rows] for field in fields(self)))

    def longer(self, hours: Floats) -> "Stays":
        return replace(self, hours=self.hours + hours)


def goes_by_weekday(prices: Prices, sessions: Sessions, timing: Timing) -> bool:
    inside = (sessions.arrivals >= prices.starts[0]) & (sessions.departures <= prices.ends[-1])
    return timing.align == "weekday" or (timing.align == "auto" and bool(inside.mean() < 0.5))


def lay_out(prices: Prices, steps: Steps, sessions: Sessions, car: Car, timing: Timing) -> tuple[Stays, list[str]]:
    """The sessions that can be planned, and notes on the rest and on what was changed."""
    recorded = sessions.departures - sessions.arrivals
    seconds, notes = np.minimum(recorded, 3600 * timing.max_stay_hours), []
    starts, moved = sessions.arrivals, goes_by_weekday(prices, sessions, timing)
    if moved:
        starts = by_weekday(prices, sessions.wall, seconds)
        notes.append("Stays were laid on the prices by weekday and time of day.")
    inside = (starts >= prices.starts[0]) & (starts + seconds <= prices.ends[-1])
    priced = steps.cover(np.where(inside, starts, prices.starts[0]), seconds)
    flaws = {
        "last less than a minute": seconds < 60,
        "reach outside the prices' period": ~inside,
        "have a price gap under them": ~priced,
    }
    usable = np.ones(len(starts), dtype=bool)
    for reason, rows in flaws.items():
        notes += [f"{count:,} stay(s) {reason} and were left out."] if (count := (rows & usable).sum()) else []
        usable &= ~rows
    if not usable.any():
        elsewhere = not moved and not inside.any()
        mend = "Set align=weekday to lay them on it." if elsewhere else "Use a longer price file without gaps."
        raise no_stay_fits(prices, sessions, notes, mend)
    if cut := (usable & (recorded > seconds)).sum():
        notes.append(f"{cut:,} stay(s) count for their first {timing.max_stay_hours:g} hours only.")
    rows = np.flatnonzero(usable)
    starts, hours = starts[rows], seconds[rows] / 3600
    at = prices.starts.searchsorted(starts, side="right") - 1
    clock = starts + (prices.wall - prices.starts)[at]
    if not moved and prices.in_utc:  # The sessions may know the zone.
        clock = sessions.wall[rows]
    known = {
        key: sessions.details[key][rows].astype(float) for key in sessions.details if key not in ("driver", "site")
    }
    cars, fitted = _cars(sessions.energy_kwh[rows], hours, known, car)
    return Stays(rows, starts, clock, hours, *cars), notes + fitted


def _cars(kwh: Floats, hours: Floats, known: dict[str, Floats], car: Car) -> tuple[list[np.ndarray], list[str]]:
    """No energy is cut. The arrival charge gives way first, unless the file has it and not the capacity."""
    defaults = {"arrival_soc": car.arrival_charge, "capacity_kwh": car.capacity_kwh, "power_kw": car.power_kw}
    given = {key: known.get(key, np.full(len(kwh), np.nan)) for key in defaults}
    charge, capacity, power = (np.where(np.isfinite(given[key]), given[key], defaults[key]) for key in defaults)
    gain = car.efficiency * kwh  # Chargers meter the grid's side.
    sized = np.isfinite(given["capacity_kwh"])
    grows = np.isfinite(given["arrival_soc"]) & ~sized & (gain < (1 - charge) * LARGEST_GUESS)
    emptiest = np.where(grows, charge, np.where(sized, 0, np.minimum(charge, car.min_charge)))
    fitted = np.maximum(capacity, gain / (1 - emptiest))
    initial = np.minimum(charge * fitted, fitted - gain)
    flat_out = kwh > power * hours * (1 + 1e-9)
    counts = {
        "had their own charge on arrival": np.isfinite(given["arrival_soc"]),
        "had their own capacity": sized,
        "had their own power": np.isfinite(given["power_kw"]),
        "started emptier, to make room for their energy": initial < charge * fitted - 1e-9,
        "got a larger battery": fitted > capacity,
        "got the power that their energy needs, and have nothing to spare": flat_out,
    }
    told = "; ".join(f"{rows.sum():,} {words}" for words, rows in counts.items() if rows.any())
    lowest = np.minimum(car.min_charge * fitted, initial)
    cars = [np.maximum(power, kwh / hours), initial, np.minimum(initial + gain, fitted), lowest, fitted, flat_out]
    return cars, [f"Of the cars, {told}."] * bool(told)
