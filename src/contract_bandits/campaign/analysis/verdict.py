"""Comparing the arms: the lift, the verdict that follows from it, and any cautions. None of it needs a learner."""

import numpy as np

from contract_bandits.campaign.analysis.health import check_health
from contract_bandits.campaign.analysis.lift import MIN_AGENTS_PER_ARM, Lift, bounded_lift, estimate_lift, split_by_arm
from contract_bandits.campaign.analysis.outlook import outlook, outlook_without_lift
from contract_bandits.campaign.results import ArmSize, Comparison, Verdict
from contract_bandits.campaign.sampling import FairSample
from contract_bandits.campaign.storage.models import ARM_NAMES
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, Snapshot
from contract_bandits.campaign.terms import Terms
from contract_bandits.messages import Flags, Note
from contract_bandits.protocol import Ints
from contract_bandits.support.formatting import counted

HEADLINES = {"shown": "The gain is shown", "ruled out": "A gain is ruled out", "open": "The gain is still open"}
# The arms' outcomes per agent are out of balance if they differ both by this factor and by so many standard errors.
IMBALANCE_RATIO = 1.05
IMBALANCE_STANDARD_ERRORS = 4.0
MIN_SILENT_CONTROLS = 50  # Fewer may all decline by chance.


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
    held_back_text = explain_held_back(snapshot, held_back)

    verdict: Verdict | None = "open"
    prospects: Note | None = None
    if problems:
        text = (
            f"{HEADLINES['open']}: a health check has failed. Until that is mended, neither the lift nor the "
            "recommendation can be trusted."
        )
        reason = "What holds it open is the failed health check. More offers will not mend that."
        prospects = Note(reason, kind="failed_check")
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

    findings: list[Note | None] = [*problems]
    if terms.deadline is None:  # With one, holding back is the normal course, and pending offers are only new ones.
        findings.append(held_back_text)
        if lift is not None and not problems:
            findings.append(check_pending_offers(snapshot.records, terms, lift))
    elif verdict == "shown":
        findings.append(check_silent_control(control_offers, terms))
    if lift is not None and terms.rollout is None:
        findings.append(check_outcomes_per_agent(treated, control))
    findings.append(check_paid_outside_trial(snapshot.records, terms))
    return Comparison(
        lift=lift,
        verdict=verdict,
        verdict_text=text,
        outlook=prospects,
        design_risk=describe_design_risk(snapshot.records, terms),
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


def explain_held_back(snapshot: Snapshot, count: int) -> Note | None:
    """Say why `count` known outcomes are not used, and what would help."""
    if not count:
        return None
    terms = snapshot.terms
    outcomes_are = counted(count, "recorded outcome is", "recorded outcomes are")
    if terms.deadline is not None:
        return Note(
            f"{outcomes_are} held back from the learner and the lift until the deadline of {terms.stated('deadline')} "
            "has passed, since outcomes that come early are no fair sample.",
            kind="held_until_deadline",
        )
    pending = counted(int((snapshot.records.outcomes == PENDING).sum()), "offer is", "offers are")
    return Note(
        f"{outcomes_are} held back from the learner and the lift, because {pending} still pending. Outcomes that come "
        "first are no fair sample, since a yes tends to come before a no. Record the rest or, if silence is an "
        f"outcome, set a deadline with `campaign set FILE {Flags()(*terms.example_deadline())}`.",
        kind="held_back",
        key="deadline",
    )


def check_pending_offers(records: Records, terms: Terms, lift: Lift) -> Note | None:
    """Check whether the verdict would change if all pending offers had the worst outcome, or all the best.

    Late outcomes are often all of one kind, such as those of people who ignored the offer.
    """
    pending = (records.outcomes == PENDING) & (records.control_probabilities > 0)
    if lift.verdict == "open" or not pending.any():
        return None
    for outcome in records.extreme_outcomes(terms):
        imputed_lift = estimate_lift(records.with_outcome(pending, outcome), terms)
        if imputed_lift is not None and imputed_lift.verdict != lift.verdict:
            offers = counted(int(pending.sum()), "pending offer")
            return Note(
                f"The {offers} could overturn this verdict. "
                "If some outcomes come later than others, as refusals often do, wait for them.",
                kind="pending_could_overturn",
                is_warning=True,
            )
    return None


def check_silent_control(control: Records, terms: Terms) -> Note | None:
    """Under a deadline, a control group that nobody hears from looks like one in which everybody declines."""
    if len(control.outcomes) < MIN_SILENT_CONTROLS or (control.outcomes != terms.default_outcome).any():
        return None
    default = terms.stated("default_outcome")
    return Note(
        f"All {len(control.outcomes):,} offers in control have the default outcome {default!r}. "
        "The lift is right only if you would have heard of any other outcome of theirs, although they are not paid.",
        kind="silent_control",
        is_warning=True,
    )


def check_outcomes_per_agent(treated: Ints, control: Ints) -> Note | None:
    """Check that agents come back equally often in both arms. The arrays hold each agent's number of outcomes."""
    smaller, larger = sorted([treated.mean(), control.mean()])
    standard_error = np.concatenate([treated, control]).std() * (1 / len(treated) + 1 / len(control)) ** 0.5
    if larger < IMBALANCE_RATIO * smaller or larger - smaller < IMBALANCE_STANDARD_ERRORS * standard_error:
        return None
    return Note(
        f"Treated agents have {treated.mean():.1f} outcomes each, and those in control {control.mean():.1f}. "
        "The lift is biased if who gets another offer depends on their arm or on their earlier outcomes.",
        kind="uneven_returns",
        is_warning=True,
    )


def check_paid_outside_trial(records: Records, terms: Terms) -> Note | None:
    """Under a rollout or no_cuts, whoever was paid before gets no arm, which may be most people."""
    if not (terms.needs_agents and terms.has_control):
        return None
    named = records.take((records.agents > 0) & (records.outcomes != CANCELLED))
    outside = np.setdiff1d(named.agents[named.payments.any(axis=1)], named.agents[named.control_probabilities > 0])
    if not len(outside):
        return None
    return Note(
        f"{counted(len(outside), 'person was', 'people were')} paid before the trial, by the imported offers. They go "
        "on being paid, and do not count towards the lift, since nobody can see how they would act had they never "
        "been.",
        kind="paid_before_trial",
    )


def describe_design_risk(records: Records, terms: Terms) -> Note | None:
    """Say what the campaign's design risks if the same people come back."""
    if terms.rollout is not None or not len(records.agents):
        return None
    remedy = "A new campaign with --rollout 12w compares each person with their own unpaid weeks"
    anonymous = np.count_nonzero(records.agents < 0)
    if anonymous > len(records.agents) / 2:
        risk = "the intervals are too narrow"
        if records.control_probabilities.any():
            risk += (
                ", and they are moved in and out of control. Whoever remembers being paid then does worse unpaid, "
                "which can show a gain where there is none"
            )
        which = "No offer has an" if anonymous == len(records.agents) else "Most offers have no"
        return Note(
            f"{which} agent's id. If the same people come back, {risk}. Give ids with --agent or --csv.",
            kind="anonymous_offers",
            key="agent",
        )
    if records.randomised().agents_return():
        return Note(
            "The same people come back, and each stays in one arm. That is sound, but each counts only once, so with a "
            f"few hundred people or fewer the verdict may never come. {remedy}; `campaign plan --people N` compares "
            "the two designs.",
            kind="fixed_arms",
            key="rollout",
        )
    return None
