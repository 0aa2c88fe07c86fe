"""The `plot` and `status` commands, which work from the files alone. Each imports its work once it has its flags."""

import argparse
from collections import Counter
from pathlib import Path

from contract_bandits.cli.main import COMMANDS
from contract_bandits.support.files import require_writable, shown


def build_parser(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"contract-bandits {command}", description=COMMANDS[command].summary)
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's `out`, or any folder above or below it")
    if command == "plot":
        parser.add_argument("--out", metavar="FOLDER", type=Path, help="where figures and the report go (DIR/plots)")
    return parser


def status(arguments: list[str]) -> int:
    flags = build_parser("status").parse_args(arguments)
    from contract_bandits.experiment.status import survey

    episodes = survey(flags.folder)
    counts = Counter(episode.state for episode in episodes)
    print(f"{counts['finished']} finished, {counts['unfinished']} unfinished, {counts['failed']} failed")
    for episode in episodes:
        if episode.state != "finished":
            print(f"{episode.state}: {episode.folder}: {episode.detail}")
    return 0


def plot(arguments: list[str]) -> int:
    flags = build_parser("plot").parse_args(arguments)
    from contract_bandits.experiment.results import find_logs
    from contract_bandits.fleet.page import fleet_article
    from contract_bandits.report.page import overview, write_report
    from contract_bandits.report.runs import load_groups

    logs = find_logs(flags.folder)
    out = flags.folder / "plots" if flags.out is None else flags.out.expanduser()
    require_writable(out, "--out")
    sections = overview(load_groups(logs), out, fleet_article)
    for section in sections:
        print(section.as_text(with_table=False))
    print(f"Report: {shown(write_report(out, sections))}")
    return 0
