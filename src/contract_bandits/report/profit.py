"""Net profit in a market that deals in money: the paper's Figure 6b."""

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.curves import label_of
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, by_market
from contract_bandits.report.statistics import estimate

SCENARIOS = {"v2g": "Scenario 1 (v2g)", "v2g_mixed": "Scenario 2 (v2g_mixed)"}


def gains(group: Group) -> Floats:
    """Each seed's profit over that of no incentive, in per cent; NaN if that is not positive."""
    baseline = group.metadata["market"]["no_incentive_utility"]
    return (100 * (group.average() / (baseline if baseline > 1e-9 else np.nan) - 1)).round(9) + 0.0


def profit_boxes(groups: list[Group]) -> Exhibit:
    """One panel for each market and number of agents."""
    for group in groups:
        if not (group.metadata["money"] and "no_incentive_utility" in group.metadata["market"]):
            raise UserError(f"this figure shows profit, and the market {group.env} does not deal in money")
    boxes = [
        [group for group in peers if round(group.final("agents").mean()) == agents]
        for peers in by_market(groups)
        for agents in dict.fromkeys(round(group.final("agents").mean()) for group in peers)
    ]
    figure, grid = style.panels(1, len(boxes), width=7.2, height=1.1 + 0.26 * max(map(len, boxes)))
    rows = []
    for axes, peers in zip(grid, boxes, strict=True):
        money, agents = peers[0].metadata["money"], peers[0].final("agents").mean()
        labels = [
            "No incentive"
            if group.algo == "fixed" and not np.any(group.metadata["recommended"]["contract"])
            else label_of(group, peers)
            for group in peers
        ]
        for position, (group, label) in enumerate(zip(peers, labels, strict=True)):
            profits, colour = money["scale"] * group.final("utility"), style.colour_of(group.algo)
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
            axes.plot(
                profits, position + np.linspace(-0.2, 0.2, len(profits)), "o", color=colour, markersize=2.2, alpha=0.7
            )
            gain = f"{estimate(gains(group)):+.1f}" if np.isfinite(gains(group)).all() else "undefined"
            rows.append(
                {
                    "market": group.env,
                    "learner": label,
                    "agents": f"{agents:,.0f}",
                    f"net profit, {money['currency']}": f"{estimate(profits):,.0f}",
                    "gain over no incentive, %": gain,
                    "note": "; ".join(group.remarks()),
                }
            )
        nothing, best = (
            agents * money["scale"] * level
            for level in (peers[0].metadata["market"]["no_incentive_utility"], peers[0].optimum)
        )
        axes.axvline(nothing, color="grey", linewidth=0.8, linestyle=":", label="No incentive")
        highest = f"Most{peers[0].basis}" if peers[0].basis else "Best possible"
        axes.axvline(best, label=highest, **style.LEVEL)
        ceiling = f"{100 * (best / nothing - 1):+.1f}" if nothing > 1e-9 else "undefined"
        rows.append(
            dict(zip(rows[-1], (peers[0].env, highest, f"{agents:,.0f}", f"{best:,.0f}", ceiling, ""), strict=True))
        )
        axes.set_yticks(range(len(peers)), labels)
        axes.set(
            title=SCENARIOS.get(peers[0].env, peers[0].env),
            xlabel=f"Net profit{peers[0].basis} over {agents:,.0f} agents ({money['currency']})",
        )
        axes.invert_yaxis()
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows))
