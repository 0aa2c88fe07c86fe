"""The claims of section 6.2. We lack the paper's tariff, α and drivers' costs, so ours are assumed."""

from collections.abc import Iterator

from contract_bandits.report import style
from contract_bandits.report.claims.verdicts import (
    Claim,
    contests,
    groups_of,
    judged,
    lead_verdict,
    other_horizon,
    untested,
    with_cover,
)
from contract_bandits.report.exhibit import Section
from contract_bandits.report.profit import gains
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate

EXPERIMENT = "fig6b_v2g_profit"
SCENARIOS = {"v2g": (1, 0.95), "v2g_mixed": (2, 0.5)}  # The number, and the share of averse drivers.
TABLE_2 = {"threshold": 80, "outcome_values": [0, 0.9], "steps": [20, 24], "efficiency": [0.9, 0.98]}
TABLE_2 |= {"initial_kwh": [10, 15], "min_desired_kwh": 20, "min_kwh": 5, "max_kwh": 90, "power_kw": 11}
TABLE_2 |= {"sell_factor": 1.2, "buy_factor": 0.7}
ASSUMED = "on our assumed tariff, α and drivers' costs"
UNTESTABLE = "cannot be tested: the tariff, α and the drivers' costs are assumed"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    yield from _gain(sections, "zooming", "v2g", "V2G scenario 1: Agnostic Zooming's gain", "at least +43 %")
    yield from _leads(sections, "v2g", "ahead by a significant margin")
    yield from _gain(sections, "hgpucb", "v2g_mixed", "V2G scenario 2: HGP-UCB's gain", "+5 %")
    yield from _leads(sections, "v2g_mixed", "ahead of the benchmarks in general; nothing on this scenario")
    if EXPERIMENT in sections:
        yield untested("V2G incentives are a principal-agent problem", "a proposition", "env=v2g is built as one")


def _objection(group: Group) -> str | None:
    number, averse = SCENARIOS[group.env]
    for key, value in (TABLE_2 | {"averse_share": averse}).items():
        if group.config["env"].get(key) != value:
            return f"in scenario {number}, env.{key} is {value}"
    return other_horizon(group, "agents")


def _leads(sections: dict[str, Section], env: str, paper: str) -> Iterator[Claim]:
    for rival in ("zooming", "discover_cover"):
        for ours, theirs in contests(sections, EXPERIMENT, rival):
            if ours.env == env:
                claim = f"V2G scenario {SCENARIOS[env][0]}: HGP-UCB beats {style.name_of(rival)}"
                lead = estimate(gains(ours) - gains(theirs))
                found = f"lead of {lead:+.1f} points of gain over {ours.length}"
                verdict = with_cover(f"{lead_verdict(lead)} {ASSUMED}", theirs)
                yield judged(claim, paper, found, verdict, ours, _objection(ours))


def _gain(sections: dict[str, Section], algo: str, env: str, claim: str, paper: str) -> Iterator[Claim]:
    for group in groups_of(sections, EXPERIMENT, algo):
        if group.env == env:
            ours, objection = (
                f"{estimate(gains(group)):+.1f} %; smallest {gains(group).min():+.1f} %",
                _objection(group),
            )
            yield Claim(claim, paper, ours, len(group.runs), f"no verdict: {objection}" if objection else UNTESTABLE)
