"""UCB and Thompson sampling, with each contract of a fixed grid as one arm.

Auer, Cesa-Bianchi and Fischer, "Finite-time Analysis of the Multiarmed Bandit Problem", 2002; Agrawal and Goyal,
"Further Optimal Regret Bounds for Thompson Sampling", 2013. The exploration bonus here is a tuned constant over √n.
"""

import dataclasses
import math
from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.learners.shares import Resolution
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import NonNegative, checked

Mesh = Annotated[float, Field(ge=1e-6, le=1)]
MAX_CONTRACTS = 1_000_000
MAX_ENTRIES = 20_000_000  # Contracts times outcomes.


def scaled_grid(problem: Problem, resolution: float) -> tuple[Problem, float]:
    """Return the problem with bounds no higher than is worth paying, and a mesh that suits those and its horizon.

    With d payments and T agents, the usual discretisation of a Lipschitz bandit has about T^(1/(d + 2)) steps a side.
    """
    bounds = np.minimum(problem.max_payments, np.ptp(problem.outcome_values))
    steps = math.ceil(resolution * problem.horizon ** (1 / (np.count_nonzero(bounds) + 2)))
    return dataclasses.replace(problem, max_payments=bounds), float(bounds.max() or 1.0) / steps


def mesh_caps(problem: Problem, mesh: float) -> Ints:
    """Return the most steps of `mesh` that may be paid for each outcome, (m,)."""
    return np.floor(problem.max_payments / mesh + 1e-9).astype(np.int64)


def monotone_caps(caps: Ints) -> Ints:
    """Lower each cap to the least of those after it, since a monotone contract pays no less for a later outcome."""
    return np.minimum.accumulate(caps[::-1])[::-1]


def grid_contracts(problem: Problem, mesh: float, monotone: bool) -> Floats:
    """List every contract on the mesh, cheapest first; if `monotone`, only those that pay no less for more value."""
    caps = mesh_caps(problem, mesh)
    by_value = np.argsort(problem.outcome_values, kind="stable")
    payable = by_value[caps[by_value] != 0]
    caps = monotone_caps(caps[payable]) if monotone else caps[payable]

    size = _grid_size(caps, monotone)
    limit = min(MAX_CONTRACTS, MAX_ENTRIES // problem.outcomes)
    if size > limit:
        count = f"{size:,.0f}" if size < 1e15 else f"{size:.3g}"
        complaint = f"{mesh} gives {count} contracts for {problem.outcomes} outcomes, past the limit of {limit:,}"
        raise SettingError("mesh", f"{complaint}; use a coarser mesh or a lower resolution", kind="too_large")

    steps = _grid_steps(caps, monotone)
    contracts = np.zeros((len(steps), problem.outcomes))
    contracts[:, payable] = steps[np.argsort(steps.sum(axis=1), kind="stable")] * mesh
    return np.minimum(contracts, problem.max_payments)


def _grid_size(caps: Ints, monotone: bool) -> float:
    """Count the grid's contracts without listing them."""
    if not monotone:
        return math.prod(float(cap + 1) for cap in caps)
    ways = np.zeros(caps.max(initial=0) + 1)  # The monotone sequences so far, by their last entry.
    ways[0] = 1
    with np.errstate(over="ignore"):
        for cap in caps:
            ways[: cap + 1] = ways[: cap + 1].cumsum()
        return float(ways.sum())


def _grid_steps(caps: Ints, monotone: bool) -> Ints:
    """List the grid's contracts in steps of the mesh, by extending every row with one outcome at a time."""
    steps = np.zeros((1, 1), dtype=np.int64)  # The leading zero gives the first outcome a predecessor.
    for cap in caps:
        lowest = steps[:, -1] if monotone else np.zeros(len(steps), dtype=np.int64)
        choices = cap + 1 - lowest
        first_rows = choices.cumsum() - choices
        added = np.arange(choices.sum()) + np.repeat(lowest - first_rows, choices)
        steps = np.column_stack([np.repeat(steps, choices, axis=0), added])
    return steps[:, 1:]


class GridBandit(Learner):
    """Tries every contract of the grid once, and then always the one with the best score."""

    state_fields: ClassVar[tuple[str, ...]] = (
        "rng",
        "means",  # The mean reward of each contract.
        "plays",  # The agents who were offered each.
        "tried",  # How many contracts have been tried. They are the first ones.
    )

    added_settings: ClassVar[dict[str, object]] = {"resolution": None}

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        mesh: Mesh = 0.3,
        bonus: NonNegative = 0.25,
        monotone: bool = True,
        resolution: Resolution | None = None,
    ) -> None:
        if resolution is not None:
            problem, mesh = scaled_grid(problem, resolution)
        self.values = problem.outcome_values
        self.rng = rng
        self.bonus = bonus
        self.contracts = grid_contracts(problem, mesh, monotone)
        self.means = np.zeros(len(self.contracts))
        self.plays = np.zeros(len(self.contracts))
        self.tried = 0
        self.arm = 0  # The contract last offered.

    @abstractmethod
    def optimism(self) -> Floats | float:
        """Return how many times bonus/√n to add to each contract's mean."""

    def ask(self) -> Offer:
        if self.tried < len(self.contracts):
            self.arm = self.tried
        else:
            scores = self.means + self.bonus * self.optimism() / np.sqrt(self.plays)
            self.arm = int(scores.argmax())
        return Offer(self.contracts[self.arm].copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        arm = self.arm
        counts = np.asarray(outcome_counts)
        self.tried = max(self.tried, arm + 1)
        self.plays[arm] += counts.sum()
        self.means[arm] += counts @ (self.values - self.contracts[arm] - self.means[arm]) / self.plays[arm]

    def recommend(self) -> Floats:
        """Pick the contract with the best lower confidence bound, its mean reward less 1/√n.

        Returns:
            That contract, shape (m,), or the cheapest if none has been tried.
        """
        if not self.tried:
            return self.contracts[0].copy()
        lower_bounds = self.means[: self.tried] - self.plays[: self.tried] ** -0.5
        return self.contracts[lower_bounds.argmax()].copy()


class GridUCB(GridBandit):
    """UCB over a grid of contracts: after trying each once, it posts the one of highest mean reward plus bonus/√n.

    Args:
        problem: The outcome values and payment bounds.
        rng: Not used.
        mesh: Contracts pay multiples of it.
        bonus: The width of a contract's uncertainty is bonus/√n, after n agents.
        monotone: Whether to keep only the contracts that pay no less for an outcome of more value.
        resolution: If it is given, the mesh scales with the market and the horizon T. Each of d payments then has
            resolution·T^(1/(d + 2)) steps, up to the cap or the range of the values.

    Raises:
        UserError: The grid would be too large, or a setting is unknown or out of range.
    """

    # A checkpoint ignores inherited fields.
    state_fields = GridBandit.state_fields

    def optimism(self) -> float:
        return 1.0


class GridThompson(GridBandit):
    """Thompson sampling over a grid of contracts: after trying each once, it posts the one of highest normal draw.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the draws.
        mesh: Contracts pay multiples of it.
        bonus: A contract's draw is centred on its mean reward, with a deviation of bonus/√n after n agents.
        monotone: Whether to keep only the contracts that pay no less for an outcome of more value.
        resolution: If it is given, the mesh scales with the market and the horizon T. Each of d payments then has
            resolution·T^(1/(d + 2)) steps, up to the cap or the range of the values.

    Raises:
        UserError: The grid would be too large, or a setting is unknown or out of range.
    """

    state_fields = GridBandit.state_fields

    def optimism(self) -> Floats:
        return self.rng.standard_normal(len(self.means))
