"""The episodes that a Hydra job stands for, checked before any job starts."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from contract_bandits.experiment.components import TARGET, folder_settings, target_of
from contract_bandits.experiment.fingerprint import folders_in, is_file, short_hash
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.status import episode_status
from contract_bandits.protocol import Market
from contract_bandits.report.runs import load_groups
from contract_bandits.runner.folders import default_out, require_writable
from contract_bandits.runner.schema import RunConfig


def job_of(config: DictConfig) -> Job:
    """The job as it was at the launch, whatever has changed since or differs on the machine that runs it."""
    return OmegaConf.get_cache(config)[__name__]["job"]


def attach(config: DictConfig, job: Job) -> None:
    """A config's cache is where Hydra itself keeps what was resolved at the launch. It goes with every copy."""
    OmegaConf.get_cache(config)[__name__] = {"job": job}


def objective(job: Job) -> float:
    (group,) = load_groups(folder / LOG_NAME for folder in job.folders())
    return group.objective()


def out_of(config: DictConfig, settings: RunConfig) -> Path:
    return Path(settings.out or default_out(config)).expanduser().absolute()


def make_job(config: DictConfig, settings: RunConfig) -> Job:
    algo, env = (_anchored(part) if config.hydra.job.chdir else part for part in (settings.algo, settings.env))
    setup = Setup(_name(config, "algo"), algo, _name(config, "env"), env, settings.horizon, settings.horizon_unit)
    seeds = range(settings.seeds.first, settings.seeds.first + settings.seeds.count)
    return Job(setup, tuple(seeds), out_of(config, settings), settings.checkpoint_seconds)


def _name(config: DictConfig, group: str) -> str:
    """The chosen config's, or the class's if the settings come from no group."""
    return config.hydra.runtime.choices.get(group) or str(config[group].get(TARGET)).rpartition(".")[2]


def _anchored(value: Any, folders: bool = False) -> Any:
    """`value` with the names of files made absolute, since the job will run in another folder."""
    if isinstance(value, dict):
        return {
            key: item if key == TARGET else _anchored(item, _takes_folder(value, key)) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_anchored(item, folders) for item in value]
    named = isinstance(value, str) and (is_file(value) or (folders and folders_in(value)))
    return str(Path(value).expanduser().absolute()) if named else value


def _takes_folder(config: dict[str, Any], key: str) -> bool:
    with contextlib.suppress(Exception):  # A bad target is reported, with its key, when it is built.
        return bool(folders_in(config[key])) and key in folder_settings(target_of(config))
    return False


class Checker:
    """Builds every market and learner once, to raise now what a bad setting would raise later."""

    def __init__(self) -> None:
        self._markets: dict[str, Market] = {}
        self._passed: set[str] = set()

    def check(self, setup: Setup) -> None:
        # Built before anything is hashed, so that an oversized file is refused and not read.
        if (key := short_hash(repr(setup.env))) not in self._markets:
            self._markets[key] = setup.market()
        if setup.settings_id not in self._passed:
            setup.check(self._markets[key])
            self._passed.add(setup.settings_id)


def enrol(jobs: Iterable[Job]) -> set[Path]:
    """Say how much there is to do, and return the folders of the unfinished episodes."""
    folders: dict[Path, None] = {}
    for job in jobs:
        require_writable(job.out)
        folders |= dict.fromkeys(job.folders())
    unfinished = {folder for folder in folders if episode_status(folder).state != "finished"}
    for folder in unfinished:
        folder.mkdir(parents=True, exist_ok=True)  # `status` then counts it while it is queued.
    print(f"Episodes: {len(unfinished)} to run, {len(folders) - len(unfinished)} already finished.", flush=True)
    return unfinished
