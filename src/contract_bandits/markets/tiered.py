"""The base class of the V2G markets on users' data, whose outcomes are tiers with a value in money."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Floats, Money


class TieredMarket(KnownMarket):
    """A market in money whose outcome 0 is declining, and whose other outcomes are tiers of participation.

    A learner sees amounts divided by `scale`, so that the most valuable tier is worth 1.
    """

    currency: str
    tier_count: int  # Known at once, while the values need every stay to be solved.

    @property
    @abstractmethod
    def tier_values(self) -> Floats:
        """What each outcome is worth in money, starting with 0 for declining; shape (tier_count + 1,)."""

    @cached_property
    def scale(self) -> float:
        """The money that one unit of payment stands for: the highest tier value, or 1 if all are 0."""
        return float(self.tier_values.max()) or 1.0

    @property
    def outcome_values(self) -> Floats:
        return self.tier_values / self.scale

    @property
    def max_payments(self) -> Floats:
        """The most that may be paid for each outcome, which is its value. Declining is therefore unpaid."""
        return self.outcome_values

    def outline(self) -> tuple[Floats, Floats]:
        stand_in = np.append(0.0, np.ones(self.tier_count))
        return stand_in, stand_in

    def money(self) -> Money:
        return Money(self.currency, self.scale)
