"""Offers, a status and a plan, as the commands print them."""

import csv
import io
import math
from pathlib import Path
from typing import Any

from contract_bandits.campaign.report.wording import (
    describe_arms,
    describe_budget_use,
    describe_change_point,
    describe_deadline,
    describe_design,
    describe_forecasts,
    describe_guess,
    describe_health,
    describe_profit,
    describe_terms_change,
    labelled_segments,
    money,
    worth_table,
)
from contract_bandits.campaign.results import CampaignStatus, DesignPlan, GroupSummary, Percentiles, PilotPlan
from contract_bandits.campaign.storage.models import arm_name
from contract_bandits.support.files import as_cell
from contract_bandits.support.formatting import counted, decimals_for, payment

ENOUGH_POWER = 0.8  # The usual share of trials that should reach a verdict.
ENDING_PHRASES = {
    "shown": "showed a gain",
    "ruled out": "ruled one out",
    "open": "were still open at the end",
    "budget": "ran out of budget",
}


def _contract(payments: dict[str, float], unit: float) -> str:
    return "  ".join(f"{name}={payment(amount, unit)}" for name, amount in payments.items())


def offer_line(offer: dict[str, Any], unit: float) -> str:
    """Format one of the offers that `Campaign.offer` returns. `unit` is the payment unit."""
    details = []
    if offer["control"]:
        details.append("control")
    for key in ("agent", "segment"):
        if offer[key]:
            details.append(f"{key} {offer[key]}")
    line = f"{offer['id']}  {_contract(offer['payments'], unit)}"
    if details:
        line += f"  ({', '.join(details)})"
    return line


def offers_csv(offers: list[dict[str, Any]], unit: float) -> str:
    """Format offers as CSV, with an empty column for the outcomes so that it can be filled in and recorded."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    payment_columns = [f"pay_{name}" for name in offers[0]["payments"]]
    writer.writerow(["id", "agent", "segment", "arm", *payment_columns, "outcome"])
    for offer in offers:
        labels = [as_cell(offer[key] or "") for key in ("id", "agent", "segment")]
        payments = [payment(amount, unit) for amount in offer["payments"].values()]
        writer.writerow([*labels, arm_name(offer["control"]), *payments, ""])
    return text.getvalue().removesuffix("\n")


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in table]


def status_text(status: CampaignStatus, plot: Path | None) -> str:
    """Format a status as a line of counts, and then a labelled line for each finding."""
    overall = status.overall
    unit = status.payment_unit
    lines = [f"{overall.recorded:,} recorded, {overall.pending:,} pending, {overall.cancelled:,} cancelled"]

    def add(label: str, text: str) -> None:
        lines.append(f"{label:17}{text}")

    def add_worth_table(label: str, group: GroupSummary) -> None:
        if group.payment_by_worth:
            for position, line in enumerate(_aligned(worth_table(group.payment_by_worth, status))):
                add("" if position else label, line)

    add("verdict", status.comparison.verdict_text)
    if status.comparison.outlook:
        add("outlook", status.comparison.outlook)
    for caution in status.comparison.cautions:
        add("caution", caution)
    if status.comparison.verdict is not None:
        add("arms", describe_arms(status.comparison.arms))
    if status.comparison.health_checks:
        add("health checks", describe_health(status.comparison.health_checks))
    if design := describe_design(status):
        add("design", design)
    if status.terms.deadline is not None:
        add("deadline", describe_deadline(status))
        if status.comparison.held_back_text:  # Without a deadline it is among the cautions.
            add("held back", status.comparison.held_back_text)
    add("profit so far", money(overall.profit_so_far, unit))
    if status.forecasts:
        add("forecasts", describe_forecasts(status.forecasts, unit))
    add("spend", describe_budget_use(status.budget_use, unit))

    segments = labelled_segments(status)
    recommended = _contract(overall.recommended, unit)
    if not status.rests_on_outcomes:
        recommended += f"  (a guess: {describe_guess(status)})"
    elif len(segments) > 1:
        recommended += "  (one contract for all)"
    if overall.payment_by_worth:
        recommended += "  (at the campaign's own values)"
    add("recommended", recommended)
    add("expected profit", describe_profit(overall.expected_profit, unit))
    add_worth_table("pay by worth", overall)
    for name, segment in segments.items():
        profit = describe_profit(segment.expected_profit, unit)
        add("segment", f"{name}: {_contract(segment.recommended, unit)}, {profit}, {segment.recorded:,} recorded")
        if len(segments) > 1:
            add_worth_table("", segment)
    for caution in status.contract_cautions:
        add("caution", caution)

    for change_point in status.changes_seen:
        add("change seen", describe_change_point(change_point, len(segments)))
    if status.check_of_fit:
        add("check of fit", status.check_of_fit)
    for terms_change in status.terms_history:
        add("terms changed", describe_terms_change(terms_change, unit))
    add("plot", "add --plot learned.png to see what has been learned" if plot is None else str(plot))
    return "\n".join(lines)


def _table_row(label: str, cells: list[str]) -> str:
    return f"{label:22}" + "".join(f" {cell:>11}" for cell in cells)


def _percentile_cells(percentiles: Percentiles, number_format: str) -> list[str]:
    values = (percentiles.low, percentiles.median, percentiles.high)
    return ["not shown" if value is None else format(value, number_format) for value in values]


def _design_lines(design: DesignPlan, pilots: int, unit: float) -> tuple[str, list[str]]:
    """A sentence on how one design's pilots ended, and the rows of its table."""
    endings = [f"{100 * share:.0f} % {ENDING_PHRASES[ending]}" for ending, share in design.endings.items() if share]
    money_format = f",.{decimals_for(unit)}f"
    rows = [_table_row("", ["low (5 %)", "median", "high (95 %)"])]
    if design.weeks_to_show_gain is not None:
        rows.append(_table_row("weeks to show a gain", _percentile_cells(design.weeks_to_show_gain, ",")))
    rows += [
        _table_row("offers to show a gain", _percentile_cells(design.offers_to_show_gain, ",")),
        _table_row("spend", _percentile_cells(design.spend, money_format)),
        _table_row("worst loss", _percentile_cells(design.worst_loss, money_format)),
    ]
    return f"Of {counted(pilots, 'simulated pilot')}, {', '.join(endings)}.", rows


def _design_flags(design: DesignPlan) -> str:
    flags = f"--control-share {design.control_share:g}"
    return flags if design.rollout is None else f"--rollout {design.rollout} {flags}"


def _recommendation(plan: PilotPlan) -> str:
    remedy = "more people or a larger control share"
    if any(design.endings["budget"] > design.endings["open"] for design in plan.designs):
        remedy = "a larger budget"
    for design in plan.designs:
        if design.design == plan.recommended_design:
            text = f"Recommended: a {design.design}, with {_design_flags(design)}."
            if design.endings["shown"] + design.endings["ruled out"] < ENOUGH_POWER:
                text += f" Even so it often has no verdict, so try {remedy}."
            return text
    return f"Neither design reached a verdict. Try {remedy}."


def plan_text(plan: PilotPlan, unit: float) -> str:
    """Format a plan: how the pilots of each design ended, their percentiles, and the notes."""
    if plan.people is None:
        endings, rows = _design_lines(plan.designs[0], plan.pilots, unit)
        looks = f"Each was looked at every {plan.batch:,} offers, and stopped at a verdict or at {plan.max_offers:,}."
        lines = [endings, looks, "", *rows, ""]
    else:
        lines = [_recommendation(plan), ""]
        for design in plan.designs:
            endings, rows = _design_lines(design, plan.pilots, unit)
            lines += [f"A {design.design} ({_design_flags(design)})", endings, *rows, ""]
        weeks = counted(math.ceil(plan.max_offers / plan.batch), "week")
        lines.append(f"Each pilot was looked at weekly, and stopped at a verdict or after {weeks}.")
    lines.append("The worst loss is the furthest that a pilot's expected profit fell behind paying nothing.")
    if plan.budget is None:
        lines.append("Without --budget, nothing caps the spend.")
    else:
        lines.append(f"Whatever the agents do, the budget caps the spend at {money(plan.budget, unit)}.")
    return "\n".join([*lines, *plan.notes])
