"""Exact answers without SCIP: a tight relaxation, or a short search over how many steps discharge."""

import heapq
import itertools
import time
from dataclasses import replace

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.v2g.charging.programme import Programme, SolverTimeout
from contract_bandits.v2g.charging.relaxation import ENERGY_TOLERANCE, Relaxation, Solution

MAX_BRANCHES = 5000
WHOLE = 1e-9


def solve(programme: Programme, deadline: float) -> tuple[Floats, Floats] | None:
    """The optimal powers, or None if the search is too long and SCIP should take over."""
    # No step can move more than the battery holds; saying so tightens the relaxation.
    p, room = programme, programme.max_energy - programme.min_energy
    up, down = min(p.max_charge, room / p.stored), min(p.max_discharge, room / p.drained)
    relaxation = Relaxation(replace(p, max_charge=up, max_discharge=down))
    serials = itertools.count()
    nodes: list[tuple[float, int, Solution, Floats, Floats]] = []

    def add(fewest: Floats, most: Floats) -> None:
        if (solution := relaxation.solve(fewest, most)) is not None:
            # Among bounds that are equal but for rounding, the newest is nearest to a whole answer.
            heapq.heappush(nodes, (-float(f"{solution.value:.11e}"), -next(serials), solution, fewest, most))

    add(np.zeros(len(relaxation.sizes)), relaxation.sizes * relaxation.contested * 1.0)
    for _ in range(MAX_BRANCHES):
        if time.monotonic() > deadline:
            raise SolverTimeout
        if not nodes:
            break
        _, _, solution, fewest, most = heapq.heappop(nodes)
        steps = solution.discharging_steps
        fractions = np.abs(steps - steps.round())
        if fractions.max() <= WHOLE:
            return _schedule(relaxation, solution)  # No other node's bound is higher.
        branched = np.arange(len(steps)) == fractions.argmax()
        add(fewest, np.where(branched, np.floor(steps), most))
        add(np.where(branched, np.ceil(steps), fewest), most)
    return None


def _schedule(relaxation: Relaxation, solution: Solution) -> tuple[Floats, Floats]:
    """Order each block's steps: charge while there is room, and discharge otherwise."""
    p, changes, energy = relaxation.programme, [], relaxation.programme.initial
    blocks = zip(
        relaxation.sizes,
        relaxation.contested,
        p.stored * solution.charge,
        p.drained * solution.discharge,
        solution.discharging_steps.round(),
        strict=True,
    )
    for size, contested, up, down, downs in blocks:
        if not contested:
            changes += [up - down] * size
            energy += (up - down) * size
            continue
        ups = size - downs
        for _ in range(size):
            charges = ups > 0 and (downs == 0 or energy + up <= p.max_energy + ENERGY_TOLERANCE)
            ups, downs = ups - charges, downs - (not charges)
            changes.append(up if charges else -down)
            energy += changes[-1]
    change = np.array(changes)
    return np.clip(change / p.stored, 0, p.max_charge) + 0.0, np.clip(-change / p.drained, 0, p.max_discharge) + 0.0
