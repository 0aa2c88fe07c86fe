"""A campaign's figures, from plain tables."""

from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_bandits.report import style
from contract_bandits.support.files import atomic_path

COLOUR = style.colour_of("outcome_bayes")


class Response(NamedTuple):
    """Some quantity against one outcome's payment. Both tables have payment, mean, low and high."""

    outcome: str
    segment: str | None
    fitted: pd.DataFrame  # With the other payments as recommended.
    observed: pd.DataFrame  # Also has the number of offers.
    recommended: float


def _draw_band(axes: Axes, positions: pd.Series, table: pd.DataFrame, label: str) -> None:
    axes.plot(positions, table["mean"], color=COLOUR, label=label)
    axes.fill_between(
        positions, table["low"], table["high"], color=COLOUR, alpha=0.2, linewidth=0, label="95 % interval"
    )


def _draw_response(axes: Axes, response: Response) -> None:
    fitted, observed = response.fitted, response.observed
    _draw_band(axes, fitted["payment"], fitted, "Fitted")
    if len(observed):
        axes.vlines(observed["payment"], observed["low"], observed["high"], color="#333333", linewidth=0.7)
        sizes = 8 + 40 * np.sqrt(observed["offers"] / observed["offers"].max())
        axes.scatter(observed["payment"], observed["mean"], sizes, "#333333", linewidths=0, zorder=3, label="Observed")
    axes.axvline(response.recommended, label="Recommended", **style.LEVEL)


def save_profits(path: Path, responses: list[Response]) -> None:
    columns = min(len(responses), 3)
    with matplotlib.rc_context(style.RC):
        figure, grid = style.panels(columns, -(-len(responses) // columns), sharey=True)
        for axes, response in zip(grid, responses, strict=False):
            _draw_response(axes, response)
            axes.set_xlabel(f"Payment for {response.outcome}")
        for axes in grid[::columns]:
            axes.set_ylabel("Profit per offer")
        for axes in grid[len(responses) :]:
            axes.remove()
        others = "; the fit has the other payments as recommended" if len(responses) > 1 else ""
        figure.suptitle(f"From {responses[0].observed['offers'].sum():,.0f} outcomes{others}", fontsize=9)
        style.legend_below(figure)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=path.suffix.lower()[1:])


def _narrow() -> tuple[Figure, Axes]:
    """Small enough for its text to be read on a phone."""
    figure = Figure(figsize=(3.9, 2.5), layout="constrained")
    return figure, figure.subplots()


def take_up_figure(response: Response) -> Figure:
    """It holds no names, since the figure's font may lack their letters."""
    figure, axes = _narrow()
    _draw_response(axes, response)
    axes.set(xlabel="Payment", ylabel="Take-up")
    axes.set_ylim(0, min(axes.get_ylim()[1], 1.04))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %")
    style.legend_below(figure)
    return figure


def lift_figure(lifts: pd.DataFrame) -> Figure:
    """`lifts` has outcomes, mean, low and high."""
    figure, axes = _narrow()
    _draw_band(axes, lifts["outcomes"], lifts, "Lift")
    axes.plot(lifts["outcomes"].iloc[-1], lifts["mean"].iloc[-1], "o", color=COLOUR, markersize=4)
    axes.axhline(0, label="No gain", **style.LEVEL)
    axes.set(xlabel="Outcomes", ylabel="Extra profit per offer")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.locator_params(axis="x", nbins=5)
    style.legend_below(figure)
    return figure
