"""Run one sweep serially, with joblib, and as a SLURM array with a preemption; the logs must be equal.

Then let a job run out of time.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyarrow.parquet as pq

SWEEP = [
    sys.executable,
    "-m",
    "run",
    "-m",
    "algo=hgpucb,zooming",
    "env=highlow,crowd",
    "seeds.count=2",
    "horizon=150000",
]
PATIENCE_SECONDS = 600  # A requeued job waits for those ahead of it, which takes minutes on a busy machine.


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting for {what}")
        time.sleep(0.1)


def queue(states: str) -> list[str]:
    return subprocess.check_output(["squeue", "-h", "-r", "-t", states, "-o", "%i"], text=True).split()


def run_with_preemption(out: Path) -> None:
    sweep = subprocess.Popen([*SWEEP, "hydra/launcher=slurm", f"out={out}"], stdout=subprocess.DEVNULL)
    try:
        wait_for("a checkpoint", lambda: list(out.glob("hgpucb-highlow-*/seed-0/partial/checkpoint.npz")))
        piece = next(out.glob("hgpucb-highlow-*/seed-0/partial/piece-000000"))
        written = piece.stat().st_mtime_ns
        job = next(job for job in queue("running") if job.endswith("_0"))
        # A job that requeues itself quickly can leave scancel retrying, so its effect is awaited and not its end.
        with subprocess.Popen(["scancel", "--signal=USR2", job]) as signal:
            wait_for("the requeue", lambda: job in queue("pending"))
            signal.kill()
        saved = len(list(piece.parent.glob("piece-*")))
        # A requeued job is held for two minutes.
        subprocess.run(["scontrol", "update", f"jobid={job}", "StartTime=now"], check=True)
        wait_for("the job to go on", lambda: len(list(piece.parent.glob("piece-*"))) > saved)
        if piece.stat().st_mtime_ns != written:
            sys.exit("the preempted episode started again from round 1")
        print(f"Job {job} was preempted, and went on after piece {saved}.")
        if sweep.wait(timeout=PATIENCE_SECONDS) != 0:
            sys.exit("the SLURM sweep failed")
    finally:
        sweep.kill()


def run_out_of_time(out: Path) -> None:
    """Submitit takes a signal for a time-out in any job of under ten minutes."""
    limits = ["hydra.launcher.timeout_min=9", "hydra.launcher.max_num_timeout=0"]
    arguments = [*SWEEP, "algo=hgpucb", "env=highlow", "horizon=1000000", "hydra/launcher=slurm", *limits, f"out={out}"]
    sweep = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        wait_for("a checkpoint", lambda: list(out.glob("*/seed-0/partial/checkpoint.npz")))
        with subprocess.Popen(["scancel", "--signal=USR2", *queue("running")]) as signal:
            errors = sweep.communicate(timeout=PATIENCE_SECONDS)[1]
            signal.kill()
    finally:
        sweep.kill()
    if sweep.returncode != 1 or "time limit" not in errors or errors.count("failed:") != 2:
        sys.exit(f"the last time-out was not reported:\n{errors}")
    print("A job's last time-out was reported.")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        outs = {name: Path(scratch, name) for name in ("serial", "joblib", "slurm")}
        run_with_preemption(outs["slurm"])
        run_out_of_time(Path(scratch, "late"))
        for name, launcher in (("serial", "basic"), ("joblib", "joblib")):
            subprocess.run(
                [*SWEEP, f"hydra/launcher={launcher}", f"out={outs[name]}"], check=True, stdout=subprocess.DEVNULL
            )
        serial, *others = (
            {path.relative_to(out): pq.read_table(path) for path in out.rglob("rounds.parquet")}
            for out in outs.values()
        )
        if len(serial) != 8 or any(other != serial for other in others):
            sys.exit("the launchers' logs differ")
        print(f"Serial, joblib and SLURM runs gave the same {len(serial)} logs.")


if __name__ == "__main__":
    main()
