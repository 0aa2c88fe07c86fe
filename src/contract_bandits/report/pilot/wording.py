"""Phrases that a campaign's status and its page share."""

from typing import Any

SETTINGS = {"budget": "the budget", "max_payment": "the maximum payment", "drift": "following drift"}
UNNAMED = "(no segment)"


def segments_of(status: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return status["segments"] | ({UNNAMED: status["without_segment"]} if status["without_segment"] else {})


def profit_range(part: dict[str, Any]) -> str:
    low, high = part["expected_profit_interval"]
    return f"{part['expected_profit']:.2f} per offer (95 % interval {low:.2f} to {high:.2f})"


def spend(status: dict[str, Any]) -> str:
    text = f"{status['spent']:,.2f} spent, {status['committed']:,.2f} committed to pending offers"
    if status["budget"] is None:
        return f"{text}; no budget is set"
    if status["over_budget"]:
        return f"{text}; OVER the budget of {status['budget']:,.2f} by {-status['remaining']:,.2f}"
    return f"{text}; {status['remaining']:,.2f} of the budget of {status['budget']:,.2f} remains"


def arms(status: dict[str, Any]) -> str:
    return "; ".join(
        f"{name}: {arm['recorded']:,} outcomes"
        + (f" from {arm['agents']:,} agents" * (arm["agents"] < arm["recorded"]))
        for name, arm in status["arms"].items()
    )


def change_seen(change: dict[str, Any], segments: int) -> str:
    when = f", about {change['time']}" if change["time"] else ""
    where = (
        f", in {', '.join(name or UNNAMED for name in change['segments'])}"
        if 0 < len(change["segments"]) < segments
        else ""
    )
    return f"after about {change['after_outcomes']:,} outcomes{when}{where}"


def change_of_terms(change: dict[str, Any]) -> str:
    old, new = (
        "none" if value is None else ("off", "on")[value] if isinstance(value, bool) else f"{value:,.2f}"
        for value in (change["old"], change["new"])
    )
    return f"{change['time']}: {SETTINGS[change['setting']]} from {old} to {new}"
