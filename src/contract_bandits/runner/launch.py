"""Running planned jobs through the launcher that the user chose."""

import copy
import itertools
import sys
import threading
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.job import has_begun, record_failure
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.experiment.status import episode_status
from contract_bandits.runner import plan
from contract_bandits.runner.command import Command, EpisodesFailed, LauncherStopped
from contract_bandits.runner.compat import launchers
from contract_bandits.runner.compat.jobs import run_here
from contract_bandits.runner.compat.messages import config_errors
from contract_bandits.runner.configs import has_basic_launcher, unresolved
from contract_bandits.runner.folders import SWEEP_RECORD
from contract_bandits.runner.plan import PlannedJob, Shard
from contract_bandits.support.files import shown
from contract_bandits.support.progress import progress

# SLURM refuses an array above 1,001 jobs unless its administrator allows more.
MAX_JOBS_AT_ONCE = 1000
LOGS_WATCHED_A_SECOND = 500  # To spare a cluster's shared file system.
WORKER_DIED = "its worker process died: it ran out of memory, crashed or was killed"


class Dispatcher:
    """Launches the jobs of one sweep. Failed episodes end up in the command's `failures`."""

    def __init__(self, context: HydraContext, task: TaskFunction, sweep_config: DictConfig, command: Command) -> None:
        self.context = launchers.launcher_context(context, command.import_paths)
        self.task = task
        self.sweep_config = sweep_config
        self.failures = command.failures

    def run(self, jobs: list[PlannedJob], batch_size: int | None = None) -> None:
        """Run `jobs` to their end, giving a parallel launcher at most `batch_size` shards at once."""
        # A swept config may choose a launcher of its own.
        by_launcher = [
            (self._launch_config(settings), list(its_jobs))
            for settings, its_jobs in itertools.groupby(jobs, lambda planned: planned.launcher)
        ]
        waiting = plan.announce(planned.job for planned in jobs)
        sweep_folder = Path(self.sweep_config.hydra.sweep.dir)
        sweep_folder.mkdir(parents=True, exist_ok=True)
        OmegaConf.save(self.sweep_config, sweep_folder / SWEEP_RECORD)
        batch_size = min(batch_size or MAX_JOBS_AT_ONCE, MAX_JOBS_AT_ONCE)
        for config, its_jobs in by_launcher:
            if has_basic_launcher(config):
                self._launch(config, [planned.whole() for planned in its_jobs])
            else:
                waiting -= self._run_in_parallel(config, its_jobs, waiting, batch_size)

    def _launch_config(self, launcher: dict[str, Any]) -> DictConfig:
        """The sweep's config with these settings for its launcher, which is built once to check them."""
        config = copy.deepcopy(self.sweep_config)
        if launcher != unresolved(config.hydra.launcher):
            config.hydra.launcher = launcher
        with config_errors():
            launchers.insist_on_a_worker(config.hydra.launcher)
            Plugins.instance().instantiate_launcher(self.context, self.task, config)
        return config

    def _run_in_parallel(
        self, config: DictConfig, jobs: list[PlannedJob], waiting: set[Path], batch_size: int
    ) -> set[Path]:
        """Launch the shards that have episodes among `waiting`, and return the folders of those episodes."""
        shards = _shards_with_work(jobs, waiting)
        launched = waiting & {folder for shard in shards for folder in shard.folders()}
        with _progress_of(launched):
            for start in range(0, len(shards), batch_size):
                self._launch(config, shards[start : start + batch_size])
        # A job with nothing left to run is not worth a worker, but callbacks should still see it.
        sent = {shard.planned.number for shard in shards}
        for planned in jobs:
            folders = planned.job.folders()
            if planned.number not in sent and self.failures.keys().isdisjoint(folders):
                self._record_result(folders, run_here(self.task, planned.whole().config(), self.context))
        return launched

    def _launch(self, config: DictConfig, shards: list[Shard]) -> None:
        if not shards:
            return
        launcher = Plugins.instance().instantiate_launcher(self.context, self.task, config)
        try:
            results = launchers.launch(launcher, shards)
        except Exception as error:
            if isinstance(error, BrokenProcessPool) and self._recover_from_dead_worker(config, shards):
                return
            results = launchers.await_cluster_jobs(error)
            if not results:
                raise _launcher_stopped(error, shards) from error
        for shard, result in zip(shards, results, strict=True):
            self._record_result(shard.folders(), result)

    def _record_result(self, folders: list[Path], result: JobReturn) -> None:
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

    def _recover_from_dead_worker(self, config: DictConfig, shards: list[Shard]) -> bool:
        """One worker's death ends all of joblib's. Go on, bisecting the episodes then running until one dies alone.

        Return False if none was running, since then no worker may ever start.
        """
        suspects, not_begun = _split_unfinished(shards)
        if not suspects:
            return False
        if len(shards) == 1 and len(shards[0].seeds) == 1:
            (folder,) = shards[0].folders()
            self.failures[folder] = record_failure(folder, UserError(WORKER_DIED, kind="worker_died"))
            return True
        print("warning: a worker process died. Finished episodes are kept, and the others go on.", file=sys.stderr)
        middle = len(suspects) // 2
        for batch in (suspects[:middle], suspects[middle:], not_begun):
            self._launch(config, batch)
        return True


def _shards_with_work(jobs: list[PlannedJob], waiting: set[Path]) -> list[Shard]:
    """The jobs cut into `seeds_per_job` seeds, without the shards that are finished or that another job covers."""
    unclaimed = set(waiting)
    shards = []
    for planned in jobs:
        seeds = planned.job.seeds
        for start in range(0, len(seeds), planned.seeds_per_job):
            shard = Shard(planned, seeds[start : start + planned.seeds_per_job])
            if not unclaimed.isdisjoint(shard.folders()):
                unclaimed.difference_update(shard.folders())
                shards.append(shard)
    return shards


def _split_unfinished(shards: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """A shard for each unfinished episode that has begun, and shards for those that have not."""
    begun: dict[Path, Shard] = {}
    not_begun = []
    for shard in shards:
        seeds_left = []
        for seed, folder in zip(shard.seeds, shard.folders(), strict=True):
            if episode_status(folder).state == "finished":
                continue
            if has_begun(folder):
                begun[folder] = Shard(shard.planned, (seed,))
            else:
                seeds_left.append(seed)
        if seeds_left:
            not_begun.append(Shard(shard.planned, tuple(seeds_left)))
    return list(begun.values()), not_begun


def _launcher_stopped(error: Exception, shards: list[Shard]) -> LauncherStopped:
    cause = " ".join(str(error).split())[:400]
    return LauncherStopped(
        f"the launcher stopped ({type(error).__name__}: {cause}). Finished episodes are kept, and cluster jobs may "
        f"still be running: see `contract-bandits status {shown(shards[0].job.out)}`, then run the command again",
        began=any(has_begun(folder) for shard in shards for folder in shard.folders()),
    )


@contextmanager
def _progress_of(folders: set[Path]) -> Iterator[None]:
    """Show progress while a launcher blocks, by watching `folders` for their logs."""
    ended = threading.Event()

    def watch() -> None:
        waiting = {folder / LOG_NAME for folder in folders}
        # Ctrl-C is the main thread's to act on.
        with suppress(KeyboardInterrupt), progress("sweep", len(waiting), "episodes") as advance:
            while not ended.wait(1 + len(waiting) / LOGS_WATCHED_A_SECOND):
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
