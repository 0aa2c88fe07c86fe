"""Best-first branch and bound, on the number of steps that discharge in each block of equal prices.

Land and Doig, "An Automatic Method of Solving Discrete Programming Problems", 1960. The bounds come from `relaxation`,
whose first answer is often whole already. docs/v2g.md shows that the result is exact.
"""

import heapq
import itertools
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contract_bandits.charging.programme import ENERGY_TOLERANCE, Powers, Programme, SolverTimeout
from contract_bandits.charging.relaxation import Relaxation, RelaxedOptimum
from contract_bandits.protocol import Floats

MAX_BRANCHES = 5000
INTEGRALITY_TOLERANCE = 1e-9


class _Subproblem(NamedTuple):
    """A subproblem. The heap gives the highest bound first, and of equal bounds the newest, which is the deepest."""

    negated_bound: float
    negated_serial: int
    solution: RelaxedOptimum
    fewest: Floats  # Limits on the number of discharging steps, shape (blocks,).
    most: Floats


def solve(programme: Programme, deadline: float) -> Powers | None:
    """Find the optimal powers by `deadline`, a `time.monotonic()`. None if the search is too long or finds no plan."""
    relaxation = Relaxation(_tightened(programme))
    serials = itertools.count()
    heap: list[_Subproblem] = []

    def add_node(fewest: Floats, most: Floats) -> None:
        solution = relaxation.solve(fewest, most)
        if solution is not None:
            bound = float(f"{solution.value:.11e}")  # So that bounds that differ only by rounding are equal.
            heapq.heappush(heap, _Subproblem(-bound, -next(serials), solution, fewest, most))

    add_node(fewest=np.zeros(len(relaxation.sizes)), most=np.where(relaxation.needs_binary, relaxation.sizes, 0.0))
    for _ in range(MAX_BRANCHES):
        if time.monotonic() > deadline:
            raise SolverTimeout
        if not heap:
            break
        node = heapq.heappop(heap)
        steps = node.solution.discharging_steps
        fractions = np.abs(steps - steps.round())
        if fractions.max() <= INTEGRALITY_TOLERANCE:
            return _schedule(relaxation, node.solution)  # No other node's bound is higher.
        most_fractional = np.arange(len(steps)) == fractions.argmax()
        add_node(node.fewest, np.where(most_fractional, np.floor(steps), node.most))
        add_node(np.where(most_fractional, np.ceil(steps), node.fewest), node.most)
    return None


def _tightened(programme: Programme) -> Programme:
    """Cap the powers so that no step moves more energy than the battery holds, which tightens the relaxation."""
    capacity = programme.max_energy - programme.min_energy
    return replace(
        programme,
        max_charge=min(programme.max_charge, capacity / programme.stored),
        max_discharge=min(programme.max_discharge, capacity / programme.drained),
    )


def _schedule(relaxation: Relaxation, solution: RelaxedOptimum) -> Powers:
    """Turn a whole solution into powers by step. Within a block, charge while there is room, and else discharge."""
    p = relaxation.programme
    energy = p.initial
    changes = []  # kWh into the battery in each step.
    blocks = zip(
        relaxation.sizes,
        relaxation.needs_binary,
        p.stored * solution.charge,
        p.drained * solution.discharge,
        solution.discharging_steps.round(),
        strict=True,
    )
    for size, needs_binary, gain, loss, discharges_left in blocks:
        if not needs_binary:
            changes += [gain - loss] * size
            energy += (gain - loss) * size
            continue
        charges_left = size - discharges_left
        for _ in range(size):
            has_room = energy + gain <= p.max_energy + ENERGY_TOLERANCE
            if charges_left > 0 and (has_room or discharges_left == 0):
                changes.append(gain)
                charges_left -= 1
            else:
                changes.append(-loss)
                discharges_left -= 1
            energy += changes[-1]
    change = np.array(changes)
    # Adding zero turns -0.0 into 0.0.
    return Powers(
        charge=np.clip(change / p.stored, 0, p.max_charge) + 0.0,
        discharge=np.clip(-change / p.drained, 0, p.max_discharge) + 0.0,
    )
