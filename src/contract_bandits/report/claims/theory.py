"""The paper's theorems and its illustrations of them. Runs can agree with a theorem, but not prove it."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from contract_bandits.report.claims.verdicts import Claim, groups_of, judged, lead_verdict
from contract_bandits.report.curves import growth_exponents
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import Estimate, estimate

ILLUSTRATED = "illustrated only"


def claims(sections: dict[str, Section]) -> Iterator[Claim]:
    groups = groups_of(sections, "regret_growth", "hgpucb")
    yield from (_sublinear(group) for group in groups if group.optimum is not None)
    if groups:
        paper = "the bound has no term in it"
        yield Claim(
            "Regret does not grow exponentially with the actions", paper, "no run varies them alone", 0, "not tested"
        )
    for experiment, claim, paper, describe in ILLUSTRATIONS:
        if experiment in sections and (data := sections[experiment].data) is not None:
            yield Claim(claim, paper, describe(data), 0, ILLUSTRATED)


def _sublinear(group: Group) -> Claim:
    slope, env = estimate(growth_exponents(group)), group.config["env"]
    ours = f"log-log slope {slope:.2f} over the last decade of {group.length} on {group.env}"
    verdict = (
        lead_verdict(Estimate(1 - slope.mean, slope.half_width)) + " over these rounds; a slope cannot show the bound"
    )
    assumed = "production" in env and env.get("cost_sd", 0) > 0
    objection = None if assumed else "the theorem is about agents with finitely many actions and noisy costs"
    claim = f"Regret is sub-linear, β = {group.config['algo'].get('beta')}"
    return judged(claim, "√T (log T)^(m+1)", ours, verdict, group, objection)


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
