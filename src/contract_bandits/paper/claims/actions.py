"""The paper's claim about the number of actions, and its open question about a continuum of them."""

import math
from collections.abc import Iterator

from contract_bandits.paper.actions import action_count, action_exponents, series_by_learner
from contract_bandits.paper.claims.high_low import BASELINES, EQUAL_AGENTS
from contract_bandits.paper.claims.theory import added_regret_exponents
from contract_bandits.paper.claims.verdicts import (
    REPRODUCED,
    Claim,
    Horizon,
    groups_of,
    horizon_objection,
    judged,
    lead_verdict,
    paired_groups,
    with_cover_caveat,
)
from contract_bandits.report import style
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate
from contract_bandits.support.intervals import Interval

FEWEST_ACTIONS = 2
MOST_ACTIONS = 200
# Regret is bounded over a fixed horizon, so merely slower than exponential would be no test. We ask that it does not
# double over that range of actions.
MAX_EXPONENT = math.log(2) / math.log(MOST_ACTIONS / FEWEST_ACTIONS)
CONTINUOUS_HORIZON = Horizon(20_000, "agents")
FUTURE_WORK = "left to future work"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    if "actions" in sections:
        all_series = [series for series in series_by_learner(sections["actions"].groups).values() if len(series) > 1]
        baselines = [series for series in all_series if series[0].algo in BASELINES]
        yield from (_growth_claim(series, baselines) for series in all_series if series[0].algo == "hgpucb")
    for group in groups_of(sections, "continuous_actions", "hgpucb"):
        if group.optimum is not None:
            yield _continuous_regret_claim(group)
    for baseline in BASELINES:
        for ours, theirs in paired_groups(sections, "continuous_actions", baseline):
            yield _continuous_lead_claim(ours, theirs)


def _growth_claim(series: list[Group], baselines: list[list[Group]]) -> Claim:
    first, last = series[0], series[-1]
    exponent = estimate(action_exponents(series))
    findings = [
        f"regret over {first.length} is {estimate(first.final('regret')):±.0f} with {action_count(first)} actions and "
        f"{estimate(last.final('regret')):±.0f} with {action_count(last)}, a log-log slope of {exponent:±.2f}"
    ]
    findings += [f"{style.name_of(each[0].algo)} has {estimate(action_exponents(each)):±.2f}" for each in baselines]
    verdict = lead_verdict(Interval.around(MAX_EXPONENT - exponent.value, exponent.half_width))
    objection = horizon_objection(first, EQUAL_AGENTS)
    if action_count(first) > FEWEST_ACTIONS or action_count(last) < MOST_ACTIONS:
        objection = f"this row needs {FEWEST_ACTIONS} to {MOST_ACTIONS} actions"
    return judged(
        "Regret does not grow exponentially with the number of actions",
        paper=f"the bound has no term in it (we ask for a slope below {MAX_EXPONENT:.2f}, which would double regret)",
        ours="; ".join(findings),
        verdict=f"{verdict} on {first.env}",
        group=first,
        objection=objection,
    )


def _continuous_verdict(lead: Interval) -> str:
    """The paper makes no claim here, so nothing can be reproduced or contradicted."""
    verdict = lead_verdict(lead)
    if verdict == REPRODUCED:
        return "holds here"
    return "does not hold here" if lead.high < 0 else "no clear answer"


def _continuous_objection(group: Group) -> str | None:
    if not group.config["env"]["_target_"].endswith(".EffortMarket"):
        return "this row is about env=effort"
    return horizon_objection(group, CONTINUOUS_HORIZON)


def _continuous_regret_claim(group: Group) -> Claim:
    exponent = estimate(added_regret_exponents(group))
    return judged(
        "With continuous actions, regret is sub-linear",
        paper=FUTURE_WORK,
        ours=f"A + c·T^α with α = {exponent:±.2f}, over the last decade of {group.length} on {group.env}",
        verdict=_continuous_verdict(Interval.around(1 - exponent.value, exponent.half_width)),
        group=group,
        objection=_continuous_objection(group),
    )


def _continuous_lead_claim(ours: Group, theirs: Group) -> Claim:
    lead = estimate(ours.average() - theirs.average())
    return judged(
        f"With continuous actions, it beats {style.name_of(theirs.algo)}",
        paper=FUTURE_WORK,
        ours=f"lead of {lead:±+.4f} in average utility over {ours.length}",
        verdict=with_cover_caveat(_continuous_verdict(lead), theirs),
        group=ours,
        objection=_continuous_objection(ours),
    )
