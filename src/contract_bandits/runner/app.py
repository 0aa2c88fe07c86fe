"""The `@hydra.main` application, the task that each of its jobs runs, and how it is given a command line."""

import logging

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from contract_bandits.runner.command import CURRENT, Command, EpisodesFailed
from contract_bandits.runner.compat import application, messages
from contract_bandits.runner.compat.config_source import files_read_once, install_defaults
from contract_bandits.runner.compat.versions import main_options
from contract_bandits.runner.configs import allow_imports, builtin_configs
from contract_bandits.runner.folders import remove_empty
from contract_bandits.runner.overrides import key_of, parse, texts
from contract_bandits.support.streams import escape_unwritable
from contract_bandits.support.workers import follow_parent


def task(config: DictConfig) -> float:
    """Run the job's unfinished episodes, and return the objective that tuning minimises."""
    from contract_bandits.runner.plan import job_of, objective  # Help needs none of the numerical code.

    follow_parent()
    escape_unwritable()
    if HydraConfig.get().verbose:
        logging.basicConfig()  # Hydra lowers the loggers' levels, but by default we give them nowhere to write.
    job = job_of(config)
    if failures := job.run():
        raise EpisodesFailed(failures)
    return objective(job)


# Not a decorator, so that `task` keeps its name and a launcher can send it to a worker by that.
main = hydra.main(str(builtin_configs()), "config", **main_options())(task)


def show(overrides: list[str], flags: list[str]) -> None:
    """Serve Hydra's flags that only print, such as --help, --cfg and --shell-completion."""
    install_defaults()
    with files_read_once(), messages.config_errors():
        application.call(main, [*overrides, *flags])


def run(command: Command, overrides: list[str], flags: list[str]) -> None:
    """Run the jobs that `overrides` and Hydra's `flags` ask for, and leave their outcome in `command`."""
    parsed = parse(overrides)
    command.overrides = texts([override for override in parsed if not override.is_hydra_override()])
    if any(override.key_or_group == "experiment" and override.is_sweep_override() for override in parsed):
        flags = [*flags, "--multirun"]
    install_defaults()
    allow_imports(command.import_paths)
    CURRENT.set(command)
    try:
        with files_read_once():
            _run_until_composed(command, texts(parsed), flags)
    except EpisodesFailed as error:
        command.failures |= error.failures
    remove_empty(command.new_folders)


def _run_until_composed(command: Command, overrides: list[str], flags: list[str]) -> None:
    """Call the application, and call it again if Hydra refuses a config that is sound for a sweep of ours."""
    try:
        application.call(main, [*overrides, application.OVERRIDE, *flags])
    except application.Refusal as refusal:
        raise refusal.error from None
    except Exception as error:
        if command.started:
            raise
        if messages.asks_for_multirun(error) and "--multirun" not in flags:
            return _run_until_composed(command, overrides, [*flags, "--multirun"])
        # Hydra composes a sweep's own config without the swept groups, so `-m algo=zooming,grid_ucb algo.mesh=0.2`
        # fails there. Such overrides can be withheld, since our sweeper gives all of the command's to each job.
        refused = [text for text in command.overrides if messages.is_about_override(error, text, key_of(text))]
        kept = [text for text in overrides if text not in refused]
        if kept == overrides:
            raise messages.as_user_error(error) from error
        command.withheld_because = command.withheld_because or messages.as_user_error(error)
        _run_until_composed(command, kept, flags)
