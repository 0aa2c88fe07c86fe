"""The page of `contract-bandits fleet value`. Its text is in templates/fleet_value.html."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import matplotlib

from contract_bandits.fleet.report import figures, wording
from contract_bandits.fleet.report.page import TITLE, Chart, findings_charts, kinds_and_sites
from contract_bandits.fleet.results import Valuation
from contract_bandits.report import style
from contract_bandits.report.html import Picture, as_png, render
from contract_bandits.support.files import write_text

MAX_SITE_ROWS = 20


def write_value_page(path: Path, valuation: Valuation, flags: Mapping[str, object]) -> None:
    """Draw the charts and write the page. `flags` are the settings that the user gave."""
    found = valuation.found
    charts = findings_charts(found)
    charts["hindsight"] = Chart(
        "From the ideal to the value to budget on", partial(figures.hindsight_figure, valuation)
    )
    with matplotlib.rc_context(style.RC):
        pictures = {name: Picture(as_png(chart.draw().figure), chart.caption) for name, chart in charts.items()}
    page = render(
        "fleet_value.html",
        "contract_bandits.fleet",
        title=TITLE,
        valuation=valuation,
        wording=wording,
        charts=pictures,
        step_labels=figures.STEP_LABELS,
        stay_groups=kinds_and_sites(found),
        sites=valuation.sites[:MAX_SITE_ROWS],
        flags={name: str(text).encode(errors="replace").decode() for name, text in flags.items()},
    )
    write_text(path, page)
