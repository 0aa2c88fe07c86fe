"""The callback that stands between Hydra's composing and its running. `run` adds it after the user's own."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, open_dict

from contract_bandits.exceptions import UserError
from contract_bandits.runner import plan
from contract_bandits.runner.command import CURRENT, Command, Request
from contract_bandits.runner.configs import allow_imports, is_basic, is_serial
from contract_bandits.runner.errors import Refusal, config_errors
from contract_bandits.runner.folders import fill_out, pin_launch_folder, unresolved
from contract_bandits.runner.resolving import as_job, settings_of, suggest_key

NAME = "contract_bandits"
OVERRIDE = f"++hydra.callbacks.{NAME}._target_={__name__}.Gate"
SWEEPER = "hydra_plugins.contract_bandits_plugins.CheckedSweeper"


class Gate(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        """Check the one job, before Hydra makes its folder."""
        with _starting(config) as command:
            if command.held_back is not None:
                suggest_key(command.held_back, lambda: config)
                raise command.held_back
            _refuse_sweep_settings(config)
            with as_job(config, None):
                job = plan.make_job(config, settings_of(config))
                plan.Checker().check(job.setup)
            plan.attach(config, job)
            plan.enrol([job])
            command.requests[""] = Request("", None, job.out, [job])

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """Put our sweeper in front of the chosen one."""
        with _starting(config) as command:
            command.chosen_sweeper, config.hydra.sweeper = config.hydra.sweeper, {"_target_": SWEEPER}


@contextmanager
def _starting(config: DictConfig) -> Iterator[Command]:
    command = CURRENT.get()
    command.started = True
    try:
        with open_dict(config.hydra.callbacks):  # The jobs get the config that the user asked for.
            del config.hydra.callbacks[NAME]
        del config.hydra.overrides.hydra[unresolved(config.hydra.overrides.hydra).index(OVERRIDE)]
        for source in config.hydra.runtime.config_sources:
            if source.schema == "file" and source.provider.startswith("hydra.searchpath"):
                command.import_paths += [str(folder := Path(source.path).resolve()), str(folder.parent)]
        allow_imports(command.import_paths)
        with config_errors():
            fill_out(config)
            command.folders_to_tidy = pin_launch_folder(config)
        yield command
    except Exception as error:
        raise Refusal from error


def _refuse_sweep_settings(config: DictConfig) -> None:
    if config.get("experiment") is not None:
        raise UserError("an experiment is a sweep, so it cannot run with hydra.mode=RUN")
    if not is_serial(config):
        raise UserError("a launcher works only in a sweep; without -m this would run right here. Add -m")
    if not is_basic(config.hydra.sweeper):
        raise UserError("hydra/sweeper works only in a sweep. Add -m")
    if unresolved(config.hydra.sweeper).get("params"):
        print("warning: hydra.sweeper.params has no effect without -m", file=sys.stderr)
