"""What the lift shows, in a sentence, and the signs that it should not be believed yet."""

from typing import Any

import numpy as np

from contract_bandits.campaign.analysis.lift import LEAST_AGENTS, Lift, arms_of, lift_of
from contract_bandits.campaign.storage.records import PENDING, Records
from contract_bandits.campaign.terms import Terms

# Offers per agent differ between the arms if by this factor, and by so many standard errors.
UNEVEN_RATIO, UNEVEN_DEVIATIONS = 1.05, 4.0


def lift_status(records: Records, terms: Terms) -> dict[str, Any]:
    lift = lift_of(records, terms.values)
    offers = [np.unique(arm.agents, return_counts=True)[1] for arm in arms_of(records)]
    if lift is not None:
        verdict, sentence = lift.verdict, _sentence(lift)
    elif terms.control_share or records.control_probabilities.any():
        verdict = "open"
        sentence = (
            f"The gain is still open: a lift needs outcomes from {LEAST_AGENTS} agents in each arm, and there are "
            f"{len(offers[0]):,} treated and {len(offers[1]):,} in control."
        )
    else:
        verdict, sentence = None, "No lift can be given, because this campaign has no control group."
    cautions = [] if lift is None else [_if_pending(records, terms.values, lift), _if_uneven(*offers)]
    return {
        "lift": lift and lift.value,
        "lift_interval": lift and [lift.low, lift.high],
        "verdict": verdict,
        "verdict_text": sentence,
        "cautions": list(filter(None, cautions)),
        "arms": {
            name: {"recorded": int(counts.sum()), "agents": len(counts)}
            for name, counts in zip(("treated", "control"), offers, strict=True)
        },
    }


def _sentence(lift: Lift) -> str:
    # Enough digits that an end which decides the verdict does not print as 0.
    digits = next((count for count in (2, 3) if round(lift.low, count) and round(lift.high, count)), 4)
    opening = {"shown": "The gain is shown", "ruled out": "A gain is ruled out", "open": "The gain is still open"}
    return (
        f"{opening[lift.verdict]}: the treated offers so far earned {abs(lift.value):,.{digits}f} "
        f"{'more' if lift.value >= 0 else 'less'} each than offers with no pay "
        f"(95 % interval of the lift: {lift.low:,.{digits}f} to {lift.high:,.{digits}f})."
    )


def _if_pending(records: Records, values: list[int], lift: Lift) -> str | None:
    """Late outcomes are often all of one kind, such as those of people who ignored the offer."""
    waiting = (records.outcomes == PENDING) & (records.control_probabilities > 0)
    if lift.verdict == "open" or not waiting.any():
        return None
    for outcome in (np.argmin(values), np.argmax(values)):
        later = lift_of(records._replace(outcomes=np.where(waiting, outcome, records.outcomes)), values)
        if later is not None and later.verdict != lift.verdict:
            return (
                f"The {waiting.sum():,} pending offer(s) could overturn this verdict. "
                "If some outcomes come later than others, as refusals often do, wait for them."
            )
    return None


def _if_uneven(treated: np.ndarray, control: np.ndarray) -> str | None:
    """From each agent's number of outcomes."""
    less, more = sorted([treated.mean(), control.mean()])
    error = np.concatenate([treated, control]).std() * (1 / len(treated) + 1 / len(control)) ** 0.5
    if more < UNEVEN_RATIO * less or more - less < UNEVEN_DEVIATIONS * error:
        return None
    return (
        f"Treated agents have {treated.mean():.1f} outcomes each, and those in control {control.mean():.1f}. "
        "The lift is biased if who gets another offer depends on their arm or on their earlier outcomes."
    )
