"""The paper's theorems and its illustrations of them. Runs can agree with a theorem, but not prove it."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.report.claims.verdicts import PAPER_HORIZON, Claim, groups_of, judged, lead_verdict, untested
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import Estimate, estimate

ILLUSTRATED = "illustrated only"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    groups = groups_of(sections, "regret_growth", "hgpucb")
    yield from (_sublinear(group) for group in groups if group.optimum is not None)
    if groups:
        claim = "Regret does not grow exponentially with the number of actions"
        yield untested(claim, "the bound has no term in it", "no experiment varies it alone")
    for experiment, claim, paper, describe in ILLUSTRATIONS:
        if experiment in sections and (data := sections[experiment].data) is not None:
            yield Claim(claim, paper, describe(data), 0, ILLUSTRATED)


def added_regret_exponents(group: Group) -> Floats:
    """Each seed's α in regret = A + c·T^α, from what the two halves of the last decade add.

    The log-log slope would not do: with A > 0 it is below 1 for linear regret too.
    """
    ends = group.grid("rounds")[-1] * np.geomspace(0.1, 1, 3)
    earlier, later = np.maximum(np.diff(group.curves("regret", "rounds", ends)), 1e-12).T
    return 2 * np.log10(later / earlier)


def _sublinear(group: Group) -> Claim:
    exponent, env, beta = estimate(added_regret_exponents(group)), group.config["env"], group.config["algo"].get("beta")
    ours = f"A + c·T^α with α = {exponent:.2f}, over the last decade of {group.length} on {group.env}"
    verdict = lead_verdict(Estimate(1 - exponent.mean, exponent.half_width))
    verdict += (
        " over these rounds, which cannot show the bound" if beta == "theory" else " here, outside the theorem's β"
    )
    objection = None
    if not ("production" in env and env.get("cost_sd", 0) > 0):
        objection = "the theorem is about agents with finitely many actions and noisy costs"
    elif group.grid("rounds")[-1] < PAPER_HORIZON:
        objection = f"this row needs at least {PAPER_HORIZON:,} rounds"
    return judged(f"Regret is sub-linear, β = {beta}", "√T (log T)^(m+1)", ours, verdict, group, objection)


def _jumps(table: pd.DataFrame) -> str:
    sharp, smooth = (
        np.abs(np.diff(table.pivot(index="high", columns="low", values=column), axis=0)).max()
        for column in ("utility", "smoothed")
    )
    return f"largest step between neighbours on the grid: {sharp:.2f} without noise, {smooth:.2f} with it"


def _ties(table: pd.DataFrame) -> str:
    without, with_noise = ((rows >= rows.max() - 1e-12).sum() for _, rows in table.groupby("w", sort=False)["utility"])
    return f"best actions: {without} without noise, {with_noise} with it"


def _fit(table: pd.DataFrame) -> str:
    error = np.sqrt(((table["fitted"] - table["utility"]) ** 2).mean())
    return f"root mean square error {error:.3f}, on a utility that spans {np.ptp(table['utility']):.2f}"


def _decay(table: pd.DataFrame) -> str:
    fits = [
        f"{np.corrcoef(rows['rank'] ** (1 / rows['m']), np.log(rows['eigenvalue']))[0, 1] ** 2:.2f} at m = {m}"
        for m, rows in table.groupby("m")
    ]
    return f"R² of their logarithm on s^(1/m): {', '.join(fits)}"


ILLUSTRATIONS: list[tuple[str, str, str, Callable[[pd.DataFrame], str]]] = [
    ("fig2_landscape", "Noise makes the principal's utility continuous", "Figure 2", _jumps),
    ("fig3_best_response", "Noise breaks the agent's ties", "Figure 3", _ties),
    ("fig4_kernel_regression", "The arcsin kernel can fit that utility", "Figure 4", _fit),
    ("eigenvalues", "The kernel's eigenvalues decay exponentially", "exp(-c s^(1/m))", _decay),
]
