"""The `run` and `figures` commands, which take Hydra's overrides and flags."""

import argparse
import sys
from pathlib import Path

from contract_bandits.cli.main import COMMANDS
from contract_bandits.exceptions import UserError
from contract_bandits.runner import app, completion
from contract_bandits.runner.command import Command, LauncherStopped
from contract_bandits.runner.compat.application import flag_parser
from contract_bandits.runner.configs import ALL_FIGURES, check_user_folder, import_paths
from contract_bandits.runner.overrides import key_of, parse, texts


def run(arguments: list[str], writes_report: bool = False) -> int:
    """Run episodes and print their summary. Return the exit status."""
    parsed = flag_parser().parse_intermixed_args(arguments)
    overrides = parsed.overrides
    flags = [word for word in arguments if word not in overrides]
    if parsed.shell_completion:
        completion.serve(overrides, COMMANDS)
        return 0
    if parsed.experimental_rerun:
        raise UserError(
            "--experimental-rerun loads a pickle, so it is refused; run the first command again instead",
            kind="unsupported",
            key="--experimental-rerun",
        )
    command = Command(import_paths(_config_folders(parsed)), writes_report)
    if parsed.help or parsed.hydra_help or parsed.cfg or parsed.info:
        app.show(texts(parse(overrides)), [flag for flag in flags if flag not in ("-m", "--multirun")])
        return 0

    from contract_bandits.cli import summary  # Help needs none of the numerical code.

    if writes_report:
        overrides = ["hydra/launcher=joblib", *overrides]
        if "experiment" not in map(key_of, overrides):
            overrides.insert(0, ALL_FIGURES)
        flags.append("--multirun")
    try:
        app.run(command, overrides, flags)
    except LauncherStopped as error:
        summary.print_failures(command.failures)
        print(f"error: {error}", file=sys.stderr)
        return 1 if error.began else 2
    summary.print_failures(command.failures)
    summary.print_results(command)
    return 1 if command.failures and not command.failures_allowed else 0


def figures(arguments: list[str]) -> int:
    """Run what the report's experiments lack, on every core, and write the report. Return the exit status."""
    return run(arguments, writes_report=True)


def _config_folders(parsed: argparse.Namespace) -> list[Path]:
    """The user's folders of configs, from --config-dir and --config-path."""
    folders = []
    if parsed.config_dir is not None:
        folder = Path(parsed.config_dir).resolve()
        check_user_folder(folder, "--config-dir")
        folders.append(folder)
    if parsed.config_path is not None and not parsed.config_path.startswith("pkg://"):
        folder = Path(parsed.config_path)
        if not folder.is_absolute():
            raise UserError(
                f"--config-path would be taken from inside the package; write {folder.resolve()}, or use --config-dir",
                kind="bad_value",
                key="--config-path",
            )
        folders.append(folder)
    return folders
