"""A probit response: people accept an offer once its payment passes their own threshold."""

import numpy as np
from scipy.special import ndtr

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import Positive, Unit, checked


class ThresholdMarket(SampledMarket):
    """People who accept if the payment passes their own, normally distributed threshold.

    Outcome 0 is declining, which is unpaid and worth 0. Outcome 1 is accepting, which is worth 1.

    Args:
        threshold: The mean threshold.
        spread: The standard deviation of the thresholds.
        always: The share of people who accept at any payment.
        never: The share of people who accept at none.

    Raises:
        UserError: A setting is out of range, or `always` and `never` add up to more than 1.
    """

    @checked
    def __init__(
        self, *, threshold: float = 0.3, spread: Positive = 0.07, always: Unit = 0.05, never: Unit = 0.1
    ) -> None:
        if always + never > 1:
            raise SettingError("never", f"and `always` are shares of the same people, but add up to {always + never:g}")
        self.threshold = threshold
        self.spread = spread
        self.always = always
        self.responsive = 1 - always - never

    @property
    def outcome_values(self) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def max_payments(self) -> Floats:
        return np.array([0.0, 1.0])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        accepting = self.always + self.responsive * ndtr((contracts[:, 1] - self.threshold) / self.spread)
        return np.column_stack([1 - accepting, accepting])
