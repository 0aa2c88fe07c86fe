"""Worker processes on this machine. Joblib is imported late, since a single run needs none."""

import contextlib
import itertools
import multiprocessing
import numbers
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from contract_bandits.exceptions import SettingError

Task = TypeVar("Task")
Result = TypeVar("Result")

SECONDS_BETWEEN_PARENT_CHECKS = 0.2
SECONDS_TO_AWAIT_CLEANUP = 1.0

# Joblib has one set of workers for the whole process. Threads take turns, or one would end another's workers.
_workers_lock = threading.Lock()


class _StopWorkers(Exception):
    """Thrown into joblib's generator of results, which then ends its workers."""


def _may_start_workers() -> bool:
    """False in a daemonic process, such as a worker of `multiprocessing.Pool`, which may have no children."""
    return not multiprocessing.current_process().daemon


def available_cores() -> int:
    """The number of cores that this process may spread its work over."""
    import joblib

    if not _may_start_workers():
        return 1
    if "SLURM_JOB_ID" in os.environ:  # SLURM does not always confine a job to its share.
        return min(int(os.environ.get("SLURM_CPUS_PER_TASK", 1)), joblib.cpu_count())
    return joblib.cpu_count()


def cores_for(n_jobs: int) -> int:
    """Turn joblib's `n_jobs` into a number of cores: -1 is all that are available, -2 all but one, and so on."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise SettingError("n_jobs", f"should be a number of processes, or -1 for one on every core (got {n_jobs!r})")
    if n_jobs > 0:
        return int(n_jobs)
    return max(available_cores() + 1 + int(n_jobs), 1)


def follow_parent() -> None:
    """In a worker, leave Ctrl-C to the parent, and end if the parent is killed."""
    parent = multiprocessing.parent_process()
    already_following = any(thread.name == __name__ for thread in threading.enumerate())
    if parent is None or already_following:
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent.pid:
            time.sleep(SECONDS_BETWEEN_PARENT_CHECKS)
        os._exit(1)

    threading.Thread(target=watch, name=__name__, daemon=True).start()


def in_parallel(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int, finished: Callable[[Task], object]
) -> list[Result]:
    """Apply `work` to every task on up to `cores` processes, and return the results in the tasks' order.

    `finished` is called in this thread with each task as it completes. The first error, or Ctrl-C, ends all the
    workers at once, and none outlives the call. A process that may have no children does the work itself.
    """
    cores = min(cores, len(tasks))
    if cores <= 1 or not _may_start_workers():
        results = []
        for task in tasks:
            results.append(work(task))
            finished(task)
        return results
    by_index = {}
    with _workers_lock, _quiet_shutdown(), _running(work, tasks, cores) as completed:
        for index, result in completed:
            by_index[index] = result
            finished(tasks[index])
    return [by_index[index] for index in range(len(tasks))]


def _indexed(work: Callable[[Task], Result], index: int, task: Task) -> tuple[int, Result]:
    return index, work(task)


def _wait_forever() -> None:
    threading.Event().wait()


@contextlib.contextmanager
def _running(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int
) -> Iterator[Iterator[tuple[int, Result]]]:
    """Start workers, yield an iterator of (index, result) in the order of completion, and end the workers.

    After a call that completes, joblib keeps its workers for five minutes. A `multiprocessing.Process` would wait
    for them before it exits, and a forked child would hang on its parent's. Joblib ends them only when a call fails,
    so a last task that never returns keeps the call open, and leaving the block makes it fail.
    """
    import joblib

    calls = [joblib.delayed(_indexed)(work, index, task) for index, task in enumerate(tasks)]
    calls.append(joblib.delayed(_wait_forever)())
    with joblib.parallel_config(
        backend="loky",  # Its workers do not import `__main__`, so a script needs no guard.
        initializer=follow_parent,
        nesting_level=0,  # Otherwise joblib warns, and starts no workers, in one of its own threads.
        max_nbytes=None,  # Otherwise large arrays arrive read-only.
        require=None,  # This and the next override a caller's own `parallel_config`.
        verbose=0,
    ):
        parallel = joblib.Parallel(cores, return_as="generator_unordered", batch_size=1)
    outputs: Generator[tuple[int, Result], Any, None] = parallel(calls)
    try:
        yield itertools.islice(outputs, len(tasks))
    finally:
        with contextlib.suppress(_StopWorkers):
            outputs.throw(_StopWorkers())  # Closing the generator would also warn of cancelled tasks.


@contextlib.contextmanager
def _quiet_shutdown() -> Iterator[None]:
    """Keep two races in joblib's threads from printing anything when the workers are ended.

    Its manager thread dies of a `KeyError` if it is stopped just as it takes on a task. It has ended the workers by
    then, so the error is dropped. The thread that feeds its queue frees the queue's semaphores, and Python warns of a
    leak if it exits in the middle of that, so that thread is awaited.
    """
    earlier_threads = set(threading.enumerate())
    report = threading.excepthook

    def report_others(failure: threading.ExceptHookArgs) -> None:
        in_joblib = type(failure.thread).__module__.startswith("joblib.")
        if not (in_joblib and failure.exc_type is KeyError):
            report(failure)

    threading.excepthook = report_others
    try:
        yield
    finally:
        threading.excepthook = report
        for thread in set(threading.enumerate()) - earlier_threads:
            if thread.name == "QueueFeederThread" and thread.is_alive():
                thread.join(SECONDS_TO_AWAIT_CLEANUP)
