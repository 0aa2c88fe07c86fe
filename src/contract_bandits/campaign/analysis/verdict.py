"""Comparing the arms: the lift, the verdict that follows from it, and any cautions. None of it needs a learner."""

import numpy as np

from contract_bandits.campaign.analysis.cautions import check_outcomes_per_agent, check_pending_offers
from contract_bandits.campaign.analysis.lift import MIN_AGENTS_PER_ARM, Lift, estimate_lift, split_by_arm
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Ints
from contract_bandits.results.pilot import ArmSize, Comparison, Verdict

HEADLINES = {"shown": "The gain is shown", "ruled out": "A gain is ruled out", "open": "The gain is still open"}


def compare_arms(records: Records, terms: Terms) -> Comparison:
    """Estimate the lift, and say what it shows or why there is none."""
    lift = estimate_lift(records, terms.values)
    treated, control = map(_outcomes_per_agent, split_by_arm(records))
    verdict: Verdict | None
    cautions = []
    if lift is not None:
        verdict = lift.verdict
        text = _describe(lift)
        findings = [
            check_pending_offers(records, terms.values, lift),
            check_outcomes_per_agent(treated, control),
        ]
        cautions = [finding for finding in findings if finding is not None]
    elif terms.control_share or records.control_probabilities.any():
        verdict = "open"
        text = (
            f"The gain is still open: a lift needs outcomes from {MIN_AGENTS_PER_ARM} agents in each arm, "
            f"and there are {len(treated):,} treated and {len(control):,} in control."
        )
    else:
        verdict = None
        text = "No lift can be given, because this campaign has no control group."
    arms = {
        "treated": ArmSize(recorded=int(treated.sum()), agents=len(treated)),
        "control": ArmSize(recorded=int(control.sum()), agents=len(control)),
    }
    return Comparison(lift=lift, verdict=verdict, verdict_text=text, cautions=cautions, arms=arms)


def _outcomes_per_agent(arm: Records) -> Ints:
    _, counts = np.unique(arm.agents, return_counts=True)
    return counts


def _describe(lift: Lift) -> str:
    style = f",.{_decimals(lift)}f"
    direction = "more" if lift.value >= 0 else "less"
    return (
        f"{HEADLINES[lift.verdict]}: the treated offers so far earned {abs(lift.value):{style}} {direction} each "
        f"than offers with no pay (95 % interval of the lift: {lift.low:{style}} to {lift.high:{style}})."
    )


def _decimals(lift: Lift) -> int:
    """Choose two to four decimals, so that an end of the interval that decides the verdict does not print as 0."""
    for decimals in (2, 3):
        if round(lift.low, decimals) != 0 and round(lift.high, decimals) != 0:
            return decimals
    return 4
