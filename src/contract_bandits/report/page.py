"""The self-contained HTML report on experiments and on fleets."""

from pathlib import Path

import pandas as pd
from markupsafe import Markup

from contract_bandits.report.exhibit import Section
from contract_bandits.report.html import render
from contract_bandits.support.files import write_text


def write_report(folder: Path, sections: list[Section], claims: pd.DataFrame | None = None) -> Path:
    """Write report.html into `folder`, and return its path. Sections that are whole articles come first."""
    if claims is not None:
        write_text(folder / "claims.csv", claims.to_csv(index=False))
    page = render(
        "report.html",
        articles=[section.html for section in sections if section.html],
        claims=_as_html(claims),
        figures=[(section, _as_html(section.table)) for section in sections if not section.html],
    )
    path = folder / "report.html"
    write_text(path, page)
    return path


def _as_html(table: pd.DataFrame | None) -> Markup | None:
    """Pandas formats the numbers, and escapes the text."""
    return None if table is None else Markup(table.to_html(index=False, border=0, escape=True, na_rep=""))
