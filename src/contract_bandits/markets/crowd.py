"""The uniform crowdsourcing market.

Ho, Slivkins and Vaughan, "Adaptive Contract Design for Crowdsourcing Markets", 2014.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Ints, Optimum
from contract_bandits.support.validation import Positive, Unit, checked


class CrowdMarket(KnownMarket):
    """Workers who choose between low and high effort, each with their own cost of high effort.

    Low effort is free and gives the low outcome. High effort may give the high outcome.

    Args:
        outcome_values: What the low and the high outcome are worth, in [0, 1].
        success: The probability that high effort gives the high outcome.
        max_cost: The cost of high effort is uniform from 0 to this.

    Raises:
        UserError: A setting is out of range.

    Example:
        >>> from contract_bandits.markets.crowd import CrowdMarket
        >>> CrowdMarket(outcome_values=(0.3, 1.0)).optimum().contract.round(3).tolist()
        [0.0, 0.35]
    """

    @checked
    def __init__(
        self,
        *,
        outcome_values: tuple[Unit, Unit] = (0.3, 1.0),
        success: Annotated[float, Field(gt=0, le=1)] = 0.8,
        max_cost: Positive = 1.0,
    ) -> None:
        self._values = np.array(outcome_values)
        self.success = success
        self.max_cost = max_cost

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        cost_draws, success_draws = rng.random((agents, 2)).T
        works = cost_draws * self.max_cost < self.success * (contract[1] - contract[0])
        high = np.count_nonzero(works & (success_draws < self.success))
        return np.array([agents - high, high])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        bonuses = contracts[:, 1] - contracts[:, 0]
        working = np.clip(self.success * bonuses / self.max_cost, 0, 1)
        high = self.success * working
        return np.column_stack([1 - high, high])

    def solve(self) -> Optimum:
        # The gain is proportional to bonus × (extra value - bonus), until everyone works.
        extra_value = self._values[1] - self._values[0]
        bonus = np.clip(extra_value / 2, 0, self.max_cost / self.success)
        contract = np.array([0.0, bonus])
        return Optimum(contract, self.expected_utility(contract), exact=True)
