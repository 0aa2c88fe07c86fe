"""Phrases that a campaign's page and the command `campaign status` share."""

from contract_bandits.results.pilot import (
    ArmSize,
    BudgetUse,
    CampaignStatus,
    ChangePoint,
    Estimate,
    GroupSummary,
    TermsChange,
)

SETTING_NAMES = {"budget": "the budget", "max_payment": "the maximum payment", "drift": "following drift"}
NO_SEGMENT_LABEL = "(no segment)"


def segment_label(name: str | None) -> str:
    return name or NO_SEGMENT_LABEL


def labelled_segments(status: CampaignStatus) -> dict[str, GroupSummary]:
    """List the segments by their labels, with the offers that named none last."""
    if status.without_segment is None:
        return status.segments
    return {**status.segments, NO_SEGMENT_LABEL: status.without_segment}


def describe_profit(profit: Estimate) -> str:
    return f"{profit.value:.2f} per offer (95 % interval {profit.low:.2f} to {profit.high:.2f})"


def describe_budget_use(use: BudgetUse) -> str:
    text = f"{use.spent:,.2f} spent, {use.committed:,.2f} committed to pending offers"
    if use.budget is None:
        return f"{text}; no budget is set"
    if use.overrun:
        return f"{text}; OVER the budget of {use.budget:,.2f} by {use.overrun:,.2f}"
    return f"{text}; {use.remaining:,.2f} of the budget of {use.budget:,.2f} remains"


def describe_arms(arms: dict[str, ArmSize]) -> str:
    """Give each arm's outcomes, and its agents too if some of them came more than once."""
    phrases = []
    for name, size in arms.items():
        phrase = f"{name}: {size.recorded:,} outcomes"
        if size.agents < size.recorded:
            phrase += f" from {size.agents:,} agents"
        phrases.append(phrase)
    return "; ".join(phrases)


def describe_change_point(change: ChangePoint, segment_count: int) -> str:
    """Say when agents changed, and in which segments unless it was in all."""
    text = f"after about {change.after_outcomes:,} outcomes"
    if change.time:
        text += f", about {change.time}"
    if 0 < len(change.segments) < segment_count:
        text += ", in " + ", ".join(map(segment_label, change.segments))
    return text


def describe_terms_change(change: TermsChange) -> str:
    setting = SETTING_NAMES[change.setting]
    return f"{change.time}: {setting} from {_format_setting(change.old)} to {_format_setting(change.new)}"


def _format_setting(value: float | bool | None) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:,.2f}"
