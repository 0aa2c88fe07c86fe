"""A mixture of two markets, which a gradual change passes through."""

from functools import cached_property

import numpy as np

from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Ints, Market, Optimum
from contract_bandits.theory.optimum import search_optimum


class Blend(Market):
    """Each agent comes from `second` with probability `share`, and otherwise from `first`. No learner is told which."""

    def __init__(self, first: Market, second: Market, share: float) -> None:
        self.parts = (first, second)
        self.shares = np.array([1 - share, share])

    @property
    def outcome_values(self) -> Floats:
        return self.parts[0].outcome_values

    @property
    def max_payments(self) -> Floats:
        return self.parts[0].max_payments

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        from_second = int(np.count_nonzero(rng.random(agents) < self.shares[1]))
        sizes = zip(self.parts, (agents - from_second, from_second), strict=True)
        return np.sum([part.sample(contract, size, rng) for part, size in sizes if size], axis=0)

    def expected_utility(self, contract: Floats) -> float | None:
        utilities = [part.expected_utility(contract) for part in self.parts]
        return None if None in utilities else float(self.shares @ np.array(utilities))

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        return mean_diagnostics([part.diagnostics(contract) for part in self.parts], self.shares)

    def optimum(self) -> Optimum | None:
        return self._optimum

    @cached_property
    def _optimum(self) -> Optimum | None:
        optima = [part.optimum() for part in self.parts]
        starts = [optimum.contract for optimum in optima if optimum is not None]
        if len(starts) < len(self.parts) or self.expected_utility(starts[0]) is None:
            return None
        values = np.asarray(self.outcome_values, dtype=float)
        max_payments = np.asarray(self.max_payments, dtype=float)

        def utilities(contracts: Floats) -> Floats:
            # The search's finite differences step outside the bounds, where a user's market need not be defined.
            within_bounds = np.clip(contracts, 0, max_payments)
            return self.shares @ np.array([_utilities(part, within_bounds) for part in self.parts])

        return search_optimum(utilities, values, max_payments, starts)


def _utilities(market: Market, contracts: Floats) -> Floats:
    """The expected utility of each contract in any market: (k, m) -> (k,)."""
    if isinstance(market, KnownMarket):
        return market.utilities(contracts)
    return np.array([market.expected_utility(contract) for contract in contracts])


def mean_diagnostics(columns: list[dict[str, float]], shares: Floats) -> dict[str, float]:
    """Average several markets' diagnostics by their `shares`, keeping those that are a number in every market."""
    if len(columns) == 1:
        return columns[0]
    means = {}
    for name in columns[0]:
        if all(isinstance(row.get(name), int | float | np.number) for row in columns):
            means[name] = float(shares @ [row[name] for row in columns])
    return means
