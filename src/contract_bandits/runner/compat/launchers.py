"""Giving a launcher jobs that are composed already, and keeping the others when joblib or submitit loses one.

A launcher takes each job as a list of overrides, has the context's loader compose it in the worker, and numbers it
`initial_job_idx + position`. By then a file may have changed, and the finished jobs leave gaps in the numbers.
"""

import traceback
from dataclasses import dataclass, replace
from typing import Any, cast

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.experiment.components import TARGET
from contract_bandits.experiment.job import OUT_OF_TIME
from contract_bandits.runner.configs import allow_imports
from contract_bandits.runner.plan import Shard
from contract_bandits.support.files import shown


class ShardOverride(str):
    """A last override that carries its shard to the worker. Launchers do not print Hydra's own overrides."""

    shard: Shard


@dataclass
class ShardLoader:
    """Stands in for Hydra's config loader, and gives back the config that came with the overrides."""

    import_paths: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker unpacks this just before the user's callbacks, whose modules it must find."""
        vars(self).update(state)
        allow_imports(self.import_paths)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[ShardOverride]) -> DictConfig:
        return sweep_overrides[-1].shard.config()


class JobNumbers(int):
    """An `initial_job_idx` whose sum with a position is the number that the job has in the whole sweep."""

    numbers: list[int]

    def __add__(self, position: int) -> int:
        return self.numbers[position]


def launcher_context(context: HydraContext, import_paths: list[str]) -> HydraContext:
    """The context to build a launcher with, so that `launch` can use it."""
    return replace(context, config_loader=cast(Any, ShardLoader(import_paths)))


def launch(launcher: Launcher, shards: list[Shard]) -> list[JobReturn]:
    """Run each shard as one of the launcher's jobs."""
    jobs = []
    for shard in shards:
        carrier = ShardOverride("hydra.planned")
        carrier.shard = shard
        jobs.append([*shard.planned.overrides, carrier])
    first = JobNumbers(shards[0].planned.number)
    first.numbers = [shard.planned.number for shard in shards]
    return list(launcher.launch(jobs, first))


def insist_on_a_worker(launcher: DictConfig) -> None:
    """Change joblib's settings where it would run jobs in this process, whose death would end all the others."""
    if not launcher[TARGET].endswith(".JoblibLauncher"):
        return
    if launcher.n_jobs == 0:
        raise SettingError("hydra.launcher.n_jobs", "should be a number of workers, or -1 for one on every core")
    import joblib  # No other launcher needs it.

    if joblib.effective_n_jobs(launcher.n_jobs) == 1:
        # A pool of two that is given one job at a time.
        launcher.n_jobs = 2
        launcher.pre_dispatch = "1"
        launcher.batch_size = "1"


def await_cluster_jobs(error: Exception) -> list[JobReturn]:
    """The results of all jobs that were submitted before `error`; none if it is not the submitit launcher's.

    That launcher raises at the first job that is lost, and keeps its handles on the others only in a local variable.
    """
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").endswith(".submitit_launcher") and "jobs" in frame.f_locals:
            return [_await(job) for job in frame.f_locals["jobs"]]
    return []


def _await(job: Any) -> JobReturn:
    try:
        return job.results()[0]
    except Exception as error:
        if job.state == "TIMEOUT" or "timed-out too many times" in str(error):
            failure = UserError(OUT_OF_TIME, kind="out_of_time")
        else:
            failure = UserError(
                f"job {job.job_id} ended as {job.state} without a result; see {shown(job.paths.stderr)}",
                kind="worker_died",
            )
        failure.__cause__ = error
        lost = JobReturn([f"job {job.job_id}"], status=JobStatus.FAILED)
        lost.return_value = failure
        return lost
