"""The league table over families of markets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, differences
from contract_bandits.report.statistics import estimate


def _coverage(groups: list[Group]) -> str:
    advice = [run.metadata["recommended"] for group in groups for run in group.runs]
    hits = [item["interval"][0] <= item["utility"] <= item["interval"][1] for item in advice if item["interval"]]
    return f"{sum(hits)} of {len(hits)}" if hits else "none given"


def _seeds(group: Group) -> str:
    first, last = (group.runs[end].metadata["seed"] for end in (0, -1))
    return str(first) if first == last else f"{first} to {last}"


def _entrants(groups: list[Group]) -> list[tuple[str, list[Group]]]:
    """Each learner with its groups, the best first."""
    entrants: dict[str, list[Group]] = {}
    for group in groups:
        variant = differences(
            group, [peer for peer in groups if peer.metadata["market_id"] == group.metadata["market_id"]]
        )
        entrants.setdefault(group.algo + (f" ({variant})" if variant else ""), []).append(group)
    return sorted(
        entrants.items(), key=lambda entry: float(np.mean([group.final("regret").mean() for group in entry[1]]))
    )


def _draw_family(axes: Axes, groups: list[Group]) -> list[dict[str, str]]:
    ranked, rows = _entrants(groups), []
    sizes = sorted({len(group.metadata["outcome_values"]) for group in groups})
    for rank, (name, played) in enumerate(ranked):
        regrets = np.array([group.final("regret").mean() for group in played])
        outcomes = np.array([len(group.metadata["outcome_values"]) for group in played])
        by_size = [estimate(regrets[outcomes == size]) for size in sizes]
        worst = max(played, key=lambda group: group.final("regret").max())
        tail = np.percentile(np.concatenate([group.final("regret") for group in played]), 95)
        rows.append(
            {"family": groups[0].env, "learner": name, "on seeds": _seeds(played[0])}
            | {"mean regret": f"{estimate(regrets):.1f}", "95th percentile": f"{tail:.0f}"}
            | {"worst run": f"{worst.final('regret').max():.0f} (market {worst.config['env'].get('index', worst.env)})"}
            | {"interval covers": _coverage(played)}
            | {f"m={size}": f"{value:.1f}" for size, value in zip(sizes, by_size, strict=True)}
        )
        positions, algo = np.arange(len(sizes)) + 0.8 * (rank + 0.5) / len(ranked) - 0.4, played[0].algo
        means, spreads = np.array(by_size).T
        label = name.replace(algo, style.name_of(algo), 1)
        axes.errorbar(positions, means, spreads, fmt="o", markersize=4, color=style.colour_of(algo), label=label)
    style.log_axes(axes, x=False)
    axes.set_xticks(range(len(sizes)), [f"m = {size}" for size in sizes])
    axes.set(
        ylabel=f"Mean regret after {groups[0].length}",
        title=f"env={groups[0].env}; bars are 95 % intervals over markets",
    )
    return rows


def league(groups: list[Group]) -> Exhibit:
    """Mean regret by m, for each family of markets apart.

    The intervals are over markets, each the mean of its seeds. The percentile is over all runs.
    """
    families = list(dict.fromkeys(group.env for group in groups))
    figure, grid = style.panels(1, len(families), width=7.2, height=3.2)
    rows = [
        row
        for axes, family in zip(grid, families, strict=True)
        for row in _draw_family(axes, [group for group in groups if group.env == family])
    ]
    grid[-1].set_xlabel("Outcomes")
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows).fillna(""))
