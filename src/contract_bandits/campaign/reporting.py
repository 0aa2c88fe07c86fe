"""Running the analysis for a status or a report, and handing its results to `report.pilot` to be drawn.

What draws is imported late, since Matplotlib and pandas would slow every command's start.
"""

from datetime import UTC, datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from contract_bandits.campaign.analysis.status import CampaignData, summarise
from contract_bandits.campaign.results import CampaignStatus
from contract_bandits.campaign.times import Moment
from contract_bandits.exceptions import UserError

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")
PAGE_SUFFIXES = (".html", ".htm")


def compute_status(campaign_file: Path, plot: Path | None, at: Moment | None) -> CampaignStatus:
    """Compute a campaign's status, and draw its profit by payment to `plot` if that is given."""
    data = CampaignData.read(campaign_file, at)
    with threadpool_limits(1):
        if plot is not None:
            _prepare_output(plot, IMAGE_SUFFIXES, campaign_file)
        status = summarise(data)
        if plot is not None:
            _save_plot(data, status, plot)
        return status


def _save_plot(data: CampaignData, status: CampaignStatus, path: Path) -> None:
    from contract_bandits.campaign.analysis.response_curves import profit_curves, worth_curves
    from contract_bandits.campaign.report.figures import save_profit_figure

    save_profit_figure(path, profit_curves(data), worth_curves(data.snapshot, status))


def write_report(campaign_file: Path, page: Path, at: Moment | None) -> None:
    """Write a campaign's HTML report to `page`."""
    from contract_bandits.campaign.analysis.response_curves import lift_over_time, take_up_curves, worth_curves
    from contract_bandits.campaign.report.page import write_pilot_page

    _prepare_output(page, PAGE_SUFFIXES, campaign_file)
    data = CampaignData.read(campaign_file, at)
    with threadpool_limits(1):
        status = summarise(data)
        write_pilot_page(
            page,
            name=campaign_file.stem,
            now=datetime.fromtimestamp(data.snapshot.now, UTC),
            status=status,
            lift_over_time=lift_over_time(data),
            take_up_curves=take_up_curves(data),
            worth_curves=worth_curves(data.snapshot, status),
        )


def _prepare_output(path: Path, suffixes: tuple[str, ...], campaign_file: Path) -> None:
    """Check an output's name, so that it cannot overwrite the campaign, and make its folder."""
    if path.suffix.lower() not in suffixes:
        raise UserError(f"the name {path} should end in {' or '.join(suffixes)}", kind="unsupported_file")
    if path.is_dir() or (path.exists() and path.samefile(campaign_file)):
        raise UserError(f"{path} is a folder, or the campaign itself; choose another name", kind="unwritable")
    path.parent.mkdir(parents=True, exist_ok=True)
