"""Figures of the tables in `studies.tables`, which involve no learner."""

import numpy as np
import pandas as pd
from mpl_toolkits.mplot3d import Axes3D

from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit

BLUE, ORANGE, GREY = "#0072B2", "#E69F00", "#777777"


def surfaces(table: pd.DataFrame, *, titles: dict[str, str]) -> Exhibit:
    """The named columns over the plane of contracts."""
    figure, grid = style.panels(len(titles), width=3.3, height=3.1, subplot_kw={"projection": "3d"})
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        assert isinstance(axes, Axes3D)
        heights = table.pivot(index="high", columns="low", values=column)
        low, high = np.meshgrid(heights.columns, heights.index)
        axes.plot_surface(low, high, heights, cmap="viridis", rcount=100, ccount=100, linewidth=0, antialiased=False)
        axes.set(
            title=title,
            xlabel="Payment if low",
            ylabel="Payment if high",
            zlabel="Variance" if "variance" in column else "Utility per agent",
        )
        axes.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        axes.view_init(*((24, -112) if "variance" in column else (28, -50)))
        axes.set_box_aspect(None, zoom=0.8)
    return Exhibit(figure)


def best_response(table: pd.DataFrame) -> Exhibit:
    figure, grid = style.panels(2, height=2.5, sharey=True)
    for axes, (shock, rows), colour in zip(grid, table.groupby("w"), (BLUE, ORANGE), strict=True):
        axes.plot(rows["action"], rows["utility"], color=colour)
        axes.axhline(rows["utility"].max(), **style.LEVEL)
        for best in rows[rows["utility"] >= rows["utility"].max() - 1e-12].to_dict("records"):
            axes.plot(best["action"], best["utility"], "o", color=colour)
            axes.annotate(
                f"a = {best['action']:.3f}",
                (best["action"], best["utility"]),
                (0, 7),
                textcoords="offset points",
                ha="center",
            )
        axes.set(title=f"w = {shock:g}", xlabel="Action a", ylim=(-2, 2))
    grid[0].set_ylabel("Agent's utility")
    return Exhibit(figure)


def eigenvalues(table: pd.DataFrame) -> Exhibit:
    figure, grid = style.panels(2, sharey=True)
    for (m, rows), colour, dashes in zip(
        table.groupby("m"), (BLUE, ORANGE, GREY, "black") * 9, style.LINE_STYLES, strict=False
    ):
        for axes, x in zip(grid, (rows["rank"], rows["rank"] ** (1 / rows["m"])), strict=True):
            axes.plot(x, rows["eigenvalue"], color=colour, linestyle=dashes, label=f"m = {m}")
    style.log_axes(grid[0], x=False)
    grid[0].set(xlabel="Rank s", ylabel="Eigenvalue of the integral operator")
    grid[1].set(xlabel="s^(1/m); the paper's bound is a straight line")
    style.legend_below(figure)
    return Exhibit(figure)


def stay_plan(table: pd.DataFrame) -> Exhibit:
    figure, (price, power, energy) = style.panels(1, 3, width=5.4, height=1.6, sharex=True)
    for (name, rows), colour, dashes in zip(
        table.groupby("plan", sort=False), (BLUE, ORANGE), ("--", "-"), strict=True
    ):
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
    price.stairs(rows["price"][:-1], rows["hour"], color="black", baseline=None)
    power.axhline(0, color=GREY, linewidth=0.5)
    price.set_ylabel("Price (cents/kWh)")
    power.set_ylabel("Net charging (kW)")
    energy.set(ylabel="Battery (kWh)", xlabel="Hour of the day")
    style.legend_below(figure)
    return Exhibit(figure)


def possible_gains(table: pd.DataFrame) -> Exhibit:
    figure, (axes,) = style.panels(1, width=6.4, height=1 + 0.25 * len(table))
    for column, colour, marker in zip(table.columns[-2:], (BLUE, ORANGE), "os", strict=True):
        axes.plot(table[column], range(len(table)), marker, color=colour, label=column)
    axes.set_yticks(range(len(table)), table["change"])
    axes.set_xlabel("Gain of the best contract over no incentive (%)")
    axes.invert_yaxis()
    style.legend_below(figure)
    return Exhibit(figure, table.round(3))
