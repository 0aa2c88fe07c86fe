"""Work shared among processes."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from support import refused, wait_until

from contract_bandits.support import workers

SQUARES = [n * n for n in range(30)]
ROOTS = list(range(30))
LONG = 600  # Seconds that no test waits for.

# It has no `__main__` guard. Each of its two workers leaves a file named by its process id, and then sleeps.
SLEEPING_SCRIPT = f"""
import os, pathlib, signal, sys, time
from contract_bandits.support.workers import in_parallel

def sleep(_):
    pathlib.Path(f"{{os.getpid()}}.pid").touch()
    time.sleep({LONG})

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    in_parallel(sleep, range(50), 2, print)
except KeyboardInterrupt:
    sys.exit(130)
"""


def ignore(task):
    pass


def roots(squares=SQUARES):
    return workers.in_parallel(math.isqrt, squares, 2, ignore)


def run_script(folder, code):
    (folder / "script.py").write_text(code)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=120)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


@pytest.mark.parametrize("cores", [1, 2])
def test_results_come_in_order_and_each_task_is_reported_once(cores):
    reported = []
    assert workers.in_parallel(math.isqrt, SQUARES, cores, reported.append) == ROOTS
    assert sorted(reported) == SQUARES
    assert workers.in_parallel(math.isqrt, [], cores, reported.append) == []


def test_a_task_is_reported_while_an_earlier_one_still_runs(tmp_path):
    def wait_for(path):
        while not path.exists():
            time.sleep(0.01)
        return path

    paths = [tmp_path / "reported", tmp_path]
    assert workers.in_parallel(wait_for, paths, 2, lambda _: paths[0].touch()) == paths


def test_the_work_is_done_in_other_processes():
    assert os.getpid() not in workers.in_parallel(lambda _: os.getpid(), range(8), 2, ignore)


def test_a_worker_may_write_to_a_large_array():
    arrays = [np.arange(300_000.0)] * 2
    assert workers.in_parallel(lambda array: array.fill(0), arrays, 2, ignore) == [None, None]


def test_an_error_in_a_task_ends_the_workers_at_once(capfd):
    with pytest.raises(ValueError, match="non-negative"):
        workers.in_parallel(time.sleep, [LONG, -1, *[LONG] * 500], 2, ignore)
    assert not multiprocessing.active_children() and capfd.readouterr().err == ""


def test_an_error_in_reporting_ends_the_workers_at_once(capfd):
    def interrupt(task):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        workers.in_parallel(time.sleep, [0, *[LONG] * 500], 2, interrupt)
    assert not multiprocessing.active_children() and capfd.readouterr().err == ""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_a_parent_that_is_interrupted_or_killed(tmp_path, stop):
    (tmp_path / "script.py").write_text(SLEEPING_SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as parent:
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        if stop == signal.SIGINT:
            os.killpg(parent.pid, stop)  # As a terminal sends it.
        else:
            os.kill(parent.pid, stop)
        errors = parent.communicate(timeout=120)[1]
    pids = [int(path.stem) for path in tmp_path.glob("*.pid")]
    wait_until(lambda: not any(map(is_running, pids)))
    if stop == signal.SIGINT:
        assert (parent.returncode, errors) == (130, "")


@pytest.mark.slow
def test_it_works_in_a_script_without_a_guard_and_in_the_script_s_own_workers(tmp_path):
    code = """
import math, multiprocessing, warnings, joblib
from contract_bandits.support.workers import available_cores, in_parallel

def roots(_=None):
    return in_parallel(math.isqrt, [1, 4, 9], 2, lambda _: None)

print("script", roots())
warnings.filterwarnings("ignore", ".*use of fork")  # Newer Pythons warn of it if there are threads.
fork = multiprocessing.get_context("fork")
with fork.Pool(1) as pool:
    print("pool", pool.apply(roots), pool.apply(available_cores))
child = fork.Process(target=roots)
child.start()
child.join()
print("process", child.exitcode)
print("joblib", *joblib.Parallel(2)(joblib.delayed(roots)() for _ in range(2)))
"""
    result = run_script(tmp_path, code)
    assert result.stderr == ""
    assert result.stdout == "script [1, 2, 3]\npool [1, 2, 3] 1\nprocess 0\njoblib [1, 2, 3] [1, 2, 3]\n"


def test_an_error_in_one_thread_leaves_the_others_work_alone():
    with ThreadPoolExecutor(3) as threads:
        first, failing, last = [threads.submit(roots, squares) for squares in (SQUARES, [4, -1], SQUARES)]
    assert first.result() == last.result() == ROOTS and isinstance(failing.exception(), ValueError)


def test_it_works_in_joblib_s_threads_and_under_a_caller_s_joblib_settings(capfd):
    assert joblib.Parallel(2, backend="threading")([joblib.delayed(roots)()]) == [ROOTS]
    with joblib.parallel_config(backend="threading", require="sharedmem", verbose=100):
        assert roots() == ROOTS
    assert capfd.readouterr() == ("", "")


def test_n_jobs_counts_as_in_joblib(monkeypatch):
    monkeypatch.setattr(workers, "available_cores", lambda: 8)
    assert [workers.cores_for(n_jobs) for n_jobs in (1, 3, np.int64(12), -1, -2, -20)] == [1, 3, 12, 8, 7, 1]
    for wrong in (0, 1.5, "2", True):
        with refused("bad_value", "n_jobs", repr(wrong)):
            workers.cores_for(wrong)
