"""A campaign's figures: profit and take-up by payment, payment by worth, and the lift over time."""

import math
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_bandits.campaign.results import ResponseCurve, WorthCurve
from contract_bandits.report import style
from contract_bandits.support.files import atomic_path

FIT_COLOUR = style.colour_of("outcome_bayes")
OBSERVED_COLOUR = "#333333"
MAX_COLUMNS = 3
PHONE_SIZE = (3.9, 2.5)  # Inches. Small enough for a figure's text to be read on a phone.
TAKE_UP_TOP = 1.04  # Leaves room for a marker at 100 %.


def _draw_band(axes: Axes, x: pd.Series, table: pd.DataFrame, label: str) -> None:
    """Draw the table's column mean as a line, and shade from its column low to high."""
    axes.plot(x, table["mean"], color=FIT_COLOUR, label=label)
    axes.fill_between(x, table["low"], table["high"], color=FIT_COLOUR, alpha=0.2, linewidth=0, label="95 % interval")


def _draw_curve(axes: Axes, curve: ResponseCurve) -> None:
    """Draw the fit, the observed points with their intervals, and the recommended payment."""
    _draw_band(axes, curve.fitted["payment"], curve.fitted, "Fitted")
    observed = curve.observed
    if not observed.empty:
        axes.vlines(observed["payment"], observed["low"], observed["high"], color=OBSERVED_COLOUR, linewidth=0.7)
        marker_areas = 8 + 40 * np.sqrt(observed["offers"] / observed["offers"].max())
        axes.scatter(
            observed["payment"],
            observed["mean"],
            s=marker_areas,
            c=OBSERVED_COLOUR,
            linewidths=0,
            zorder=3,
            label="Observed",
        )
    axes.axvline(curve.recommended, label="Recommended", **style.REFERENCE_LINE)


def _draw_worth_curve(axes: Axes, curve: WorthCurve) -> None:
    axes.plot(
        curve.worths, curve.payments, "o-" if curve.joined else "o", color=FIT_COLOUR, markersize=4, clip_on=False
    )
    axes.set_ylim(0, 1.1 * max(curve.payments) or 1)


def save_profit_figure(path: Path, curves: list[ResponseCurve], worth_curves: list[WorthCurve]) -> None:
    """Save a panel for each curve, in the format that the path's suffix names."""
    count = len(curves) + len(worth_curves)
    columns = min(count, MAX_COLUMNS)
    rows = math.ceil(count / columns)
    title = f"From {curves[0].observed['offers'].sum():,.0f} outcomes"
    if len(curves) > 1:
        title += "; the fit has the other payments as recommended"
    with matplotlib.rc_context(style.RC):
        figure, panels = style.panels(columns, rows, sharey=not worth_curves)
        for axes, curve in zip(panels, curves, strict=False):
            _draw_curve(axes, curve)
            axes.set_xlabel(f"Payment for {curve.outcome}")
        for axes in panels[: len(curves) : columns]:
            axes.set_ylabel("Profit at the campaign's values" if worth_curves else "Profit per offer")
        for axes, worth_curve in zip(panels[len(curves) :], worth_curves, strict=False):
            _draw_worth_curve(axes, worth_curve)
            in_segment = f" in {worth_curve.segment}" if worth_curve.segment else ""
            axes.set(xlabel=f"Worth of {worth_curve.outcome}{in_segment}", ylabel="Recommended payment")
        for axes in panels[count:]:
            axes.remove()
        figure.suptitle(title, fontsize=9)
        style.legend_below(figure)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=path.suffix.lower().removeprefix("."))


def take_up_figure(curve: ResponseCurve) -> Figure:
    """Draw take-up by payment. The user's names are left to the caption, since the font may lack their letters."""
    figure = Figure(figsize=PHONE_SIZE, layout="constrained")
    axes = figure.subplots()
    _draw_curve(axes, curve)
    axes.set(xlabel="Payment", ylabel="Take-up")
    _, top = axes.get_ylim()
    axes.set_ylim(0, min(top, TAKE_UP_TOP))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g} %")
    style.legend_below(figure)
    return figure


def worth_figure(curve: WorthCurve) -> Figure:
    """Draw the recommended payment by worth."""
    figure = Figure(figsize=PHONE_SIZE, layout="constrained")
    axes = figure.subplots()
    _draw_worth_curve(axes, curve)
    axes.set(xlabel="Worth to you", ylabel="Recommended payment")
    return figure


def lift_figure(lifts: pd.DataFrame) -> Figure:
    """Draw the lift over time, from a table with the columns outcomes, mean, low and high."""
    figure = Figure(figsize=PHONE_SIZE, layout="constrained")
    axes = figure.subplots()
    _draw_band(axes, lifts["outcomes"], lifts, "Lift")
    axes.plot(lifts["outcomes"].iloc[-1], lifts["mean"].iloc[-1], "o", color=FIT_COLOUR, markersize=4)
    axes.axhline(0, label="No gain", **style.REFERENCE_LINE)
    axes.set(xlabel="Outcomes", ylabel="Extra profit per offer")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.locator_params(axis="x", nbins=5)
    style.legend_below(figure)
    return figure
