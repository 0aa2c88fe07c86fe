"""Checks for signs that a verdict should not be believed yet. Each returns a caution in words, or None."""

import numpy as np

from contract_bandits.campaign.analysis.lift import Lift, estimate_lift
from contract_bandits.campaign.storage.records import PENDING, Records
from contract_bandits.protocol import Ints
from contract_bandits.support.formatting import counted

# The arms' outcomes per agent are out of balance if they differ both by this factor and by so many standard errors.
IMBALANCE_RATIO = 1.05
IMBALANCE_STANDARD_ERRORS = 4.0


def check_pending_offers(records: Records, values: list[int], lift: Lift) -> str | None:
    """Check whether the verdict would change if all pending offers had the worst outcome, or all the best.

    Late outcomes are often all of one kind, such as those of people who ignored the offer.
    """
    pending = (records.outcomes == PENDING) & (records.control_probabilities > 0)
    if lift.verdict == "open" or not pending.any():
        return None
    for outcome in (np.argmin(values), np.argmax(values)):
        imputed = records._replace(outcomes=np.where(pending, outcome, records.outcomes))
        imputed_lift = estimate_lift(imputed, values)
        if imputed_lift is not None and imputed_lift.verdict != lift.verdict:
            offers = counted(int(pending.sum()), "pending offer")
            return (
                f"The {offers} could overturn this verdict. "
                "If some outcomes come later than others, as refusals often do, wait for them."
            )
    return None


def check_outcomes_per_agent(treated: Ints, control: Ints) -> str | None:
    """Check that agents come back equally often in both arms. The arrays hold each agent's number of outcomes."""
    smaller, larger = sorted([treated.mean(), control.mean()])
    standard_error = np.concatenate([treated, control]).std() * (1 / len(treated) + 1 / len(control)) ** 0.5
    if larger < IMBALANCE_RATIO * smaller or larger - smaller < IMBALANCE_STANDARD_ERRORS * standard_error:
        return None
    return (
        f"Treated agents have {treated.mean():.1f} outcomes each, and those in control {control.mean():.1f}. "
        "The lift is biased if who gets another offer depends on their arm or on their earlier outcomes."
    )
