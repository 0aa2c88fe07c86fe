"""Base classes for markets that know their outcome probabilities q(x) under every contract x, and a cache of the truth.

m counts outcomes, and k contracts.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from contract_bandits.protocol import Floats, Ints, Market, Optimum, has_arrivals, true_utility
from contract_bandits.support.plain import plain_diagnostics
from contract_bandits.theory.optimum import search_optimum

MAX_CACHED_CONTRACTS = 20_000


class KnownMarket(Market):
    """A market that derives its expected utility, reward variance and best contract from its outcome probabilities.

    A subclass provides `outcome_values`, `sample` and `outcome_probabilities`.

    Example:
        An agent succeeds with a probability equal to the bonus for success, so the best bonus is one half.

        >>> import numpy as np
        >>> from contract_bandits.markets.base import KnownMarket
        >>> class Proportional(KnownMarket):
        ...     outcome_values = np.array([0.0, 1.0])
        ...
        ...     def outcome_probabilities(self, contracts):
        ...         success = np.clip(contracts[:, 1] - contracts[:, 0], 0, 1)
        ...         return np.column_stack([1 - success, success])
        ...
        ...     def sample(self, contract, agents, rng):
        ...         return rng.multinomial(agents, self.outcome_probabilities(contract[None])[0])
        >>> market = Proportional()
        >>> round(market.expected_utility([0.0, 0.2]), 3)
        0.16
        >>> market.optimum().contract.round(3).tolist()
        [0.0, 0.5]
    """

    @abstractmethod
    def outcome_probabilities(self, contracts: Floats) -> Floats:
        """Compute the distribution q(x) of one agent's outcome under each contract x.

        Args:
            contracts: One contract a row, shape (k, m). The search for the optimum takes finite differences, so a
                payment may lie slightly outside its bounds.

        Returns:
            Probabilities, shape (k, m). Each row sums to 1.
        """

    def utilities(self, contracts: Floats) -> Floats:
        """Compute the principal's expected utility per agent, q(x)·(v - x), under each contract x.

        Args:
            contracts: One contract a row, shape (k, m).

        Returns:
            The utilities, shape (k,).
        """
        return (self.outcome_probabilities(contracts) * (self.outcome_values - contracts)).sum(axis=1)

    def reward_variances(self, contracts: Floats) -> Floats:
        """Compute the variance of the principal's reward from one agent, under each contract.

        Args:
            contracts: One contract a row, shape (k, m).

        Returns:
            The variances, shape (k,).
        """
        deviations = self.outcome_values - contracts - self.utilities(contracts)[:, None]
        return (self.outcome_probabilities(contracts) * deviations**2).sum(axis=1)

    def expected_utility(self, contract: Floats) -> float:
        """Compute the principal's expected utility per agent under one contract.

        Args:
            contract: The payment for each outcome, shape (m,).

        Returns:
            The expected value of the outcome less the expected payment.
        """
        return float(self.utilities(np.asarray(contract, dtype=float)[None])[0])

    def optimum(self) -> Optimum:
        """Give the best contract within the payment bounds.

        Returns:
            The result of `solve`, which is called only once unless the market has `arrive`.
        """
        return self.solve() if has_arrivals(self) else self._optimum

    @cached_property
    def _optimum(self) -> Optimum:
        return self.solve()

    def likely_optima(self) -> list[Floats]:
        """List contracts that may be the best if the outcomes had other values, for a search to start from.

        Returns:
            The market's own best contract. A market whose utility has narrow peaks should add one near each.
        """
        return [self.optimum().contract]

    def solve(self) -> Optimum:
        """Find the best contract within the payment bounds.

        The default is a multi-start local search, which suits a smooth q(x). Override it if the market has a closed
        form, or if q(x) jumps.

        Returns:
            The contract, its utility, and whether it is proven to be the best.
        """
        return search_optimum(self.utilities, self.outcome_values, self.max_payments)


class SampledMarket(KnownMarket):
    """A known market that draws outcomes straight from q(x), with no model of the single agent."""

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        # One uniform draw for each agent, whatever the contract, so that all learners meet the same agents.
        cumulative = self.outcome_probabilities(contract[None])[0].cumsum()
        outcomes = cumulative[:-1].searchsorted(rng.random(agents), side="right")
        return np.bincount(outcomes, minlength=len(cumulative))


class Truths:
    """Remembers what markets without state said of the contracts of an episode, since most rounds repeat one."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, bytes], tuple[float, dict[str, float]]] = {}

    def of(self, market: Market, contract: Floats) -> tuple[float, dict[str, float]]:
        """The contract's expected utility, or NaN, and the market's diagnostics."""
        key = (id(market), contract.tobytes())
        if key not in self._known:
            if len(self._known) >= MAX_CACHED_CONTRACTS:
                self._known.clear()
            self._known[key] = true_utility(market, contract), plain_diagnostics(market.diagnostics(contract))
        return self._known[key]
