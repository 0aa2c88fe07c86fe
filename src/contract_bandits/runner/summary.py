"""What follows the jobs of a command: its failures, summaries and figures."""

import shlex
import sys
from collections import defaultdict
from pathlib import Path

from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.status import ERROR_NAME
from contract_bandits.report.runs import Group, is_fleet, load_groups
from contract_bandits.report.summary import summarise
from contract_bandits.runner.command import Command, Request
from contract_bandits.support.files import shown


def conclude(command: Command) -> int:
    """Return the exit status."""
    failures, requests, sections = command.failures, list(command.requests.values()), {}
    list_failures(failures)
    for request in requests:
        if request.experiment is None:
            print(summarise(groups := _groups(request, failures)))
            _report_on_fleet(groups, request.out)
        elif not any(folder in failures for job in request.jobs for folder in job.folders()):
            # Imported here because plain runs need neither Matplotlib nor its start-up time.
            from contract_bandits.report.exhibit import make_section

            settings = request.experiment.model_dump(include={"title", "caption", "table", "figure"})
            sections[request.name] = section = make_section(
                request.name, _groups(request, failures), request.out, **settings
            )
            print(section.as_text(with_table=not command.report), flush=True)
    if command.report and requests and not failures:
        from contract_bandits.report.claims import claims_table
        from contract_bandits.report.page import write_report

        print(f"Report: {shown(write_report(requests[0].out, list(sections.values()), claims_table(sections)))}")
    return 1 if failures and not command.failures_allowed else 0


def _report_on_fleet(groups: list[Group], out: Path) -> None:
    """Its answer is a page, so a single run writes that without being asked."""
    if not any(map(is_fleet, groups)):
        return
    if len(groups) > 1:
        print(f"\nFor the reports, run: contract-bandits plot {shlex.quote(str(shown(out)))}")
        return
    from contract_bandits.report.overview import overview
    from contract_bandits.report.page import write_report

    folder = groups[0].runs[0].path.parents[1]
    print(f"\nReport: {shown(write_report(folder / 'plots', overview(groups, folder)))}")


def _groups(request: Request, failures: dict[Path, str]) -> list[Group]:
    return load_groups(folder / LOG_NAME for job in request.jobs for folder in job.folders() if folder not in failures)


def list_failures(failures: dict[Path, str]) -> None:
    by_cause = defaultdict(list)
    for folder, cause in failures.items():
        by_cause[cause].append(folder)
    for cause, folders in by_cause.items():
        print(f"error: {cause}", file=sys.stderr)
        for folder in folders:
            details = f" (details in its {ERROR_NAME})" if (folder / ERROR_NAME).exists() else ""
            print(f"  failed: {shown(folder)}{details}", file=sys.stderr)
