"""The charts of the fleet's report."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contract_bandits.fleet.results import Findings, SensitivityCurve, StayGroup, Valuation
from contract_bandits.report import style
from contract_bandits.report.curves import label_of, line_style
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import band
from contract_bandits.support.formatting import amount
from contract_bandits.support.intervals import Interval

STEP_LABELS = {"smart": "Smart charging", "v2g": "V2G", "reserve": "Reserve", "all": "In all"}
COLOURS = {"smart": "#56B4E9", "v2g": "#009E73", "reserve": "#E69F00", "all": "#777777"}
THIN_OPACITY = 0.35  # Of a bar with too few stays or days to rely on.
ROOM_FOR_LABELS = 1.15  # The axis's length over the longest bar's.


def steps_figure(found: Findings) -> Exhibit:
    """A waterfall chart of the gains from smart charging, V2G and reserve, with their total."""
    figure, (axes,) = style.panels(1, width=3.6, height=1.9)
    estimates = [step.stay for step in found.steps.values()]
    gains = np.array([estimate.value for estimate in estimates])
    errors = _error_bars(estimates)
    parts = gains[:-1]
    starts = np.append(parts.cumsum() - parts, 0)  # The total, which comes last, starts from 0 again.
    rows = range(len(gains))
    axes.barh(rows, gains, left=starts, xerr=errors, color=[COLOURS[key] for key in found.steps], height=0.6)
    ends = starts + gains + np.nan_to_num(errors[1])
    for row, gain, end in zip(rows, gains, ends, strict=True):
        axes.annotate(amount(gain), (end, row), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(rows, [STEP_LABELS[key] for key in found.steps])
    axes.set(xlabel=f"Gain over uncontrolled charging, {found.currency} a stay")
    axes.set_xlim(0, ROOM_FOR_LABELS * max(ends.max(), found.nothing))
    axes.invert_yaxis()
    return Exhibit(figure)


def hindsight_figure(valuation: Valuation) -> Exhibit:
    """A bar for each step from the ideal value to the one to budget on, split into smart charging and V2G."""
    steps = valuation.steps
    figure, (axes,) = style.panels(1, width=4.6, height=0.95 + 0.4 * len(steps))
    rows = range(len(steps))
    smart = np.array([step.smart for step in steps])
    v2g = np.array([step.v2g for step in steps])
    totals = [step.total for step in steps]
    axes.barh(rows, smart, color=COLOURS["smart"], height=0.6, label=STEP_LABELS["smart"])
    axes.barh(rows, v2g, left=smart, xerr=_error_bars(totals), color=COLOURS["v2g"], height=0.6, label="V2G on top")
    ends = [max(total.high if total.has_ends else total.value, 0) for total in totals]
    for row, total, end in zip(rows, totals, ends, strict=True):
        axes.annotate(amount(total.value), (end, row), (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(rows, [textwrap.fill(step.name, 24) for step in steps])
    axes.set(xlabel=f"Gain, {valuation.found.currency} a stay")
    axes.set_xlim(right=ROOM_FOR_LABELS * max(*ends, valuation.found.nothing))
    axes.invert_yaxis()
    style.legend_below(figure)
    return Exhibit(figure)


def groups_figure(found: Findings, groups: list[StayGroup], label: str) -> Exhibit:
    """A bar for the mean gain of each group of stays. `label` says what they are grouped by."""
    figure, axes = _narrow_panel()
    gains = [group.gain for group in groups]
    positions = range(len(groups))
    bars = axes.bar(positions, [gain.value for gain in gains], yerr=_error_bars(gains), color=COLOURS["v2g"])
    for bar, group in zip(bars, groups, strict=True):
        bar.set_alpha(THIN_OPACITY if group.thin else 1)
    axes.set_xticks(positions, [_tick_label(group) for group in groups], fontsize=7)
    axes.set(xlabel=f"{label}, and number of stays", ylabel=f"Gain, {found.currency} a stay")
    _start_at_zero(axes, least_top=found.nothing)
    return Exhibit(figure)


def sensitivity_figure(found: Findings, curve: SensitivityCurve, as_set: float, label: str) -> Exhibit:
    """The gain from discharging against the cost that `label` names, with a dot at the level that was set."""
    figure, axes = _narrow_panel()
    axes.plot(curve.levels, curve.gains, color=COLOURS["v2g"])
    axes.plot(as_set, np.interp(as_set, curve.levels, curve.gains), "o", color="black", clip_on=False, label="As set")
    if curve.stops is not None:
        axes.axvline(curve.stops, label=f"Stops paying at {amount(curve.stops)}", **style.REFERENCE_LINE)
    axes.set(xlabel=f"{label}, {found.currency}/kWh", ylabel=f"Gain, {found.currency} a stay")
    _start_at_zero(axes, least_top=2 * found.nothing)
    style.legend_below(figure)
    return Exhibit(figure)


def learning_figure(groups: list[Group], best_profit: float, unpaid_profit: float, bonus_pays: bool) -> Exhibit:
    """Each learner's cumulative true profit, beside lines for two constant profits a stay."""
    figure, (axes,) = style.panels(1, height=2.5)
    for number, group in enumerate(groups):
        stays = group.grid("agents")
        look = line_style(groups, number)
        mean, half_width = band(group.curves("true_profit", "agents", stays))
        axes.plot(stays, mean, label=label_of(group, groups), **look)
        axes.fill_between(stays, mean - half_width, mean + half_width, color=look["color"], alpha=0.2, linewidth=0)
    ends = np.array([0, max(group.grid("agents")[-1] for group in groups)])
    if bonus_pays:
        axes.plot(ends, best_profit * ends, label="Best bonus from the start", **style.REFERENCE_LINE)
    axes.plot(ends, unpaid_profit * ends, color="grey", linewidth=0.8, linestyle=":", label="No bonus")
    axes.set(xlabel="Stays", ylabel=f"True profit so far, {groups[0].currency}")
    axes.xaxis.set_major_formatter("{x:,g}")
    style.legend_below(figure)
    return Exhibit(figure)


def _narrow_panel() -> tuple[Figure, Axes]:
    """A figure narrow enough that two side by side, or one on a phone, can be read."""
    figure = Figure(figsize=(3.7, 2.6), layout="constrained")
    return figure, figure.subplots()


def _error_bars(estimates: list[Interval]) -> np.ndarray:
    """The distances down and up to the intervals' ends, (2, estimates). NaN leaves a bar off."""
    values, lows, highs = np.array(estimates, dtype=float).T
    return np.maximum([values - lows, highs - values], 0)


def _start_at_zero(axes: Axes, least_top: float) -> None:
    """Start the y axis at 0, and keep it long enough that rounding error does not look like a gain."""
    axes.set_ylim(0, max(axes.get_ylim()[1], least_top))


def _tick_label(group: StayGroup) -> str:
    """The group's name in short, such as "3–6" or "24+", above its number of stays."""
    name = group.name.replace(" to ", "–").replace(" h or more", "+").removesuffix(" h")
    return f"{name}\n{group.stays:,}"
