"""The claims of section 6.1 and of the ablation, which are about the market of Table 1."""

from collections.abc import Iterator

import numpy as np

from contract_bandits.report import style
from contract_bandits.report.claims.verdicts import (
    PAPER_HORIZON,
    Claim,
    contests,
    groups_of,
    judged,
    lead_verdict,
    other_horizon,
    with_cover,
)
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import Estimate, estimate

TABLE_1 = {
    "_target_": "contract_bandits.markets.finite.FiniteMarket",
    "production": [[0.95, 0.05], [0.2, 0.8], [0.05, 0.95]],
    "costs": [0, 0.1, 0.2],
    "outcome_values": [0.1, 0.8],
    "cost_sd": 0.05,
    "noise": "independent",
}
PLATEAU, TOLERANCE = 0.45, 0.01
BASELINES = ("zooming", "discover_cover")

Horizon = tuple[str, int]
# The paper's own, and as many agents as it gives its learner. Then enough for Discover-and-Cover's whole cover.
HORIZONS = {"rounds": ("rounds", PAPER_HORIZON), "agents": ("agents", 5 * PAPER_HORIZON)}
LONG = ("agents", 50_000)


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    def by_rounds(algo: str) -> list[Group]:
        return [group for group in groups_of(sections, "fig6a_comparison", algo) if _unit(group) == "rounds"]

    yield from map(_plateau, by_rounds("hgpucb"))
    for rival in BASELINES:
        for ours, theirs in contests(sections, "fig6a_comparison", rival):
            yield _lead(f"Beats {style.name_of(rival)}, at equal {_unit(ours)}", ours, theirs, HORIZONS[_unit(ours)])
    for pair in contests(sections, "long_horizon", "discover_cover"):
        yield _lead("Beats Discover-and-Cover, over a long horizon", *pair, LONG)
    for rival in BASELINES:
        yield from _falls_short(f"{style.name_of(rival)} fails to converge", by_rounds(rival), HORIZONS["rounds"])
    long = groups_of(sections, "long_horizon", "discover_cover")
    yield from _falls_short("Discover-and-Cover fails to converge, over a long horizon", long, LONG)
    for pair in contests(sections, "equal_agents", "grid_ucb"):
        row = _lead("A continuous domain helps", *pair, HORIZONS["agents"])
        confounded = "in part: it beats UCB on a grid, but its GP may be the reason"
        yield row._replace(verdict=confounded) if row.verdict == "reproduced" else row
    for claim, rival in (
        ("Modelling heteroscedastic noise helps", "gpucb"),
        ("The arcsin kernel beats RBF", "hgpucb_rbf"),
    ):
        yield from (_lead(claim, *pair, HORIZONS["rounds"]) for pair in contests(sections, "fig7_ablation", rival))


def _unit(group: Group) -> str:
    return group.config["horizon_unit"]


def _other_market(group: Group) -> str | None:
    env = group.config["env"]
    same = all(env.get(key) == value for key, value in TABLE_1.items()) and env.get("max_payments") in (None, [1, 1])
    return None if same else "the claim is about the market of Table 1, env=highlow"


def _late(group: Group) -> Estimate:
    """The level at which a curve settles is the utility of its last fifth."""
    ends = group.grid("rounds")[-1] * np.array([0.8, 1.0])
    utility, agents = (np.diff(group.curves(quantity, "rounds", ends))[:, 0] for quantity in ("utility", "agents"))
    return estimate(utility / np.where(agents > 0, agents, np.nan))


def _plateau(group: Group) -> Claim:
    whole, late = estimate(group.average()), _late(group)
    whole_agrees, late_agrees = (abs(x.mean - PLATEAU) + x.half_width <= TOLERANCE for x in (whole, late))
    if whole_agrees:
        verdict = "reproduced"
    elif late_agrees:
        verdict = f"in part: only the late rounds are within {TOLERANCE}"
    elif abs(late.mean - PLATEAU) - late.half_width <= TOLERANCE:
        verdict = "not reproduced: the interval is too wide to tell"
    else:
        verdict = "not reproduced"
    ours = f"{whole:.4f} over {group.length}; {late:.4f} in the last fifth"
    ours += "" if group.optimum is None else f"; optimum {group.optimum:.4f}"
    objection = _other_market(group) or other_horizon(group, "rounds")
    return judged("Average utility levels off", f"about {PLATEAU}", ours, verdict, group, objection)


def _falls_short(claim: str, groups: list[Group], horizon: Horizon) -> Iterator[Claim]:
    for group in groups:
        if group.optimum is None:
            continue
        late = _late(group)
        shortfall = Estimate(group.optimum - late.mean, late.half_width)
        ours = "; ".join([f"{shortfall:.4f} below the optimum in the last fifth of {group.length}", *group.sameness()])
        verdict = with_cover(lead_verdict(shortfall._replace(mean=shortfall.mean - TOLERANCE)), group)
        verdict += f", with our mesh of {mesh}" if (mesh := group.config["algo"].get("mesh")) else ""
        paper = _stated(f"stays below the optimum (we ask for more than {TOLERANCE})", horizon)
        yield judged(claim, paper, ours, verdict, group, _other_market(group) or other_horizon(group, *horizon))


def _lead(claim: str, ours: Group, theirs: Group, horizon: Horizon) -> Claim:
    lead = estimate(ours.average() - theirs.average())  # Paired: a seed is the same agents for both.
    found, verdict = f"lead of {lead:+.4f} in average utility over {ours.length}", lead_verdict(lead)
    objection = _other_market(ours) or other_horizon(ours, *horizon)
    return judged(claim, _stated("ahead", horizon), found, with_cover(verdict, theirs), ours, objection)


def _stated(paper: str, horizon: Horizon) -> str:
    return paper if horizon == HORIZONS["rounds"] else f"{paper}; it runs only {PAPER_HORIZON:,} rounds"
