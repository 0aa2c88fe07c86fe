"""The uniform crowdsourcing market of Ho, Slivkins and Vaughan."""

from typing import Annotated

import numpy as np
from pydantic import Field

from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.support.validation import Positive, Unit, checked


class CrowdMarket(KnownMarket):
    """Low effort is free and gives the low outcome. High effort costs U[0, max_cost] and may succeed."""

    @checked
    def __init__(
        self,
        *,
        outcome_values: tuple[Unit, Unit] = (0.3, 1.0),
        success: Annotated[float, Field(gt=0, le=1)] = 0.8,
        max_cost: Positive = 1.0,
    ) -> None:
        self._values, self.success, self.max_cost = np.array(outcome_values), success, max_cost

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        costs, luck = rng.random((agents, 2)).T
        works = costs * self.max_cost < self.success * (contract[1] - contract[0])
        high = np.count_nonzero(works & (luck < self.success))
        return np.array([agents - high, high])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        high = self.success * np.clip(self.success * (contracts[:, 1] - contracts[:, 0]) / self.max_cost, 0, 1)
        return np.column_stack([1 - high, high])

    def solve(self) -> Optimum:
        # The gain is proportional to bonus × (extra value - bonus), until everyone works.
        bonus = np.clip((self._values[1] - self._values[0]) / 2, 0, self.max_cost / self.success)
        contract = np.array([0.0, bonus])
        return Optimum(contract, self.expected_utility(contract), exact=True)
