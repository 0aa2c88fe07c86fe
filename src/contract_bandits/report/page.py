"""The self-contained HTML report, and what `contract-bandits plot` puts in it: each market found in a folder."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from contract_bandits.report.curves import learning_curves
from contract_bandits.report.exhibit import Exhibit, Section, save
from contract_bandits.report.html import render
from contract_bandits.report.profit import profit_boxes
from contract_bandits.report.runs import Group, by_market
from contract_bandits.report.segments import by_segment, pay_over_time
from contract_bandits.report.summary import group_lines
from contract_bandits.support.files import write_text

MAX_CURVES = 24  # In one figure.

# Given the groups on one market, the stem of their files and all the groups. None if the market is not of its kind.
Article = Callable[[list[Group], Path, list[Group]], Section | None]


def write_report(folder: Path, sections: list[Section], tables: dict[str, pd.DataFrame] | None = None) -> Path:
    """Write report.html into `folder`, and return its path.

    Sections that are whole articles come first, then the `tables` under their headings, and then the figures.
    """
    page = render(
        "report.html",
        articles=[section.html for section in sections if section.html],
        tables={heading: _as_html(table) for heading, table in (tables or {}).items()},
        figures=[(section, _as_html(section.table)) for section in sections if not section.html],
    )
    path = folder / "report.html"
    write_text(path, page)
    return path


def _as_html(table: pd.DataFrame | None) -> Markup | None:
    """Pandas formats the numbers, and escapes the text."""
    return None if table is None else Markup(table.to_html(index=False, border=0, escape=True, na_rep=""))


def overview(groups: list[Group], out: Path, article: Article) -> list[Section]:
    """Draw the figures of `groups` into the folder `out`. An application's `article` takes their place if it can."""
    sections = []
    for market in by_market(groups):
        env = re.sub(r"[^a-zA-Z0-9_]+", "_", market[0].env)[:40]
        name = f"{env}-{market[0].metadata['market_id']}"
        for number, start in enumerate(range(0, len(market), MAX_CURVES), 1):
            peers = market[start : start + MAX_CURVES]
            stem = out / (name if number == 1 else f"{name}-{number}")
            written = article(peers, stem, groups)
            sections += _market_sections(peers, stem) if written is None else [written]
    return sections


def _market_sections(peers: list[Group], stem: Path) -> list[Section]:
    """The learning curves of groups that share a market, and the further figures that such a market has."""
    env = peers[0].env
    metadata = peers[0].metadata

    def further(draw: Callable[[list[Group]], Exhibit], ending: str, title: str, caption: str) -> Section:
        return save(partial(draw, peers), Path(f"{stem}-{ending}"), f"{title} on {env}", caption, peers)

    curves = save(partial(learning_curves, peers), stem, f"Market {env} ({metadata['market_id']})", "", peers)
    summaries = ["\n".join(group_lines(group, peers)) for group in peers]
    curves.notes = [*metadata["market"].get("notes", []), *summaries]
    sections = [curves]
    if metadata["money"] and metadata["optimum"] and "no_incentive_utility" in metadata["market"]:
        sections.append(further(profit_boxes, "profit", "Net profit", "Points are seeds."))
    if len(metadata.get("segments", ())) > 1:
        sections.append(further(by_segment, "segments", "Segments", "Means over seeds."))
    if "segments" in metadata:
        sections.append(further(pay_over_time, "pay", "Pay over time", "Means over seeds."))
    return sections
