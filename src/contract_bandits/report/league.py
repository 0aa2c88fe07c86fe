"""The league table: learners ranked by their regret over families of markets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, differences
from contract_bandits.report.statistics import Estimate, estimate

DODGE_WIDTH = 0.8  # The learners' markers are spread over this much of the space between two ticks.


def league(groups: list[Group]) -> Exhibit:
    """Rank learners by their mean regret over many markets, with a panel for each family of markets.

    The intervals are over markets, each of which counts with the mean of its seeds. The percentile is over all runs.

    Args:
        groups: The runs, with one group for each learner and market. Markets with the same `env` are a family.

    Returns:
        The figure of regret by number of outcomes, and a table with a row for each family and learner, the best first.
    """
    families = list(dict.fromkeys(group.env for group in groups))
    figure, grid = style.panels(columns=1, rows=len(families), width=7.2, height=3.2)
    rows = []
    for axes, family in zip(grid, families, strict=True):
        members = [group for group in groups if group.env == family]
        outcome_counts = sorted({_outcome_count(group) for group in members})
        ranking = _ranking(members)
        _draw_family(axes, ranking, outcome_counts)
        axes.set(
            ylabel=f"Mean regret after {members[0].length}",
            title=f"env={family}; bars are 95 % intervals over markets",
        )
        rows += [_table_row(name, played, outcome_counts) for name, played in ranking.items()]
    grid[-1].set_xlabel("Outcomes")
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows).fillna(""))


def _outcome_count(group: Group) -> int:
    return len(group.metadata["outcome_values"])


def _mean_regrets(groups: list[Group]) -> Floats:
    """Each group's total regret, averaged over its seeds."""
    return np.array([group.final("regret").mean() for group in groups])


def _regret_with(outcome_count: int, groups: list[Group]) -> Estimate:
    """The mean regret over those markets that have `outcome_count` outcomes."""
    return estimate(_mean_regrets([group for group in groups if _outcome_count(group) == outcome_count]))


def _ranking(groups: list[Group]) -> dict[str, list[Group]]:
    """Each learner's groups by its name and settings, the least mean regret first."""
    by_learner: dict[str, list[Group]] = {}
    for group in groups:
        same_market = [peer for peer in groups if peer.metadata["market_id"] == group.metadata["market_id"]]
        name = style.with_variant(group.algo, differences(group, same_market))
        by_learner.setdefault(name, []).append(group)
    names = sorted(by_learner, key=lambda name: float(_mean_regrets(by_learner[name]).mean()))
    return {name: by_learner[name] for name in names}


def _draw_family(axes: Axes, ranking: dict[str, list[Group]], outcome_counts: list[int]) -> None:
    ticks = np.arange(len(outcome_counts))
    for rank, (name, played) in enumerate(ranking.items()):
        algo = played[0].algo
        positions = ticks + DODGE_WIDTH * (rank + 0.5) / len(ranking) - DODGE_WIDTH / 2
        means, half_widths = np.array([_regret_with(count, played) for count in outcome_counts]).T
        label = name.replace(algo, style.name_of(algo), 1)
        axes.errorbar(positions, means, half_widths, fmt="o", markersize=4, color=style.colour_of(algo), label=label)
    style.log_axes(axes, x=False)
    axes.set_xticks(ticks, [f"m = {count}" for count in outcome_counts])


def _table_row(name: str, played: list[Group], outcome_counts: list[int]) -> dict[str, str]:
    all_regrets = np.concatenate([group.final("regret") for group in played])
    worst = max(played, key=lambda group: group.final("regret").max())
    worst_market = worst.config["env"].get("index", worst.env)
    row = {
        "family": played[0].env,
        "learner": name,
        "on seeds": _seed_range(played[0]),
        "mean regret": f"{estimate(_mean_regrets(played)):.1f}",
        "95th percentile": f"{np.percentile(all_regrets, 95):.0f}",
        "worst run": f"{worst.final('regret').max():.0f} (market {worst_market})",
        "interval covers": _coverage(played),
    }
    for count in outcome_counts:
        row[f"m={count}"] = f"{_regret_with(count, played):.1f}"
    return row


def _seed_range(group: Group) -> str:
    first = group.runs[0].metadata["seed"]
    last = group.runs[-1].metadata["seed"]
    return str(first) if first == last else f"{first} to {last}"


def _coverage(groups: list[Group]) -> str:
    """In how many runs the learner's interval held the true utility of its recommendation."""
    recommendations = [run.metadata["recommended"] for group in groups for run in group.runs]
    covered = []
    for recommendation in recommendations:
        if recommendation["interval"]:
            low, high = recommendation["interval"]
            covered.append(low <= recommendation["utility"] <= high)
    return f"{sum(covered)} of {len(covered)}" if covered else "none given"
