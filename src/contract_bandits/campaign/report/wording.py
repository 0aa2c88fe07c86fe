"""Phrases that a campaign's page and the command `campaign status` share."""

from contract_bandits.campaign.results import (
    ArmSize,
    BudgetUse,
    CampaignStatus,
    ChangePoint,
    Forecasts,
    GroupSummary,
    HealthCheck,
    PaymentAtWorth,
    TermsChange,
)
from contract_bandits.campaign.terms import TERMS, TermValue
from contract_bandits.support.formatting import counted, decimals_for, payment
from contract_bandits.support.intervals import Interval

NO_SEGMENT_LABEL = "(no segment)"


def segment_label(name: str | None) -> str:
    return name or NO_SEGMENT_LABEL


def labelled_segments(status: CampaignStatus) -> dict[str, GroupSummary]:
    """List the segments by their labels, with the offers that named none last."""
    if status.without_segment is None:
        return status.segments
    return {**status.segments, NO_SEGMENT_LABEL: status.without_segment}


def money(amount: float, unit: float) -> str:
    """Write an amount of a campaign whose payments are multiples of `unit`."""
    return f"{amount:,.{decimals_for(unit)}f}"


def describe_profit(profit: Interval, unit: float) -> str:
    value, low, high = (money(figure, unit) for figure in profit)
    return f"{value} per offer (95 % interval {low} to {high})"


def describe_budget_use(use: BudgetUse, unit: float) -> str:
    text = f"{money(use.spent, unit)} spent, {money(use.committed, unit)} committed to pending offers"
    if use.budget is None or use.remaining is None:
        return f"{text}; no budget is set"
    if use.overrun:
        return f"{text}; OVER the budget of {money(use.budget, unit)} by {money(use.overrun, unit)}"
    return f"{text}; {money(use.remaining, unit)} of the budget of {money(use.budget, unit)} remains"


def describe_guess(status: CampaignStatus) -> str:
    """Say why the learner has been told no outcome."""
    return "every outcome is held back" if status.overall.recorded else "nothing is recorded yet"


def describe_health(checks: list[HealthCheck]) -> str:
    return "; ".join(f"{check.name}: {'FAILED' if check.problem else 'passed'}" for check in checks)


def describe_deadline(status: CampaignStatus) -> str:
    deadline = status.terms.stated("deadline")
    default = status.terms.stated("default_outcome")
    text = f"An offer with no record after {deadline} counts as {default!r}"
    text += f", as {counted(status.expired, 'offer does', 'offers do')}." if status.expired else "."
    if status.recorded_late:
        text += (
            f" {counted(status.recorded_late, 'other outcome')} came after the deadline. If that is common, "
            "the latest offers count as defaults too soon, and a longer deadline would help."
        )
    return text


def describe_design(status: CampaignStatus) -> str:
    """Say how the campaign deals with people who come back, or what it risks. It may be empty."""
    sentences = []
    if rollout := status.terms.stated("rollout"):
        sentences.append(f"Everyone begins unpaid, and starts for good at a random time within {rollout}.")
        if status.terms.control_share:
            sentences.append(f"Of all people, {100 * status.terms.control_share:g} % never start.")
    if status.terms.no_cuts:
        sentences.append("Nobody's pay is ever cut, so some keep more than is recommended.")
    if status.comparison.design_risk:
        sentences.append(status.comparison.design_risk)
    return " ".join(sentences)


def describe_arms(arms: dict[str, ArmSize]) -> str:
    """Give each arm's outcomes, and its agents too if some of them came more than once."""
    phrases = []
    for name, size in arms.items():
        phrase = f"{name}: {counted(size.recorded, 'outcome')}"
        if size.agents < size.recorded:
            phrase += f" from {counted(size.agents, 'agent')}"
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


def describe_terms_change(change: TermsChange, unit: float) -> str:
    old = _format_setting(change.old, unit)
    new = _format_setting(change.new, unit)
    return f"{change.time}: {TERMS[change.setting].label} from {old} to {new}"


def _format_setting(value: TermValue, unit: float) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str | int):  # Money is never an int.
        return str(value)
    if isinstance(value, dict):
        return " ".join(f"{name}={payment(cap, unit)}" for name, cap in value.items())
    return payment(value, unit, ",")


def describe_forecasts(forecasts: Forecasts, unit: float) -> str:
    """Set the realised values beside the expected ones."""
    return (
        f"{counted(forecasts.outcomes, 'outcome')} turned out to be worth {money(forecasts.realised, unit)}, "
        f"where {money(forecasts.expected, unit)} was expected"
    )


def worth_table(rows: list[PaymentAtWorth], status: CampaignStatus) -> list[list[str]]:
    """Lay out the payments by worth, under a row of headers. An outcome's worth is left out if it is as usual."""
    unit = status.payment_unit
    varying = [name for name, own in status.values.items() if any(row.values[name] != own for row in rows)]
    paid = [name for name, cap in status.max_payments.items() if cap]
    table = [[*(f"Worth of {name}" for name in varying), *(f"Pay for {name}" for name in paid), "Expected profit"]]
    for row in rows:
        value, low, high = (money(figure, unit) for figure in row.expected_profit)
        worths = [money(row.values[name], unit) for name in varying]
        payments = [payment(row.payments[name], unit, ",") for name in paid]
        table.append([*worths, *payments, f"{value} ({low} to {high})"])
    return table
