"""Figures for markets that have segments or that change."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.protocol import Floats, Ints
from contract_bandits.report import style
from contract_bandits.report.curves import draw_curves, label_of, line_style, results_table
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, Run, by_market, variant_of
from contract_bandits.report.statistics import band, estimate, reach_down

TIME_BINS = 120
MAX_PANELS = 6  # Segments whose pay over time is drawn.
MAX_LABELS = 20
LATE_SHARE = 0.2  # The end of an episode, over which a segment's pay is averaged.
PAY = "Pay for the best outcome"


class Offers(NamedTuple):
    """One entry for each segment of each round."""

    time: Ints  # The agents before the round.
    segment: Ints
    agents: Floats
    pay: Floats
    regret: Floats  # Per agent.


def _offers(run: Run) -> Offers:
    table, metadata = log.read(run.path, ["agents", "contract", "regret", "segment", "segments"])
    agents, regret = table["agents"].to_numpy(), table["regret"].to_numpy()
    contracts = table["contract"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    time, pay = agents.cumsum() - agents, contracts[:, np.argmax(metadata["outcome_values"])]
    if len(metadata["segments"]) == 1:
        return Offers(time, np.zeros_like(time), agents, pay, regret)
    segment, mixed = table["segment"].fill_null(-1).to_numpy(), table["segments"].combine_chunks()
    rounds = np.concatenate([single := np.flatnonzero(segment >= 0), mixed.value_parent_indices().to_numpy()])
    segment, agents, regret = (
        np.concatenate([column[single], mixed.flatten().field(name).to_numpy(zero_copy_only=False)])
        for name, column in (("segment", segment), ("agents", agents), ("regret", regret))
    )
    return Offers(time[rounds], segment, agents, pay[rounds], regret)


def _mean_pay(seeds: list[Offers], cells: list[Ints], count: int) -> Floats:
    """Over the agents of all seeds in each cell; NaN where there were none. Cell `count` is left out."""
    agents, pay = (np.concatenate([getattr(offers, name) for offers in seeds]) for name in ("agents", "pay"))
    paid, served = (
        np.bincount(np.concatenate(cells), weights, count + 1)[:count] for weights in (agents * pay, agents)
    )
    return paid / np.where(served > 0, served, np.nan)


def _best_pay(group: Group) -> Floats:
    """(segments, phases); NaN where a market knows no optimum."""
    best = np.argmax(group.metadata["outcome_values"])
    rows = [[one["contract"][best] if one else np.nan for one in part["optima"]] for part in group.metadata["segments"]]
    return group.scale * np.array(rows)


def _markets(groups: list[Group]) -> list[list[Group]]:
    for group in groups:
        if "segments" not in group.metadata:
            raise UserError(f"this figure is for a mix or a change of markets, and {group.env} is neither")
    return by_market(groups)


def _title(peers: list[Group], groups: list[Group]) -> str:
    """The market's name, with the settings that tell it from its namesakes."""
    variant = variant_of(peers, groups)
    return peers[0].env + (f" ({variant})" if variant else "")


def _table(markets: list[list[Group]], groups: list[Group]) -> pd.DataFrame:
    tables = [results_table(peers) for peers in markets]
    for table, peers in zip(tables, markets, strict=True):
        table.insert(0, "market", _title(peers, groups))
        if any(run.metadata["changes"] for group in groups for run in group.runs):
            counts = ([len(run.metadata["changes"]) for run in group.runs] for group in peers)
            table["changes seen"] = [f"{estimate(seen):.1f}" for seen in counts]
    return pd.concat(tables, ignore_index=True)


def by_segment(groups: list[Group]) -> Exhibit:
    """For each market: each segment's regret, the pay that it ends up with, and the regret of all."""
    markets = _markets(groups)
    figure, grid = style.panels(3, len(markets), width=3.3)
    for row, peers in enumerate(markets):
        regrets, pays, totals = grid[3 * row : 3 * row + 3]
        names = [segment["name"] for segment in peers[0].metadata["segments"]]
        places = np.arange(count := len(names))
        for number, group in enumerate(peers):
            seeds = [_offers(run) for run in group.runs]
            look: dict[str, Any] = {"color": style.colour_of(group.algo), "markersize": 4 if count <= MAX_LABELS else 2}
            look |= {"marker": "osD^v"[number % 5], "linestyle": "none"}
            beside = places + 0.5 * (number - (len(peers) - 1) / 2) / len(peers)
            mean, spread = band(
                group.scale * np.array([np.bincount(one.segment, one.agents * one.regret, count) for one in seeds])
            )
            regrets.errorbar(beside, mean, np.nan_to_num([reach_down(mean, spread), spread]), elinewidth=0.8, **look)
            late = [np.where(one.time >= (1 - LATE_SHARE) * one.time.max(), one.segment, count) for one in seeds]
            pays.plot(beside, group.scale * _mean_pay(seeds, late, count), **look)
        pays.hlines(_best_pay(peers[0])[:, -1], places - 0.4, places + 0.4, label="Best contract", **style.LEVEL)
        shown = places[:: -(-count // MAX_LABELS)]
        for axes, label in ((regrets, peers[0].labelled("Regret")), (pays, peers[0].labelled(PAY))):
            axes.set_xticks(shown, [names[place][:20] for place in shown], rotation=90 * (len("".join(names)) > 30))
            axes.set(ylabel=label, xlim=(-0.5, count - 0.5))
            low, high = np.nan_to_num(axes.dataLim.intervaly, posinf=0, neginf=0)
            axes.set_ylim(min(0, low), 1.08 * max(high, 1e-3))
        if not np.isfinite(peers[0].final("regret")).all():
            regrets.set_ylabel(peers[0].labelled("Regret where the market knows it"))
        regrets.set_title(_title(peers, groups))
        pays.set_title("Over the last fifth of the agents")
        draw_curves(totals, peers, "regret", "agents")
        totals.set_title("All segments")
    style.legend_below(figure)
    return Exhibit(figure, _table(markets, groups))


def _draw_pay(panels: list[Axes], peers: list[Group]) -> None:
    """One panel for each of the first segments."""
    longest = max(peers, key=lambda group: group.final("agents")[0])
    for number, group in enumerate(peers):
        seeds = [_offers(run) for run in group.runs]
        end = group.final("agents").max()
        bins = int(min(TIME_BINS, max(len(seeds[0].time) // (4 * len(group.metadata["segments"])), 1)))
        for segment, axes in enumerate(panels):
            cells = [np.where(one.segment == segment, (bins * one.time / end).astype(int), bins) for one in seeds]
            pay = group.scale * _mean_pay(seeds, cells, bins)
            times, known = (np.arange(bins) + 0.5) * end / bins, np.isfinite(pay)
            axes.plot(times[known], pay[known], label=label_of(group, peers), **line_style(peers, number))
    edges = [*longest.metadata["phase_starts"], longest.final("agents")[0]]
    for axes, best in zip(panels, _best_pay(longest), strict=False):
        axes.plot(edges, [*best, best[-1]], drawstyle="steps-post", label="Best contract", **style.LEVEL)
        axes.set(xlabel="Agents", ylabel=longest.labelled(PAY))
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.locator_params(axis="x", nbins=4)


def pay_over_time(groups: list[Group]) -> Exhibit:
    """For each market: the mean pay beside the best, in its first segments, and the regret of all."""
    markets = _markets(groups)
    sizes = [min(len(peers[0].metadata["segments"]), MAX_PANELS) + 1 for peers in markets]
    columns = min(max(sizes), 4)
    heights = [-(-size // columns) for size in sizes]
    figure, grid = style.panels(columns, sum(heights), height=2.5)
    for peers, size, height in zip(markets, sizes, heights, strict=True):
        (*panels, totals), spare, grid = grid[:size], grid[size : height * columns], grid[height * columns :]
        _draw_pay(panels, peers)
        draw_curves(totals, peers, "regret", "agents")
        for axes, segment in zip(panels, peers[0].metadata["segments"], strict=False):
            axes.set_title(_title(peers, groups) + (f": {segment['name'][:30]}" if size > 2 else ""))
        for axes in spare:
            axes.remove()
    style.legend_below(figure)
    return Exhibit(figure, _table(markets, groups))
