"""What follows for any market that knows its outcome probabilities q(x)."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from contract_bandits.protocol import Floats, Ints, Market, Optimum
from contract_bandits.theory.optimum import search_optimum


class KnownMarket(Market):
    """A market with exact utility, reward variance and a best contract, all from q(x)."""

    @abstractmethod
    def outcome_probabilities(self, contracts: Floats) -> Floats:
        """q(x) for each row of `contracts`: (k, m) -> (k, m)."""

    def utilities(self, contracts: Floats) -> Floats:
        """q(x)·(v - x) for each row of `contracts`: (k, m) -> (k,)."""
        return (self.outcome_probabilities(contracts) * (self.outcome_values - contracts)).sum(axis=1)

    def reward_variances(self, contracts: Floats) -> Floats:
        """The variance of one agent's reward for each row of `contracts`: (k, m) -> (k,)."""
        deviations = self.outcome_values - contracts - self.utilities(contracts)[:, None]
        return (self.outcome_probabilities(contracts) * deviations**2).sum(axis=1)

    def expected_utility(self, contract: Floats) -> float:
        return float(self.utilities(np.asarray(contract, dtype=float)[None])[0])

    def optimum(self) -> Optimum:
        return self._optimum

    @cached_property
    def _optimum(self) -> Optimum:
        return self.solve()

    def solve(self) -> Optimum:
        """Find the optimum. Override it where the market has more structure than a smooth q."""
        return search_optimum(self.utilities, self.outcome_values, self.max_payments)


class SampledMarket(KnownMarket):
    """A market that is nothing but its q(x)."""

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        # One number an agent, whatever the contract, so that all learners meet the same agents.
        ends = self.outcome_probabilities(contract[None])[0].cumsum()
        return np.bincount(ends[:-1].searchsorted(rng.random(agents), side="right"), minlength=len(ends))
