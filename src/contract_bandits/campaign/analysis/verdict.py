"""Comparing the arms: the lift, the verdict that follows from it, and any cautions. None of it needs a learner."""

import numpy as np

from contract_bandits.campaign.analysis import cautions
from contract_bandits.campaign.analysis.health import check_health
from contract_bandits.campaign.analysis.lift import MIN_AGENTS_PER_ARM, Lift, bounded_lift, split_by_arm
from contract_bandits.campaign.analysis.outlook import outlook, outlook_without_lift
from contract_bandits.campaign.results import ArmSize, Comparison, Verdict
from contract_bandits.campaign.sampling import FairSample
from contract_bandits.campaign.storage.models import ARM_NAMES
from contract_bandits.campaign.storage.records import Records, Snapshot
from contract_bandits.protocol import Ints

HEADLINES = {"shown": "The gain is shown", "ruled out": "A gain is ruled out", "open": "The gain is still open"}


def compare_arms(snapshot: Snapshot, sample: FairSample) -> Comparison:
    """Estimate the lift from `sample`, and say what it shows or why there is none."""
    terms = snapshot.terms
    lift = bounded_lift(sample.records, sample.stragglers, terms)
    treated_offers, control_offers = split_by_arm(sample.records)
    treated = _outcomes_per_agent(treated_offers)
    control = _outcomes_per_agent(control_offers)
    health_checks = check_health(snapshot.records, terms)
    problems = [check.problem for check in health_checks if check.problem]
    held_back = int(sample.held_back.sum())
    held_back_text = cautions.explain_held_back(snapshot, held_back)

    verdict: Verdict | None = "open"
    prospects = None
    if problems:
        text = (
            f"{HEADLINES['open']}: a health check has failed. Until that is mended, neither the lift nor the "
            "recommendation can be trusted."
        )
        prospects = "What holds it open is the failed health check. More offers will not mend that."
    elif lift is not None:
        verdict = lift.verdict
        text = _describe(lift, terms.decimals)
        if verdict == "open":
            prospects = outlook(sample.records.randomised().recorded(), terms, lift, bool(sample.stragglers.any()))
    elif terms.has_control or health_checks:
        text = (
            f"{HEADLINES['open']}: a lift needs outcomes from {MIN_AGENTS_PER_ARM} agents in each arm, "
            f"and there are {len(treated):,} treated and {len(control):,} in control"
        )
        text += ", apart from those that are held back." if held_back else "."
        short_arms = [
            name for name, arm in zip(ARM_NAMES, (treated, control), strict=True) if len(arm) < MIN_AGENTS_PER_ARM
        ]
        prospects = outlook_without_lift(snapshot.records, terms, short_arms)
    else:
        verdict = None
        text = "No lift can be given, because this campaign has no control group."

    findings: list[str | None] = [*problems]
    if terms.deadline is None:  # With one, holding back is the normal course, and pending offers are only new ones.
        findings.append(held_back_text)
        if lift is not None and not problems:
            findings.append(cautions.check_pending_offers(snapshot.records, terms, lift))
    elif verdict == "shown":
        findings.append(cautions.check_silent_control(control_offers, terms))
    if lift is not None and terms.rollout is None:
        findings.append(cautions.check_outcomes_per_agent(treated, control))
    findings.append(cautions.check_paid_outside_trial(snapshot.records, terms))
    return Comparison(
        lift=lift,
        verdict=verdict,
        verdict_text=text,
        outlook=prospects,
        design_risk=cautions.describe_design_risk(snapshot.records, terms),
        cautions=[finding for finding in findings if finding is not None],
        arms={
            "treated": ArmSize(recorded=int(treated.sum()), agents=len(treated)),
            "control": ArmSize(recorded=int(control.sum()), agents=len(control)),
        },
        health_checks=health_checks,
        held_back=held_back,
        held_back_text=held_back_text,
    )


def _outcomes_per_agent(arm: Records) -> Ints:
    _, counts = np.unique(arm.agents, return_counts=True)
    return counts


def _describe(lift: Lift, decimals: int) -> str:
    style = f",.{_decimals_to_show(lift, decimals)}f"
    direction = "more" if lift.value >= 0 else "less"
    return (
        f"{HEADLINES[lift.verdict]}: the treated offers so far earned {abs(lift.value):{style}} {direction} each "
        f"than offers with no pay (95 % interval of the lift: {lift.low:{style}} to {lift.high:{style}})."
    )


def _decimals_to_show(lift: Lift, fewest: int) -> int:
    """Add up to two decimals, so that an end of the interval that decides the verdict does not print as 0."""
    for decimals in (fewest, fewest + 1):
        if round(lift.low, decimals) != 0 and round(lift.high, decimals) != 0:
            return decimals
    return fewest + 2
