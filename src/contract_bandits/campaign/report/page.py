"""A campaign's report: one self-contained page for whoever pays for the pilot. Its text is in templates/pilot.html."""

from datetime import datetime
from functools import partial
from pathlib import Path

import matplotlib
import pandas as pd

from contract_bandits.campaign.report import wording
from contract_bandits.campaign.report.figures import lift_figure, take_up_figure, worth_figure
from contract_bandits.campaign.results import CampaignStatus, ResponseCurve, WorthCurve
from contract_bandits.report import style
from contract_bandits.report.html import as_png, render
from contract_bandits.support.files import write_text
from contract_bandits.support.formatting import payment


def write_pilot_page(
    path: Path,
    *,
    name: str,
    now: datetime,
    status: CampaignStatus,
    lift_over_time: pd.DataFrame,
    take_up_curves: list[ResponseCurve],
    worth_curves: list[WorthCurve],
) -> None:
    """Draw the figures and write the page. `lift_over_time` is the table that `lift_figure` takes, and may be empty."""
    with matplotlib.rc_context(style.RC):
        lift_png = None if lift_over_time.empty else as_png(lift_figure(lift_over_time))
        take_up_figures = [(curve, as_png(take_up_figure(curve))) for curve in take_up_curves]
        worth_figures = [(curve, as_png(worth_figure(curve))) for curve in worth_curves]
    page = render(
        "pilot.html",
        "contract_bandits.campaign",
        name=name.encode(errors="replace").decode(),  # A file's name need not be valid Unicode.
        now=now,
        status=status,
        segments=wording.labelled_segments(status),
        paid_outcomes=[outcome for outcome, cap in status.max_payments.items() if cap],
        lift_png=lift_png,
        take_up_figures=take_up_figures,
        worth_figures=worth_figures,
        wording=wording,
        money=partial(wording.money, unit=status.payment_unit),
        pay=partial(payment, unit=status.payment_unit, thousands=","),
    )
    write_text(path, page)
