"""Agnostic Zooming, an adaptive discretisation of the monotone contracts.

Ho, Slivkins and Vaughan, "Adaptive Contract Design for Crowdsourcing Markets: Bandit Algorithms for Repeated
Principal-Agent Problems", 2016. This is a reconstruction, which has not been verified against that paper.

Outcomes are taken in order of value, and a contract is described by the increments of its payments. The candidates are
the contracts within the bounds that pay multiples of the mesh. An outcome that cannot be paid is that paper's null
outcome, and has no increment. With one other outcome, the problem is its dynamic task pricing.
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from contract_bandits.exceptions import UnsuitedMarket, UserError
from contract_bandits.learners.grid import Mesh, mesh_caps, monotone_caps, scaled_grid
from contract_bandits.learners.shares import Resolution
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import NonNegative, checked

MAX_OUTCOMES = 16
ROUNDING = 1e-9


@dataclass
class Anchor:
    """A contract that a cell can post, with the totals over the agents who were offered it."""

    contract: Floats
    plays: int = 0
    value: float = 0.0
    payment: float = 0.0

    def lower_bound(self) -> float:
        """The mean reward less 1/√n."""
        return (self.value - self.payment) / self.plays - self.plays**-0.5


@dataclass
class Cell:
    """A closed cube of increments.

    An atomic cell holds one candidate, which is its only anchor. A composite cell holds more, and its anchors are its
    lowest and highest corners.
    """

    corner: Floats  # The lowest one.
    side: float
    anchors: list[Anchor]

    @property
    def atomic(self) -> bool:
        return len(self.anchors) == 1

    def virtual_width(self) -> float:
        """Estimate how much the utility can vary within a composite cell."""
        low, high = self.anchors
        best_case = high.value / high.plays - low.payment / low.plays
        worst_case = low.value / low.plays - high.payment / high.plays
        return best_case - worst_case


# An active cell, as (-index, serial number, cell): the least entry has the highest index, and the older wins a tie.
# A plain tuple is quicker to build and to compare than a named one.
HeapEntry = tuple[float, int, Cell]


class AgnosticZooming(Learner):
    """Plays the cell of highest index, and splits a cell once its virtual width exceeds its uncertainty.

    A corner of a cell may pay more than the bounds, and is posted as it is. The recommendation stays within them.

    Args:
        problem: The outcome values, payment bounds and horizon T.
        rng: The source of the coin that picks one of a cell's two corners.
        mesh: ψ. Candidates pay multiples of it.
        constants: "practical" uses the next three settings. "theory" replaces them by a = √(16 ln T) and b = z = 5a.
        atomic_bonus: a. After n plays, the index of a cell with one candidate is its mean reward plus a/√n.
        composite_bonus: b. The index of any other cell is its mean reward plus its virtual width plus b/√n.
        zoom_threshold: z. A cell is split once its virtual width exceeds z/√n.
        resolution: If it is given, the mesh scales with the market and the horizon T. Each of d payments then has
            resolution·T^(1/(d + 2)) steps, up to the cap or the range of the values.

    Raises:
        UserError: More than 16 outcomes can be paid, the mesh is above every bound, or a setting is
            unknown or out of range.
    """

    # Clipping an upper corner to the box would spoil the estimate of the width.
    stays_in_box = False
    added_settings: ClassVar[dict[str, object]] = {"resolution": None}

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        mesh: Mesh = 0.3,
        constants: Literal["practical", "theory"] = "practical",
        atomic_bonus: NonNegative = 0.5,
        composite_bonus: NonNegative = 0.5,
        zoom_threshold: NonNegative = 0.6,
        resolution: Resolution | None = None,
    ) -> None:
        if resolution is not None:
            problem, mesh = scaled_grid(problem, resolution)
        by_value = np.argsort(problem.outcome_values, kind="stable")
        self.order = by_value[problem.max_payments[by_value] > 0]
        m = len(self.order)
        if m > MAX_OUTCOMES:
            raise UserError(
                f"zooming would split a cell into 2^{m} = {2**m:,} cells; its limit is {MAX_OUTCOMES} outcomes",
                kind="too_large",
            )
        self.problem = problem
        self.rng = rng
        self.mesh = mesh
        self.caps = monotone_caps(mesh_caps(problem, mesh)[self.order])
        if not self.caps.any():
            raise UnsuitedMarket(
                "zooming's mesh is above every payment bound, so only the empty contract is left; set algo.resolution"
            )
        if constants == "theory":
            atomic_bonus = math.sqrt(16 * math.log(max(problem.horizon, 2)))
            composite_bonus = zoom_threshold = 5 * atomic_bonus
        self.atomic_bonus = atomic_bonus
        self.composite_bonus = composite_bonus
        self.zoom_threshold = zoom_threshold

        self.heap: list[HeapEntry] = []  # Only the played cell's index changes, so the heap stays valid.
        self.serials = itertools.count()
        self.played: list[Anchor] = []
        # The first cell is the unit cube. In task pricing, and on a scaled grid, it ends at the highest cap.
        is_unit_cube = resolution is None and m == problem.outcomes
        self._activate(np.zeros((1, m)), 1.0 if is_unit_cube else float(problem.max_payments.max()))
        _, _, root = self.heap[0]
        self.anchor = root.anchors[0]  # The one last posted.

    def _payments(self, increments: Floats) -> Floats:
        contract = np.zeros(self.problem.outcomes)
        contract[self.order] = increments.cumsum()
        return contract

    def _activate(self, corners: Floats, side: float) -> None:
        """Add to the heap those of the cubes at `corners` (k, m) that hold a candidate."""
        # Each cube's range of increments, in steps of the mesh. Adding 0.0 turns -0.0 into 0.0.
        lowest = np.ceil(corners / self.mesh - ROUNDING) + 0.0
        highest = np.floor((corners + side) / self.mesh + ROUNDING)
        # How far each increment can rise from its lowest before some payment passes its cap.
        headroom = np.minimum.accumulate((self.caps - lowest.cumsum(axis=1))[:, ::-1], axis=1)[:, ::-1]
        relevant = (lowest <= highest).all(axis=1) & (headroom[:, 0] >= 0)
        composite = np.any((lowest < highest) & (headroom >= 1), axis=1)
        for row in np.flatnonzero(relevant):
            if composite[row]:
                contracts = [self._payments(corners[row]), self._payments(corners[row] + side)]
            else:
                contracts = [np.minimum(self._payments(lowest[row]) * self.mesh, self.problem.max_payments)]
            cell = Cell(corners[row], side, [Anchor(contract) for contract in contracts])
            heapq.heappush(self.heap, (-math.inf, next(self.serials), cell))

    def ask(self) -> Offer:
        _, _, cell = self.heap[0]
        post_highest = not cell.atomic and self.rng.random() < 0.5
        self.anchor = cell.anchors[1 if post_highest else 0]
        return Offer(self.anchor.contract.copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        anchor = self.anchor
        counts = np.asarray(outcome_counts)
        if anchor.plays == 0:
            self.played.append(anchor)
        anchor.plays += int(counts.sum())
        anchor.value += float(counts @ self.problem.outcome_values)
        anchor.payment += float(counts @ anchor.contract)
        self._update_played_cell()

    def _update_played_cell(self) -> None:
        """Give the cell on top of the heap its new index, or replace it by its cubes of half the side."""
        _, serial, cell = self.heap[0]
        if any(anchor.plays == 0 for anchor in cell.anchors):
            return  # Its index stays infinite.
        plays = sum(anchor.plays for anchor in cell.anchors)
        mean = sum(anchor.value - anchor.payment for anchor in cell.anchors) / plays
        radius = plays**-0.5
        if cell.atomic:
            index = mean + self.atomic_bonus * radius
            heapq.heapreplace(self.heap, (-index, serial, cell))
            return
        width = cell.virtual_width()
        if width <= self.zoom_threshold * radius:
            index = mean + width + self.composite_bonus * radius
            heapq.heapreplace(self.heap, (-index, serial, cell))
        else:
            heapq.heappop(self.heap)
            offsets = np.array(list(itertools.product([0.0, cell.side / 2], repeat=len(cell.corner))))
            self._activate(cell.corner + offsets, cell.side / 2)

    def recommend(self) -> Floats:
        """Pick the posted contract within the bounds that has the best lower confidence bound.

        Returns:
            That contract, shape (m,), or no payment if there is none.
        """
        inside = [anchor for anchor in self.played if (anchor.contract <= self.problem.max_payments).all()]
        if not inside:
            return np.zeros(self.problem.outcomes)
        return max(inside, key=Anchor.lower_bound).contract.copy()

    def diagnostics(self) -> dict[str, float | bool | str]:
        _, _, cell = self.heap[0]
        return {"active_cells": len(self.heap), "cell_side": cell.side, "atomic": cell.atomic}
