"""Warnings about data that can be read but cannot be right."""

import numpy as np

from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.provenance import warning
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.readers.values.units import EURO_SIZES

# In euros a kWh. All are well outside what markets have cleared at.
MAX_TYPICAL_PRICE = 2.0
MIN_HIGH_PRICE = 0.001  # For the 95th percentile.
MAX_PRICE = 30.0

MIN_TYPICAL_STAY = 120  # Seconds.
TYPICAL_KWH = (0.1, 300.0)
TYPICAL_KW = (1.0, 500.0)

MAX_RUNS = 20_000  # Of rows with one date, that are looked at.
SWAP_COST = 2  # Days. It keeps a date as it was read unless swapping it clearly helps.
MIN_SAVING = 50  # Days.
LONG_GAP = 14  # Days.


def price_warnings(per_kwh: Floats, currency: str) -> list[Note]:
    """Warn of a level of prices, or of one price, that does not occur."""
    if currency not in EURO_SIZES:
        return []
    typical, high, highest = np.quantile(np.abs(per_kwh), [0.5, 0.95, 1])
    euro = EURO_SIZES[currency]
    if typical > MAX_TYPICAL_PRICE * euro or 0 < high < MIN_HIGH_PRICE * euro:
        text = f"A typical price of {typical:.3g} {currency}/kWh is implausible; check the unit."
        return [warning(text, "implausible_prices", key="unit")]
    if highest > MAX_PRICE * euro:
        text = f"A price of {highest:.3g} {currency}/kWh is implausible; it may stand for a missing one."
        return [warning(text, "implausible_prices")]
    return []


def session_warnings(seconds: Floats, kwh: Floats, power_kw: Floats | None) -> list[Note]:
    """Warn of stays that are too short, and of energies or powers that no car has."""
    notes = []
    stay = np.median(seconds)
    energy = np.median(kwh[kwh > 0]) if kwh.any() else 0.0
    mean_kw = kwh * HOUR / np.maximum(seconds, 1)
    if stay <= MIN_TYPICAL_STAY:
        text = f"Most stays last {stay:.0f} s or less; check the columns of times, and the duration's unit."
        notes.append(warning(text, "implausible_stays"))
    elif not TYPICAL_KWH[0] <= energy <= TYPICAL_KWH[1]:
        text = f"A typical session of {energy:.3g} kWh is implausible; check the energy's column and unit."
        notes.append(warning(text, "implausible_energy", key="unit"))
    elif np.median(mean_kw) > TYPICAL_KW[1]:
        text = f"Most sessions would take {np.median(mean_kw):,.0f} kW or more; check the times and units."
        notes.append(warning(text, "implausible_mean_power"))
    if power_kw is not None and (known := np.isfinite(power_kw)).any():
        power = np.median(power_kw[known])
        if not TYPICAL_KW[0] <= power <= TYPICAL_KW[1]:
            text = f"A typical power of {power:.3g} kW is implausible; check the power's column."
            notes.append(warning(text, "implausible_power", key="power_kw"))
        elif not notes and np.median(mean_kw[known] / power_kw[known]) > 1.5:
            text = "Most sessions took more energy than their power allows; check the power's column."
            notes.append(warning(text, "energy_beyond_power", key="power_kw"))
    return notes


def date_warnings(wall: Floats) -> list[Note]:
    """Warn if some dates look swapped, as a spreadsheet leaves those up to the 12th. `wall` is in the file's order."""
    days = (wall[np.isfinite(wall)] // DAY).astype(np.int64)
    days = days[np.diff(days, prepend=-1) != 0][:MAX_RUNS]
    swapped = _with_day_and_month_swapped(days)
    suspects = _suspects_by_order(days, swapped)
    if not suspects.any() and _long_gaps(days) >= max(3, 3 * _long_gaps(swapped)):
        suspects = swapped != days
    if not suspects.any():
        return []
    read, meant = (np.datetime64(int(each[suspects.argmax()]), "D") for each in (days, swapped))
    text = f"Day and month look swapped in some dates: {read} may be {meant}. Export the file again."
    return [warning(text, "swapped_dates")]


def _with_day_and_month_swapped(days: np.ndarray) -> np.ndarray:
    """Days since 1970, of which those past the 12th of a month stay as they are."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    day_of_month = days - months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)  # From 0.
    new_months = months - months % 12 + day_of_month
    swapped = new_months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + months % 12
    return np.where(day_of_month < 12, swapped, days)


def _long_gaps(days: np.ndarray) -> int:
    return int((np.diff(np.unique(days)) > LONG_GAP).sum())


def _suspects_by_order(days: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    """A mask of the dates to swap, if that makes a file that jumps to and fro run smoothly. It is Viterbi's path."""
    length = np.abs(np.diff(days)).sum()
    if length - np.ptp(days if len(days) else 0) < MIN_SAVING:
        return np.zeros(len(days), dtype=bool)
    readings = np.column_stack([days, swapped])
    costs = [0, SWAP_COST]
    steps = (np.abs(readings[1:, :, None] - readings[:-1, None]) + np.array(costs)[:, None]).tolist()  # New, then old.
    origins = []
    for to_each in steps:
        totals = [(from_read + costs[0], from_swapped + costs[1]) for from_read, from_swapped in to_each]
        origins.append([int(second < first) for first, second in totals])
        costs = [min(pair) for pair in totals]
    path = [int(costs[1] < costs[0])]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    smooth = np.abs(np.diff(readings[np.arange(len(days)), path[::-1]]))
    # Rows in no order gain a little from any freedom, but do not become smooth.
    clearly_better = length - smooth.sum() > max(MIN_SAVING, 0.1 * length) and np.quantile(smooth, 0.9) <= LONG_GAP
    return np.array(path[::-1], dtype=bool) & clearly_better
