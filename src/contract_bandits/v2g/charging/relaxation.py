"""The programme over blocks of equal steps, with a real number of each block's steps discharging.

Given a price μ for stored energy, each step's best power is piecewise linear in μ. Tabulating it at the
breakpoints turns "which μ stores this much?" into a look-up, so the relaxation is solved exactly.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.v2g.charging.programme import Programme

ENERGY_TOLERANCE = 1e-9


class Solution(NamedTuple):
    value: float
    charge: Floats  # The power of each block's charging steps.
    discharge: Floats
    discharging_steps: Floats  # Zero in a block where charging and discharging do not compete.


def _ramp(beyond: Floats, width: Floats, past_tie: np.ndarray) -> Floats:
    """0 until `beyond` is 0, and 1 from `width` on. A ramp of no width is a step, taken if `past_tie`."""
    sloped = np.minimum(np.maximum(beyond, 0.0), width) / np.where(width > 0, width, 1.0)
    return np.where(width > 0, sloped, (beyond > 0) | ((beyond == 0) & past_tie))


class Relaxation:
    def __init__(self, programme: Programme) -> None:
        p = self.programme = programme
        new_block = np.append(True, (np.diff(p.charge_gain) != 0) | (np.diff(p.discharge_gain) != 0))
        # A block's steps can always be ordered to fit the battery only if it holds one step each way.
        if p.max_energy - p.min_energy < p.stored * p.max_charge + p.drained * p.max_discharge:
            new_block[:] = True
        starts = np.flatnonzero(new_block)
        self.sizes = np.diff(starts, append=len(new_block))
        self.charge_gain, self.discharge_gain = p.charge_gain[starts], p.discharge_gain[starts]
        charge_from, discharge_from = self.charge_gain / p.stored, -self.discharge_gain / p.drained
        charge_full = charge_from - 2 * p.alpha * p.max_charge / p.stored
        discharge_full = discharge_from + 2 * p.alpha * p.max_discharge / p.drained
        # Elsewhere no μ makes both directions pay, and the binary is not needed.
        self.contested = (charge_from > discharge_from) & (p.max_discharge > 0)
        switch = self._switch_prices(discharge_from, charge_from) if self.contested.any() else charge_from
        breakpoints = [charge_from, charge_full, switch, *([discharge_from, discharge_full] if p.max_discharge else [])]
        # Falling μ, each value twice: just above it and just below it.
        prices = np.repeat(np.unique(breakpoints)[::-1], 2)
        below = np.arange(len(prices)) % 2 == 1
        self.charge = p.max_charge * _ramp(charge_from[:, None] - prices, (charge_from - charge_full)[:, None], below)
        self.discharge = p.max_discharge * _ramp(
            prices - discharge_from[:, None], (discharge_full - discharge_from)[:, None], ~below
        )
        self.prefers_discharge = (prices > switch[:, None]) | ((prices == switch[:, None]) & ~below)

    def _switch_prices(self, low: Floats, high: Floats) -> Floats:
        """The μ at which a step gains as much by charging as by discharging."""
        p = self.programme
        limits, rates = np.array([[p.max_charge], [p.max_discharge]]), np.array([[-p.stored], [p.drained]])
        gains = np.array([self.charge_gain, self.discharge_gain])
        for _ in range(50):
            middle = (low + high) / 2
            slopes = gains + rates * middle
            power = np.minimum(slopes / max(2 * p.alpha, 1e-100), limits)
            by_charging, by_discharging = power * (slopes - p.alpha * power)
            charges = by_charging > by_discharging
            low, high = np.where(charges, middle, low), np.where(charges, high, middle)
        return np.where(self.contested, high, self.charge_gain / p.stored)

    def solve(self, fewest: Floats, most: Floats) -> Solution | None:
        """The optimum with `fewest` to `most` discharging steps in each contested block; None if infeasible."""
        p, blocks = self.programme, len(self.sizes)
        # An uncontested block offers all its steps to both directions, as only one will use them.
        taken = fewest[:, None] + (most - fewest)[:, None] * self.prefers_discharge
        spare = np.where(self.contested, 0, self.sizes)
        stored = (self.sizes[:, None] - taken) * p.stored * self.charge - (
            taken + spare[:, None]
        ) * p.drained * self.discharge
        columns = self._allocate(stored)
        if columns is None:
            return None
        left = np.minimum(columns.astype(int), stored.shape[1] - 2)
        rows, weight = np.arange(blocks), columns - left
        charge, discharge, steps = (
            table[rows, left] + weight * (table[rows, left + 1] - table[rows, left])
            for table in (self.charge, self.discharge, taken)
        )
        value = (self.sizes - steps) @ (charge * (self.charge_gain - p.alpha * charge))
        value += (steps + spare) @ (discharge * (self.discharge_gain - p.alpha * discharge))
        return Solution(float(value), charge, discharge, steps)

    def _allocate(self, stored: Floats) -> Floats | None:
        """Each block's fractional column in `stored`, a table of kWh whose rows never fall.

        One μ serves a stretch unless the battery's limits are broken. The worst breach is then tight in
        an optimum, which splits the stretch in two.
        """
        p, columns = self.programme, np.empty(len(stored))
        stretches = [(0, len(stored), p.initial, p.desired)]
        while stretches:
            first, last, start, end = stretches.pop()
            totals = stored[first:last].sum(axis=0)
            if not totals[0] - ENERGY_TOLERANCE <= end - start <= totals[-1] + ENERGY_TOLERANCE:
                return None
            left = min(max(int(totals.searchsorted(end - start)) - 1, 0), len(totals) - 2)
            rise = totals[left + 1] - totals[left]
            weight = min(max((end - start - totals[left]) / rise, 0.0), 1.0) if rise > 0 else 0.0
            columns[first:last] = left + weight
            levels = start + (stored[first : last - 1, left : left + 2] @ (1 - weight, weight)).cumsum()
            breaches = np.maximum(levels - p.max_energy, p.min_energy - levels)
            if len(breaches) and breaches[worst := int(breaches.argmax())] > ENERGY_TOLERANCE:
                limit = p.max_energy if levels[worst] > p.max_energy else p.min_energy
                stretches += [(first, first + worst + 1, start, limit), (first + worst + 1, last, limit, end)]
        return columns
