"""The few lines that follow a run. In a market that deals in money, every figure is in money."""

from collections import Counter
from typing import Any

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import estimate
from contract_bandits.support.files import shown

MAX_LISTED = 8  # Seeds, segments or changes.
LABEL_WIDTH = 17
NEXT_LINE = "\n" + " " * (2 + LABEL_WIDTH)  # Within one row.

# A contract with its utility and more, as a log's metadata has a recommendation or an optimum.
Rated = dict[str, Any]


def summarise(groups: list[Group]) -> str:
    """For each market its notes, and then a block of lines for each group."""
    blocks = []
    for peers in by_market(groups):
        if notes := peers[0].metadata["market"].get("notes"):
            blocks.append("\n".join(notes))
        for group in peers:
            blocks.append("\n".join([*group_lines(group, groups), _row("logs", str(shown(group.folder)))]))
    return "".join(f"\n{block}\n" for block in blocks).rstrip()


def group_lines(group: Group, peers: list[Group]) -> list[str]:
    """A heading that tells `group` from its `peers`, and its results."""
    average = "average utility" if group.runs[0].knows_truth else "average reward"
    rows = {average: f"{_utility(group, group.average())} per agent{group.basis}"}
    if group.metadata["optimum"] is not None:
        rows["tier optimum" if group.basis else "optimum"] = _optimum(group, group.metadata["optimum"])
    if linear := group.metadata.get("best_linear"):
        rows["best linear"] = _best_linear(group, linear)
    rows |= _totals(group)
    rows["recommended"] = NEXT_LINE.join(_recommended(group))
    rows["changes seen"] = _changes_seen(group)
    rows["check of fit"] = _check_of_fit(group)
    rows["note"] = NEXT_LINE.join(group.remarks())
    return [_heading(group, peers), *(_row(label, text) for label, text in rows.items() if text)]


def _row(label: str, text: str) -> str:
    return f"  {label:{LABEL_WIDTH}}{text}"


def _heading(group: Group, peers: list[Group]) -> str:
    variant = differences(group, peers)
    algo = f"{group.algo} ({variant})" if variant else group.algo
    seeds = f"{len(group.runs)} seeds (± is a 95 % interval)" if len(group.runs) > 1 else "1 seed"
    return f"{algo} on {group.env}: {group.length}, {seeds}"


def _payments(group: Group, contract: list[float] | Floats) -> str:
    paid = np.round(group.paid(contract), 2 if group.currency else 4)
    listed = ", ".join(f"{payment:.10g}" for payment in paid.flat)
    return f"[{listed}]{group.unit}"


def _utility(group: Group, utilities: list[float] | Floats) -> str:
    return f"{estimate(group.scale * np.array(utilities)):±{group.digits}}{group.unit}"


def _optimum(group: Group, optimum: Rated) -> str:
    method = "exact" if optimum["exact"] else "numerical"
    text = f"{_utility(group, [optimum['utility']])}{group.basis} at {_payments(group, optimum['contract'])} ({method})"
    profit = optimum.get("true_profit")
    if profit is not None:
        text += f", true profit {profit:.3f}{group.unit}"
        if profit <= 0:
            text += ", so not one to offer"
    return text


def _best_linear(group: Group, linear: Rated) -> str:
    utility = _utility(group, [linear["utility"]]) + group.basis
    return f"{utility} at {_payments(group, linear['contract'])}, which pays {100 * linear['share']:.1f} % of the value"


def _totals(group: Group) -> dict[str, str]:
    """The rows with sums over all agents."""
    regrets = group.scale * group.final("regret")
    knows_regret = np.isfinite(regrets).all()
    over = f"over {group.final('agents').mean():,.0f} agents"
    scale = {"scale": f"the logs are on a scale of 0 to 1, where 1 is {group.scale:,.4g}{group.unit}"}
    if not group.currency:
        rows = {"regret": f"{estimate(regrets):±,.1f} {over}"} if knows_regret else {}
        return rows if group.scale == 1 else rows | scale
    unit = group.unit + group.basis
    rows = {"net profit": f"{estimate(group.scale * group.final('utility')):±,.2f}{unit} {over}"}
    if group.basis:
        rows["true profit"] = f"{estimate(group.final('true_profit')):±,.2f}{group.unit}"
    if knows_regret:
        # On a fleet's page, the cost of learning is the true profit forgone.
        label = "regret" if group.basis else "cost of learning"
        rows[label] = f"{estimate(regrets):±,.2f}{unit}, against the optimum from the start"
    return rows | scale


def _recommended(group: Group) -> list[str]:
    """A line for each segment or each seed, or one with the seeds' range where that would be too long."""
    seeds = [run.metadata for run in group.runs]
    segments = group.metadata.get("segments", [])
    if len(segments) > 1:
        lines = []
        for number, segment in enumerate(segments[:MAX_LISTED]):
            recommended = [seed["segments"][number]["recommended"] for seed in seeds]
            lines.append(f"{segment['name']}: {_over_seeds(group, recommended)}{_last_optimum(group, segment)}")
        if len(segments) > MAX_LISTED:
            lines.append(f"and {len(segments) - MAX_LISTED} more, in the log's metadata")
        return lines
    best = _last_optimum(group, segments[0]) if segments else ""
    if len(seeds) > MAX_LISTED:
        return [_over_seeds(group, [seed["recommended"] for seed in seeds]) + best]
    return [f"seed {seed['seed']}: {_of_one_seed(group, seed['recommended'])}{best}" for seed in seeds]


def _of_one_seed(group: Group, recommended: Rated) -> str:
    phrases = [_payments(group, recommended["contract"]), *_true_worth(group, [recommended])]
    if recommended["interval"] is not None:
        low, high = (f"{group.scale * end:{group.digits}}" for end in recommended["interval"])
        phrases.append(f"its own interval {low} to {high}")
    return ", ".join(phrases)


def _over_seeds(group: Group, recommended: list[Rated]) -> str:
    if len(recommended) == 1:
        return _of_one_seed(group, recommended[0])
    low, median, high = np.quantile([each["contract"] for each in recommended], [0, 0.5, 1], axis=0)
    spread = f"from {_payments(group, low)} to {_payments(group, high)}"
    return ", ".join([f"median {_payments(group, median)}", spread, *_true_worth(group, recommended)])


def _true_worth(group: Group, recommended: list[Rated]) -> list[str]:
    """What the contracts earn. Where outcomes are tiers with mean values, the true profit counts each agent's own."""
    if recommended[0]["utility"] is None:
        return []
    utility = _utility(group, [each["utility"] for each in recommended])
    if any("true_profit" not in each for each in recommended):
        return [f"true utility {utility}"]
    profit = estimate([each["true_profit"] for each in recommended])
    return [f"{utility} by tier values", f"true profit {profit:±.3f}{group.unit}"]


def _last_optimum(group: Group, segment: dict[str, Any]) -> str:
    """A clause with the most that the segment could earn at the end, if that is known."""
    optimum = segment["optima"][-1]
    return "" if optimum is None else f"; the most is {_utility(group, [optimum['utility']])}{group.basis}"


def _changes_seen(group: Group) -> str:
    """Those of the first seed that noticed any."""
    noticing = [run.metadata for run in group.runs if run.metadata.get("changes")]
    if not noticing:
        return ""
    first = noticing[0]
    names = [segment["name"] for segment in first.get("segments", [])]
    phrases = [_change(change, names) for change in first["changes"][:MAX_LISTED]]
    if len(first["changes"]) > MAX_LISTED:
        phrases.append(f"and {len(first['changes']) - MAX_LISTED} more")
    text = f"by seed {first['seed']}: {'; '.join(phrases)}"
    if len(group.runs) > 1:
        text += f" (any in {len(noticing)} of {len(group.runs)} seeds)"
    return text


def _change(change: dict[str, Any], segment_names: list[str]) -> str:
    affected = [segment_names[number] for number in change["segments"] if number < len(segment_names)]
    if len(affected) >= len(segment_names):
        where = ""
    elif len(affected) == 1:
        where = f" in {affected[0]}"
    else:
        where = f" in {len(affected)} segments"
    return f"after about {change['began']:,} agents{where}, noticed at {change['noticed']:,}"


def _check_of_fit(group: Group) -> str:
    """The learner's most common finding against its own assumptions."""
    findings = Counter(filter(None, (run.metadata.get("check_of_fit") for run in group.runs)))
    if not findings:
        return ""
    finding, count = findings.most_common(1)[0]
    return f"{finding} (in {count} of {len(group.runs)} seeds)" if len(group.runs) > 1 else finding
