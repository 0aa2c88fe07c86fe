"""Learning curves with intervals over seeds."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import band, estimate, log_log_slopes, reach_down

Axis = Literal["rounds", "agents"]


def label_of(group: Group, peers: list[Group]) -> str:
    variant = differences(group, peers)
    return style.name_of(group.algo) + (f" ({variant})" if variant else "")


def line_style(groups: list[Group], number: int) -> dict[str, Any]:
    """A colour for the learner, and dashes for its settings."""
    algo = groups[number].algo
    twins = sum(other.algo == algo for other in groups[:number])
    return {"color": style.colour_of(algo), "linestyle": style.LINE_STYLES[twins % len(style.LINE_STYLES)]}


def draw_curves(axes: Axes, groups: list[Group], quantity: Literal["utility", "regret"], axis: Axis) -> None:
    """Average utility or cumulative regret of groups that share a market."""
    if len(by_market(groups)) > 1:
        raise UserError("this figure shows one market; `contract-bandits plot` on the output folder draws each")
    for number, group in enumerate(groups):
        positions = group.grid(axis)
        totals = group.scale * group.curves(quantity, axis, positions)
        mean, spread = band(totals / group.curves("agents", axis, positions) if quantity == "utility" else totals)
        look, marker = line_style(groups, number), "o" if len(positions) == 1 else None
        axes.plot(positions, mean, marker=marker, label=label_of(group, groups), **look)
        down = reach_down(mean, spread) if quantity == "regret" else spread
        axes.fill_between(positions, mean - down, mean + spread, color=look["color"], alpha=0.2, linewidth=0)
    first = groups[0]
    axes.set_xlabel(axis.capitalize())
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.locator_params(axis="x", nbins=5)
    if quantity == "regret":
        axes.set_ylabel(first.labelled("Cumulative regret, all agents"))
        if not np.isfinite(first.final("regret")).all():
            axes.text(0.5, 0.5, "This market knows no optimum", ha="center", transform=axes.transAxes)
        return
    axes.set_ylabel(first.labelled(f"Average {'utility' if first.runs[0].knows_truth else 'reward'} per agent"))
    finals, scale = [group.scale * group.average().mean() for group in groups], first.scale
    if first.optimum is not None:
        optimum = scale * first.optimum
        axes.axhline(optimum, label=f"Optimum{first.basis}, {optimum:{first.digits}}{first.unit}", **style.LEVEL)
        # The first few rounds would otherwise squeeze the part that tells the learners apart.
        span = max(optimum - min(finals), 0.01 * scale)
        bottom = max(axes.get_ylim()[0], optimum - max(2.5 * span, 0.1 * scale))
        axes.set_ylim(bottom, max(optimum, *finals) + 0.15 * span)


def results_table(groups: list[Group]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "learner": label_of(group, groups),
            "horizon": group.length,
            "agents": f"{group.final('agents').mean():,.0f}",
            "seeds": len(group.runs),
            "average utility": f"{estimate(group.scale * group.average()):{group.digits}}{group.unit}",
            "regret": f"{estimate(group.scale * group.final('regret')):.1f}{group.unit}"
            if np.isfinite(group.final("regret")).all()
            else "unknown",
        }
        for group in groups
    )
    notes = ["; ".join(group.remarks()) for group in groups]
    return table.assign(note=notes) if any(notes) else table


def learning_curves(groups: list[Group], *, axes: tuple[Axis, ...] = ("rounds", "agents")) -> Exhibit:
    """Average utility and regret, in one row for each of `axes`; in one alone if every round is one agent."""
    if all(np.array_equal(group.final("rounds"), group.final("agents")) for group in groups):
        axes = axes[-1:]
    figure, grid = style.panels(2, len(axes))
    for row, axis in enumerate(axes):
        draw_curves(grid[2 * row], groups, "utility", axis)
        draw_curves(grid[2 * row + 1], groups, "regret", axis)
    lengths, seeds = ({group.length for group in groups}, sorted({len(group.runs) for group in groups}))
    bands = "s; bands are 95 % intervals" if seeds[-1] > 1 else ""
    figure.suptitle(
        f"{groups[0].env}, {' or '.join(sorted(lengths))}, {' or '.join(map(str, seeds))} seed{bands}", fontsize=9
    )
    style.legend_below(figure)
    return Exhibit(figure, results_table(groups))


def by_horizon_unit(groups: list[Group]) -> Exhibit:
    """Average utility at equal rounds, beside the same at equal agents."""
    figure, grid = style.panels(2, sharey=True)
    units: tuple[Axis, Axis] = ("rounds", "agents")
    for axes, unit, title in zip(grid, units, ("Equal rounds, as in the paper", "Equal agents"), strict=True):
        if chosen := [group for group in groups if group.config["horizon_unit"] == unit]:
            draw_curves(axes, chosen, "utility", unit)
        axes.set_title(title)
    style.legend_below(figure)
    return Exhibit(figure, results_table(groups))


def growth_exponents(group: Group) -> np.ndarray:
    """Each seed's log-log slope of regret over the last nine tenths of its rounds."""
    end = group.grid("rounds")[-1]
    positions = np.geomspace(max(end / 10, 1), end, 20)
    return log_log_slopes(positions, np.maximum(group.curves("regret", "rounds", positions), 1e-12))


def regret_growth(groups: list[Group]) -> Exhibit:
    figure, (axes,) = style.panels(1, width=5.4, height=3.4)
    draw_curves(axes, groups, "regret", "rounds")
    rounds = groups[0].grid("rounds")
    start = groups[0].scale * groups[0].curves("regret", "rounds", rounds[:1]).mean()
    limits = start / 2, 2 * max(group.scale * group.final("regret").mean() for group in groups)
    for exponent, dashes, label in ((1.0, ":", "Slope 1, linear"), (0.5, "-.", "Slope 1/2")):
        axes.plot(rounds, start * rounds**exponent, color="grey", linewidth=0.8, linestyle=dashes, label=label)
    style.log_axes(axes)
    axes.set_ylim(*limits)
    style.legend_below(figure)
    table = results_table(groups)
    table["log-log slope, last decade"] = [f"{estimate(growth_exponents(group)):.2f}" for group in groups]
    return Exhibit(figure, table)


def sensitivity(groups: list[Group]) -> Exhibit:
    """Each setting's average utility, in one panel for each learner and one marker for each market."""
    algos, envs = (
        list(dict.fromkeys(names)) for names in zip(*((group.algo, group.env) for group in groups), strict=True)
    )
    cells: dict[tuple[str, str], dict[str, Group]] = {}
    for group in groups:
        cells.setdefault((group.algo, differences(group, groups) or "defaults"), {})[group.env] = group
    longest = max(sum(algo == name for name, _ in cells) for algo in algos)
    columns, on_scale = min(len(algos), 2), ", on the scale of 0 to 1" * any(group.currency for group in groups)
    figure, grid = style.panels(columns, -(-len(algos) // columns), width=5.2, height=0.9 + 0.17 * longest)
    for axes, algo in zip(grid, algos, strict=False):
        rows = {variant: found for (name, variant), found in cells.items() if name == algo}
        for env, marker in zip(envs, "os^Dv" * len(envs), strict=False):
            points = [(row, estimate(found[env].average())) for row, found in enumerate(rows.values()) if env in found]
            fill = style.colour_of(algo) if env == envs[0] else "white"
            means, spreads = np.reshape([value for _, value in points], (-1, 2)).T
            axes.errorbar(
                means,
                [row for row, _ in points],
                xerr=spreads,
                fmt=marker,
                markersize=4,
                color=style.colour_of(algo),
                markerfacecolor=fill,
                label=env,
            )
        axes.set_yticks(range(len(rows)), list(rows), fontsize=7)
        axes.set(title=style.name_of(algo), xlabel=f"Average utility per agent{on_scale}", ylim=(len(rows) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
    for axes in grid[len(algos) :]:
        axes.remove()
    style.legend_below(figure)
    table = pd.DataFrame(
        {"learner": algo, "settings": variant}
        | {env: f"{estimate(group.average()):.4f}" for env, group in found.items()}
        | {"mean": f"{np.mean([group.average().mean() for group in found.values()]):.4f}"}
        for (algo, variant), found in cells.items()
    )
    return Exhibit(figure, table)
