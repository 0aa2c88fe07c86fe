"""The `run` and `figures` commands: they hand a command line to the Hydra application, and report how it ended."""

import argparse
import sys
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.errors import ConfigCompositionException

from contract_bandits.cli.startup import defer_rare_imports
from contract_bandits.exceptions import UserError
from contract_bandits.runner import completion, hydra_private
from contract_bandits.runner.app import app
from contract_bandits.runner.command import CURRENT, Command
from contract_bandits.runner.configs import ALL_FIGURES, allow_imports, check_user_folder, install_defaults
from contract_bandits.runner.errors import EpisodesFailed, LauncherStopped, Refusal, as_mistake, config_errors
from contract_bandits.runner.folders import tidy
from contract_bandits.runner.overrides import GROUPS, key_of, parse, texts


def run(arguments: list[str], report: bool = False) -> int:
    install_defaults()
    with hydra_private.text_help(), hydra_private.files_read_once(), hydra_private.store_shared():
        flags = hydra_private.flag_parser().parse_intermixed_args(arguments)
        options = [word for word in arguments if word not in flags.overrides]
        if flags.shell_completion:
            completion.serve(flags.overrides, _call_hydra)
            return 0
        import_paths, overrides = _import_paths(flags), flags.overrides
        if flags.help or flags.hydra_help or flags.cfg or flags.info:
            with config_errors():
                _call_hydra([*texts(parse(overrides)), *(word for word in options if word not in ("-m", "--multirun"))])
            return 0
        defer_rare_imports()
        from contract_bandits.runner.summary import conclude, list_failures  # Help needs none of the numerical code.

        if report:
            chosen = "experiment" in map(key_of, overrides)
            overrides = [*([] if chosen else [ALL_FIGURES]), "hydra/launcher=joblib", *overrides]
            options.append("--multirun")
        parsed = parse(overrides)
        command = Command(texts([each for each in parsed if not each.is_hydra_override()]), import_paths, report)
        CURRENT.set(command)
        allow_imports(import_paths)
        # Only an experiment, a config of the user's own or a setting of Hydra's can turn a run into a sweep.
        plain = not options and not any(text.lstrip("~").startswith(("experiment", "hydra", "+")) for text in overrides)
        try:
            with hydra_private.mode_known(plain):
                _start(command, texts(parsed), options)
        except EpisodesFailed as error:
            command.failures |= error.failures
        except LauncherStopped as error:
            list_failures(command.failures)
            print(f"error: {error}", file=sys.stderr)
            return error.status
    tidy(command.folders_to_tidy)
    return conclude(command)


def figures(arguments: list[str]) -> int:
    return run(arguments, report=True)


def _import_paths(flags: argparse.Namespace) -> list[str]:
    if flags.experimental_rerun:
        raise UserError("--experimental-rerun loads a pickle, so it is refused; run the first command again instead")
    folders = []
    if flags.config_dir is not None:
        folders.append(Path(flags.config_dir).resolve())
        check_user_folder(folders[0])
    if flags.config_path is not None and not flags.config_path.startswith("pkg://"):
        if not (folder := Path(flags.config_path)).is_absolute():
            raise UserError(
                f"--config-path would be taken from inside the package; write {folder.resolve()}, or use --config-dir"
            )
        folders.append(folder)
    return [str(path) for path in (Path.cwd(), *folders, *(folder.parent for folder in folders))]


def _start(command: Command, overrides: list[str], options: list[str]) -> None:
    from contract_bandits.runner import callback

    try:
        _call_hydra([*overrides, callback.OVERRIDE, *options])
    except Refusal as refusal:
        assert refusal.__cause__ is not None
        raise refusal.__cause__ from None
    except Exception as error:
        if command.started:
            raise
        # Hydra composes a sweep's own config without the swept groups, so `-m algo=zooming,grid_ucb algo.mesh=0.2`
        # fails there. Our sweeper has all the overrides from the command, and gives them to each job.
        blamed = [text for text in command.overrides if text in overrides and _blames(error, text)]
        if blamed:
            command.held_back = command.held_back or as_mistake(error)
            return _start(command, [text for text in overrides if text not in blamed], options)
        raise as_mistake(error) from error


def _blames(error: Exception, override: str) -> bool:
    if not isinstance(error, ConfigCompositionException):
        return False
    # Hydra finds out that an experiment is a sweep by composing it, so its swept overrides may have to wait too.
    swept = f"'{override}'" in str(error)
    named = f"'{key_of(override)}'" in str(error) or str(error).endswith(f"override {override}")
    return swept or (named and key_of(override) not in GROUPS)


def _call_hydra(arguments: list[str]) -> None:
    """`hydra.main` reads `sys.argv`, and lets errors out only if HYDRA_FULL_ERROR is set."""
    earlier, sys.argv = sys.argv, ["contract-bandits", *arguments]
    try:
        with env_override({"HYDRA_FULL_ERROR": "1"}):
            app()
    except SystemExit:
        if not {"-h", "--help", "--hydra-help"} & set(arguments):
            raise
    finally:
        sys.argv, HydraConfig.instance().cfg = earlier, None
