"""A campaign's report: one self-contained page for whoever pays for the pilot."""

import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from contract_bandits.report.markup import image, page, table, tag
from contract_bandits.report.pilot import wording as words
from contract_bandits.report.pilot.figures import Response, lift_figure, take_up_figure
from contract_bandits.report.style import RC
from contract_bandits.support.files import write_text

TONES = {"shown": "good", "ruled out": "bad"}


def _figure(figure: Figure, caption: str, below: str = "") -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=220)
    return image(png.getvalue(), caption, below)


def _opening(status: dict[str, Any]) -> list[str]:
    parts = [tag("p", status["verdict_text"], f"box {TONES.get(status['verdict'], '')}")]
    parts += [tag("p", caution, "box bad") for caution in status["cautions"]]
    if status["over_budget"]:
        parts.append(tag("p", f"The campaign is over budget by {-status['remaining']:,.2f}.", "box bad"))
    rows = ([name, f"{pay:,.2f}", f"{status['values'][name]:,.2f}"] for name, pay in status["recommended"].items())
    caveats = [
        (not status["recorded"], "It is a guess, since nothing is recorded yet."),
        (len(words.segments_of(status)) > 1, "It is the best single contract for all; each segment's own is below."),
        (status["check_of_fit"], "See the check of fit before you rely on it."),
    ]
    estimate = f"The learner's model expects it to earn {words.profit_range(status)}."
    return [
        *parts,
        tag("h2", "The contract to use"),
        table(["Outcome", "Pay", "Worth to you"], rows),
        tag("p", " ".join([estimate, *(text for applies, text in caveats if applies)])),
    ]


def _lift(status: dict[str, Any], lifts: pd.DataFrame) -> list[str]:
    if lifts.empty:
        return [tag("p", status["verdict_text"])]
    return [
        _figure(lift_figure(lifts), f"In the order of the offers; {words.arms(status)}."),
        tag(
            "p",
            "The lift is the mean profit of the treated offers, trials included, less that of the control offers, "
            "which were drawn at random and carried no pay. Its interval needs no model of the agents and holds "
            "however often you look, so you may stop as soon as it clears zero, as long as late outcomes "
            "are like early ones.",
            "note",
        ),
    ]


def _take_up(status: dict[str, Any], responses: list[Response]) -> list[str]:
    figures = []
    for response in responses:
        where = "" if response.segment is None else f": {response.segment or words.UNNAMED}"
        counts = table(
            ["Payment", "Offers", "Take-up"],
            (
                [f"{row['payment']:,.2f}", f"{row['offers']:,.0f}", f"{100 * row['mean']:.0f} %"]
                for _, row in response.observed.iterrows()
            ),
        )
        caption = f"“{response.outcome}” by what it pays{where}"
        figures.append(
            _figure(take_up_figure(response), caption, f"<details><summary>Counts</summary>{counts}</details>")
        )
    notes = [
        (True, "Close payments are pooled. Larger points have more offers, and bars are 95 % intervals."),
        (
            sum(map(bool, status["max_payments"].values())) > 1,
            "The curve has the other payments as recommended, while in the observed offers they varied.",
        ),
        (len(words.segments_of(status)) > len(responses), "Only the segments with the most outcomes are shown."),
        (status["changes_seen"], "Outcomes from before a change are left out."),
    ]
    note = " ".join(text for applies, text in notes if applies)
    return [f'<div class="figures">{"".join(figures)}</div>', tag("p", note, "note")]


def _segments(status: dict[str, Any]) -> list[str]:
    if not words.segments_of(status):
        return [tag("p", "No offer has named a segment.")]
    paid = [name for name, bound in status["max_payments"].items() if bound]
    rows = (
        [
            name,
            f"{part['recorded']:,}",
            *(f"{part['recommended'][outcome]:,.2f}" for outcome in paid),
            "{:,.2f} ({:,.2f} to {:,.2f})".format(part["expected_profit"], *part["expected_profit_interval"]),
        ]
        for name, part in words.segments_of(status).items()
    )
    return [table(["Segment", "Outcomes", *(f"Pay for {name}" for name in paid), "Expected profit"], rows)]


def _spend(status: dict[str, Any]) -> list[str]:
    counts = "{recorded:,} offers are recorded, {pending:,} pending and {cancelled:,} cancelled.".format(**status)
    changes = "".join(tag("li", words.change_of_terms(change)) for change in status["terms_history"])
    return [
        tag("p", f"{words.spend(status)}."),
        tag("p", f"{counts} The profit so far, after payments, is {status['profit_so_far']:,.2f}."),
        f"<p>The terms were changed:</p><ul>{changes}</ul>" if changes else "",
    ]


def _fit(status: dict[str, Any]) -> list[str]:
    calm = (
        "hgpucb has no check of fit." if status["learner"] == "hgpucb" else "Nothing contradicts the learner's model."
    )
    changes = (words.change_seen(change, len(words.segments_of(status))) for change in status["changes_seen"])
    return [
        tag("p", status["check_of_fit"] or calm),
        *(tag("p", f"A change was seen {change}.") for change in changes),
        tag("p", "The contract and its expected profit rest on that model. The lift does not.", "note"),
    ]


def write_pilot_page(
    path: Path, name: str, status: dict[str, Any], lifts: pd.DataFrame, responses: list[Response]
) -> None:
    with matplotlib.rc_context(RC):
        sections = {
            "Lift over time": _lift(status, lifts),
            "Take-up by payment": _take_up(status, responses),
            "Segments": _segments(status),
            "Spend": _spend(status),
            "Check of fit": _fit(status),
        }
    title = f"Pilot report: {name.encode(errors='replace').decode()}"
    body = [
        tag("h1", title),
        tag("div", f"As of {datetime.now(UTC):%Y-%m-%d %H:%M} UTC. Amounts are in the campaign's own money.", "note"),
        *_opening(status),
        *(part for heading, parts in sections.items() for part in (tag("h2", heading), *parts)),
    ]
    write_text(path, page(title, body))
