"""UCB and Thompson sampling over a fixed grid of contracts."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import NonNegative, checked

Mesh = Annotated[float, Field(ge=1e-6, le=1)]
MAX_CONTRACTS = 1_000_000
MAX_ENTRIES = 20_000_000


def mesh_caps(problem: Problem, mesh: float) -> Ints:
    """The most steps of `mesh` that may be paid for each outcome."""
    return np.floor(problem.max_payments / mesh + 1e-9).astype(np.int64)


def grid_contracts(problem: Problem, mesh: float, monotone: bool) -> Floats:
    """Every contract on the mesh, cheapest first; if `monotone`, those that pay more for more value."""
    caps = mesh_caps(problem, mesh)
    order = np.array([i for i in np.argsort(problem.outcome_values, kind="stable") if caps[i]], dtype=int)
    caps = caps[order]
    if monotone:
        caps = np.minimum.accumulate(caps[::-1])[::-1]
        ways = np.zeros(caps.max(initial=0) + 1)
        ways[0] = 1
        with np.errstate(over="ignore"):
            for cap in caps:
                ways[: cap + 1] = ways[: cap + 1].cumsum()
            size = float(ways.sum())
    else:
        size = math.prod(float(cap + 1) for cap in caps)
    limit = min(MAX_CONTRACTS, MAX_ENTRIES // problem.outcomes)
    if size > limit:
        count = f"{size:,.0f}" if size < 1e15 else f"{size:.3g}"
        complaint = f"{mesh} gives {count} contracts for {problem.outcomes} outcomes, past the limit of {limit:,}"
        raise SettingError("mesh", f"{complaint}; use a coarser mesh")
    steps = np.zeros((1, 1), dtype=np.int64)
    for cap in caps:
        first = steps[:, -1] * monotone
        choices = cap + 1 - first
        added = np.arange(choices.sum()) + np.repeat(first - choices.cumsum() + choices, choices)
        steps = np.column_stack([np.repeat(steps, choices, axis=0), added])
    contracts = np.zeros((len(steps), problem.outcomes))
    contracts[:, order] = steps[np.argsort(steps.sum(axis=1), kind="stable"), 1:] * mesh
    return np.minimum(contracts, problem.max_payments)


class GridBandit(Learner):
    """Tries every contract once, then the one with the best score."""

    state_fields: ClassVar[tuple[str, ...]] = ("rng", "means", "plays", "tried")

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        mesh: Mesh = 0.3,
        bonus: NonNegative = 0.25,
        monotone: bool = True,
    ) -> None:
        self.values, self.rng, self.bonus = problem.outcome_values, rng, bonus
        self.contracts = grid_contracts(problem, mesh, monotone)
        self.means, self.plays = np.zeros((2, len(self.contracts)))
        self.arm = self.tried = 0

    @abstractmethod
    def optimism(self) -> Floats | float:
        """How many times bonus/√n to add to each contract's mean."""

    def ask(self) -> Offer:
        if self.tried < len(self.contracts):
            self.arm = self.tried
        else:
            self.arm = int((self.means + self.bonus * self.optimism() / np.sqrt(self.plays)).argmax())
        return Offer(self.contracts[self.arm].copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        arm, counts = self.arm, np.asarray(outcome_counts)
        self.tried = max(self.tried, arm + 1)
        self.plays[arm] += counts.sum()
        self.means[arm] += counts @ (self.values - self.contracts[arm] - self.means[arm]) / self.plays[arm]

    def recommend(self) -> Floats:
        """The contract with the best pessimistic mean."""
        scores = self.means[: self.tried] - self.plays[: self.tried] ** -0.5
        return self.contracts[scores.argmax() if self.tried else 0].copy()


class GridUCB(GridBandit):
    """The score is the mean reward plus bonus/√n."""

    state_fields = GridBandit.state_fields

    def optimism(self) -> float:
        return 1.0


class GridThompson(GridBandit):
    """The score is a normal draw around the mean reward, of deviation bonus/√n."""

    state_fields = GridBandit.state_fields

    def optimism(self) -> Floats:
        return self.rng.standard_normal(len(self.means))
