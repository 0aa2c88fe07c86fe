"""The few lines that follow a run. In a market that deals in money, every figure is in money."""

from collections import Counter
from typing import Any

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import estimate
from contract_bandits.support.files import shown

MAX_LISTED = 8  # Seeds, segments or changes.

Advice = dict[str, Any]


def summarise(groups: list[Group]) -> str:
    blocks = []
    for peers in by_market(groups):
        blocks += ["\n".join(notes)] if (notes := peers[0].metadata["market"].get("notes")) else []
        blocks += [
            "\n".join(group_lines(group, groups)) + f"\n  logs             {shown(group.runs[0].path.parents[1])}"
            for group in peers
        ]
    return "".join(f"\n{block}\n" for block in blocks).rstrip()


def _payments(group: Group, contract: list[float] | Floats) -> str:
    paid = np.round(group.paid(contract), 2 if group.currency else 4)
    return "[" + ", ".join(f"{payment:.10g}" for payment in paid.flat) + "]" + group.unit


def _utility(group: Group, utilities: list[float] | Floats) -> str:
    return f"{estimate(group.scale * np.array(utilities)):{group.digits}}{group.unit}"


def _truth(group: Group, advice: list[Advice]) -> list[str]:
    """Where outcomes are tiers, their values are means, and the true profit counts each agent's own."""
    if advice[0]["utility"] is None:
        return []
    utility = _utility(group, [one["utility"] for one in advice])
    if any("true_profit" not in one for one in advice):
        return [f"true utility {utility}"]
    return [
        f"{utility} by tier values",
        f"true profit {estimate([one['true_profit'] for one in advice]):.3f}{group.unit}",
    ]


def _one(group: Group, advice: Advice) -> str:
    parts = [_payments(group, advice["contract"]), *_truth(group, [advice])]
    if advice["interval"] is not None:
        low, high = (f"{group.scale * end:{group.digits}}" for end in advice["interval"])
        parts.append(f"its own interval {low} to {high}")
    return ", ".join(parts)


def _many(group: Group, advice: list[Advice]) -> str:
    if len(advice) == 1:
        return _one(group, advice[0])
    low, middle, high = np.quantile([one["contract"] for one in advice], [0, 0.5, 1], axis=0)
    spread = f"from {_payments(group, low)} to {_payments(group, high)}"
    return ", ".join([f"median {_payments(group, middle)}", spread, *_truth(group, advice)])


def _recommended(group: Group) -> list[str]:
    """Every seed's, or their range where that would be too long."""
    runs, segments = [run.metadata for run in group.runs], group.metadata.get("segments", [])
    if len(segments) > 1:
        lines = [
            f"{part['name']}: {_many(group, [run['segments'][number]['recommended'] for run in runs])}"
            + _beside(group, part["optima"][-1])
            for number, part in enumerate(segments)
        ]
        more = [f"and {len(lines) - MAX_LISTED} more, in the log's metadata"][: len(lines) > MAX_LISTED]
        return [*lines[:MAX_LISTED], *more]
    best = _beside(group, segments[0]["optima"][-1]) if segments else ""
    if len(runs) > MAX_LISTED:
        return [_many(group, [run["recommended"] for run in runs]) + best]
    return [f"seed {run['seed']}: {_one(group, run['recommended'])}{best}" for run in runs]


def _beside(group: Group, optimum: Advice | None) -> str:
    return "" if optimum is None else f"; the most is {_utility(group, [optimum['utility']])}{group.basis}"


def _optimum(group: Group, optimum: Advice) -> str:
    text = f"{_utility(group, [optimum['utility']])}{group.basis} at {_payments(group, optimum['contract'])}"
    text += f" ({'exact' if optimum['exact'] else 'numerical'})"
    if (profit := optimum.get("true_profit")) is not None:
        text += f", true profit {profit:.3f}{group.unit}" + ", so not one to offer" * (profit <= 0)
    return text


def _changes(metadata: dict[str, Any]) -> str:
    names, texts = [part["name"] for part in metadata.get("segments", [])], []
    for change in metadata["changes"][:MAX_LISTED]:
        some = [names[number] for number in change["segments"] if number < len(names)]
        where = f" in {some[0] if len(some) == 1 else f'{len(some)} segments'}" if len(some) < len(names) else ""
        texts.append(f"after about {change['began']:,} agents{where}, noticed at {change['noticed']:,}")
    more = [f"and {len(metadata['changes']) - MAX_LISTED} more"][: len(metadata["changes"]) > MAX_LISTED]
    return f"by seed {metadata['seed']}: " + "; ".join([*texts, *more])


def _totals(group: Group) -> dict[str, str]:
    regrets, over = group.scale * group.final("regret"), f"over {group.final('agents').mean():,.0f} agents"
    if not group.currency:
        return {"regret": f"{estimate(regrets):,.1f} {over}"} if np.isfinite(regrets).all() else {}
    rows = {"net profit": f"{estimate(group.scale * group.final('utility')):,.2f}{group.unit}{group.basis} {over}"}
    if group.basis:
        rows["true profit"] = f"{estimate(group.final('true_profit')):,.2f}{group.unit}"
    if np.isfinite(regrets).all():
        rows["cost of learning"] = (
            f"{estimate(regrets):,.2f}{group.unit}{group.basis}, against the optimum from the start"
        )
    return rows | {"scale": f"the logs are on a scale of 0 to 1, where 1 is {group.scale:,.4g}{group.unit}"}


def group_lines(group: Group, peers: list[Group]) -> list[str]:
    metadata, seeds, variant = group.metadata, len(group.runs), differences(group, peers)
    average = "average utility" if group.runs[0].knows_truth else "average reward"
    rows = {average: f"{_utility(group, group.average())} per agent{group.basis}"}
    if metadata["optimum"] is not None:
        rows["optimum"] = _optimum(group, metadata["optimum"])
    rows |= _totals(group) | {"recommended": f"\n{'':19}".join(_recommended(group))}
    if noticing := [run for run in group.runs if run.metadata.get("changes")]:
        rows["changes seen"] = _changes(noticing[0].metadata)
        rows["changes seen"] += f" (any in {len(noticing)} of {seeds} seeds)" if seeds > 1 else ""
    if doubts := Counter(doubt for run in group.runs if (doubt := run.metadata.get("check_of_fit"))):
        ((doubt, count),) = doubts.most_common(1)
        rows["check of fit"] = f"{doubt} (in {count} of {seeds} seeds)" if seeds > 1 else doubt
    if remarks := group.remarks():
        rows["note"] = f"\n{'':19}".join(remarks)
    heading = f"{group.algo}{f' ({variant})' if variant else ''} on {group.env}: {group.length}, "
    heading += f"{seeds} seeds (± is a 95 % interval)" if seeds > 1 else "1 seed"
    return [heading, *(f"  {name:17}{text}" for name, text in rows.items())]
