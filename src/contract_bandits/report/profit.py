"""Net profit in a market that deals in money, beside that with no incentive and the best possible."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.curves import label_of
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, by_market
from contract_bandits.report.statistics import estimate

MIN_BASELINE = 1e-9  # A gain in per cent of less than this is undefined.


def gains(group: Group) -> Floats:
    """Each seed's gain in profit over no incentive, in per cent; NaN if no incentive earns nothing."""
    baseline = group.metadata["market"]["no_incentive_utility"]
    if baseline <= MIN_BASELINE:
        baseline = np.nan
    percent = 100 * (group.average() / baseline - 1)
    return percent.round(9) + 0.0  # So that no gain is exactly 0, and not -0.0 or rounding error.


def profit_boxes(groups: list[Group]) -> Exhibit:
    """Draw box plots of the seeds' net profits, with a panel for each market and number of agents.

    Args:
        groups: The runs, on markets that deal in money and know their optimum and their utility with no incentive.

    Returns:
        The figure, and a table of each learner's profit and gain over no incentive, beside the best possible.

    Raises:
        UserError: A market does not deal in money, or has no optimum.
    """
    for group in groups:
        if not (group.metadata["money"] and "no_incentive_utility" in group.metadata["market"]):
            raise UserError(
                f"this figure shows profit, and the market {group.env} does not deal in money", kind="unsuited_figure"
            )
    panels = [_ProfitPanel(peers) for peers in _by_market_and_agents(groups)]
    most_boxes = max(len(panel.peers) for panel in panels)
    figure, grid = style.panels(columns=1, rows=len(panels), width=7.2, height=1.1 + 0.26 * most_boxes)
    rows = []
    for axes, panel in zip(grid, panels, strict=True):
        panel.draw(axes)
        rows += panel.table_rows()
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows))


def _by_market_and_agents(groups: list[Group]) -> list[list[Group]]:
    """Split the groups into those whose total profits can be compared."""
    comparable: list[list[Group]] = []
    for peers in by_market(groups):
        by_agents: dict[int, list[Group]] = {}
        for group in peers:
            by_agents.setdefault(round(group.final("agents").mean()), []).append(group)
        comparable += by_agents.values()
    return comparable


class _ProfitPanel:
    """The profits of groups that met equally many agents of one market, with the two levels to compare them to."""

    def __init__(self, peers: list[Group]) -> None:
        first = peers[0]
        if first.optimum is None:
            raise UserError(
                f"this figure shows the best possible profit, and the market {first.env} has no optimum",
                kind="no_optimum",
            )
        self.peers = peers
        self.env = first.env
        self.basis = first.basis
        self.currency = first.currency
        self.agents = first.final("agents").mean()
        self.labels = [_label(group, peers) for group in peers]
        self.profits = [first.scale * group.final("utility") for group in peers]
        self.baseline = self.agents * first.scale * first.metadata["market"]["no_incentive_utility"]
        self.best = self.agents * first.scale * first.optimum
        self.best_label = f"Most{first.basis}" if first.basis else "Best possible"

    def draw(self, axes: Axes) -> None:
        for position, (group, profits) in enumerate(zip(self.peers, self.profits, strict=True)):
            _draw_box(axes, profits, position, style.colour_of(group.algo))
        axes.axvline(self.baseline, color="grey", linewidth=0.8, linestyle=":", label="No incentive")
        axes.axvline(self.best, label=self.best_label, **style.REFERENCE_LINE)
        axes.set_yticks(range(len(self.peers)), self.labels)
        axes.set(
            title=style.MARKETS.get(self.env, self.env),
            xlabel=f"Net profit{self.basis} over {self.agents:,.0f} agents ({self.currency})",
        )
        axes.invert_yaxis()

    def table_rows(self) -> list[dict[str, str]]:
        """A row for each group, and one for the best contract."""
        rows = []
        for group, label, profits in zip(self.peers, self.labels, self.profits, strict=True):
            seed_gains = gains(group)
            gain = f"{estimate(seed_gains):±+.1f}" if np.isfinite(seed_gains).all() else "undefined"
            note = "; ".join(group.remarks())
            rows.append(self._row(group.env, label, profit=f"{estimate(profits):±,.0f}", gain=gain, note=note))
        best_gain = f"{100 * (self.best / self.baseline - 1):+.1f}" if self.baseline > MIN_BASELINE else "undefined"
        rows.append(self._row(self.env, self.best_label, profit=f"{self.best:,.0f}", gain=best_gain, note=""))
        return rows

    def _row(self, env: str, label: str, *, profit: str, gain: str, note: str) -> dict[str, str]:
        return {
            "market": env,
            "learner": label,
            "agents": f"{self.agents:,.0f}",
            f"net profit, {self.currency}": profit,
            "gain over no incentive, %": gain,
            "note": note,
        }


def _label(group: Group, peers: list[Group]) -> str:
    if group.algo == "fixed" and not np.any(group.metadata["recommended"]["contract"]):
        return "No incentive"
    return label_of(group, peers)


def _draw_box(axes: Axes, profits: Floats, position: int, colour: str) -> None:
    """Draw a horizontal box plot, and a point for each seed."""
    lines = {"color": colour}
    axes.boxplot(
        profits,
        positions=[position],
        widths=0.6,
        orientation="horizontal",
        showfliers=False,
        boxprops=lines,
        whiskerprops=lines,
        capprops=lines,
        medianprops={"color": "black"},
    )
    jitter = np.linspace(-0.2, 0.2, len(profits))
    axes.plot(profits, position + jitter, "o", color=colour, markersize=2.2, alpha=0.7)
