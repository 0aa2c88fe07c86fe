"""Worker processes on this machine. Joblib is imported late, since a single run needs none."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def available_cores() -> int:
    """The cores that this job was given. SLURM does not always confine a job to its share."""
    import joblib

    if "SLURM_JOB_ID" in os.environ:
        return min(int(os.environ.get("SLURM_CPUS_PER_TASK", 1)), joblib.cpu_count())
    return joblib.cpu_count()


def follow_parent() -> None:
    """In a worker, leave Ctrl-C to the parent, and end if the parent is killed."""
    parent = multiprocessing.parent_process()
    if parent is None or any(thread.name == __name__ for thread in threading.enumerate()):
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent.pid:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, name=__name__, daemon=True).start()


def in_parallel(
    work: Callable[[Task], Result], tasks: Sequence[Task], cores: int, finished: Callable[[Task], object]
) -> list[Result]:
    """The results in order. The first error, or Ctrl-C, ends all the workers at once."""
    results: dict[int, Result] = {}
    if cores == 1:
        for number, task in enumerate(tasks):
            results[number] = work(task)
            finished(task)
        return list(results.values())
    from joblib.externals.loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(cores, initializer=follow_parent)
    running: dict[Future[Result], int] = {}
    try:
        while len(results) < len(tasks):
            for number in range(len(results) + len(running), min(len(results) + 2 * cores, len(tasks))):
                running[executor.submit(work, tasks[number])] = number
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number = running.pop(future)
                results[number] = future.result()
                finished(tasks[number])
    finally:
        # loky's thread can crash if it is shut down with tasks that it has not yet queued. Its queue holds two
        # for each core, so none of ours waits for long.
        while not all(future.running() or future.done() for future in running):
            time.sleep(0.001)
        executor.shutdown(kill_workers=True)
    return [results[number] for number in range(len(tasks))]
