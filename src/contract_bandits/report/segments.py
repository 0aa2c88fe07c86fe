"""Figures for markets that have segments or that change."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.protocol import Floats, Ints
from contract_bandits.report import style
from contract_bandits.report.curves import draw_curves, knows_regret, label_of, line_style, results_table
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, Run, by_market, variant_of
from contract_bandits.report.statistics import band, estimate, half_width_above_zero

MAX_TIME_BINS = 120
MIN_OFFERS_PER_BIN = 4  # For each segment and seed, on average.
MAX_PANELS = 6  # Segments whose pay over time is drawn.
MAX_COLUMNS = 4
MAX_TICK_LABELS = 20
MAX_TICK_CHARACTERS = 20  # Of a segment's name.
MAX_TITLE_CHARACTERS = 30  # Likewise.
MAX_UNROTATED_CHARACTERS = 30  # Of all segments' names together.
LATE_SHARE = 0.2  # The end of an episode, over which a segment's pay is averaged.
PAY_LABEL = "Pay for the best outcome"
LEARNER_MARKERS = "osD^v"


class SegmentOffers(NamedTuple):
    """One run's offers, with an entry for each segment that had agents in each round."""

    time: Ints  # The number of agents before the round.
    segment: Ints
    agents: Floats
    pay: Floats  # For the most valuable outcome.
    regret: Floats  # Per agent.


def by_segment(groups: list[Group]) -> Exhibit:
    """Draw a row of panels for each market: the regret by segment, the final pay by segment, and the total regret.

    Args:
        groups: The runs, on markets that have segments or that change.

    Returns:
        The figure, and a table of each group's final utility and regret.

    Raises:
        UserError: A market neither has segments nor changes.
    """
    markets = _composite_markets(groups)
    figure, grid = style.panels(columns=3, rows=len(markets), width=3.3)
    for row, peers in enumerate(markets):
        regret_axes, pay_axes, total_axes = grid[3 * row : 3 * row + 3]
        _draw_segments(regret_axes, pay_axes, peers)
        regret_axes.set_title(_title(peers, groups))
        pay_axes.set_title("Over the last fifth of the agents")
        draw_curves(total_axes, peers, "regret", "agents")
        total_axes.set_title("All segments")
    style.legend_below(figure)
    return Exhibit(figure, _table(markets, groups))


def _draw_segments(regret_axes: Axes, pay_axes: Axes, peers: list[Group]) -> None:
    """Draw each learner's regret and final pay in each segment of one market."""
    first = peers[0]
    names = [segment["name"] for segment in first.metadata["segments"]]
    ticks = np.arange(len(names))
    for number, group in enumerate(peers):
        runs = [_read_offers(run) for run in group.runs]
        markers: dict[str, Any] = {
            "color": style.colour_of(group.algo),
            "marker": LEARNER_MARKERS[number % len(LEARNER_MARKERS)],
            "markersize": 4 if len(names) <= MAX_TICK_LABELS else 2,
            "linestyle": "none",
        }
        positions = ticks + 0.5 * (number - (len(peers) - 1) / 2) / len(peers)  # The learners stand side by side.
        mean, half_width = band(group.scale * _regret_by_segment(runs, len(names)))
        errors = np.nan_to_num([half_width_above_zero(mean, half_width), half_width])
        regret_axes.errorbar(positions, mean, errors, elinewidth=0.8, **markers)
        pay_axes.plot(positions, group.scale * _late_pay_by_segment(runs, len(names)), **markers)
    pay_axes.hlines(_best_pay(first)[:, -1], ticks - 0.4, ticks + 0.4, label="Best contract", **style.REFERENCE_LINE)

    regret_label = "Regret" if knows_regret(first) else "Regret where the market knows it"
    _label_segment_axes(regret_axes, names, first.labelled(regret_label))
    _label_segment_axes(pay_axes, names, first.labelled(PAY_LABEL))


def _label_segment_axes(axes: Axes, names: list[str], ylabel: str) -> None:
    """Name the segments along the x axis, and make the y axis include 0."""
    ticks = range(0, len(names), math.ceil(len(names) / MAX_TICK_LABELS))
    rotation = 90 if sum(map(len, names)) > MAX_UNROTATED_CHARACTERS else 0
    axes.set_xticks(ticks, [names[tick][:MAX_TICK_CHARACTERS] for tick in ticks], rotation=rotation)
    axes.set(ylabel=ylabel, xlim=(-0.5, len(names) - 0.5))
    low, high = np.nan_to_num(axes.dataLim.intervaly, posinf=0, neginf=0)  # Infinite if nothing was drawn.
    axes.set_ylim(min(0, low), 1.08 * max(high, 1e-3))


def pay_over_time(groups: list[Group]) -> Exhibit:
    """Draw the mean pay over time beside the best pay, in each market's first six segments, and the total regret.

    Args:
        groups: The runs, on markets that have segments or that change.

    Returns:
        The figure, and a table of each group's final utility and regret.

    Raises:
        UserError: A market neither has segments nor changes.
    """
    markets = _composite_markets(groups)
    # Each market starts a new row, and has one panel for the regret after those of its segments.
    panel_counts = [min(len(peers[0].metadata["segments"]), MAX_PANELS) + 1 for peers in markets]
    columns = min(max(panel_counts), MAX_COLUMNS)
    row_counts = [math.ceil(count / columns) for count in panel_counts]
    figure, grid = style.panels(columns, sum(row_counts), height=2.5)
    for peers, panel_count, row_count in zip(markets, panel_counts, row_counts, strict=True):
        own_axes = grid[: row_count * columns]
        grid = grid[row_count * columns :]
        *pay_axes, total_axes = own_axes[:panel_count]
        _draw_pay(pay_axes, peers)
        draw_curves(total_axes, peers, "regret", "agents")
        for axes, segment in zip(pay_axes, peers[0].metadata["segments"], strict=False):
            title = _title(peers, groups)
            if len(pay_axes) > 1:
                title += f": {segment['name'][:MAX_TITLE_CHARACTERS]}"
            axes.set_title(title)
        for axes in own_axes[panel_count:]:
            axes.remove()
    style.legend_below(figure)
    return Exhibit(figure, _table(markets, groups))


def _draw_pay(panels: list[Axes], peers: list[Group]) -> None:
    """Draw each learner's pay over time and the best pay, with one of the first segments in each panel."""
    for number, group in enumerate(peers):
        runs = [_read_offers(run) for run in group.runs]
        end = group.final("agents").max()
        affordable_bins = len(runs[0].time) // (MIN_OFFERS_PER_BIN * len(group.metadata["segments"]))
        bins = min(MAX_TIME_BINS, max(affordable_bins, 1))
        times = (np.arange(bins) + 0.5) * end / bins
        for segment, axes in enumerate(panels):
            pay = group.scale * _pay_by_time(runs, segment, end=end, bins=bins)
            known = np.isfinite(pay)
            axes.plot(times[known], pay[known], label=label_of(group, peers), **line_style(peers, number))

    longest = max(peers, key=lambda group: group.final("agents")[0])
    phase_edges = [*longest.metadata["phase_starts"], longest.final("agents")[0]]
    for axes, best in zip(panels, _best_pay(longest), strict=False):
        axes.plot(phase_edges, [*best, best[-1]], drawstyle="steps-post", label="Best contract", **style.REFERENCE_LINE)
        axes.set(xlabel="Agents", ylabel=longest.labelled(PAY_LABEL))
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.locator_params(axis="x", nbins=4)


def _read_offers(run: Run) -> SegmentOffers:
    """Read a run's log, and split each round that had several segments into an entry for each."""
    table, metadata = log.read(run.path, ["agents", "contract", "regret", "segment", "segments"])
    agents = table["agents"].to_numpy()
    regret = table["regret"].to_numpy()
    contracts = table["contract"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    time = agents.cumsum() - agents
    pay = contracts[:, np.argmax(metadata["outcome_values"])]
    if len(metadata["segments"]) == 1:
        return SegmentOffers(time=time, segment=np.zeros_like(time), agents=agents, pay=pay, regret=regret)

    # A round with one segment has it under "segment". Any other has a list of records under "segments".
    segment = table["segment"].fill_null(-1).to_numpy()
    single_rounds = np.flatnonzero(segment >= 0)
    records = table["segments"].combine_chunks()
    rounds = np.concatenate([single_rounds, records.value_parent_indices().to_numpy()])

    def by_entry(name: str, by_round: np.ndarray) -> np.ndarray:
        from_records = records.flatten().field(name).to_numpy(zero_copy_only=False)
        return np.concatenate([by_round[single_rounds], from_records])

    return SegmentOffers(
        time=time[rounds],
        segment=by_entry("segment", segment),
        agents=by_entry("agents", agents),
        pay=pay[rounds],
        regret=by_entry("regret", regret),
    )


def _regret_by_segment(runs: list[SegmentOffers], segments: int) -> Floats:
    """The total regret, shape (runs, segments)."""
    return np.array([np.bincount(run.segment, run.agents * run.regret, minlength=segments) for run in runs])


def _late_pay_by_segment(runs: list[SegmentOffers], segments: int) -> Floats:
    """The mean pay over the end of the runs, shape (segments,)."""
    offer_bins = []
    for run in runs:
        is_late = run.time >= (1 - LATE_SHARE) * run.time.max()
        offer_bins.append(np.where(is_late, run.segment, -1))
    return _mean_pay(runs, offer_bins, segments)


def _pay_by_time(runs: list[SegmentOffers], segment: int, *, end: float, bins: int) -> Floats:
    """One segment's mean pay in equal stretches of the agents up to `end`, shape (bins,)."""
    offer_bins = []
    for run in runs:
        time_bins = (bins * run.time / end).astype(int)
        offer_bins.append(np.where(run.segment == segment, time_bins, -1))
    return _mean_pay(runs, offer_bins, bins)


def _mean_pay(runs: list[SegmentOffers], offer_bins: list[Ints], bins: int) -> Floats:
    """The mean pay per agent in each bin over all runs; NaN in an empty one. An offer in bin -1 is left out."""
    indices = np.concatenate(offer_bins)
    kept = indices >= 0
    agents = np.concatenate([run.agents for run in runs])[kept]
    pay = np.concatenate([run.pay for run in runs])[kept]
    total_pay = np.bincount(indices[kept], agents * pay, minlength=bins)
    total_agents = np.bincount(indices[kept], agents, minlength=bins)
    return total_pay / np.where(total_agents > 0, total_agents, np.nan)


def _best_pay(group: Group) -> Floats:
    """The best contract's pay for the most valuable outcome, shape (segments, phases); NaN where it is unknown."""
    best_outcome = np.argmax(group.metadata["outcome_values"])
    rows = []
    for segment in group.metadata["segments"]:
        rows.append([optimum["contract"][best_outcome] if optimum else np.nan for optimum in segment["optima"]])
    return group.scale * np.array(rows)


def _composite_markets(groups: list[Group]) -> list[list[Group]]:
    """Split the groups by market, refusing a market that neither has segments nor changes."""
    for group in groups:
        if "segments" not in group.metadata:
            raise UserError(
                f"this figure is for a mix or a change of markets, and {group.env} is neither", kind="unsuited_figure"
            )
    return by_market(groups)


def _title(peers: list[Group], groups: list[Group]) -> str:
    """The name of the market of `peers`, with the settings that tell it from others of that name among `groups`."""
    return style.with_variant(peers[0].env, variant_of(peers, groups))


def _table(markets: list[list[Group]], groups: list[Group]) -> pd.DataFrame:
    """The results on all markets, with the number of changes that each learner noticed if any did."""
    any_changes = any(run.metadata["changes"] for group in groups for run in group.runs)
    tables = []
    for peers in markets:
        table = results_table(peers)
        table.insert(0, "market", _title(peers, groups))
        if any_changes:
            table["changes seen"] = [_changes_seen(group) for group in peers]
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _changes_seen(group: Group) -> str:
    counts = [len(run.metadata["changes"]) for run in group.runs]
    return f"{estimate(counts):±.1f}"
