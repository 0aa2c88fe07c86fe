"""Figures of the tables in `paper.tables`, which involve no learner."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from mpl_toolkits.mplot3d import Axes3D

from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREY = "#777777"
TIE_TOLERANCE = 1e-12


def surfaces(table: pd.DataFrame, *, titles: dict[str, str]) -> Exhibit:
    """Draw columns of a table as surfaces over the contracts for two outcomes.

    Args:
        table: A row for each contract of a grid, with its payments `low` and `high`, as from `landscape` or
            `kernel_regression` in `contract_bandits.paper.tables`.
        titles: The title of each panel, by the column that it shows. A column is labelled as a variance if its name
            contains "variance", and otherwise as a utility.

    Returns:
        The figure, with no table.
    """
    figure, grid = style.panels(columns=len(titles), width=3.3, height=3.1, subplot_kw={"projection": "3d"})
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        assert isinstance(axes, Axes3D)
        heights = table.pivot(index="high", columns="low", values=column)
        low, high = np.meshgrid(heights.columns, heights.index)
        axes.plot_surface(low, high, heights, cmap="viridis", rcount=100, ccount=100, linewidth=0, antialiased=False)
        axes.set(title=title, xlabel="Payment if low", ylabel="Payment if high", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        if "variance" in column:
            axes.set_zlabel("Variance")
            axes.view_init(elev=24, azim=-112)
        else:
            axes.set_zlabel("Utility per agent")
            axes.view_init(elev=28, azim=-50)
        axes.set_box_aspect(None, zoom=0.8)
    return Exhibit(figure)


def best_actions(rows: pd.DataFrame) -> pd.DataFrame:
    """Select the rows that tie for the highest `utility`."""
    return rows[rows["utility"] >= rows["utility"].max() - TIE_TOLERANCE]


def best_response(table: pd.DataFrame) -> Exhibit:
    """Draw an agent's utility against the action without and with a shock, and mark the best actions.

    Args:
        table: The result of `contract_bandits.paper.tables.best_response`.

    Returns:
        The figure, with no table.
    """
    figure, grid = style.panels(columns=2, height=2.5, sharey=True)
    for axes, (shock, rows), colour in zip(grid, table.groupby("w"), (BLUE, ORANGE), strict=True):
        axes.plot(rows["action"], rows["utility"], color=colour)
        axes.axhline(rows["utility"].max(), **style.REFERENCE_LINE)
        for best in best_actions(rows).to_dict("records"):
            axes.plot(best["action"], best["utility"], "o", color=colour)
            axes.annotate(
                f"a = {best['action']:.3f}",
                xy=(best["action"], best["utility"]),
                xytext=(0, 7),
                textcoords="offset points",
                ha="center",
            )
        axes.set(title=f"w = {shock:g}", xlabel="Action a", ylim=(-2, 2))
    grid[0].set_ylabel("Agent's utility")
    return Exhibit(figure)


def eigenvalues(table: pd.DataFrame) -> Exhibit:
    """Draw a kernel's eigenvalues on a log scale, against their rank s and against s^(1/m).

    Args:
        table: The result of `contract_bandits.paper.tables.eigenvalues`. Its seven smallest m are drawn.

    Returns:
        The figure, with no table.
    """
    figure, (by_rank, by_root) = style.panels(columns=2, sharey=True)
    colours = itertools.cycle((BLUE, ORANGE, GREY, "black"))
    for (m, rows), colour, dashes in zip(table.groupby("m"), colours, style.LINE_STYLES, strict=False):
        line: dict[str, Any] = {"color": colour, "linestyle": dashes, "label": f"m = {m}"}
        by_rank.plot(rows["rank"], rows["eigenvalue"], **line)
        by_root.plot(rows["rank"] ** (1 / rows["m"]), rows["eigenvalue"], **line)
    style.log_axes(by_rank, x=False)
    by_rank.set(xlabel="Rank s", ylabel="Eigenvalue of the integral operator")
    by_root.set(xlabel="s^(1/m); the paper's bound is a straight line")
    style.legend_below(figure)
    return Exhibit(figure)


def stay_plan(table: pd.DataFrame) -> Exhibit:
    """Draw the price, the charging power and the battery's energy during one stay, without and with V2G.

    Args:
        table: The result of `contract_bandits.paper.tables.stay_plans`.

    Returns:
        The figure, with no table.
    """
    figure, (price, power, energy) = style.panels(columns=1, rows=3, width=5.4, height=1.6, sharex=True)
    plans = table.groupby("plan", sort=False)
    for (name, rows), colour, dashes in zip(plans, (BLUE, ORANGE), ("--", "-"), strict=True):
        power.stairs(
            rows["power_kw"][:-1],
            rows["hour"],
            color=colour,
            linestyle=dashes,
            linewidth=1.4,
            baseline=None,
            label=name,
        )
        energy.plot(rows["hour"], rows["energy_kwh"], color=colour, linestyle=dashes)
    # Both plans have the same prices, so the last one's will do.
    price.stairs(rows["price"][:-1], rows["hour"], color="black", baseline=None)
    power.axhline(0, color=GREY, linewidth=0.5)
    price.set_ylabel("Price (cents/kWh)")
    power.set_ylabel("Net charging (kW)")
    energy.set(ylabel="Battery (kWh)", xlabel="Hour of the day")
    style.legend_below(figure)
    return Exhibit(figure)


def possible_gains(table: pd.DataFrame) -> Exhibit:
    """Draw the best contract's gain over no incentive in both V2G scenarios, with a row for each set of assumptions.

    Args:
        table: The result of `contract_bandits.paper.tables.possible_gains`, whose last two columns are the gains.

    Returns:
        The figure, and the table rounded to three decimals.
    """
    figure, (axes,) = style.panels(columns=1, width=6.4, height=1 + 0.25 * len(table))
    for column, colour, marker in zip(table.columns[-2:], (BLUE, ORANGE), ("o", "s"), strict=True):
        axes.plot(table[column], range(len(table)), marker, color=colour, label=column)
    axes.set_yticks(range(len(table)), table["change"])
    axes.set_xlabel("Gain of the best contract over no incentive (%)")
    axes.invert_yaxis()
    style.legend_below(figure)
    return Exhibit(figure, table.round(3))
