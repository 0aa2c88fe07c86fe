"""The hidden-action principal-agent model with n actions, m outcomes and any number of agent types.

Grossman and Hart, "An Analysis of the Principal-Agent Problem", 1983; here agents are risk-neutral and payments are
not negative.
"""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.special import ndtri

from contract_bandits.exceptions import SettingError
from contract_bandits.markets import choice
from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Ints, Money, Optimum
from contract_bandits.support.validation import NonNegative, Unit, checked
from contract_bandits.theory.optimum import cheapest_contract, search_optimum

MAX_OUTCOMES = 100
MAX_ACTIONS = 500
MAX_TYPES = 100
# An action profile gives each type an action. The exact optimum takes a linear programme for each profile.
MAX_PROFILES = 20_000
PROBABILITY_SUM_TOLERANCE = 1e-6


class FiniteMarket(KnownMarket):
    """Agents with finitely many actions, who take the one with the most expected payment less cost.

    Each agent draws a type and costs, and the action that they choose gives a random outcome. Without noise, ties go
    to the principal, and the optimum is exact for up to 20,000 ways of giving each type an action.

    Values, costs and bounds may be in any one unit. If a value or a bound is above 1, all are divided by the largest
    of those. Learners and logs then have that scale, `money()` gives it, and summaries are in the unit as given.

    Args:
        production: The probability of each outcome under each action, shape (n, m), or (types, n, m) if it differs
            by type.
        costs: The mean cost of each action, shape (n,) or (types, n).
        outcome_values: What each outcome is worth to the principal, 0 or more, shape (m,).
        cost_sd: The standard deviation of the noise; 0 for none.
        noise: "independent" adds a normal draw to each action's cost. With "embedding" there is one normal draw w,
            and action j, counted from 0, gains w·j/n.
        type_shares: How common each type is, shape (types,); None for equal shares.
        max_payments: The most that may be paid for each outcome, shape (m,). None allows 1, or the largest value if
            that is more.

    Raises:
        UserError: A number is out of range, the shapes disagree, probabilities do not sum to 1, or there are more
            than 100 outcomes, 500 actions or 100 types.

    Example:
        Working costs 0.3 and raises the probability of success from 0.1 to 0.9, so it takes a bonus of 0.3 / 0.8.

        >>> import numpy as np
        >>> from contract_bandits.markets.finite import FiniteMarket
        >>> market = FiniteMarket(production=[[0.9, 0.1], [0.1, 0.9]], costs=[0, 0.3], outcome_values=[0.1, 0.8])
        >>> best = market.optimum()
        >>> best.contract.round(3).tolist(), round(best.utility, 4), best.exact
        ([0.0, 0.375], 0.3925, True)
        >>> counts = market.sample(best.contract, 100, np.random.default_rng(0))
        >>> counts.shape, int(counts.sum())
        ((2,), 100)
    """

    @checked
    def __init__(
        self,
        *,
        production: list[list[Unit]] | list[list[list[Unit]]],
        costs: list[float] | list[list[float]],
        outcome_values: list[NonNegative],
        cost_sd: NonNegative = 0.0,
        noise: Literal["independent", "embedding"] = "independent",
        type_shares: list[Unit] | None = None,
        max_payments: list[NonNegative] | None = None,
    ) -> None:
        self.scale = max([1.0, *outcome_values, *(max_payments or [])])
        self._values = np.array(outcome_values) / self.scale
        self._max_payments = np.ones(len(self._values)) if max_payments is None else np.array(max_payments) / self.scale
        self.cost_sd = cost_sd / self.scale
        self.noise = noise
        self.production, given_costs, self.type_shares = _agent_tables(production, costs, type_shares)
        self.costs = given_costs / self.scale
        m = self.production.shape[2]
        for key, row in (("outcome_values", self._values), ("max_payments", self._max_payments)):
            if len(row) != m:
                complaint = f"has {len(row)} entries, but production has {m} outcomes in a row"
                raise SettingError(key, complaint, kind="wrong_length")
        # Normal quantiles let one array of normal draws decide an agent's type, costs and outcome.
        self._type_quantiles = ndtri(np.minimum(self.type_shares.cumsum()[:-1], 1.0))
        self._outcome_quantiles = ndtri(np.minimum(self.production.cumsum(axis=2)[:, :, :-1], 1.0))

    @property
    def outcome_values(self) -> Floats:
        return self._values

    @property
    def max_payments(self) -> Floats:
        return self._max_payments

    def money(self) -> Money | None:
        return None if self.scale == 1 else Money(currency="", scale=self.scale)

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        n, m = self.production.shape[1:]
        # One row for each agent, so that every learner meets the same agents, however it groups them into rounds.
        # Column 0 decides the type, column 1 the outcome, and the rest are the noise.
        draws = rng.standard_normal((agents, n + 2))
        types = self._type_quantiles.searchsorted(draws[:, 0]) if len(self._type_quantiles) else 0
        surplus = (self.production @ contract - self.costs)[types]
        if self.cost_sd == 0:
            principal_utility = (self.production @ (self._values - contract))[types]
            scores = choice.without_noise(np.broadcast_to(surplus, (agents, n)), principal_utility)
        elif self.noise == "independent":
            scores = surplus - self.cost_sd * draws[:, 2:]
        else:
            scores = surplus + self.cost_sd * draws[:, 2:3] * np.arange(n) / n
        actions = scores.argmax(axis=1)
        # `np.add.reduce` is `sum` with less overhead, which counts in rounds of one agent.
        outcomes = np.add.reduce(self._outcome_quantiles[types, actions] < draws[:, 1:2], axis=1)
        return np.bincount(outcomes, minlength=m)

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
        return search_optimum(self.utilities, self._values, self._max_payments, self._search_starts())

    def likely_optima(self) -> list[Floats]:
        return [*super().likely_optima(), *self._search_starts()]

    def _search_starts(self) -> list[Floats]:
        """The cheapest contracts that implement each action for each type, with and without a margin.

        With little noise the utility's peaks are narrow, and lie near these.
        """
        types, n, _ = self.production.shape
        margins = {0.0, 2 * self.cost_sd}
        starts = []
        for agent_type, action, margin in itertools.product(range(types), range(n), margins):
            contract = self._cheapest({agent_type: action}, margin)
            if contract is not None:
                starts.append(contract)
        return starts

    def _cheapest_by_profile(self, first_actions: tuple[int, ...]) -> Iterator[Floats]:
        """Yield the cheapest contract for each implementable action profile that begins with `first_actions`."""
        types, n, _ = self.production.shape
        for action in range(n):
            actions = (*first_actions, action)
            contract = self._cheapest(dict(enumerate(actions)), margin=0.0)
            if contract is None:
                continue
            if len(actions) == types:
                yield contract
            else:
                yield from self._cheapest_by_profile(actions)

    def _cheapest(self, action_by_type: dict[int, int], margin: float) -> Floats | None:
        """The cheapest contract under which each given type prefers its given action by `margin`, if there is one."""
        paid_probabilities = np.zeros(len(self._values))
        incentives = []
        cost_gaps = []
        for agent_type, action in action_by_type.items():
            production = self.production[agent_type]
            costs = self.costs[agent_type]
            is_other_action = np.arange(len(costs)) != action
            paid_probabilities += self.type_shares[agent_type] * production[action]
            incentives.append(production[action] - production)
            cost_gaps.append(costs[action] - costs + margin * is_other_action)
        return cheapest_contract(
            paid_probabilities, np.vstack(incentives), np.concatenate(cost_gaps), self._max_payments
        )


def _rectangular(key: str, rows: list) -> Floats:
    """Convert the nested lists of the setting `key` to an array, refusing ragged or empty ones."""
    try:
        table = np.array(rows, dtype=float)
    except ValueError:
        raise SettingError(key, "its rows differ in length", kind="wrong_length") from None
    if table.size == 0:
        raise SettingError(key, "is empty")
    return table


def normalised(key: str, probabilities: Floats) -> Floats:
    """Rescale the last axis of the setting `key` to sum to 1, refusing a row that is off by more than rounding."""
    sums = probabilities.sum(axis=-1, keepdims=True)
    wrong_rows = np.argwhere(np.abs(sums[..., 0] - 1) > PROBABILITY_SUM_TOLERANCE)
    if len(wrong_rows):
        index = tuple(wrong_rows[0])
        subscripts = "".join(f"[{position}]" for position in index)
        complaint = f"probabilities sum to {sums[index][0]:.8g}; they must sum to 1"
        raise SettingError(key + subscripts, complaint, kind="wrong_sum")
    return probabilities / sums


def _agent_tables(production: list, costs: list, shares: list[float] | None) -> tuple[Floats, Floats, Floats]:
    """Check the tables against each other and give them the shapes (types, n, m), (types, n) and (types,)."""
    probabilities = normalised("production", _rectangular("production", production))
    cost_table = np.atleast_2d(_rectangular("costs", costs))
    n, m = probabilities.shape[-2:]
    probabilities = probabilities.reshape(-1, n, m)
    types = max(len(probabilities), len(cost_table))

    if m < 2:
        raise SettingError("production", "needs at least 2 outcomes in a row")
    _require_at_most(MAX_OUTCOMES, m, "outcomes")
    _require_at_most(MAX_ACTIONS, n, "actions")
    _require_at_most(MAX_TYPES, types, "types")
    if cost_table.shape[1] != n:
        complaint = f"has {cost_table.shape[1]} entries, but production has {n} actions (rows)"
        raise SettingError("costs", complaint, kind="wrong_length")
    if len(probabilities) not in (1, types) or len(cost_table) not in (1, types):
        complaint = f"has {len(cost_table)} agent types, but production has {len(probabilities)}"
        raise SettingError("costs", complaint, kind="wrong_length")
    if shares is not None and len(shares) != types:
        raise SettingError("type_shares", f"has {len(shares)} entries for {types} agent types", kind="wrong_length")

    type_shares = np.full(types, 1 / types) if shares is None else normalised("type_shares", np.array(shares))
    return np.broadcast_to(probabilities, (types, n, m)), np.broadcast_to(cost_table, (types, n)), type_shares


def _require_at_most(limit: int, count: int, noun: str) -> None:
    if count > limit:
        raise SettingError("production", f"{count} {noun} are past the limit of {limit}", kind="too_large")
