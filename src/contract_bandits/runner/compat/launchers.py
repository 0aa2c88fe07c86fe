"""Keeping the other jobs of a sweep when the joblib or the submitit launcher loses one."""

import traceback
from typing import Any

import joblib
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.experiment.components import TARGET
from contract_bandits.experiment.job import OUT_OF_TIME
from contract_bandits.support.files import shown


def insist_on_a_worker(launcher: DictConfig) -> None:
    """Change joblib's settings where it would run jobs in this process, whose death would end all the others."""
    if not launcher[TARGET].endswith(".JoblibLauncher"):
        return
    if launcher.n_jobs == 0:
        raise SettingError("hydra.launcher.n_jobs", "should be a number of workers, or -1 for one on every core")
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
            failure = UserError(OUT_OF_TIME)
        else:
            failure = UserError(
                f"job {job.job_id} ended as {job.state} without a result; see {shown(job.paths.stderr)}"
            )
        failure.__cause__ = error
        lost = JobReturn([f"job {job.job_id}"], status=JobStatus.FAILED)
        lost.return_value = failure
        return lost
