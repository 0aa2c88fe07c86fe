"""The continuous relaxation of the charging programme, solved exactly through its Lagrange multiplier.

Adjacent steps with equal prices form a block, and the number of a block's steps that discharge may be fractional.
Given a shadow price μ of stored energy, each step's best power is piecewise linear in μ. A table of the powers at the
breakpoints therefore gives the μ that stores a given energy by interpolation. This is the breakpoint search for
resource allocation (Patriksson, "A Survey on the Continuous Nonlinear Resource Allocation Problem", 2008).
docs/v2g.md shows how the battery's limits are kept.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.charging.programme import ENERGY_TOLERANCE, Programme
from contract_bandits.protocol import Floats

BISECTIONS = 50
MIN_CURVATURE = 1e-100  # Stands in for alpha = 0 in a division.


class RelaxedOptimum(NamedTuple):
    """An optimum of the relaxation. The arrays have shape (blocks,)."""

    value: float
    charge: Floats  # The power of each block's charging steps.
    discharge: Floats  # The power of its discharging steps.
    discharging_steps: Floats  # Zero in a block that needs no binary.


class Relaxation:
    """A programme's table of best powers, which is built once and serves every node of the branch and bound.

    The table has a row for each block. Its columns are the breakpoints of μ in falling order, each twice: as the limit
    from above, and then from below, since the best power may jump there.

    Attributes:
        sizes: The number of steps in each block, shape (blocks,).
        needs_binary: Whether some μ makes both charging and discharging pay in the block, shape (blocks,).
        charge: The best power of a step that charges, shape (blocks, columns).
        discharge: The best power of a step that discharges, shape (blocks, columns).
        prefers_discharge: Whether a step gains more by discharging, shape (blocks, columns).
    """

    def __init__(self, programme: Programme) -> None:
        self.programme = p = programme
        starts = _block_starts(programme)
        self.sizes = np.diff(starts, append=len(p.charge_gain))
        self.charge_gain = p.charge_gain[starts]
        self.discharge_gain = p.discharge_gain[starts]

        # Charging begins as μ falls below `charge_from`, and discharging as it rises above `discharge_from`.
        charge_from = self.charge_gain / p.stored
        charge_full = charge_from - 2 * p.alpha * p.max_charge / p.stored
        discharge_from = -self.discharge_gain / p.drained
        discharge_full = discharge_from + 2 * p.alpha * p.max_discharge / p.drained
        self.needs_binary = (charge_from > discharge_from) & (p.max_discharge > 0)
        switch = self._switch_prices(discharge_from, charge_from) if self.needs_binary.any() else charge_from

        breakpoints = [charge_from, charge_full, switch]
        if p.max_discharge > 0:
            breakpoints += [discharge_from, discharge_full]
        mu = np.repeat(np.unique(breakpoints)[::-1], 2)
        from_below = np.arange(len(mu)) % 2 == 1
        charge_width = (charge_from - charge_full)[:, None]
        discharge_width = (discharge_full - discharge_from)[:, None]
        self.charge = p.max_charge * _ramp(charge_from[:, None] - mu, charge_width, at_jump=from_below)
        self.discharge = p.max_discharge * _ramp(mu - discharge_from[:, None], discharge_width, at_jump=~from_below)
        self.prefers_discharge = (mu > switch[:, None]) | ((mu == switch[:, None]) & ~from_below)

    def _switch_prices(self, low: Floats, high: Floats) -> Floats:
        """Bisect for the μ at which a step of each block gains as much by charging as by discharging."""
        p = self.programme
        # Row 0 is for charging, and row 1 for discharging.
        max_powers = np.array([[p.max_charge], [p.max_discharge]])
        energy_used = np.array([[-p.stored], [p.drained]])
        gains = np.array([self.charge_gain, self.discharge_gain])
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            slopes = gains + energy_used * middle
            power = np.minimum(slopes / max(2 * p.alpha, MIN_CURVATURE), max_powers)
            by_charging, by_discharging = power * (slopes - p.alpha * power)
            charges = by_charging > by_discharging
            low = np.where(charges, middle, low)
            high = np.where(charges, high, middle)
        return np.where(self.needs_binary, high, self.charge_gain / p.stored)

    def solve(self, fewest: Floats, most: Floats) -> RelaxedOptimum | None:
        """Find the optimum with `fewest` to `most` discharging steps in each block; None if there is no plan."""
        p = self.programme
        discharging = fewest[:, None] + (most - fewest)[:, None] * self.prefers_discharge
        # A block without a binary offers all its steps to both directions, as only one will use them.
        shared_steps = np.where(self.needs_binary, 0, self.sizes)
        gained = (self.sizes[:, None] - discharging) * p.stored * self.charge
        lost = (discharging + shared_steps[:, None]) * p.drained * self.discharge
        columns = self._allocate(gained - lost)
        if columns is None:
            return None

        rows = np.arange(len(self.sizes))
        left = np.minimum(columns.astype(int), gained.shape[1] - 2)
        weight = columns - left

        def interpolated(table: Floats) -> Floats:
            at_left = table[rows, left]
            return at_left + weight * (table[rows, left + 1] - at_left)

        charge = interpolated(self.charge)
        discharge = interpolated(self.discharge)
        steps = interpolated(discharging)
        value = (self.sizes - steps) @ (charge * (self.charge_gain - p.alpha * charge))
        value += (steps + shared_steps) @ (discharge * (self.discharge_gain - p.alpha * discharge))
        return RelaxedOptimum(float(value), charge, discharge, steps)

    def _allocate(self, stored: Floats) -> Floats | None:
        """Choose each block's μ, as a fractional column of `stored`; None if the desired energy is out of reach.

        `stored` has the kWh that each block stores at each μ, so its rows never fall. One μ serves a whole stretch of
        blocks unless that violates the battery's limits. The most violated limit is then tight in some optimum, which
        splits the stretch in two.
        """
        p = self.programme
        columns = np.empty(len(stored))
        stretches = [(0, len(stored), p.initial, p.desired)]
        while stretches:
            first, stop, energy_before, energy_after = stretches.pop()
            needed = energy_after - energy_before
            totals = stored[first:stop].sum(axis=0)
            if not totals[0] - ENERGY_TOLERANCE <= needed <= totals[-1] + ENERGY_TOLERANCE:
                return None
            left, weight = _locate(needed, totals)
            columns[first:stop] = left + weight

            # The level after the last block is `energy_after`, and needs no check.
            changes = stored[first : stop - 1, left : left + 2] @ (1 - weight, weight)
            if len(changes) == 0:
                continue
            levels = energy_before + changes.cumsum()
            violations = np.maximum(levels - p.max_energy, p.min_energy - levels)
            worst = int(violations.argmax())
            if violations[worst] > ENERGY_TOLERANCE:
                limit = p.max_energy if levels[worst] > p.max_energy else p.min_energy
                split = first + worst + 1
                stretches.append((first, split, energy_before, limit))
                stretches.append((split, stop, limit, energy_after))
        return columns


def _block_starts(programme: Programme) -> np.ndarray:
    """The first step of each run of steps with equal prices."""
    p = programme
    # A block's steps can always be ordered to fit the battery only if it holds one full step each way.
    if p.max_energy - p.min_energy < p.stored * p.max_charge + p.drained * p.max_discharge:
        return np.arange(len(p.charge_gain))
    price_changes = (np.diff(p.charge_gain) != 0) | (np.diff(p.discharge_gain) != 0)
    return np.flatnonzero(np.append(True, price_changes))


def _ramp(x: Floats, width: Floats, at_jump: np.ndarray) -> Floats:
    """Rise linearly from 0 at x = 0 to 1 at x = `width`. A ramp of no width jumps, and is `at_jump` at x = 0."""
    sloped = np.minimum(np.maximum(x, 0.0), width) / np.where(width > 0, width, 1.0)
    jumping = (x > 0) | ((x == 0) & at_jump)
    return np.where(width > 0, sloped, jumping)


def _locate(value: float, rising: Floats) -> tuple[int, float]:
    """Find the index i and the weight in [0, 1] with which `value` lies between `rising[i]` and `rising[i + 1]`."""
    left = min(max(int(rising.searchsorted(value)) - 1, 0), len(rising) - 2)
    rise = rising[left + 1] - rising[left]
    weight = min(max((value - rising[left]) / rise, 0.0), 1.0) if rise > 0 else 0.0
    return left, weight
