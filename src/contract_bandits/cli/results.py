"""The `plot` and `status` commands, which work from the files alone. Each imports its work once it has its flags."""

import argparse
from collections import Counter
from pathlib import Path

from contract_bandits.support.files import shown


def _folder(command: str, arguments: list[str]) -> Path:
    parser = argparse.ArgumentParser(prog=f"contract-bandits {command}")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's `out`, or any folder above or below it")
    return parser.parse_args(arguments).folder


def status(arguments: list[str]) -> int:
    folder = _folder("status", arguments)
    from contract_bandits.experiment.status import survey

    episodes = survey(folder)
    counts = Counter(episode.state for episode in episodes)
    print(f"{counts['finished']} finished, {counts['unfinished']} unfinished, {counts['failed']} failed")
    for episode in episodes:
        if episode.state != "finished":
            print(f"{episode.state}: {episode.folder}: {episode.detail}")
    return 0


def plot(arguments: list[str]) -> int:
    folder = _folder("plot", arguments)
    from contract_bandits.experiment.results import find_logs
    from contract_bandits.report.overview import overview
    from contract_bandits.report.page import write_report
    from contract_bandits.report.runs import load_groups

    sections = overview(load_groups(find_logs(folder)), folder)
    for section in sections:
        print(section.as_text(with_table=False))
    print(f"Report: {shown(write_report(folder / 'plots', sections))}")
    return 0
