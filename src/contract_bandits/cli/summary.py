"""What `run` and `figures` print and draw once their jobs have ended.

Figures are imported late, because a plain run needs neither Matplotlib nor its start-up time.
"""

import shlex
import sys
from collections import defaultdict
from pathlib import Path

from contract_bandits.experiment.components import build
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.status import ERROR_NAME
from contract_bandits.fleet.results import has_facts
from contract_bandits.report.runs import Group, load_groups
from contract_bandits.report.summary import summarise
from contract_bandits.runner.command import Command
from contract_bandits.support.files import shown


def print_failures(failures: dict[Path, str]) -> None:
    """Each cause once, with the folders of its episodes."""
    by_cause = defaultdict(list)
    for folder, cause in failures.items():
        by_cause[cause].append(folder)
    for cause, folders in by_cause.items():
        print(f"error: {cause}", file=sys.stderr)
        for folder in folders:
            details = f" (details in its {ERROR_NAME})" if (folder / ERROR_NAME).exists() else ""
            print(f"  failed: {shown(folder)}{details}", file=sys.stderr)


def print_results(command: Command) -> None:
    """Summarise a plain run, draw each experiment that has no failed episode, and write the report if it is due."""
    requests = list(command.requests.values())
    sections = {}
    for request in requests:
        folders = [folder for job in request.jobs for folder in job.folders()]
        logs = [folder / LOG_NAME for folder in folders if folder not in command.failures]
        if request.experiment is None:
            groups = load_groups(logs)
            print(summarise(groups))
            _report_on_fleet(groups, request.out)
        elif len(logs) == len(folders):
            from contract_bandits.report.exhibit import make_section

            settings = request.experiment.model_dump(include={"title", "caption", "table", "figure"})
            section = make_section(request.name, load_groups(logs), request.out, **settings)
            sections[request.name] = section
            print(section.as_text(with_table=not command.writes_report), flush=True)
            if request.experiment.page is not None:
                print("Written:", *map(shown, build(request.experiment.page, section)), sep="\n  ")
    if command.writes_report and requests and not command.failures:
        from contract_bandits.paper.claims import write_report_with_claims

        report = write_report_with_claims(requests[0].out, sections)
        print(f"Report: {shown(report)}")


def _report_on_fleet(groups: list[Group], out: Path) -> None:
    """A fleet's answer is a page, so a single run writes that without being asked."""
    if not any(has_facts(group.metadata) for group in groups):
        return
    if len(groups) > 1:
        print(f"\nFor the reports, run: contract-bandits plot {shlex.quote(str(shown(out)))}")
        return
    from contract_bandits.fleet.page import fleet_article
    from contract_bandits.report.page import overview, write_report

    plots = groups[0].folder / "plots"
    print(f"\nReport: {shown(write_report(plots, overview(groups, plots, fleet_article)))}")
