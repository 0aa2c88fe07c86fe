"""Learning curves with confidence intervals over seeds, and the figures that are made of them.

A `Group` is the runs of one learner on one market with the same settings, one run for each seed.
"""

import itertools
import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import band, estimate, half_width_above_zero, log_log_slopes

Axis = Literal["rounds", "agents"]
Quantity = Literal["utility", "regret"]

MIN_REGRET = 1e-12  # Stands in for 0 under a logarithm.
SLOPE_POINTS = 20
MARKET_MARKERS = "os^Dv"


def label_of(group: Group, peers: list[Group]) -> str:
    """The learner's name, with the settings that tell it from the same learner among `peers`."""
    return style.with_variant(style.name_of(group.algo), differences(group, peers))


def line_style(groups: list[Group], number: int) -> dict[str, Any]:
    """The line of `groups[number]`: a colour for its learner, and dashes that tell that learner's settings apart."""
    algo = groups[number].algo
    earlier = sum(other.algo == algo for other in groups[:number])
    return {"color": style.colour_of(algo), "linestyle": style.LINE_STYLES[earlier % len(style.LINE_STYLES)]}


def knows_regret(group: Group) -> bool:
    return bool(np.isfinite(group.final("regret")).all())


def draw_curves(axes: Axes, groups: list[Group], quantity: Quantity, axis: Axis) -> None:
    """Draw the average utility or the cumulative regret of groups that share a market."""
    if len(by_market(groups)) > 1:
        raise UserError(
            "this figure shows one market; `contract-bandits plot` on the output folder draws each",
            kind="unsuited_figure",
        )
    for number, group in enumerate(groups):
        _draw_curve(axes, group, quantity, axis, label=label_of(group, groups), line=line_style(groups, number))
    axes.set_xlabel(axis.capitalize())
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.locator_params(axis="x", nbins=5)

    first = groups[0]
    if quantity == "regret":
        axes.set_ylabel(first.labelled("Cumulative regret, all agents"))
        if not knows_regret(first):
            axes.text(0.5, 0.5, "This market knows no optimum", ha="center", transform=axes.transAxes)
    else:
        measure = "utility" if first.runs[0].knows_truth else "reward"
        axes.set_ylabel(first.labelled(f"Average {measure} per agent"))
        _draw_optimum(axes, groups)


def _draw_curve(axes: Axes, group: Group, quantity: Quantity, axis: Axis, *, label: str, line: dict[str, Any]) -> None:
    """Draw the mean over a group's seeds, with its confidence band."""
    positions = group.grid(axis)
    totals = group.scale * group.curves(quantity, axis, positions)
    if quantity == "utility":
        mean, above = band(totals / group.curves("agents", axis, positions))
        below = above
    else:
        mean, above = band(totals)
        below = half_width_above_zero(mean, above)
    marker = "o" if len(positions) == 1 else None  # A line through one point is invisible.
    axes.plot(positions, mean, marker=marker, label=label, **line)
    axes.fill_between(positions, mean - below, mean + above, color=line["color"], alpha=0.2, linewidth=0)


def _draw_optimum(axes: Axes, groups: list[Group]) -> None:
    """Mark the best utility, if it is known, and zoom in on the range just below it."""
    first = groups[0]
    if first.optimum is None:
        return
    optimum = first.scale * first.optimum
    axes.axhline(optimum, label=f"Optimum{first.basis}, {optimum:{first.digits}}{first.unit}", **style.REFERENCE_LINE)
    # The first few rounds would otherwise squeeze the part that tells the learners apart.
    finals = [group.scale * group.average().mean() for group in groups]
    largest_gap = max(optimum - min(finals), 0.01 * first.scale)
    depth = max(2.5 * largest_gap, 0.1 * first.scale)
    bottom = max(axes.get_ylim()[0], optimum - depth)
    axes.set_ylim(bottom, max(optimum, *finals) + 0.15 * largest_gap)


def results_table(groups: list[Group]) -> pd.DataFrame:
    """Tabulate each group's average utility and total regret, as text with confidence intervals."""
    table = pd.DataFrame([_results_row(group, groups) for group in groups])
    notes = ["; ".join(group.remarks()) for group in groups]
    return table.assign(note=notes) if any(notes) else table


def _results_row(group: Group, peers: list[Group]) -> dict[str, Any]:
    utility = estimate(group.scale * group.average())
    regret = f"{estimate(group.scale * group.final('regret')):±.1f}{group.unit}" if knows_regret(group) else "unknown"
    return {
        "learner": label_of(group, peers),
        "horizon": group.length,
        "agents": f"{group.final('agents').mean():,.0f}",
        "seeds": len(group.runs),
        "average utility": f"{utility:±{group.digits}}{group.unit}",
        "regret": regret,
    }


def learning_curves(groups: list[Group], *, axes: tuple[Axis, ...] = ("rounds", "agents")) -> Exhibit:
    """Draw the learners' average utility and cumulative regret on one market.

    Args:
        groups: The runs, with one group for each learner and its settings.
        axes: What the horizontal axis counts in each row of panels, "rounds" or "agents". If every round is one
            agent, only the last row is drawn.

    Returns:
        The figure, and a table of each group's final utility and regret.

    Raises:
        UserError: The groups ran on more than one market.
    """
    if all(np.array_equal(group.final("rounds"), group.final("agents")) for group in groups):
        axes = axes[-1:]
    figure, grid = style.panels(columns=2, rows=len(axes))
    for row, axis in enumerate(axes):
        draw_curves(grid[2 * row], groups, "utility", axis)
        draw_curves(grid[2 * row + 1], groups, "regret", axis)
    figure.suptitle(_runs_title(groups), fontsize=9)
    style.legend_below(figure)
    return Exhibit(figure, results_table(groups))


def _runs_title(groups: list[Group]) -> str:
    """Such as "highlow, 1,000 rounds, 30 seeds; bands are 95 % intervals"."""
    lengths = " or ".join(sorted({group.length for group in groups}))
    seed_counts = sorted({len(group.runs) for group in groups})
    if seed_counts == [1]:
        return f"{groups[0].env}, {lengths}, 1 seed"
    seeds = " or ".join(map(str, seed_counts))
    return f"{groups[0].env}, {lengths}, {seeds} seeds; bands are 95 % intervals"


def by_horizon_unit(groups: list[Group]) -> Exhibit:
    """Draw the average utility at equal numbers of rounds, beside that at equal numbers of agents.

    Args:
        groups: The runs on one market. Each goes into the panel of its `horizon_unit`.

    Returns:
        The figure, and a table of each group's final utility and regret.

    Raises:
        UserError: The groups of a panel ran on more than one market.
    """
    titles: dict[Axis, str] = {"rounds": "Equal rounds, as in the paper", "agents": "Equal agents"}
    figure, grid = style.panels(columns=2, sharey=True)
    for axes, (unit, title) in zip(grid, titles.items(), strict=True):
        if chosen := [group for group in groups if group.config["horizon_unit"] == unit]:
            draw_curves(axes, chosen, "utility", unit)
        axes.set_title(title)
    style.legend_below(figure)
    return Exhibit(figure, results_table(groups))


def growth_exponents(group: Group) -> np.ndarray:
    """Each seed's log-log slope of regret over the last nine tenths of its rounds, shape (seeds,)."""
    end = group.grid("rounds")[-1]
    positions = np.geomspace(max(end / 10, 1), end, SLOPE_POINTS)
    return log_log_slopes(positions, np.maximum(group.curves("regret", "rounds", positions), MIN_REGRET))


def regret_growth(groups: list[Group]) -> Exhibit:
    """Draw the cumulative regret on log axes, beside lines of linear and of square-root growth.

    Args:
        groups: The runs, on one market that knows its optimum.

    Returns:
        The figure, and a table of each group's final utility, regret and log-log slope.

    Raises:
        UserError: The groups ran on more than one market.
    """
    figure, (axes,) = style.panels(columns=1, width=5.4, height=3.4)
    draw_curves(axes, groups, "regret", "rounds")
    rounds = groups[0].grid("rounds")
    first_regret = groups[0].scale * groups[0].curves("regret", "rounds", rounds[:1]).mean()
    largest_regret = max(group.scale * group.final("regret").mean() for group in groups)
    for exponent, dashes, label in ((1.0, ":", "Slope 1, linear"), (0.5, "-.", "Slope 1/2")):
        axes.plot(rounds, first_regret * rounds**exponent, color="grey", linewidth=0.8, linestyle=dashes, label=label)
    style.log_axes(axes)
    axes.set_ylim(first_regret / 2, 2 * largest_regret)
    style.legend_below(figure)
    table = results_table(groups)
    table["log-log slope, last decade"] = [f"{estimate(growth_exponents(group)):±.2f}" for group in groups]
    return Exhibit(figure, table)


def sensitivity(groups: list[Group]) -> Exhibit:
    """Draw how the average utility depends on a learner's settings, with a panel for each learner.

    Args:
        groups: The runs of a sweep over settings, on any number of markets. Each market gets its own marker.

    Returns:
        The figure, and a table of the average utility by settings and market.
    """
    algos = list(dict.fromkeys(group.algo for group in groups))
    envs = list(dict.fromkeys(group.env for group in groups))
    # The groups by learner and settings, and then by market.
    cells: dict[tuple[str, str], dict[str, Group]] = {}
    for group in groups:
        settings = differences(group, groups) or "defaults"
        cells.setdefault((group.algo, settings), {})[group.env] = group

    xlabel = "Average utility per agent"
    if any(group.currency for group in groups):
        xlabel += ", on the scale of 0 to 1"
    most_settings = max(sum(name == algo for name, _ in cells) for algo in algos)
    columns = min(len(algos), 2)
    figure, grid = style.panels(columns, math.ceil(len(algos) / columns), width=5.2, height=0.9 + 0.17 * most_settings)
    for axes, algo in zip(grid, algos, strict=False):
        by_settings = {settings: by_env for (name, settings), by_env in cells.items() if name == algo}
        _draw_settings(axes, algo, by_settings, envs)
        axes.set_xlabel(xlabel)
    for axes in grid[len(algos) :]:
        axes.remove()
    style.legend_below(figure)

    rows = [_sensitivity_row(algo, settings, by_env) for (algo, settings), by_env in cells.items()]
    return Exhibit(figure, pd.DataFrame(rows))


def _draw_settings(axes: Axes, algo: str, by_settings: dict[str, dict[str, Group]], envs: list[str]) -> None:
    """Draw one learner's average utility, with a row for each of its settings and a marker for each market."""
    colour = style.colour_of(algo)
    for env, marker in zip(envs, itertools.cycle(MARKET_MARKERS)):
        by_row = {row: by_env[env] for row, by_env in enumerate(by_settings.values()) if env in by_env}
        utilities = [estimate(group.average()) for group in by_row.values()]
        axes.errorbar(
            [utility.value for utility in utilities],
            list(by_row),
            xerr=[utility.half_width for utility in utilities],
            fmt=marker,
            markersize=4,
            color=colour,
            markerfacecolor=colour if env == envs[0] else "white",
            label=env,
        )
    axes.set_yticks(range(len(by_settings)), list(by_settings), fontsize=7)
    axes.set(title=style.name_of(algo), ylim=(len(by_settings) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=4)


def _sensitivity_row(algo: str, settings: str, by_env: dict[str, Group]) -> dict[str, str]:
    row = {"learner": algo, "settings": settings}
    for env, group in by_env.items():
        row[env] = f"{estimate(group.average()):±.4f}"
    mean = np.mean([group.average().mean() for group in by_env.values()])
    row["mean"] = f"{mean:.4f}"
    return row
