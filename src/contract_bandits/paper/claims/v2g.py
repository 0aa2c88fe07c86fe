"""The V2G claims of the paper's section 6.2. We lack its tariff, α and drivers' costs, so ours are assumed."""

from collections.abc import Iterator
from typing import NamedTuple

from contract_bandits.paper.claims.verdicts import (
    PAPER_HORIZON,
    Claim,
    Horizon,
    groups_of,
    horizon_objection,
    judged,
    lead_verdict,
    paired_groups,
    untested,
    with_cover_caveat,
)
from contract_bandits.report import style
from contract_bandits.report.exhibit import Section
from contract_bandits.report.profit import gains
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate


class Scenario(NamedTuple):
    """One of the paper's two populations of drivers."""

    number: int
    env: str
    averse_share: float


SCENARIO_1 = Scenario(1, env="v2g", averse_share=0.95)
SCENARIO_2 = Scenario(2, env="v2g_mixed", averse_share=0.5)
EXPERIMENT = "fig6b_v2g_profit"
TABLE_2 = {
    "threshold": 80,
    "outcome_values": [0, 0.9],
    "steps": [20, 24],
    "efficiency": [0.9, 0.98],
    "initial_kwh": [10, 15],
    "min_desired_kwh": 20,
    "min_kwh": 5,
    "max_kwh": 90,
    "power_kw": 11,
    "sell_factor": 1.2,
    "buy_factor": 0.7,
}
ASSUMED = "on our assumed tariff, α and drivers' costs"
UNTESTABLE = "cannot be tested: the tariff, α and the drivers' costs are assumed"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    yield from _gain_claims(sections, SCENARIO_1, algo="zooming", name="Agnostic Zooming", paper="at least +43 %")
    yield from _lead_claims(sections, SCENARIO_1, paper="ahead by a significant margin")
    yield from _gain_claims(sections, SCENARIO_2, algo="hgpucb", name="HGP-UCB", paper="+5 %")
    yield from _lead_claims(sections, SCENARIO_2, paper="ahead of the benchmarks in general; nothing on this scenario")
    if EXPERIMENT in sections:
        yield untested(
            "V2G incentives are a principal-agent problem", paper="a proposition", ours="env=v2g is built as one"
        )


def _objection(group: Group, scenario: Scenario) -> str | None:
    """Object to runs whose settings or horizon differ from those that the paper states."""
    stated = TABLE_2 | {"averse_share": scenario.averse_share}
    for key, value in stated.items():
        if group.config["env"].get(key) != value:
            return f"in scenario {scenario.number}, env.{key} is {value}"
    return horizon_objection(group, Horizon(PAPER_HORIZON, "agents"))


def _lead_claims(sections: dict[str, Section], scenario: Scenario, *, paper: str) -> Iterator[Claim]:
    """Judge whether Heteroscedastic GP-UCB gains more than each baseline."""
    for baseline in ("zooming", "discover_cover"):
        for ours, theirs in paired_groups(sections, EXPERIMENT, baseline):
            if ours.env != scenario.env:
                continue
            lead = estimate(gains(ours) - gains(theirs))
            yield judged(
                f"V2G scenario {scenario.number}: HGP-UCB beats {style.name_of(baseline)}",
                paper=paper,
                ours=f"lead of {lead:±+.1f} points of gain over {ours.length}",
                verdict=with_cover_caveat(f"{lead_verdict(lead)} {ASSUMED}", theirs),
                group=ours,
                objection=_objection(ours, scenario),
            )


def _gain_claims(
    sections: dict[str, Section], scenario: Scenario, *, algo: str, name: str, paper: str
) -> Iterator[Claim]:
    """Set a learner's gain over no incentive beside the paper's. Its size rests on assumed values, so is not judged."""
    for group in groups_of(sections, EXPERIMENT, algo):
        if group.env != scenario.env:
            continue
        seed_gains = gains(group)
        objection = _objection(group, scenario)
        yield Claim(
            f"V2G scenario {scenario.number}: {name}'s gain",
            paper=paper,
            ours=f"{estimate(seed_gains):±+.1f} %; smallest {seed_gains.min():+.1f} %",
            seeds=len(group.runs),
            verdict=f"no verdict: {objection}" if objection else UNTESTABLE,
        )
