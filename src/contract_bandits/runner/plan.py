"""The episodes that each of Hydra's jobs stands for: composed and checked before any starts, and kept until it does."""

import contextlib
import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig, read_write

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.components import TARGET, folder_settings, target_of
from contract_bandits.experiment.fingerprint import folders_in, is_file, short_hash
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.status import episode_status
from contract_bandits.protocol import Market
from contract_bandits.report.runs import load_groups
from contract_bandits.runner.compat import config_cache
from contract_bandits.runner.compat.jobs import compose_job
from contract_bandits.runner.compat.messages import config_errors, suggest_key
from contract_bandits.runner.configs import GROUPS, unresolved
from contract_bandits.runner.folders import default_out, fill_in_out
from contract_bandits.runner.overrides import expand, key_of
from contract_bandits.runner.schema import RunConfig, job_settings
from contract_bandits.support.files import refuse_broken_link, require_writable


def attach(config: DictConfig, job: Job) -> None:
    """Send `job` along with `config`, to whichever process runs it."""
    config_cache.put(config, "job", job)


def job_of(config: DictConfig) -> Job:
    """The job as it was at the launch, whatever has changed since or differs on the machine that runs it."""
    return config_cache.get(config, "job")


def objective(job: Job) -> float:
    """What tuning minimises, from the logs of a finished job."""
    (group,) = load_groups(folder / LOG_NAME for folder in job.folders())
    return group.objective()


def out_of(config: DictConfig, settings: RunConfig) -> Path:
    """The folder of the results."""
    return Path(settings.out or default_out(config)).expanduser().absolute()


def make_setup(config: DictConfig, settings: RunConfig) -> Setup:
    """The learner, the market and the horizon. `settings` are those of `config`, resolved."""
    changes_folder = config.hydra.job.chdir
    return Setup(
        algo_name=_name(config, "algo"),
        algo=_with_absolute_paths(settings.algo) if changes_folder else settings.algo,
        env_name=_name(config, "env"),
        env=_with_absolute_paths(settings.env) if changes_folder else settings.env,
        horizon=settings.horizon,
        horizon_unit=settings.horizon_unit,
    )


def make_job(config: DictConfig, settings: RunConfig) -> Job:
    """The setup with its seeds and its folder."""
    seeds = range(settings.seeds.first, settings.seeds.first + settings.seeds.count)
    return Job(make_setup(config, settings), tuple(seeds), out_of(config, settings), settings.checkpoint_seconds)


def _name(config: DictConfig, group: str) -> str:
    """The name of the group's chosen config, or of its class if the settings come from no such config."""
    return config.hydra.runtime.choices.get(group) or str(config[group].get(TARGET)).rpartition(".")[2]


def _with_absolute_paths(value: Any, may_be_folder: bool = False) -> Any:
    """`value` with the names of files made absolute, for a job that will run in another folder."""
    if isinstance(value, dict):
        return {
            key: item if key == TARGET else _with_absolute_paths(item, _names_folder(value, key))
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_with_absolute_paths(item, may_be_folder) for item in value]
    if isinstance(value, str) and (is_file(value) or (may_be_folder and folders_in(value))):
        return str(Path(value).expanduser().absolute())
    return value


def _names_folder(config: dict[str, Any], key: str) -> bool:
    with contextlib.suppress(Exception):  # A bad target is reported, with its key, when it is built.
        return bool(folders_in(config[key])) and key in folder_settings(target_of(config))
    return False


class Checker:
    """Builds every market and learner once, to raise now what a bad setting would raise later."""

    def __init__(self) -> None:
        self._markets: dict[str, Market] = {}
        self._passed: set[str] = set()

    def check(self, setup: Setup) -> None:
        # The market is built before its files are hashed, so that an oversized one is refused and not read.
        key = short_hash(repr(setup.env))
        if key not in self._markets:
            self._markets[key] = setup.market()
        if setup.settings_id not in self._passed:
            setup.check(self._markets[key])
            self._passed.add(setup.settings_id)


def announce(jobs: Iterable[Job]) -> set[Path]:
    """Say how much there is to do. Make the folders of the unfinished episodes, and return them."""
    folders: set[Path] = set()
    for job in jobs:
        require_writable(job.out, "out")
        folders.update(job.folders())
    unfinished = {folder for folder in folders if episode_status(folder).state != "finished"}
    for folder in sorted(unfinished):
        refuse_broken_link(folder / LOG_NAME)
    for folder in unfinished:
        folder.mkdir(parents=True, exist_ok=True)  # `status` then counts it while it is queued.
    print(f"Episodes: {len(unfinished)} to run, {len(folders) - len(unfinished)} already finished.", flush=True)
    return unfinished


@dataclass(frozen=True)
class PlannedJob:
    """One of Hydra's jobs, composed and checked."""

    number: int
    overrides: list[str]
    job: Job
    seeds_per_job: int
    launcher: dict[str, Any]
    packed_config: bytes  # A sweep holds many, so they are kept small. They never reach a stored result.

    def whole(self) -> "Shard":
        """The shard that has all its seeds."""
        return Shard(self, self.job.seeds)


@dataclass(frozen=True)
class Shard:
    """Some or all of the seeds of a job: what a launcher gives to one process."""

    planned: PlannedJob
    seeds: tuple[int, ...]

    @property
    def job(self) -> Job:
        return replace(self.planned.job, seeds=self.seeds)

    def folders(self) -> list[Path]:
        return self.job.folders()

    def config(self) -> DictConfig:
        """A fresh copy of the job's config, with only these seeds."""
        config = pickle.loads(zlib.decompress(self.planned.packed_config))
        if self.seeds != self.planned.job.seeds:
            with read_write(config):
                config.seeds.first = self.seeds[0]
                config.seeds.count = len(self.seeds)
        attach(config, self.job)
        return config


class Composer:
    """Composes and checks the jobs of one sweep. Its `sweep_config` is composed without the swept overrides."""

    def __init__(self, loader: ConfigLoader, sweep_config: DictConfig) -> None:
        self.loader = loader
        self.sweep_config = sweep_config
        self._checker = Checker()

    def expand(self, overrides: list[str]) -> list[list[str]]:
        """The combinations of some overrides, which may be swept."""
        with config_errors():
            return expand(overrides, self.loader)

    def compose(self, overrides: list[str]) -> DictConfig:
        """The config of the job that has these overrides, none of which is swept."""
        try:
            with config_errors():
                config = compose_job(self.loader, self.sweep_config, overrides)
                fill_in_out(config)
        except UserError as error:
            choices = choices_in(overrides)
            if choices != overrides:
                suggest_key(error, lambda: self.compose(choices))
            raise
        return config

    def plan(self, config: DictConfig, overrides: list[str], number: int) -> PlannedJob:
        """Check the job that `compose` gave for `overrides`."""
        with job_settings(config, number) as settings:
            job = make_job(config, settings)
            self._checker.check(job.setup)
        config_cache.share_time(config, self.sweep_config)
        return PlannedJob(
            number=number,
            overrides=overrides,
            job=job,
            seeds_per_job=settings.seeds_per_job,
            launcher=unresolved(config.hydra.launcher),
            packed_config=zlib.compress(pickle.dumps(config), level=1),
        )


def choices_in(overrides: list[str]) -> list[str]:
    """The overrides that choose a config, or that add to one."""
    return [text for text in overrides if key_of(text) in GROUPS or "/" in key_of(text) or text.startswith("+")]
