"""The fleet report's charts, from the facts in a log's metadata."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_bandits.report import style
from contract_bandits.report.curves import label_of, line_style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import band
from contract_bandits.support.formatting import amount

Facts = dict[str, Any]
STEPS = {"smart": "Smart charging", "v2g": "V2G", "reserve": "Reserve", "all": "In all"}
COLOURS = {"smart": "#56B4E9", "v2g": "#009E73", "reserve": "#E69F00", "all": "#777777"}


def _panel() -> tuple[Figure, Axes]:
    """Narrow, so that two side by side, or one on a phone, can be read."""
    figure = Figure(figsize=(3.7, 2.6), layout="constrained")
    return figure, figure.subplots()


def _reach(estimates: list[list[float | None]]) -> np.ndarray:
    """Error bars, which are left off where there is no interval."""
    values, lows, highs = np.array(estimates, dtype=float).T
    return np.maximum([values - lows, highs - values], 0)


def _from_zero(axes: Axes, least: float) -> None:
    axes.set_ylim(0, max(axes.get_ylim()[1], least))


def steps_figure(found: Facts) -> Exhibit:
    """Each step begins where the one before ends."""
    figure, (axes,) = style.panels(1, width=3.6, height=1.9)
    keys = list(found["steps"])
    estimates = [found["steps"][key]["stay"] for key in keys]
    gains, reach = np.array([estimate[0] for estimate in estimates]), _reach(estimates)
    starts = np.append(gains[:-1].cumsum() - gains[:-1], 0)
    axes.barh(range(len(keys)), gains, left=starts, xerr=reach, color=[COLOURS[key] for key in keys], height=0.6)
    ends = starts + gains + np.nan_to_num(reach[1])
    for row, (gain, end) in enumerate(zip(gains, ends, strict=True)):
        axes.annotate(amount(gain), (end, row), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(keys)), [STEPS[key] for key in keys])
    axes.set(xlabel=f"Gain over uncontrolled charging, {found['currency']} a stay")
    axes.set_xlim(0, 1.15 * max(ends.max(), found["nothing"]))
    axes.invert_yaxis()
    return Exhibit(figure)


def groups_figure(found: Facts, by: str) -> Exhibit:
    figure, axes = _panel()
    groups = found["groups"][by]
    gains = [group["gain"] for group in groups]
    bars = axes.bar(range(len(groups)), [gain[0] for gain in gains], yerr=_reach(gains), color=COLOURS["v2g"])
    for bar, group in zip(bars, groups, strict=True):
        bar.set_alpha(0.35 if group["thin"] else 1)
    names = [group["name"].replace(" to ", "–").replace(" h or more", "+").removesuffix(" h") for group in groups]
    axes.set_xticks(
        range(len(groups)),
        [f"{name}\n{group['stays']:,}" for name, group in zip(names, groups, strict=True)],
        fontsize=7,
    )
    label = "Hours plugged in" if by == "hours" else "Hour of arrival"
    axes.set(xlabel=f"{label}, and number of stays", ylabel=f"Gain, {found['currency']} a stay")
    _from_zero(axes, found["nothing"])
    return Exhibit(figure)


def decline_figure(found: Facts, key: str) -> Exhibit:
    figure, axes = _panel()
    curve, now = found[key], found["tariff"]["import_fee" if key == "fee" else "wear"]
    axes.plot(curve["levels"], curve["gains"], color=COLOURS["v2g"])
    axes.plot(now, np.interp(now, curve["levels"], curve["gains"]), "o", color="black", clip_on=False, label="As set")
    if curve["stops"] is not None:
        axes.axvline(curve["stops"], label=f"Stops paying at {amount(curve['stops'])}", **style.LEVEL)
    label = "Import fee" if key == "fee" else "Wear"
    axes.set(xlabel=f"{label}, {found['currency']}/kWh", ylabel=f"Gain, {found['currency']} a stay")
    _from_zero(axes, 2 * found["nothing"])
    style.legend_below(figure)
    return Exhibit(figure)


def learning_figure(groups: list[Group], best: float, unpaid: float, pays: bool) -> Exhibit:
    """`best` and `unpaid` are true profits a stay."""
    figure, (axes,) = style.panels(1, height=2.5)
    for number, group in enumerate(groups):
        stays, look = group.grid("agents"), line_style(groups, number)
        mean, spread = band(group.curves("true_profit", "agents", stays))
        axes.plot(stays, mean, label=label_of(group, groups), **look)
        axes.fill_between(stays, mean - spread, mean + spread, color=look["color"], alpha=0.2, linewidth=0)
    ends = np.array([0, max(group.grid("agents")[-1] for group in groups)])
    if pays:
        axes.plot(ends, best * ends, label="Best bonus from the start", **style.LEVEL)
    axes.plot(ends, unpaid * ends, color="grey", linewidth=0.8, linestyle=":", label="No bonus")
    axes.set(xlabel="Stays", ylabel=f"True profit so far, {groups[0].currency}")
    axes.xaxis.set_major_formatter("{x:,g}")
    style.legend_below(figure)
    return Exhibit(figure)
