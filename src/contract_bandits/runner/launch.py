"""Running planned jobs through the launcher that the user chose."""

import copy
import itertools
import sys
import threading
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import joblib
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus, run_job
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.experiment.components import TARGET
from contract_bandits.experiment.job import LOCK_NAME, OUT_OF_TIME, record_failure
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.status import episode_status
from contract_bandits.runner import plan
from contract_bandits.runner.command import Command
from contract_bandits.runner.composing import Planned
from contract_bandits.runner.configs import is_serial
from contract_bandits.runner.errors import EpisodesFailed, LauncherStopped, config_errors
from contract_bandits.runner.folders import SWEEP_RECORD, unresolved
from contract_bandits.runner.handover import JobNumbers, Part, Ticket, TicketLoader
from contract_bandits.runner.hydra_private import submitted_jobs
from contract_bandits.support.files import shown
from contract_bandits.support.progress import progress

# SLURM refuses an array above 1,001 jobs unless its administrator allows more.
MAX_JOBS_AT_ONCE = 1000
WORKER_DIED = "its worker process died: it ran out of memory, crashed or was killed"


class Dispatcher:
    """Failed episodes end up in the command's `failures`."""

    def __init__(self, context: HydraContext, task: TaskFunction, master: DictConfig, command: Command) -> None:
        self.context = HydraContext(cast(Any, TicketLoader(command.import_paths)), context.callbacks)
        self.task, self.master, self.failures = task, master, command.failures

    def run(self, jobs: list[Planned], batch_size: int | None = None) -> None:
        # A swept config may choose a launcher of its own.
        batches = [
            (self._launch_config(settings), list(same))
            for settings, same in itertools.groupby(jobs, lambda planned: planned.launcher)
        ]
        unfinished = plan.enrol(planned.job for planned in jobs)
        (folder := Path(self.master.hydra.sweep.dir)).mkdir(parents=True, exist_ok=True)
        OmegaConf.save(self.master, folder / SWEEP_RECORD)
        size, claimed = min(batch_size or MAX_JOBS_AT_ONCE, MAX_JOBS_AT_ONCE), set[Path]()
        for config, same in batches:
            if is_serial(config):
                self._launch(config, [Part(planned, planned.job.seeds) for planned in same])
                continue
            parts = list(_parts(same, unfinished, claimed))
            with _episodes_counted({folder for part in parts for folder in part.folders()} & unfinished):
                for start in range(0, len(parts), size):
                    self._launch(config, parts[start : start + size])
            sent = {part.planned.number for part in parts}
            for planned in same:
                if planned.number not in sent and self.failures.keys().isdisjoint(planned.job.folders()):
                    self._read_here(planned)

    def _launch_config(self, settings: dict[str, Any]) -> DictConfig:
        config = copy.deepcopy(self.master)
        if settings != unresolved(config.hydra.launcher):
            config.hydra.launcher = settings
        with config_errors():
            _insist_on_a_worker(config.hydra.launcher)
            Plugins.instance().instantiate_launcher(self.context, self.task, config)  # To check it, before any work.
        return config

    def _read_here(self, planned: Planned) -> None:
        """A job with nothing left to run is not worth a worker, but callbacks should still see it."""
        config = Part(planned, planned.job.seeds).config()
        config.hydra.job.id = planned.number
        self._note(
            planned.job.folders(), run_job(self.task, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)
        )

    def _launch(self, config: DictConfig, parts: list[Part]) -> None:
        if not parts:
            return
        launcher = Plugins.instance().instantiate_launcher(self.context, self.task, config)
        try:
            results = launcher.launch(
                [[*part.planned.overrides, Ticket.of(part)] for part in parts], JobNumbers.of(parts)
            )
        except Exception as error:
            if isinstance(error, BrokenProcessPool) and self._outlive_death(config, parts):
                return
            if not (results := [_await_cluster_job(job) for job in submitted_jobs(error)]):
                raise _stopped(error, parts) from error
        for part, result in zip(parts, results, strict=True):
            self._note(part.folders(), result)

    def _note(self, folders: list[Path], result: JobReturn) -> None:
        for folder in folders:
            self.failures.pop(folder, None)  # An earlier job may have had the same episode.
        try:
            result.return_value  # noqa: B018 - It raises what the task raised.
        except EpisodesFailed as error:
            self.failures |= error.failures
        except Exception as error:
            for folder in folders:
                if episode_status(folder).state != "finished":
                    self.failures[folder] = record_failure(folder, error)

    def _outlive_death(self, config: DictConfig, parts: list[Part]) -> bool:
        """One worker's death ends all of joblib's. Go on, halving the episodes then running until one dies alone.

        False if none was running, since then no worker may ever start.
        """
        running, waiting = dict[Path, Part](), list[Part]()
        for part in parts:
            left = {
                folder: seed
                for seed, folder in zip(part.seeds, part.folders(), strict=True)
                if episode_status(folder).state != "finished"
            }
            begun = {folder: Part(part.planned, (left[folder],)) for folder in left if (folder / LOCK_NAME).exists()}
            running |= begun
            if seeds := tuple(seed for folder, seed in left.items() if folder not in begun):
                waiting.append(Part(part.planned, seeds))
        if not running:
            return False
        if len(parts) == len(parts[0].seeds) == 1:
            (folder,) = running
            self.failures[folder] = record_failure(folder, UserError(WORKER_DIED))
            return True
        print("warning: a worker process died. Finished episodes are kept, and the others go on.", file=sys.stderr)
        suspects = list(running.values())
        for batch in (suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :], waiting):
            self._launch(config, batch)
        return True


def _insist_on_a_worker(launcher: DictConfig) -> None:
    """Joblib would run one job at a time in this process, where its death would end all the others."""
    if not launcher[TARGET].endswith(".JoblibLauncher"):
        return
    if launcher.n_jobs == 0:
        raise SettingError("hydra.launcher.n_jobs", "should be a number of workers, or -1 for one on every core")
    if joblib.effective_n_jobs(launcher.n_jobs) == 1:
        launcher.n_jobs, launcher.pre_dispatch, launcher.batch_size = 2, "1", "1"


def _await_cluster_job(job: Any) -> JobReturn:
    try:
        return job.results()[0]
    except Exception as error:
        failure = UserError(
            OUT_OF_TIME
            if job.state == "TIMEOUT" or "timed-out too many times" in str(error)
            else f"job {job.job_id} ended as {job.state} without a result; see {shown(job.paths.stderr)}"
        )
        failure.__cause__ = error
        lost = JobReturn([f"job {job.job_id}"], status=JobStatus.FAILED)
        lost.return_value = failure
        return lost


def _stopped(error: Exception, parts: list[Part]) -> LauncherStopped:
    cause = " ".join(str(error).split())[:400]
    return LauncherStopped(
        f"the launcher stopped ({type(error).__name__}: {cause}). Finished episodes are kept, and cluster jobs may "
        f"still be running: see `contract-bandits status {shown(parts[0].planned.job.out)}`, "
        "then run the command again",
        began=any((folder / LOCK_NAME).exists() for part in parts for folder in part.folders()),
    )


def _parts(jobs: list[Planned], unfinished: set[Path], claimed: set[Path]) -> Iterator[Part]:
    """The jobs cut into `seeds_per_job` seeds, without the parts that are finished or that another job has."""
    for planned in jobs:
        for start in range(0, len(planned.job.seeds), planned.seeds_per_job):
            part = Part(planned, planned.job.seeds[start : start + planned.seeds_per_job])
            if work := {folder for folder in part.folders() if folder in unfinished and folder not in claimed}:
                claimed |= work
                yield part


@contextmanager
def _episodes_counted(folders: set[Path]) -> Iterator[None]:
    """Show progress while a launcher blocks, by watching for the logs."""
    ended = threading.Event()

    def watch() -> None:
        waiting = {folder / LOG_NAME for folder in folders}
        # Ctrl-C is the main thread's to act on.
        with suppress(KeyboardInterrupt), progress("sweep", len(waiting), "episodes") as advance:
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
