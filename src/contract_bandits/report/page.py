"""The self-contained HTML report."""

from pathlib import Path

import pandas as pd

from contract_bandits.report.exhibit import Section
from contract_bandits.report.markup import page, picture, tag
from contract_bandits.support.files import write_text

# The experiments' figures and tables are wider than prose.
WIDE = """
body { max-width: 62rem } article { max-width: 46rem }
section img { width: auto; max-width: 100%; zoom: 0.7 } section pre { white-space: pre-wrap; font-size: 13px }
section table { font-size: 13px }
section th, section td { text-align: left; vertical-align: top; padding: 0.25rem 0.7rem }
"""


def _table(table: pd.DataFrame | None) -> str:
    markup = "" if table is None else table.to_html(index=False, border=0, escape=True, na_rep="")
    return f'<div class="table">{markup}</div>'


def write_report(folder: Path, sections: list[Section], claims: pd.DataFrame | None = None) -> Path:
    """Sections that bring their own text come first."""
    articles, parts = [f"<article>{section.html}</article>" for section in sections if section.html], []
    if claims is not None:
        parts += ["<h2>The paper's claims</h2>", _table(claims)]
        write_text(folder / "claims.csv", claims.to_csv(index=False))
    for section in (section for section in sections if not section.html):
        parts += [tag("h2", section.title), tag("p", section.caption)]
        parts += [tag("pre" if "\n" in note else "p", note) for note in section.notes]
        parts += [picture(section.png.read_bytes(), section.title), _table(section.table)]
    heading = "<h1>contract-bandits report</h1><p>± is a 95 % interval over seeds, unless a caption says otherwise.</p>"
    experiments = ["<section>", heading, *parts, "</section>"] if parts else []
    write_text(folder / "report.html", page("Report", articles + experiments, WIDE if parts else ""))
    return folder / "report.html"
