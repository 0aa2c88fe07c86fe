"""The league table over a suite of markets."""

import numpy as np
import pandas as pd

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


def league(groups: list[Group]) -> Exhibit:
    """Mean regret by m. The intervals are over markets, each the mean of its seeds."""
    entrants: dict[str, list[Group]] = {}
    for group in groups:
        variant = differences(
            group, [peer for peer in groups if peer.metadata["market_id"] == group.metadata["market_id"]]
        )
        entrants.setdefault(group.algo + (f" ({variant})" if variant else ""), []).append(group)
    ranked = sorted(
        entrants.items(), key=lambda entry: float(np.mean([group.final("regret").mean() for group in entry[1]]))
    )
    sizes = sorted({len(group.metadata["outcome_values"]) for group in groups})
    figure, (axes,) = style.panels(1, width=7.2, height=3.2)
    rows = []
    for rank, (name, played) in enumerate(ranked):
        regrets = np.array([group.final("regret").mean() for group in played])
        outcomes = np.array([len(group.metadata["outcome_values"]) for group in played])
        by_size = [estimate(regrets[outcomes == size]) for size in sizes]
        worst = max(played, key=lambda group: group.final("regret").max())
        rows.append(
            {"learner": name, "on seeds": _seeds(played[0]), "mean regret": f"{estimate(regrets):.1f}"}
            | {f"m={size}": f"{value:.1f}" for size, value in zip(sizes, by_size, strict=True)}
            | {"worst run": f"{worst.final('regret').max():.0f} (market {worst.config['env'].get('index', worst.env)})"}
            | {"interval covers": _coverage(played)}
        )
        positions, algo = np.arange(len(sizes)) + 0.8 * (rank + 0.5) / len(ranked) - 0.4, played[0].algo
        means, spreads = np.array(by_size).T
        axes.errorbar(
            positions,
            means,
            spreads,
            fmt="o",
            markersize=4,
            color=style.colour_of(algo),
            label=name.replace(algo, style.name_of(algo), 1),
        )
    style.log_axes(axes, x=False)
    axes.set_xticks(range(len(sizes)), [f"m = {size}" for size in sizes])
    axes.set(
        xlabel="Outcomes", ylabel=f"Mean regret after {groups[0].length}", title="Bars are 95 % intervals over markets"
    )
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows))
