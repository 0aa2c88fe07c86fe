"""Asking Hydra for each job of a sweep, and keeping the answer until the job starts."""

import pickle
import zlib
from dataclasses import dataclass
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.job import Job
from contract_bandits.runner import plan
from contract_bandits.runner.errors import config_errors
from contract_bandits.runner.folders import fill_out, unresolved
from contract_bandits.runner.overrides import GROUPS, key_of
from contract_bandits.runner.resolving import as_job, settings_of, share_time, suggest_key


@dataclass(frozen=True)
class Planned:
    """One of Hydra's jobs."""

    number: int
    overrides: list[str]
    job: Job
    seeds_per_job: int
    launcher: dict[str, Any]
    frozen: bytes  # Its config. A sweep holds many, so they are kept small; they never reach a stored result.

    def config(self) -> DictConfig:
        return pickle.loads(zlib.decompress(self.frozen))


class Composer:
    def __init__(self, loader: ConfigLoader, master: DictConfig) -> None:
        """`master` is the sweep's own config, which Hydra composes without the swept overrides."""
        self.loader, self.master = loader, master
        self._checker = plan.Checker()

    def compose(self, overrides: list[str]) -> DictConfig:
        try:
            with config_errors():
                config = self.loader.load_sweep_config(self.master, overrides)
                fill_out(config)
        except UserError as error:
            if (groups := _choices_in(overrides)) != overrides:
                suggest_key(error, lambda: self.compose(groups))
            raise
        return config

    def planned(self, config: DictConfig, overrides: list[str], number: int) -> Planned:
        with as_job(config, number):
            settings = settings_of(config)
            job = plan.make_job(config, settings)
            self._checker.check(job.setup)
        share_time(config, self.master)
        frozen = zlib.compress(pickle.dumps(config), 1)
        return Planned(number, overrides, job, settings.seeds_per_job, unresolved(config.hydra.launcher), frozen)


def _choices_in(overrides: list[str]) -> list[str]:
    """The overrides that choose a config, or that add to one."""
    return [text for text in overrides if key_of(text) in GROUPS or "/" in key_of(text) or text.startswith("+")]
