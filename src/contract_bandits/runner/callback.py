"""The callback that stands between Hydra's composing and its running."""

import sys
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from contract_bandits.exceptions import UserError
from contract_bandits.runner import plan
from contract_bandits.runner.command import CURRENT, Command, Request
from contract_bandits.runner.compat.application import insert_sweeper, taking_over
from contract_bandits.runner.compat.messages import config_errors, suggest_key
from contract_bandits.runner.configs import allow_imports, has_basic_launcher, has_basic_sweeper, unresolved
from contract_bandits.runner.folders import fill_in_out, pin_launch_folder
from contract_bandits.runner.schema import job_settings


class CheckBeforeStart(Callback):
    """Checks a single job itself, and has our sweeper check the jobs of a sweep."""

    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        """Check the one job, before Hydra makes its folder."""
        with taking_over(config):
            command = _begin(config)
            if command.withheld_because is not None:
                suggest_key(command.withheld_because, lambda: config)
                raise command.withheld_because
            _refuse_sweep_settings(config)
            with job_settings(config, number=None) as settings:
                job = plan.make_job(config, settings)
                plan.Checker().check(job.setup)
            plan.attach(config, job)
            plan.announce([job])
            command.requests[""] = Request("", None, job.out, [job])

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """Put our sweeper in front of the chosen one."""
        with taking_over(config):
            command = _begin(config)
            command.chosen_sweeper = insert_sweeper(config)


def _begin(config: DictConfig) -> Command:
    """Settle where users' modules and Hydra's folders are, and return the current command."""
    command = CURRENT.get()
    command.started = True
    for source in config.hydra.runtime.config_sources:
        if source.schema == "file" and source.provider.startswith("hydra.searchpath"):
            folder = Path(source.path).resolve()
            command.import_paths += [str(folder), str(folder.parent)]
    allow_imports(command.import_paths)
    with config_errors():
        fill_in_out(config)
        command.new_folders = pin_launch_folder(config)
    return command


def _refuse_sweep_settings(config: DictConfig) -> None:
    if config.get("experiment") is not None:
        raise UserError(
            "an experiment is a sweep, so it cannot run with hydra.mode=RUN", kind="needs_sweep", key="hydra.mode"
        )
    if not has_basic_launcher(config):
        raise UserError(
            "a launcher works only in a sweep; without -m this would run right here. Add -m",
            kind="needs_sweep",
            key="hydra/launcher",
        )
    if not has_basic_sweeper(config):
        raise UserError("hydra/sweeper works only in a sweep. Add -m", kind="needs_sweep", key="hydra/sweeper")
    if unresolved(config.hydra.sweeper).get("params"):
        print("warning: hydra.sweeper.params has no effect without -m", file=sys.stderr)
