"""The few lines that follow a run."""

from collections import Counter

import numpy as np

from contract_bandits.files import shown
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import estimate


def summarise(groups: list[Group]) -> str:
    blocks = []
    for peers in by_market(groups):
        blocks += ["\n".join(notes)] if (notes := peers[0].metadata["market"].get("notes")) else []
        blocks += [
            "\n".join(group_lines(group, groups)) + f"\n  logs             {shown(group.runs[0].path.parents[1])}"
            for group in peers
        ]
    return "".join(f"\n{block}\n" for block in blocks).rstrip()


def _payments(contract: list[float]) -> str:
    return "[" + ", ".join(f"{payment:.4g}" for payment in np.round(contract, 4).flat) + "]"


def group_lines(group: Group, peers: list[Group]) -> list[str]:
    metadata, seeds, variant = group.metadata, len(group.runs), differences(group, peers)
    rows = {
        "average utility"
        if group.runs[0].knows_truth
        else "average reward": f"{estimate(group.average()):.4f} per agent"
    }
    if (optimum := metadata["optimum"]) is not None:
        kind = "exact" if optimum["exact"] else "numerical"
        rows["optimum"] = f"{optimum['utility']:.4f} at {_payments(optimum['contract'])} ({kind})"
    if np.isfinite(group.final("regret")).all():
        rows["regret"] = f"{estimate(group.final('regret')):,.1f} over {group.final('agents').mean():,.0f} agents"
    advice = metadata["recommended"]
    rows["recommended"] = f"{_payments(advice['contract'])} by seed {metadata['seed']}"
    if advice["utility"] is not None:
        rows["recommended"] += f", true utility {advice['utility']:.4f}"
    if advice["interval"] is not None:
        rows["recommended"] += ", its own interval {:.4f} to {:.4f}".format(*advice["interval"])
    if metadata["money"] is not None:
        currency, scale = metadata["money"]["currency"], metadata["money"]["scale"]
        paid = np.multiply(advice["contract"], scale) + metadata["market"].get("base_payments", 0)
        rows["in money"] = f"it pays {_payments(paid.round(2).tolist())} {currency}"
        rows["net profit"] = f"{estimate(scale * group.final('utility')):,.2f} {currency} in all"
        if "true_profit" in group.runs[0].totals:
            rows["true profit"] = f"{estimate(group.final('true_profit')):,.2f} {currency} in all"
        if "regret" in rows:
            rows["cost of learning"] = (
                f"{estimate(scale * group.final('regret')):,.2f} {currency}, against knowing the best contract at once"
            )
    if doubts := Counter(doubt for run in group.runs if (doubt := run.metadata.get("check_of_fit"))):
        ((doubt, count),) = doubts.most_common(1)
        rows["check of fit"] = f"{doubt} (in {count} of {seeds} seeds)" if seeds > 1 else doubt
    heading = f"{group.algo}{f' ({variant})' if variant else ''} on {group.env}: {group.length}, "
    heading += f"{seeds} seeds (± is a 95 % interval)" if seeds > 1 else "1 seed"
    return [heading, *(f"  {name:17}{text}" for name, text in rows.items())]
