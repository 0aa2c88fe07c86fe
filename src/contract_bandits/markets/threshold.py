"""People who accept an offer once its pay passes their own threshold."""

import numpy as np
from scipy.special import ndtr

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import Positive, Unit, checked


class ThresholdMarket(SampledMarket):
    """Declining is unpaid and worth 0, and accepting is worth 1. Thresholds are normally distributed."""

    @checked
    def __init__(
        self, *, threshold: float = 0.3, spread: Positive = 0.07, always: Unit = 0.05, never: Unit = 0.1
    ) -> None:
        if always + never > 1:
            raise SettingError("never", f"and `always` are shares of the same people, but add up to {always + never:g}")
        self.threshold, self.spread, self.always, self.swayed = threshold, spread, always, 1 - always - never

    @property
    def outcome_values(self) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def max_payments(self) -> Floats:
        return np.array([0.0, 1.0])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        accepting = self.always + self.swayed * ndtr((contracts[:, 1] - self.threshold) / self.spread)
        return np.column_stack([1 - accepting, accepting])
