"""The claims of the paper's section 6.1 and of its ablation, which are about the high-low market of Table 1."""

from collections.abc import Iterator

import numpy as np

from contract_bandits.paper.claims.verdicts import (
    PAPER_HORIZON,
    PAPER_ROUNDS,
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

TABLE_1 = {
    "_target_": "contract_bandits.markets.finite.FiniteMarket",
    "production": [[0.95, 0.05], [0.2, 0.8], [0.05, 0.95]],
    "costs": [0, 0.1, 0.2],
    "outcome_values": [0.1, 0.8],
    "cost_sd": 0.05,
    "noise": "independent",
}
PLATEAU = 0.45  # The average utility at which the paper's curve levels off.
TOLERANCE = 0.01  # Utilities this close count as the same.
BASELINES = ("zooming", "discover_cover")
COMPARISON = "fig6a_comparison"
ABLATIONS = {"gpucb": "Modelling heteroscedastic noise helps", "hgpucb_rbf": "The arcsin kernel beats RBF"}

EQUAL_AGENTS = Horizon(5 * PAPER_HORIZON, "agents")  # As many as the paper's learner meets, at five in a round.
LONG_HORIZON = Horizon(50_000, "agents")  # Enough for Discover-and-Cover to finish its cover.


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    for group in _at_equal_rounds(sections, "hgpucb"):
        yield _plateau_claim(group)
    yield from _baseline_claims(sections)
    yield from _convergence_claims(sections)
    yield from _ablation_claims(sections)


def _baseline_claims(sections: dict[str, Section]) -> Iterator[Claim]:
    """That Heteroscedastic GP-UCB beats each baseline."""
    for baseline in BASELINES:
        for ours, theirs in paired_groups(sections, COMPARISON, baseline):
            unit = ours.config["horizon_unit"]
            horizon = PAPER_ROUNDS if unit == "rounds" else EQUAL_AGENTS
            yield _lead_claim(f"Beats {style.name_of(baseline)}, at equal {unit}", ours, theirs, horizon)
    for ours, theirs in paired_groups(sections, "long_horizon", "discover_cover"):
        yield _lead_claim("Beats Discover-and-Cover, over a long horizon", ours, theirs, LONG_HORIZON)


def _convergence_claims(sections: dict[str, Section]) -> Iterator[Claim]:
    """That the baselines do not reach the optimum."""
    for baseline in BASELINES:
        groups = _at_equal_rounds(sections, baseline)
        yield from _shortfall_claims(f"{style.name_of(baseline)} fails to converge", groups, PAPER_ROUNDS)
    groups = groups_of(sections, "long_horizon", "discover_cover")
    yield from _shortfall_claims("Discover-and-Cover fails to converge, over a long horizon", groups, LONG_HORIZON)


def _ablation_claims(sections: dict[str, Section]) -> Iterator[Claim]:
    """That each ingredient of the algorithm helps."""
    for ours, theirs in paired_groups(sections, "equal_agents", "grid_ucb"):
        row = _lead_claim("A continuous domain helps", ours, theirs, EQUAL_AGENTS)
        if row.verdict == REPRODUCED:
            row = row._replace(verdict="in part: it beats UCB on a grid, but its GP may be the reason")
        yield row
    for variant, claim in ABLATIONS.items():
        for ours, theirs in paired_groups(sections, "fig7_ablation", variant):
            yield _lead_claim(claim, ours, theirs, PAPER_ROUNDS)


def _at_equal_rounds(sections: dict[str, Section], algo: str) -> list[Group]:
    return [group for group in groups_of(sections, COMPARISON, algo) if group.config["horizon_unit"] == "rounds"]


def _objection(group: Group, horizon: Horizon) -> str | None:
    """Object to runs on another market than that of Table 1, or with another horizon than the claim."""
    env = group.config["env"]
    has_table_1 = all(env.get(key) == value for key, value in TABLE_1.items())
    if not has_table_1 or env.get("max_payments") not in (None, [1, 1]):
        return "the claim is about the market of Table 1, env=highlow"
    return horizon_objection(group, horizon)


def _late_utility(group: Group) -> Interval:
    """The utility per agent over the last fifth of the rounds, which is taken as the level that a curve settles at."""
    last_fifth = group.grid("rounds")[-1] * np.array([0.8, 1.0])
    utility = np.diff(group.curves("utility", "rounds", last_fifth))[:, 0]
    agents = np.diff(group.curves("agents", "rounds", last_fifth))[:, 0]
    return estimate(utility / np.where(agents > 0, agents, np.nan))


def _is_on_plateau(utility: Interval) -> bool:
    """Whether the whole confidence interval is within the tolerance of the paper's level."""
    return abs(utility.value - PLATEAU) + utility.half_width <= TOLERANCE


def _plateau_claim(group: Group) -> Claim:
    overall = estimate(group.average())
    late = _late_utility(group)
    if _is_on_plateau(overall):
        verdict = REPRODUCED
    elif _is_on_plateau(late):
        verdict = f"in part: only the late rounds are within {TOLERANCE}"
    elif abs(late.value - PLATEAU) - late.half_width <= TOLERANCE:
        verdict = "not reproduced: the interval is too wide to tell"
    else:
        verdict = "not reproduced"
    finding = f"{overall:±.4f} over {group.length}; {late:±.4f} in the last fifth"
    if group.optimum is not None:
        finding += f"; optimum {group.optimum:.4f}"
    return judged(
        "Average utility levels off",
        paper=f"about {PLATEAU}",
        ours=finding,
        verdict=verdict,
        group=group,
        objection=_objection(group, PAPER_ROUNDS),
    )


def _shortfall_claims(claim: str, groups: list[Group], horizon: Horizon) -> Iterator[Claim]:
    """Judge whether each group's late utility is below the optimum by more than the tolerance."""
    for group in groups:
        if group.optimum is None:
            continue
        late = _late_utility(group)
        shortfall = Interval.around(group.optimum - late.value, late.half_width)
        beyond_tolerance = Interval.around(shortfall.value - TOLERANCE, shortfall.half_width)
        verdict = with_cover_caveat(lead_verdict(beyond_tolerance), group)
        if mesh := group.config["algo"].get("mesh"):
            verdict += f", with our mesh of {mesh}"
        finding = f"{shortfall:±.4f} below the optimum in the last fifth of {group.length}"
        yield judged(
            claim,
            paper=_paper_statement(f"stays below the optimum (we ask for more than {TOLERANCE})", horizon),
            ours="; ".join([finding, *group.sameness()]),
            verdict=verdict,
            group=group,
            objection=_objection(group, horizon),
        )


def _lead_claim(claim: str, ours: Group, theirs: Group, horizon: Horizon) -> Claim:
    """Judge whether `ours` has the higher average utility."""
    lead = estimate(ours.average() - theirs.average())  # Paired: a seed is the same agents for both.
    return judged(
        claim,
        paper=_paper_statement("ahead", horizon),
        ours=f"lead of {lead:±+.4f} in average utility over {ours.length}",
        verdict=with_cover_caveat(lead_verdict(lead), theirs),
        group=ours,
        objection=_objection(ours, horizon),
    )


def _paper_statement(statement: str, horizon: Horizon) -> str:
    """What the paper says, with a caveat if our row is about a horizon that the paper does not run."""
    return statement if horizon == PAPER_ROUNDS else f"{statement}; it runs only {PAPER_HORIZON:,} rounds"
