"""The league: learners ranked by their regret within families of markets, with its figure, table and page."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.exhibit import Exhibit, Section, write_csv
from contract_bandits.report.html import render
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import chance_of_beating, estimate, interquartile_mean, stratified_bootstrap
from contract_bandits.support.files import write_text
from contract_bandits.support.intervals import Interval

BOOTSTRAP_SEED = 0  # The same logs always give the same table.

# In inches.
PANEL_WIDTH = 4.6
ROW_HEIGHT = 0.22
PANEL_MARGIN = 0.9
MAX_LABELLED_LEARNERS = 20  # With more, a cell has no room for its number.
IQM = "interquartile mean"
LEADER_BEATS = "chance that the first beats it"
LATEX_COLUMNS = ["family", "learner", "markets", IQM, "mean regret", "95th percentile", LEADER_BEATS]


@dataclass
class Entrant:
    """One learner with its settings, and its runs on the markets of one family."""

    name: str
    by_market: dict[str, Group]  # By the market's id.

    @property
    def groups(self) -> list[Group]:
        return list(self.by_market.values())

    @property
    def algo(self) -> str:
        return self.groups[0].algo

    def regrets(self, markets: list[str] | None = None) -> Floats:
        """Total regret on all its markets or on some, (markets, seeds). Each counts with as many seeds as all have."""
        finals = [self.by_market[market].final("regret") for market in markets or sorted(self.by_market)]
        seeds = min(map(len, finals))
        return np.array([final[:seeds] for final in finals])

    @cached_property
    def interquartile_mean(self) -> Interval:
        return stratified_bootstrap(interquartile_mean, [self.regrets()], np.random.default_rng(BOOTSTRAP_SEED))

    def mean(self, outcomes: int | None = None) -> Interval | None:
        """The mean regret with an interval over markets, or over those with so many `outcomes`, if it played any."""
        means = [group.final("regret").mean() for group in self.groups if outcomes in (None, outcome_count(group))]
        return estimate(means) if means else None

    def shared_markets(self, other: "Entrant") -> list[str]:
        return sorted(self.by_market.keys() & other.by_market.keys())

    def beats(self, other: "Entrant") -> Interval | None:
        """The chance that it has less regret than `other`, on the markets that both played, if there are any."""
        shared = self.shared_markets(other)
        if not shared:
            return None
        regrets = [self.regrets(shared), other.regrets(shared)]
        return stratified_bootstrap(chance_of_beating, regrets, np.random.default_rng(BOOTSTRAP_SEED))


@dataclass
class Family:
    """The markets that share an `env`, and the learners in the order of their rank."""

    name: str
    market_count: int
    entrants: list[Entrant]

    @property
    def ranked(self) -> list[Entrant]:
        """Those that played as many markets as any did. The figures of the others are about other markets."""
        return [entrant for entrant in self.entrants if len(entrant.groups) == len(self.entrants[0].groups)]

    @property
    def length(self) -> str:
        return self.entrants[0].groups[0].length

    @property
    def outcome_counts(self) -> list[int]:
        return sorted({outcome_count(group) for entrant in self.entrants for group in entrant.groups})


def outcome_count(group: Group) -> int:
    return len(group.metadata["outcome_values"])


def families_of(groups: list[Group]) -> list[Family]:
    """Rank the learners within each family, by the interquartile mean of their regret."""
    for group in groups:
        if not np.isfinite(group.final("regret")).all():
            raise UserError(
                f"a league ranks by regret, which is unknown on env={group.env}: give it an optimum()",
                kind="no_optimum",
            )
    names = dict.fromkeys(group.env for group in groups)
    return [_family(name, [group for group in groups if group.env == name]) for name in names]


def _family(name: str, groups: list[Group]) -> Family:
    markets = by_market(groups)
    entrants: dict[str, Entrant] = {}
    for peers in markets:
        for group in peers:
            learner = style.with_variant(group.algo, differences(group, peers))
            entrants.setdefault(learner, Entrant(learner, {})).by_market[group.metadata["market_id"]] = group
    in_order = sorted(entrants.values(), key=lambda entrant: (-len(entrant.groups), entrant.interquartile_mean.value))
    return Family(name, len(markets), in_order)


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
