"""What the markets on users' data share: outcomes that are tiers with a value in money."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Money


class TieredMarket(KnownMarket):
    """Outcome 0 is declining. The most valuable tier is 1 on the learner's scale."""

    currency: str
    tier_count: int  # Known at once, while the values take solving.

    @property
    @abstractmethod
    def tier_values(self) -> Floats:
        """In money, after 0 for declining."""

    @cached_property
    def scale(self) -> float:
        return float(self.tier_values.max()) or 1.0

    @property
    def outcome_values(self) -> Floats:
        return self.tier_values / self.scale

    @property
    def max_payments(self) -> Floats:
        """No bonus exceeds its tier's value, and declining is unpaid."""
        return self.outcome_values

    def outline(self) -> tuple[Floats, Floats]:
        stand_in = np.append(0.0, np.ones(self.tier_count))
        return stand_in, stand_in

    def money(self) -> Money:
        return Money(self.currency, self.scale)
