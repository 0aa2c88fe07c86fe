"""A campaign's report: one self-contained page for whoever pays for the pilot."""

import base64
import io
from collections.abc import Iterable
from datetime import UTC, datetime
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from contract_bandits.files import write_text
from contract_bandits.report import pilot_words as words
from contract_bandits.report.pilot_figures import Response, lift_figure, take_up_figure
from contract_bandits.report.style import RC

CSS = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 46rem; margin: 1.5rem auto; padding: 0 1rem; color: #1a1a1a;
  background: white; overflow-wrap: anywhere }
h1 { font-size: 1.4rem; margin-bottom: 0 } h2 { font-size: 1.15rem; margin: 2rem 0 0.5rem }
.note, figcaption { color: #555; font-size: 0.9rem }
.box { border-left: 6px solid #777; background: #f3f3f3; padding: 0.7rem 1rem; font-size: 1.1rem }
.good { border-color: #009E73; background: #e9f7f2 } .bad { border-color: #D55E00; background: #fdf0e7 }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(18rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0; max-width: 32rem; break-inside: avoid } img { width: 100% }
.table { overflow-x: auto } table { border-collapse: collapse; margin: 0.5rem 0; font-size: 0.9rem }
th, td { border-bottom: 1px solid #ccc; padding: 0.25rem 0.4rem; text-align: right; overflow-wrap: normal }
th:first-child, td:first-child { text-align: left; padding-left: 0; overflow-wrap: anywhere; min-width: 5.5rem }
td { font-variant-numeric: tabular-nums }
@media (max-width: 30rem) { table { font-size: 0.8rem } th, td { padding: 0.25rem } }
"""
TONES = {"shown": "good", "ruled out": "bad"}


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [[_tag("th", cell) for cell in header], *([_tag("td", cell) for cell in row] for row in rows)]
    return '<div class="table"><table>' + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table></div>"


def _figure(figure: Figure, caption: str, below: str = "") -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=220)
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    return f"<figure>{_tag('figcaption', caption)}{image}{below}</figure>"


def _opening(status: dict[str, Any]) -> list[str]:
    parts = [_tag("p", status["verdict_text"], f"box {TONES.get(status['verdict'], '')}")]
    parts += [_tag("p", caution, "box bad") for caution in status["cautions"]]
    if status["over_budget"]:
        parts.append(_tag("p", f"The campaign is over budget by {-status['remaining']:,.2f}.", "box bad"))
    rows = ([name, f"{pay:,.2f}", f"{status['values'][name]:,.2f}"] for name, pay in status["recommended"].items())
    caveats = [
        (not status["recorded"], "It is a guess, since nothing is recorded yet."),
        (len(words.segments_of(status)) > 1, "It is the best single contract for all; each segment's own is below."),
        (status["check_of_fit"], "See the check of fit before you rely on it."),
    ]
    estimate = f"The learner's model expects it to earn {words.profit_range(status)}."
    return [
        *parts,
        _tag("h2", "The contract to use"),
        _table(["Outcome", "Pay", "Worth to you"], rows),
        _tag("p", " ".join([estimate, *(text for applies, text in caveats if applies)])),
    ]


def _lift(status: dict[str, Any], lifts: pd.DataFrame) -> list[str]:
    if lifts.empty:
        return [_tag("p", status["verdict_text"])]
    return [
        _figure(lift_figure(lifts), f"In the order of the offers; {words.arms(status)}."),
        _tag(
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
        counts = _table(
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
    return [f'<div class="figures">{"".join(figures)}</div>', _tag("p", note, "note")]


def _segments(status: dict[str, Any]) -> list[str]:
    if not words.segments_of(status):
        return [_tag("p", "No offer has named a segment.")]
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
    return [_table(["Segment", "Outcomes", *(f"Pay for {name}" for name in paid), "Expected profit"], rows)]


def _spend(status: dict[str, Any]) -> list[str]:
    counts = "{recorded:,} offers are recorded, {pending:,} pending and {cancelled:,} cancelled.".format(**status)
    changes = "".join(_tag("li", words.change_of_terms(change)) for change in status["terms_history"])
    return [
        _tag("p", f"{words.spend(status)}."),
        _tag("p", f"{counts} The profit so far, after payments, is {status['profit_so_far']:,.2f}."),
        f"<p>The terms were changed:</p><ul>{changes}</ul>" if changes else "",
    ]


def _fit(status: dict[str, Any]) -> list[str]:
    calm = (
        "hgpucb has no check of fit." if status["learner"] == "hgpucb" else "Nothing contradicts the learner's model."
    )
    changes = (words.change_seen(change, len(words.segments_of(status))) for change in status["changes_seen"])
    return [
        _tag("p", status["check_of_fit"] or calm),
        *(_tag("p", f"A change was seen {change}.") for change in changes),
        _tag("p", "The contract and its expected profit rest on that model. The lift does not.", "note"),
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
    page = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{CSS}</style>",
        _tag("h1", title),
        _tag("div", f"As of {datetime.now(UTC):%Y-%m-%d %H:%M} UTC. Amounts are in the campaign's own money.", "note"),
        *_opening(status),
        *(part for heading, parts in sections.items() for part in (_tag("h2", heading), *parts)),
        "</html>",
    ]
    write_text(path, "\n".join(page))
