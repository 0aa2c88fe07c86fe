"""The paper's theorems and its illustrations of them. Runs can agree with a theorem, but not prove it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.paper.claims.verdicts import PAPER_HORIZON, Claim, groups_of, judged, lead_verdict
from contract_bandits.paper.illustrations import best_actions
from contract_bandits.protocol import Floats
from contract_bandits.report.curves import MIN_REGRET
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate
from contract_bandits.support.intervals import Interval


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    for group in groups_of(sections, "regret_growth", "hgpucb"):
        if group.optimum is not None:
            yield _sublinear_regret_claim(group)
    for experiment, illustration in ILLUSTRATIONS.items():
        table = sections[experiment].data if experiment in sections else None
        if table is not None:
            finding = illustration.summarise(table)
            yield Claim(illustration.claim, illustration.paper, finding, seeds=0, verdict="illustrated only")


def added_regret_exponents(group: Group) -> Floats:
    """Estimate each seed's α in regret = A + c·T^α, shape (seeds,).

    From T/10 to T/√10 and from there to T, the regret grows by amounts whose ratio is 10^(α/2), whatever A is. The
    log-log slope would not do: with A > 0 it is below 1 for linear regret too.
    """
    rounds = group.grid("rounds")[-1] * np.geomspace(0.1, 1, 3)
    increments = np.diff(group.curves("regret", "rounds", rounds))
    earlier, later = np.maximum(increments, MIN_REGRET).T
    return 2 * np.log10(later / earlier)


def _sublinear_regret_claim(group: Group) -> Claim:
    exponent = estimate(added_regret_exponents(group))
    beta = group.config["algo"].get("beta")
    verdict = lead_verdict(Interval.around(1 - exponent.value, exponent.half_width))
    if beta == "theory":
        verdict += " over these rounds, which cannot show the bound"
    else:
        verdict += " here, outside the theorem's β"
    return judged(
        f"Regret is sub-linear, β = {beta}",
        paper="√T (log T)^(m+1)",
        ours=f"A + c·T^α with α = {exponent:±.2f}, over the last decade of {group.length} on {group.env}",
        verdict=verdict,
        group=group,
        objection=_objection(group),
    )


def _objection(group: Group) -> str | None:
    """Object to runs outside the regret theorem's assumptions, or too short to show a rate."""
    env = group.config["env"]
    if "production" not in env or env.get("cost_sd", 0) <= 0:
        return "the theorem is about agents with finitely many actions and noisy costs"
    if group.grid("rounds")[-1] < PAPER_HORIZON:
        return f"this row needs at least {PAPER_HORIZON:,} rounds"
    return None


def _summarise_jumps(table: pd.DataFrame) -> str:
    def largest_step(column: str) -> float:
        heights = table.pivot(index="high", columns="low", values=column)
        return np.abs(np.diff(heights, axis=0)).max()

    sharp = largest_step("utility")
    smooth = largest_step("smoothed")
    return f"largest step between neighbours on the grid: {sharp:.2f} without noise, {smooth:.2f} with it"


def _summarise_ties(table: pd.DataFrame) -> str:
    without_noise, with_noise = (len(best_actions(rows)) for _, rows in table.groupby("w", sort=False))
    return f"best actions: {without_noise} without noise, {with_noise} with it"


def _summarise_fit(table: pd.DataFrame) -> str:
    error = np.sqrt(((table["fitted"] - table["utility"]) ** 2).mean())
    return f"root mean square error {error:.3f}, on a utility that spans {np.ptp(table['utility']):.2f}"


def _summarise_decay(table: pd.DataFrame) -> str:
    fits = []
    for m, rows in table.groupby("m"):
        correlation = np.corrcoef(rows["rank"] ** (1 / rows["m"]), np.log(rows["eigenvalue"]))[0, 1]
        fits.append(f"{correlation**2:.2f} at m = {m}")
    return f"R² of their logarithm on s^(1/m): {', '.join(fits)}"


class Illustration(NamedTuple):
    """A claim that a table from `paper.tables` illustrates."""

    claim: str
    paper: str
    summarise: Callable[[pd.DataFrame], str]


ILLUSTRATIONS = {
    "fig2_landscape": Illustration("Noise makes the principal's utility continuous", "Figure 2", _summarise_jumps),
    "fig3_best_response": Illustration("Noise breaks the agent's ties", "Figure 3", _summarise_ties),
    "fig4_kernel_regression": Illustration("The arcsin kernel can fit that utility", "Figure 4", _summarise_fit),
    "eigenvalues": Illustration("The kernel's eigenvalues decay exponentially", "exp(-c s^(1/m))", _summarise_decay),
}
