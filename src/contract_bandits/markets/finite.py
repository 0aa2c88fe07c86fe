"""A market with n actions, m outcomes and any number of agent types."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.special import ndtri

from contract_bandits.exceptions import SettingError
from contract_bandits.markets import choice
from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.support.validation import NonNegative, Unit, checked
from contract_bandits.theory.optimum import cheapest_contract, search_optimum

MAX_OUTCOMES = 100
MAX_ACTIONS = 500
MAX_TYPES = 100
# Beyond this many profiles of actions the optimum of a market without noise is searched for.
MAX_PROFILES = 20_000


class FiniteMarket(KnownMarket):
    """Each agent draws a type and costs, takes the action that is best for them, and yields an outcome.

    `production` is (n, m), or (types, n, m) if it differs by type; `costs` is (n,) or (types, n).
    With `noise="independent"` each action's cost has deviation `cost_sd`. With `"embedding"`, action j
    (from 0) gains w·j/n, and `cost_sd` is the deviation of w. Without noise, ties go to the principal.
    """

    @checked
    def __init__(
        self,
        *,
        production: list[list[Unit]] | list[list[list[Unit]]],
        costs: list[float] | list[list[float]],
        outcome_values: list[Unit],
        cost_sd: NonNegative = 0.0,
        noise: Literal["independent", "embedding"] = "independent",
        type_shares: list[Unit] | None = None,
        max_payments: list[Unit] | None = None,
    ) -> None:
        self._values = np.array(outcome_values)
        self._bounds = np.ones(len(outcome_values)) if max_payments is None else np.array(max_payments)
        self.cost_sd, self.noise = cost_sd, noise
        self.production, self.costs, self.type_shares = _agent_tables(production, costs, type_shares)
        m = self.production.shape[2]
        for key, row in (("outcome_values", self._values), ("max_payments", self._bounds)):
            if len(row) != m:
                raise SettingError(key, f"has {len(row)} entries, but production has {m} outcomes in a row")
        # Normal quantiles let one array of normal draws decide an agent's type, costs and outcome.
        self._type_cuts = ndtri(np.minimum(self.type_shares.cumsum()[:-1], 1.0))
        self._outcome_cuts = ndtri(np.minimum(self.production.cumsum(axis=2)[:, :, :-1], 1.0))

    @property
    def outcome_values(self) -> Floats:
        return self._values

    @property
    def max_payments(self) -> Floats:
        return self._bounds

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        n, m = self.production.shape[1:]
        # One row an agent: every learner meets the same agents, however it groups them into rounds.
        draws = rng.standard_normal((agents, n + 2))
        types = self._type_cuts.searchsorted(draws[:, 0]) if len(self._type_cuts) else 0
        surplus = (self.production @ contract - self.costs)[types]
        if self.cost_sd == 0:
            utilities = (self.production @ (self._values - contract))[types]
            surplus = choice.without_noise(np.broadcast_to(surplus, (agents, n)), utilities)
        elif self.noise == "independent":
            surplus = surplus - self.cost_sd * draws[:, 2:]
        else:
            surplus = surplus + self.cost_sd * draws[:, 2:3] * np.arange(n) / n
        outcomes = np.add.reduce(self._outcome_cuts[types, surplus.argmax(1)] < draws[:, 1:2], 1)
        return np.bincount(outcomes, None, m)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        total = np.zeros(contracts.shape)
        for share, production, costs in zip(self.type_shares, self.production, self.costs, strict=True):
            surplus = contracts @ production.T - costs
            if self.cost_sd == 0:
                actions = choice.without_noise(surplus, (self._values - contracts) @ production.T)
            elif self.noise == "independent":
                actions = choice.with_independent_costs(surplus, self.cost_sd)
            else:
                actions = choice.with_embedding_noise(surplus, self.cost_sd)
            total += share * (actions @ production)
        return total

    def solve(self) -> Optimum:
        types, n, _ = self.production.shape
        if self.cost_sd == 0 and n**types <= MAX_PROFILES:
            contracts = np.array(list(self._cheapest_by_profile(())))
            scores = self.utilities(contracts)
            return Optimum(contracts[scores.argmax()], float(scores.max()), exact=True)
        # With little noise the peaks are narrow, and lie just inside the noiseless programmes' answers.
        starts = [
            self._cheapest({agent_type: action}, margin)
            for agent_type in range(types)
            for action in range(n)
            for margin in {0.0, 2 * self.cost_sd}
        ]
        feasible = [start for start in starts if start is not None]
        return search_optimum(self.utilities, self._values, self._bounds, feasible)

    def _cheapest_by_profile(self, profile: tuple[int, ...]) -> Iterator[Floats]:
        """The cheapest contract for each feasible way to give the remaining types an action."""
        types, n, _ = self.production.shape
        for action in range(n):
            longer = (*profile, action)
            contract = self._cheapest(dict(enumerate(longer)), margin=0.0)
            if contract is not None:
                yield from [contract] if len(longer) == types else self._cheapest_by_profile(longer)

    def _cheapest(self, actions: dict[int, int], margin: float) -> Floats | None:
        """The cheapest contract under which each given type prefers its given action by `margin`."""
        paid, incentives, gaps = np.zeros(len(self._values)), [], []
        for agent_type, action in actions.items():
            production, costs = self.production[agent_type], self.costs[agent_type]
            paid += self.type_shares[agent_type] * production[action]
            incentives.append(production[action] - production)
            gaps.append(costs[action] - costs + margin * (np.arange(len(costs)) != action))
        return cheapest_contract(paid, np.vstack(incentives), np.concatenate(gaps), self._bounds)


def _rectangular(key: str, rows: list) -> Floats:
    try:
        table = np.array(rows, dtype=float)
    except ValueError:
        raise SettingError(key, "its rows differ in length") from None
    if table.size == 0:
        raise SettingError(key, "is empty")
    return table


def normalised(key: str, probabilities: Floats) -> Floats:
    sums = probabilities.sum(axis=-1, keepdims=True)
    for index in np.argwhere(np.abs(sums[..., 0] - 1) > 1e-6):
        row = "".join(f"[{position}]" for position in index)
        raise SettingError(key + row, f"probabilities sum to {sums[tuple(index)][0]:.8g}; they must sum to 1")
    return probabilities / sums


def _agent_tables(production: list, costs: list, shares: list[float] | None) -> tuple[Floats, Floats, Floats]:
    """Check the tables against each other and give them the shapes (types, n, m), (types, n), (types,)."""
    outcomes = normalised("production", _rectangular("production", production))
    cost_table = np.atleast_2d(_rectangular("costs", costs))
    n, m = outcomes.shape[-2:]
    outcomes = outcomes.reshape(-1, n, m)
    types = max(len(outcomes), len(cost_table))
    if m < 2:
        raise SettingError("production", "needs at least 2 outcomes in a row")
    for what, size, most in (("outcomes", m, MAX_OUTCOMES), ("actions", n, MAX_ACTIONS), ("types", types, MAX_TYPES)):
        if size > most:
            raise SettingError("production", f"{size} {what} are past the limit of {most}")
    if cost_table.shape[1] != n:
        raise SettingError("costs", f"has {cost_table.shape[1]} entries, but production has {n} actions (rows)")
    if {len(outcomes), len(cost_table)} - {1, types}:
        raise SettingError("costs", f"has {len(cost_table)} agent types, but production has {len(outcomes)}")
    if shares is not None and len(shares) != types:
        raise SettingError("type_shares", f"has {len(shares)} entries for {types} agent types")
    weights = np.full(types, 1 / types) if shares is None else normalised("type_shares", np.array(shares))
    return np.broadcast_to(outcomes, (types, n, m)), np.broadcast_to(cost_table, (types, n)), weights
