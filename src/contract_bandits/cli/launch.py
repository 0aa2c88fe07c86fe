"""Handing jobs to one of Hydra's launchers."""

import copy
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, open_dict, read_write

from contract_bandits.checks import UserError
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.progress import progress
from contract_bandits.workers import follow_parent

# SLURM refuses an array above 1,001 jobs unless its administrator allows more.
MAX_JOBS_AT_ONCE = 1000


class FrozenLoader:
    """Stands in for Hydra's config loader, which would read the YAML files again for each job."""

    def load_sweep_config(self, master: DictConfig, overrides: list[str]) -> DictConfig:
        config = copy.deepcopy(master)
        with open_dict(config):
            config.job = int(overrides[0].removeprefix("job="))
        return config


@dataclass
class Task:
    """What a launcher calls in the worker."""

    jobs: list[Job]
    import_paths: list[str]

    def __call__(self, config: DictConfig) -> dict[Path, str]:
        sys.path += [path for path in self.import_paths if path not in sys.path]
        follow_parent()
        return self.jobs[config.job].run()


@contextmanager
def _episodes_counted(jobs: list[Job]) -> Iterator[None]:
    """Show progress while a launcher blocks, by watching for the logs."""
    ended = threading.Event()

    def watch() -> None:
        waiting = {folder / LOG_NAME for job in jobs for folder in job.folders()}
        with progress("sweep", len(waiting), "episodes") as advance:
            while not ended.wait(1 + len(waiting) / 500):
                finished = {path for path in waiting if path.exists()}
                waiting -= finished
                advance(len(finished))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def is_serial(config: DictConfig) -> bool:
    return config.hydra.launcher._target_.endswith(".BasicLauncher")


def launch(jobs: list[Job], config: DictConfig, import_paths: list[str]) -> dict[Path, str]:
    """Run all `jobs`, and return the cause of each failed episode by its folder."""
    if is_serial(config) or not jobs:
        return {folder: cause for job in jobs for folder, cause in job.run().items()}
    (launches := jobs[0].out / ".launches").mkdir(exist_ok=True)
    scratch = tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=launches)
    for key in [key for key in config if key != "hydra"]:
        with open_dict(config):
            del config[key]
    with read_write(config.hydra):
        config.hydra.mode, config.hydra.sweep.dir = RunMode.MULTIRUN, scratch.replace("${", r"\${")
    context = HydraContext(config_loader=cast(Any, FrozenLoader()), callbacks=Callbacks(config))
    failures: dict[Path, str] = {}
    for start in range(0, len(jobs), MAX_JOBS_AT_ONCE):
        task = Task(jobs[start : start + MAX_JOBS_AT_ONCE], import_paths)
        try:
            launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=config)
            with _episodes_counted(task.jobs):
                results = launcher.launch([[f"job={number}"] for number in range(len(task.jobs))], start)
            for result in results:
                failures |= result.return_value
        except Exception as error:
            cause = " ".join(str(error).split())[:400]
            raise UserError(
                f"the launcher stopped ({type(error).__name__}: {cause}). Finished episodes are kept, and cluster "
                f"jobs may still be running: see `contract-bandits status {jobs[0].out}`, then run the command again"
            ) from None
    # A cluster's own logs are worth keeping; other launchers leave only empty folders.
    if not any(path.is_file() for path in Path(scratch).rglob("*")):
        shutil.rmtree(scratch)
    return failures
