"""The `run` and `figures` commands."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from hydra._internal.utils import get_args_parser
from hydra.types import RunMode

from contract_bandits.checks import UserError
from contract_bandits.cli import plan
from contract_bandits.cli.compose import Composer, hydra_errors
from contract_bandits.cli.launch import is_serial, launch
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.status import ERROR_NAME
from contract_bandits.files import shown
from contract_bandits.report.runs import Group, load_groups
from contract_bandits.report.summary import summarise


def run(arguments: list[str]) -> int:
    flags, composer = _start(arguments)
    if _show(flags, composer):
        return 0
    combinations = composer.expand(flags.overrides)
    config = composer.hydra_config(combinations[0])
    if not (flags.multirun or config.hydra.mode == RunMode.MULTIRUN or config.get("experiment")):
        if len(combinations) > 1:
            raise UserError("a list of values is a sweep: add -m. For one list-valued setting, write key=[a,b]")
        if not is_serial(config):
            raise UserError("a launcher works only in a sweep; without -m this would run right here. Add -m")
    swept = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
    return _execute(composer, [*swept, *flags.overrides], report=False)


def figures(arguments: list[str]) -> int:
    flags, composer = _start(arguments)
    if _show(flags, composer):
        return 0
    positions = {}
    for name in composer.hydra.config_loader.get_group_options("experiment"):
        experiment = composer.compose([f"experiment={name}"]).config.experiment
        if experiment is not None and experiment.position is not None:
            positions[name] = experiment.position
    names = ",".join(sorted(positions, key=positions.__getitem__))
    return _execute(composer, [f"experiment={names}", "hydra/launcher=joblib", *flags.overrides], report=True)


def _start(arguments: list[str]) -> tuple[argparse.Namespace, Composer]:
    parser = get_args_parser()
    parser.prog = "contract-bandits run"
    flags = parser.parse_intermixed_args(arguments)
    if flags.config_path or flags.experimental_rerun or flags.shell_completion:
        raise UserError(
            "--config-path, --experimental-rerun and --shell-completion are not supported; "
            "add your configs with --config-dir"
        )
    return flags, Composer(flags.config_name or "config", flags.config_dir)


def _show(flags: argparse.Namespace, composer: Composer) -> bool:
    """Serve Hydra's flags that print something and run nothing."""
    hydra, name = composer.hydra, composer.config_name
    with hydra_errors():
        if flags.help or flags.hydra_help:
            (hydra.app_help if flags.help else hydra.hydra_help)(name, get_args_parser(), flags)
        elif flags.cfg:
            hydra.show_cfg(name, flags.overrides, flags.cfg, flags.package, flags.resolve)
        elif flags.info:
            hydra.show_info(flags.info, name, flags.overrides)
        else:
            return False
    return True


def _execute(composer: Composer, overrides: list[str], report: bool) -> int:
    requests = plan.plan(composer, overrides)
    config = composer.hydra_config(composer.expand(overrides)[0])
    plan.check(requests)
    jobs, finished = plan.missing_work(requests)
    print(f"Episodes: {sum(len(job.seeds) for job in jobs)} to run, {finished} already finished.", flush=True)
    failures = launch(jobs, config, composer.import_paths)
    _list_failures(failures)
    sections = {}
    for request in requests:
        if request.experiment is None:
            print(summarise(_groups(request, failures)))
        elif not any(folder in failures for job in request.jobs for folder in job.folders()):
            # Imported here because plain runs need neither Matplotlib nor its start-up time.
            from contract_bandits.report.exhibit import make_section

            settings = request.experiment.model_dump(include={"title", "caption", "table", "figure"})
            sections[request.name] = section = make_section(
                request.name, _groups(request, failures), request.out, **settings
            )
            print(section.as_text(with_table=not report), flush=True)
    if report and not failures:
        from contract_bandits.report.claims import claims_table
        from contract_bandits.report.page import write_report

        print(f"Report: {shown(write_report(requests[0].out, list(sections.values()), claims_table(sections)))}")
    return 1 if failures else 0


def _groups(request: plan.Request, failures: dict[Path, str]) -> list[Group]:
    return load_groups(folder / LOG_NAME for job in request.jobs for folder in job.folders() if folder not in failures)


def _list_failures(failures: dict[Path, str]) -> None:
    by_cause = defaultdict(list)
    for folder, cause in failures.items():
        by_cause[cause].append(folder)
    for cause, folders in by_cause.items():
        print(f"error: {cause}", file=sys.stderr)
        for folder in folders:
            details = f" (details in its {ERROR_NAME})" if (folder / ERROR_NAME).exists() else ""
            print(f"  failed: {shown(folder)}{details}", file=sys.stderr)
