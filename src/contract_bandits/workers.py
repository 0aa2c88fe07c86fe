"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
import time

import joblib


def available_cores() -> int:
    """The cores that this job was given. SLURM does not always confine a job to its share."""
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
