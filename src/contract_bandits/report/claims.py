"""The paper's claims, each with a verdict computed from the logs."""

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


def lead_verdict(lead: Estimate) -> str:
    """`lead` should be positive if the claim holds."""
    return "reproduced" if lead.low > 0 else "contradicted" if lead.high < 0 else "not reproduced: no clear difference"


def claims_table(sections: dict[str, Section]) -> pd.DataFrame:
    """Rows whose experiment did not run are left out."""
    rows: list[tuple[str, str, str, int, str]] = []

    def find(experiment: str, algo: str, key: str = "", value: str = "") -> list[Group]:
        groups = sections[experiment].groups if experiment in sections else []
        return [
            g
            for g in groups
            if g.algo == algo and (not key or (g.config | g.config["algo"] | {"env": g.env})[key] == value)
        ][:1]

    def add(claim: str, paper: str, ours: str, group: Group, verdict: str) -> None:
        enough = len(group.runs) >= MIN_SEEDS or verdict == UNTESTABLE
        rows.append((claim, paper, ours, len(group.runs), verdict if enough else f"no verdict below {MIN_SEEDS} seeds"))

    def compare(claim: str, experiment: str, rival: str, unit: str) -> None:
        for ours, theirs in zip(
            *(find(experiment, algo, "horizon_unit", unit) for algo in ("hgpucb", rival)), strict=False
        ):
            lead = estimate(ours.average() - theirs.average())  # Paired: a seed is the same agents for both.
            add(
                claim,
                "ahead; no figure given",
                f"lead of {lead:+.4f} in average utility over {ours.length}",
                ours,
                lead_verdict(lead),
            )

    for group in find("fig6a_comparison", "hgpucb", "horizon_unit", "rounds"):
        level = estimate(group.average())
        agrees = level.low <= PLATEAU + PLATEAU_TOLERANCE and level.high >= PLATEAU - PLATEAU_TOLERANCE
        ends = group.grid("rounds")[-1] * np.array([0.8, 1.0])
        utility, agents = (np.diff(group.curves(quantity, "rounds", ends))[:, 0] for quantity in ("utility", "agents"))
        late = estimate(utility / agents)
        late_agrees = abs(late.mean - PLATEAU) + late.half_width <= PLATEAU_TOLERANCE
        verdict = (
            "reproduced"
            if agrees
            else "in part: only the late rounds are within 0.01"
            if late_agrees
            else "not reproduced"
        )
        add(
            "Average utility levels off",
            f"about {PLATEAU}",
            f"{level:.4f} over {group.length}; {late:.4f} in the last fifth; optimum {group.optimum:.4f}",
            group,
            verdict,
        )
    for rival, name in (("zooming", "Agnostic Zooming"), ("discover_cover", "Discover-and-Cover")):
        for unit in ("rounds", "agents"):
            compare(f"Beats {name}, at equal {unit}", "fig6a_comparison", rival, unit)
    compare("Modelling heteroscedastic noise helps", "fig7_ablation", "gpucb", "rounds")
    compare("The arcsin kernel beats RBF", "fig7_ablation", "hgpucb_rbf", "rounds")
    for group in find("fig6b_v2g_profit", "zooming", "env", "v2g"):
        add(
            "V2G scenario 1: Agnostic Zooming's gain",
            "at least +43 %",
            f"{estimate(gains(group)):+.1f} %; smallest {gains(group).min():+.1f} %",
            group,
            UNTESTABLE,
        )
    for group in find("fig6b_v2g_profit", "hgpucb", "env", "v2g_mixed"):
        add("V2G scenario 2: HGP-UCB's gain", "+5 %", f"{estimate(gains(group)):+.1f} %", group, UNTESTABLE)
    for group in sections["regret_growth"].groups if "regret_growth" in sections else []:
        slope = estimate(growth_exponents(group))
        verdict = lead_verdict(Estimate(1 - slope.mean, slope.half_width))
        add(
            f"Regret is sub-linear, β = {group.config['algo'].get('beta')}",
            "√T (log T)^(m+1)",
            f"log-log slope {slope:.2f} over the last decade of {group.length}",
            group,
            verdict,
        )
    return pd.DataFrame(rows, columns=["claim", "paper", "ours", "seeds", "verdict"])
