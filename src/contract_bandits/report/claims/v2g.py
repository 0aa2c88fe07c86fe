"""The claims of section 6.2. The paper's tariff, α and drivers' costs are unpublished, so ours are assumed."""

from collections.abc import Iterator

from contract_bandits.report import style
from contract_bandits.report.claims.verdicts import (
    Claim,
    contests,
    groups_of,
    judged,
    lead_verdict,
    other_horizon,
    with_cover,
)
from contract_bandits.report.exhibit import Section
from contract_bandits.report.profit import gains
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate

EXPERIMENT = "fig6b_v2g_profit"
SCENARIOS = {"v2g": (1, 0.95), "v2g_mixed": (2, 0.5)}  # The number, and the share of averse drivers.
UNTESTABLE = "cannot be tested: the tariff, α and the drivers' costs are assumed"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    yield from _gain(sections, "zooming", "v2g", "V2G scenario 1: Agnostic Zooming's gain", "at least +43 %")
    for rival in ("zooming", "discover_cover"):
        for ours, theirs in contests(sections, EXPERIMENT, rival):
            if ours.env == "v2g":
                lead = estimate(gains(ours) - gains(theirs))
                yield judged(
                    f"V2G scenario 1: HGP-UCB beats {style.name_of(rival)}",
                    "ahead by a significant margin",
                    f"lead of {lead:+.1f} points of gain over {ours.length}",
                    with_cover(f"{lead_verdict(lead)} on our assumed tariff, α and drivers' costs", theirs),
                    ours,
                    _objection(ours),
                )
    yield from _gain(sections, "hgpucb", "v2g_mixed", "V2G scenario 2: HGP-UCB's gain", "+5 %")


def _objection(group: Group) -> str | None:
    number, averse = SCENARIOS[group.env]
    if group.config["env"].get("averse_share") != averse:
        return f"in scenario {number} a share of {averse} is averse"
    return other_horizon(group, "agents")


def _gain(sections: dict[str, Section], algo: str, env: str, claim: str, paper: str) -> Iterator[Claim]:
    for group in groups_of(sections, EXPERIMENT, algo):
        if group.env == env:
            ours = f"{estimate(gains(group)):+.1f} %; smallest {gains(group).min():+.1f} %"
            yield Claim(claim, paper, ours, len(group.runs), UNTESTABLE)
