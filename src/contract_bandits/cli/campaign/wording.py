"""Offers, a status and a plan, as the commands print them."""

import csv
import io
from pathlib import Path
from typing import Any

from contract_bandits.campaign.spreadsheets.export import ARMS
from contract_bandits.report.pilot import wording as words
from contract_bandits.support.files import as_cell

ENDINGS = {
    "shown": "showed a gain",
    "ruled out": "ruled one out",
    "open": "were still open at the end",
    "budget": "ran out of budget",
}


def _payments(payments: dict[str, float]) -> str:
    return "  ".join(f"{name}={amount:.2f}" for name, amount in payments.items())


def _rows(rows: list[tuple[str, str]]) -> list[str]:
    return [f"{name:17}{text}" for name, text in rows if text]


def offer_line(offer: dict[str, Any]) -> str:
    facts = ["control"] * offer["control"] + [f"{key} {offer[key]}" for key in ("agent", "segment") if offer[key]]
    return f"{offer['id']}  {_payments(offer['payments'])}" + (f"  ({', '.join(facts)})" if facts else "")


def offers_csv(offers: list[dict[str, Any]]) -> str:
    """With an empty column for the outcomes, so that it can be filled in and recorded."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(["id", "agent", "segment", "arm", *(f"pay_{name}" for name in offers[0]["payments"]), "outcome"])
    for offer in offers:
        names = (as_cell(offer[key] or "") for key in ("id", "agent", "segment"))
        writer.writerow([*names, ARMS[offer["control"]], *(f"{pay:.2f}" for pay in offer["payments"].values()), ""])
    return text.getvalue().removesuffix("\n")


def status_text(status: dict[str, Any], plot: Path | None) -> str:
    segments = words.segments_of(status)
    remark = "  (one contract for all)" if len(segments) > 1 else ""
    rows = [
        ("verdict", status["verdict_text"]),
        *(("caution", caution) for caution in status["cautions"]),
        ("arms", words.arms(status) if status["verdict"] else ""),
        ("profit so far", f"{status['profit_so_far']:,.2f}"),
        ("spend", words.spend(status)),
        (
            "recommended",
            _payments(status["recommended"])
            + (remark if status["recorded"] else "  (a guess: nothing is recorded yet)"),
        ),
        ("expected profit", words.profit_range(status)),
        *(
            (
                "segment",
                f"{name}: {_payments(part['recommended'])}, {words.profit_range(part)}, {part['recorded']:,} recorded",
            )
            for name, part in segments.items()
        ),
        *(("change seen", words.change_seen(change, len(segments))) for change in status["changes_seen"]),
        ("check of fit", status["check_of_fit"]),
        *(("terms changed", words.change_of_terms(change)) for change in status["terms_history"]),
        ("plot", str(plot or "add --plot learned.png to see what has been learned")),
    ]
    return "\n".join(
        ["{recorded:,} recorded, {pending:,} pending, {cancelled:,} cancelled".format(**status), *_rows(rows)]
    )


def _range(found: dict[str, float | None], form: str) -> str:
    low, median, high = ("not shown" if value is None else format(value, form) for value in found.values())
    return f"{low:>12}{median:>12}{high:>12}"


def plan_text(plan: dict[str, Any]) -> str:
    endings = ", ".join(f"{100 * share:.0f} % {ENDINGS[name]}" for name, share in plan["endings"].items() if share)
    return "\n".join(
        [
            f"Of {plan['pilots']:,} simulated pilots, {endings}.",
            "Each was looked at every {batch:,} offers, and stopped at a verdict or at {max_offers:,}.".format(**plan),
            "",
            f"{'':22}{'low (5 %)':>12}{'median':>12}{'high (95 %)':>12}",
            f"{'offers to show a gain':22}{_range(plan['offers_to_show_gain'], ',')}",
            f"{'spend':22}{_range(plan['spend'], ',.2f')}",
            f"{'worst loss':22}{_range(plan['worst_loss'], ',.2f')}",
            "",
            "The worst loss is the furthest that a pilot's expected profit fell behind paying nothing.",
            "Without --budget, nothing caps the spend."
            if plan["budget"] is None
            else f"Whatever the agents do, the budget caps the spend at {plan['budget']:,.2f}.",
            *plan["notes"],
        ]
    )
