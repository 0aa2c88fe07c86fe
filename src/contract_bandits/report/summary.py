"""The few lines that follow a run."""

from collections import Counter
from typing import Any

import numpy as np

from contract_bandits.files import shown
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import estimate

MAX_LISTED = 8  # Segments, or changes.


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


def _advice(advice: dict[str, Any], source: str, best: dict[str, Any] | None) -> str:
    text = _payments(advice["contract"]) + source
    if advice["utility"] is not None:
        text += f", true utility {advice['utility']:.4f}" + (f" of the best {best['utility']:.4f}" if best else "")
    if advice["interval"] is not None:
        text += ", its own interval {:.4f} to {:.4f}".format(*advice["interval"])
    return text


def _changes(metadata: dict[str, Any]) -> str:
    names, texts = [part["name"] for part in metadata.get("segments", [])], []
    for change in metadata["changes"][:MAX_LISTED]:
        some = [names[number] for number in change["segments"] if number < len(names)]
        where = f" in {some[0] if len(some) == 1 else f'{len(some)} segments'}" if len(some) < len(names) else ""
        texts.append(f"after about {change['began']:,} agents{where}, noticed at {change['noticed']:,}")
    more = [f"and {len(metadata['changes']) - MAX_LISTED} more"][: len(metadata["changes"]) > MAX_LISTED]
    return f"by seed {metadata['seed']}: " + "; ".join([*texts, *more])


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
    segments = metadata.get("segments", [])
    if len(segments) > 1:
        lines = [f"{part['name']}: {_advice(part['recommended'], '', part['optima'][-1])}" for part in segments]
        more = [f"and {len(lines) - MAX_LISTED} more, in the log's metadata"][: len(lines) > MAX_LISTED]
        rows["recommended"] = f"\n{'':19}".join([f"by seed {metadata['seed']}", *lines[:MAX_LISTED], *more])
    else:
        rows["recommended"] = _advice(advice, f" by seed {metadata['seed']}", segments and segments[0]["optima"][-1])
    if metadata["money"] is not None:
        currency, scale = metadata["money"]["currency"], metadata["money"]["scale"]
        paid = np.multiply(advice["contract"], scale) + metadata["market"].get("base_payments", 0)
        whom = f" to {segments[0]['name']}" if len(segments) > 1 else ""
        rows["in money"] = f"it pays {_payments(paid.round(2).tolist())} {currency}{whom}"
        rows["net profit"] = f"{estimate(scale * group.final('utility')):,.2f} {currency} in all"
        if "true_profit" in group.runs[0].totals:
            rows["true profit"] = f"{estimate(group.final('true_profit')):,.2f} {currency} in all"
        if "regret" in rows:
            rows["cost of learning"] = (
                f"{estimate(scale * group.final('regret')):,.2f} {currency}, against knowing the best contract at once"
            )
    if noticing := [run for run in group.runs if run.metadata.get("changes")]:
        rows["changes seen"] = _changes(noticing[0].metadata)
        rows["changes seen"] += f" (any in {len(noticing)} of {seeds} seeds)" if seeds > 1 else ""
    if doubts := Counter(doubt for run in group.runs if (doubt := run.metadata.get("check_of_fit"))):
        ((doubt, count),) = doubts.most_common(1)
        rows["check of fit"] = f"{doubt} (in {count} of {seeds} seeds)" if seeds > 1 else doubt
    heading = f"{group.algo}{f' ({variant})' if variant else ''} on {group.env}: {group.length}, "
    heading += f"{seeds} seeds (± is a 95 % interval)" if seeds > 1 else "1 seed"
    return [heading, *(f"  {name:17}{text}" for name, text in rows.items())]
