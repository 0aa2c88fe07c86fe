"""The self-contained HTML report."""

import base64
from html import escape
from pathlib import Path

import pandas as pd

from contract_bandits.files import write_text
from contract_bandits.report.exhibit import Section

CSS = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100%; zoom: 0.7 } h2 { margin-top: 2.5rem } pre { white-space: pre-wrap; font-size: 13px }
table { border-collapse: collapse; margin: 1rem 0; font-size: 13px }
th, td { border-bottom: 1px solid #ccc; padding: 0.25rem 0.7rem; text-align: left; vertical-align: top }
"""


def _table(table: pd.DataFrame | None) -> str:
    return "" if table is None else table.to_html(index=False, border=0, escape=True, na_rep="")


def write_report(folder: Path, sections: list[Section], claims: pd.DataFrame | None = None) -> Path:
    parts = ["<h1>contract-bandits report</h1><p>± is a 95 % interval over seeds, unless a caption says otherwise.</p>"]
    if claims is not None:
        parts += ["<h2>The paper's claims</h2>", _table(claims)]
        write_text(folder / "claims.csv", claims.to_csv(index=False))
    for section in sections:
        image = base64.b64encode(section.png.read_bytes()).decode()
        parts += [f"<h2>{escape(section.title)}</h2>", f"<p>{escape(section.caption)}</p>"]
        parts += [f"<pre>{escape(note)}</pre>" if "\n" in note else f"<p>{escape(note)}</p>" for note in section.notes]
        parts += [f'<img alt="{escape(section.title)}" src="data:image/png;base64,{image}">', _table(section.table)]
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>Report</title><style>{CSS}</style>'
    write_text(folder / "report.html", "\n".join([head, *parts, "</html>"]))
    return folder / "report.html"
