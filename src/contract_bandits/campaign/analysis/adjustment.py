"""Taking the luck of the offers' worth out of their profits, before the arms are compared.

Where a few offers carry most of the worth, an arm's mean profit says more about which of them it drew than about pay.
Expected values are fixed before an arm is, so subtracting any one function of them from both arms leaves the lift as
it was. This is regression adjustment: Lin, "Agnostic Notes on Regression Adjustments to Experimental Data", 2013. The
function here is what an offer would earn if its outcomes came in the control arm's shares.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats

MIN_STAKE = 1e-6  # Relative to the mean. It keeps every weight above zero.


class Adjusted(NamedTuple):
    """Each field has an entry for each offer, in ticks."""

    residuals: Floats  # The profit, less what it would be expected to be unpaid.
    stakes: Floats  # The range of its expected values, as a multiple of the mean range.
    lowest: Floats  # The residual of its worst outcome.
    highest: Floats
    lowest_unpaid: Floats  # The same, if it were unpaid.
    highest_unpaid: Floats
    unpaid_variances: Floats  # Of its profit, if it were unpaid.


def adjust(records: Records, terms: Terms) -> Adjusted:
    """Adjust offers that are recorded and have an arm."""
    values = records.values(terms.values)
    ranges = np.ptp(values, axis=1)
    stakes = np.maximum(ranges / (ranges.mean() or 1), MIN_STAKE)
    control = records.control
    shares = np.bincount(records.outcomes[control], stakes[control], len(terms.values)) / stakes[control].sum()
    unpaid = values @ shares
    residuals = records.profits(terms.values) - unpaid
    # What each outcome is worth above that. The one that came may have a realised value far from the expected one.
    excess = values - unpaid[:, None]
    excess[np.arange(len(excess)), records.outcomes] = residuals + records.paid()
    possible = excess - records.payments
    return Adjusted(
        residuals=residuals,
        stakes=stakes,
        lowest=possible.min(axis=1),
        highest=possible.max(axis=1),
        lowest_unpaid=excess.min(axis=1),
        highest_unpaid=excess.max(axis=1),
        unpaid_variances=(values - unpaid[:, None]) ** 2 @ shares,
    )


def size_biased(amounts: Floats) -> float:
    """The mean of the positive `amounts`, each weighted by itself: the size of those that make up most of their sum."""
    positive = np.maximum(amounts, 0)
    return float(positive @ positive / positive.sum()) if positive.any() else 0.0
