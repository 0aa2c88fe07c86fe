"""Worker processes on this machine. Joblib is imported late, since a single run needs none."""

import multiprocessing
import numbers
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from contract_bandits.exceptions import SettingError

Task = TypeVar("Task")
Result = TypeVar("Result")

SECONDS_BETWEEN_PARENT_CHECKS = 0.2

# Joblib has one set of workers for the whole process. Threads take turns, or one would end another's workers.
_workers_lock = threading.Lock()


def _may_start_workers() -> bool:
    """False in a process that `multiprocessing` started.

    A worker of its `Pool` may have no children, and any other would wait for joblib's idle workers before it exits.
    Joblib's own workers have neither fault.
    """
    started_by = type(multiprocessing.current_process()).__module__
    return multiprocessing.parent_process() is None or not started_by.startswith("multiprocessing.")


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
    workers at once. A process that may not start workers does the work itself.
    """
    cores = min(cores, len(tasks))
    if cores <= 1 or not _may_start_workers():
        results = []
        for task in tasks:
            results.append(work(task))
            finished(task)
        return results
    by_index = {}
    with _workers_lock:
        completed = _start(work, tasks, cores)
        try:
            for index, result in completed:
                by_index[index] = result
                finished(tasks[index])
        except BaseException as error:
            completed.throw(error)  # Joblib then ends the workers, also if the error came from `finished`.
    return [by_index[index] for index in range(len(tasks))]


def _start(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int
) -> Generator[tuple[int, Result], Any, None]:
    """Hand the tasks to joblib, which yields each one's index and result in the order of completion."""
    import joblib

    with joblib.parallel_config(
        backend="loky",  # Its workers do not import `__main__`, so a script needs no guard.
        initializer=follow_parent,
        nesting_level=0,  # Otherwise joblib warns, and starts no workers, in one of its own threads.
        max_nbytes=None,  # Otherwise large arrays arrive read-only.
        require=None,  # This and the next override a caller's own `parallel_config`.
        verbose=0,
    ):
        parallel = joblib.Parallel(cores, return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(_indexed)(work, index, task) for index, task in enumerate(tasks))


def _indexed(work: Callable[[Task], Result], index: int, task: Task) -> tuple[int, Result]:
    return index, work(task)
