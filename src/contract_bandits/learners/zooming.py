"""Agnostic Zooming (Ho, Slivkins and Vaughan), on the increments of monotone contracts."""

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.learners.grid import Mesh, mesh_caps
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import NonNegative, checked

MAX_OUTCOMES = 16
ROUNDING = 1e-9


@dataclass
class Post:
    """A contract that a cell can post, and the sums of what it brought."""

    contract: Floats
    plays: int = 0
    value: float = 0.0
    payment: float = 0.0


@dataclass
class Cell:
    """A closed cube of increments. It posts one candidate if atomic, otherwise its two extreme corners."""

    corner: Floats
    side: float
    posts: list[Post]

    def width(self) -> float:
        low, high = self.posts
        return (high.value / high.plays - low.payment / low.plays) - (low.value / low.plays - high.payment / high.plays)


class AgnosticZooming(Learner):
    """Plays the cell of highest index, and halves a cell once its virtual width exceeds its uncertainty."""

    # Clipping an upper corner to the box would spoil the estimate of the width.
    stays_in_box = False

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
    ) -> None:
        m = problem.outcomes
        if m > MAX_OUTCOMES:
            raise UserError(
                f"zooming would split a cell into 2^{m} = {2**m:,} cells; its limit is {MAX_OUTCOMES} outcomes"
            )
        if (problem.max_payments == 0).any():
            raise UnsuitedMarket("zooming cannot leave an outcome unpaid; use hgpucb, a grid learner or outcome_bayes")
        self.problem, self.rng, self.mesh = problem, rng, mesh
        self.order = np.argsort(problem.outcome_values, kind="stable")
        self.caps = np.minimum.accumulate(mesh_caps(problem, mesh)[self.order][::-1])[::-1]
        if not self.caps.any():
            raise SettingError("mesh", "is above every payment bound, so only the empty contract is left")
        if constants == "theory":
            atomic_bonus = math.sqrt(16 * math.log(max(problem.horizon, 2)))
            composite_bonus = zoom_threshold = 5 * atomic_bonus
        self.atomic_bonus, self.composite_bonus, self.zoom_threshold = (atomic_bonus, composite_bonus, zoom_threshold)
        # Only the played cell's index changes, so a heap of (-index, serial number, cell) stays valid.
        self.heap: list[tuple[float, int, Cell]] = []
        self.serials = itertools.count()
        self.played: list[Post] = []
        self._activate(np.zeros((1, m)), 1.0)
        self.post = self.heap[0][2].posts[0]

    def _payments(self, increments: Floats) -> Floats:
        contract = np.empty(len(increments))
        contract[self.order] = increments.cumsum()
        return contract

    def _activate(self, corners: Floats, side: float) -> None:
        """Add those cubes that hold a candidate, counting in steps of the mesh."""
        lowest = np.ceil(corners / self.mesh - ROUNDING) + 0.0
        highest = np.floor((corners + side) / self.mesh + ROUNDING)
        room = np.minimum.accumulate((self.caps - lowest.cumsum(axis=1))[:, ::-1], axis=1)[:, ::-1]
        relevant = (lowest <= highest).all(axis=1) & (room[:, 0] >= 0)
        composite = np.any((lowest < highest) & (room >= 1), axis=1)
        for index in np.flatnonzero(relevant):
            if composite[index]:
                contracts = [self._payments(corners[index]), self._payments(corners[index] + side)]
            else:
                contracts = [np.minimum(self._payments(lowest[index]) * self.mesh, self.problem.max_payments)]
            cell = Cell(corners[index], side, [Post(contract) for contract in contracts])
            heapq.heappush(self.heap, (-math.inf, next(self.serials), cell))

    def ask(self) -> Offer:
        posts = self.heap[0][2].posts
        self.post = posts[len(posts) == 2 and self.rng.random() < 0.5]
        return Offer(self.post.contract.copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        post, counts = self.post, np.asarray(outcome_counts)
        if post.plays == 0:
            self.played.append(post)
        post.plays += int(counts.sum())
        post.value += float(counts @ self.problem.outcome_values)
        post.payment += float(counts @ post.contract)
        _, serial, cell = self.heap[0]
        if any(post.plays == 0 for post in cell.posts):
            return
        plays = sum(post.plays for post in cell.posts)
        mean, radius = sum(post.value - post.payment for post in cell.posts) / plays, plays**-0.5
        if len(cell.posts) == 1:
            heapq.heapreplace(self.heap, (-mean - self.atomic_bonus * radius, serial, cell))
        elif (width := cell.width()) <= self.zoom_threshold * radius:
            heapq.heapreplace(self.heap, (-mean - width - self.composite_bonus * radius, serial, cell))
        else:
            heapq.heappop(self.heap)
            halves = np.array(list(itertools.product([0.0, cell.side / 2], repeat=len(cell.corner))))
            self._activate(cell.corner + halves, cell.side / 2)

    def recommend(self) -> Floats:
        """The posted contract inside the box with the best pessimistic mean."""
        inside = [post for post in self.played if (post.contract <= self.problem.max_payments).all()]
        if not inside:
            return np.zeros(self.problem.outcomes)
        return max(inside, key=lambda post: (post.value - post.payment) / post.plays - post.plays**-0.5).contract.copy()

    def diagnostics(self) -> dict[str, float | bool | str]:
        cell = self.heap[0][2]
        return {"active_cells": len(self.heap), "cell_side": cell.side, "atomic": len(cell.posts) == 1}
