"""The paper's claims, each with a verdict computed from the logs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.report.curves import growth_exponents
from contract_bandits.report.exhibit import Section
from contract_bandits.report.profit import gains
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import Estimate, estimate

MIN_SEEDS = 30
PLATEAU, PLATEAU_TOLERANCE = 0.45, 0.01
UNTESTABLE = "cannot be tested: the tariff, α and the drivers' costs are assumed"


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str
    seeds: int
    verdict: str


def lead_verdict(lead: Estimate) -> str:
    """`lead` should be positive if the claim holds."""
    return "reproduced" if lead.low > 0 else "contradicted" if lead.high < 0 else "not reproduced: no clear difference"


def _find(groups: list[Group], algo: str, unit: str) -> list[Group]:
    return [group for group in groups if (group.algo, group.config["horizon_unit"]) == (algo, unit)]


def _plateau(groups: list[Group]) -> Iterator[Claim]:
    """The level at which the curve settles is the utility of the late rounds."""
    for group in _find(groups, "hgpucb", "rounds"):
        ends = group.grid("rounds")[-1] * np.array([0.8, 1.0])
        utility, agents = (np.diff(group.curves(quantity, "rounds", ends))[:, 0] for quantity in ("utility", "agents"))
        whole, late = estimate(group.average()), estimate(utility / agents)
        whole_agrees, late_agrees = (abs(x.mean - PLATEAU) + x.half_width <= PLATEAU_TOLERANCE for x in (whole, late))
        verdict = "in part: only the late rounds are within 0.01" if late_agrees else "not reproduced"
        ours = f"{whole:.4f} over {group.length}; {late:.4f} in the last fifth; optimum {group.optimum:.4f}"
        verdict = "reproduced" if whole_agrees else verdict
        yield Claim("Average utility levels off", f"about {PLATEAU}", ours, len(group.runs), verdict)


def _lead(claim: str, groups: list[Group], rival: str, unit: str) -> Iterator[Claim]:
    for ours, theirs in zip(_find(groups, "hgpucb", unit), _find(groups, rival, unit), strict=False):
        lead = estimate(ours.average() - theirs.average())  # Paired: a seed is the same agents for both.
        found = f"lead of {lead:+.4f} in average utility over {ours.length}"
        yield Claim(claim, "ahead", found, len(ours.runs), lead_verdict(lead))


def _v2g(groups: list[Group]) -> Iterator[Claim]:
    stated = {
        ("zooming", "v2g"): ("V2G scenario 1: Agnostic Zooming's gain", "at least +43 %"),
        ("hgpucb", "v2g_mixed"): ("V2G scenario 2: HGP-UCB's gain", "+5 %"),
    }
    for group in groups:
        if (group.algo, group.env) in stated:
            ours = f"{estimate(gains(group)):+.1f} %; smallest {gains(group).min():+.1f} %"
            yield Claim(*stated[group.algo, group.env], ours, len(group.runs), UNTESTABLE)


def _sublinear(groups: list[Group]) -> Iterator[Claim]:
    for group in groups:
        slope = estimate(growth_exponents(group))
        claim = f"Regret is sub-linear, β = {group.config['algo'].get('beta')}"
        ours = f"log-log slope {slope:.2f} over the last decade of {group.length}"
        verdict = lead_verdict(Estimate(1 - slope.mean, slope.half_width))
        yield Claim(claim, "√T (log T)^(m+1)", ours, len(group.runs), verdict)


def claims_table(sections: dict[str, Section]) -> pd.DataFrame:
    """Rows whose experiment did not run are left out."""
    comparison, ablation, v2g, growth = (
        sections[name].groups if name in sections else []
        for name in ("fig6a_comparison", "fig7_ablation", "fig6b_v2g_profit", "regret_growth")
    )
    claims = list(_plateau(comparison))
    for rival, name in (("zooming", "Agnostic Zooming"), ("discover_cover", "Discover-and-Cover")):
        for unit in ("rounds", "agents"):
            claims += _lead(f"Beats {name}, at equal {unit}", comparison, rival, unit)
    claims += _lead("Modelling heteroscedastic noise helps", ablation, "gpucb", "rounds")
    claims += _lead("The arcsin kernel beats RBF", ablation, "hgpucb_rbf", "rounds")
    table = pd.DataFrame([*claims, *_v2g(v2g), *_sublinear(growth)], columns=list(Claim._fields))
    too_few = (table["seeds"] < MIN_SEEDS) & (table["verdict"] != UNTESTABLE)
    table.loc[too_few, "verdict"] = f"no verdict below {MIN_SEEDS} seeds"
    return table
