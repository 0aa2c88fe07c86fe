"""The league's figure, table and page: learners ranked by their regret over families of markets."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit, Section, write_csv
from contract_bandits.report.html import render
from contract_bandits.report.ranking import chance_of_beating
from contract_bandits.report.runs import Group
from contract_bandits.report.standings import Entrant, Family, families_of
from contract_bandits.support.files import write_text

# In inches.
PANEL_WIDTH = 4.6
ROW_HEIGHT = 0.22
PANEL_MARGIN = 0.9
MAX_LABELLED_LEARNERS = 20  # With more, a cell has no room for its number.
IQM = "interquartile mean"
LEADER_BEATS = "chance that the first beats it"
LATEX_COLUMNS = ["family", "learner", "markets", IQM, "mean regret", "95th percentile", LEADER_BEATS]


def league(groups: list[Group]) -> Exhibit:
    """Rank learners by the interquartile mean of their regret over many markets, for each family of markets.

    Its interval, and that of the chance that one learner beats another, come from a bootstrap of each market's seeds.
    The interval of the plain mean is over markets. The percentile is over all runs.

    Args:
        groups: The runs, with one group for each learner and market. Markets with the same `env` are a family.

    Returns:
        The figure, and a table with a row for each family and learner, the best first. A learner that was left out on
        some of a family's markets comes last, and is not drawn.

    Raises:
        UserError: A market knows no optimum.
    """
    families = families_of(groups)
    height = PANEL_MARGIN + ROW_HEIGHT * max(len(family.ranked) for family in families)
    figure, grid = style.panels(columns=2, rows=len(families), width=PANEL_WIDTH, height=height)
    for family, left, right in zip(families, grid[::2], grid[1::2], strict=True):
        _draw_regrets(left, family)
        _draw_chances(right, family.ranked)
    style.legend_below(figure)
    rows = [_table_row(entrant, family) for family in families for entrant in family.entrants]
    return Exhibit(figure, pd.DataFrame(rows).fillna(""))


def league_page(section: Section) -> list[Path]:
    """Write the league's page beside its figure, with its table in LaTeX and the chance that each beats each as CSV.

    Args:
        section: What the experiment drew with `league`.

    Returns:
        The files written, of which the page is the first.
    """
    assert section.table is not None
    stem = section.png.with_suffix("")
    page, latex, pairs = (Path(f"{stem}{ending}") for ending in (".html", ".tex", "-pairs.csv"))
    write_text(latex, section.table[LATEX_COLUMNS].to_latex(index=False, escape=True, column_format="llrrrrr"))
    write_csv(pairs, _pairs_table(families_of(section.groups)))
    tables = {
        family: rows.drop(columns="family").loc[:, lambda table: (table != "").any()]
        for family, rows in section.table.groupby("family", sort=False)
    }
    exports = [f"{stem.name}.csv", latex.name, pairs.name, f"{stem.name}.pdf"]
    write_text(page, render("league.html", section=section, tables=tables, exports=exports))
    return [page, Path(f"{stem}.csv"), latex, pairs]


def _draw_regrets(axes: Axes, family: Family) -> None:
    entrants = family.ranked
    ranks = np.arange(len(entrants))
    values, lows, highs = np.array([entrant.interquartile_mean for entrant in entrants]).T
    colours = [style.colour_of(entrant.algo) for entrant in entrants]
    axes.barh(ranks, values, height=0.7, color=colours, alpha=0.75)
    axes.hlines(ranks, lows, highs, color="black", linewidth=1.2, label="95 % interval of the interquartile mean")
    means = [entrant.regrets().mean() for entrant in entrants]
    axes.plot(means, ranks, "D", color="black", markerfacecolor="white", markersize=3.5, label="Mean")
    axes.set_yticks(ranks, [f"{rank}. {entrant.name}" for rank, entrant in enumerate(entrants, 1)])
    axes.set(
        title=f"env={family.name}",
        xlabel=f"Interquartile mean regret after {family.length}",
        ylim=(len(entrants) - 0.5, -0.5),
    )


def _draw_chances(axes: Axes, entrants: list[Entrant]) -> None:
    chances = np.full((len(entrants), len(entrants)), np.nan)
    for (row, ours), (column, theirs) in itertools.permutations(enumerate(entrants), 2):
        if shared := ours.shared_markets(theirs):
            chance = chances[row, column] = chance_of_beating(ours.regrets(shared), theirs.regrets(shared))
            if len(entrants) <= MAX_LABELLED_LEARNERS:
                axes.text(column, row, f"{100 * chance:.0f}", ha="center", va="center", fontsize=7)
    # The range is wider than 0 to 1, so that no cell is too dark for its number.
    axes.imshow(chances, cmap="RdBu", vmin=-0.35, vmax=1.35, aspect="auto")
    ranks = [str(rank) for rank in range(1, len(entrants) + 1)]
    axes.set_xticks(range(len(ranks)), ranks)
    axes.set_yticks(range(len(ranks)), ranks)
    axes.set(title="Chance that the row beats the column, %", xlabel="Rank")


def _table_row(entrant: Entrant, family: Family) -> dict[str, str]:
    groups = entrant.groups
    worst = max(groups, key=lambda group: group.final("regret").max())
    worst_env = worst.config["env"]
    worst_market = worst_env.get("index", worst_env.get("name", worst.env))
    leader = family.entrants[0]
    beaten = None if entrant is leader else leader.beats(entrant)
    row = {
        "family": family.name,
        "learner": entrant.name,
        IQM: f"{entrant.interquartile_mean:.1f}",
        LEADER_BEATS: "" if beaten is None else f"{beaten:.2f}",
        "mean regret": f"{entrant.mean():±.1f}",
        "95th percentile": f"{np.percentile(entrant.regrets(), 95):.0f}",
        "worst run": f"{worst.final('regret').max():.0f} (market {worst_market})",
        "interval covers": _coverage(groups),
        "markets": f"{len(groups)} of {family.market_count}",
        "on seeds": _seed_range(groups[0]),
    }
    for count in family.outcome_counts:
        mean = entrant.mean(outcomes=count)
        row[f"m={count}"] = "" if mean is None else f"{mean:±.1f}"
    return row


def _pairs_table(families: list[Family]) -> pd.DataFrame:
    """A row for each two learners of a family, with the higher rank first."""
    rows: list[list[Any]] = []
    for family in families:
        for ours, theirs in itertools.combinations(family.entrants, 2):
            if chance := ours.beats(theirs):
                rows.append([family.name, ours.name, theirs.name, *np.round(chance, 4)])
    return pd.DataFrame(rows, columns=["family", "learner", "rival", "chance of beating", "low", "high"])


def _seed_range(group: Group) -> str:
    first = group.runs[0].metadata["seed"]
    last = group.runs[-1].metadata["seed"]
    return str(first) if first == last else f"{first} to {last}"


def _coverage(groups: list[Group]) -> str:
    """In how many runs the learner's interval held the true utility of its recommendation."""
    recommendations = [run.metadata["recommended"] for group in groups for run in group.runs]
    covered = []
    for recommendation in recommendations:
        if recommendation["interval"]:
            low, high = recommendation["interval"]
            covered.append(low <= recommendation["utility"] <= high)
    return f"{sum(covered)} of {len(covered)}" if covered else "none given"
