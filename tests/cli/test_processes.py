"""Whole commands in processes of their own: users' code, launchers, signals and installs."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest
from support import COMMAND, ROOT, command, logs, wait_until

SWEEP = ["-m", "algo=hgpucb,zooming", "horizon=6000", "seeds.count=2", "checkpoint_seconds=0.05"]
FRAGILE = """
import pathlib
from mine import EpsilonGreedy

class Fragile(EpsilonGreedy):
    def ask(self):
        if self.epsilon == 0.5:
            raise RuntimeError("half is too much")
        if self.epsilon == 0.6:
            pathlib.Path("own/algo/greedy.yaml").write_text("{{{")
        return super().ask()
"""


@pytest.fixture(autouse=True)
def with_fragile(own):
    (own / "fragile.py").write_text(FRAGILE)


def probe(acts, launcher, *more):
    arguments = ["-m", "-cd", "own", "algo=probe", f"algo.act={acts}", "horizon=5", "seeds.count=2"]
    return command("run", *arguments, f"hydra/launcher={launcher}", *more)


def fragile(epsilons, *more):
    return command(
        "run",
        "-m",
        "-cd",
        "own",
        "algo=greedy",
        "algo._target_=fragile.Fragile",
        f"algo.epsilon={epsilons}",
        "horizon=5",
        "seeds=quick",
        *more,
    )


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    assert command("run", *SWEEP, f"out={out}").returncode == 0
    return logs(out)


def test_the_manual_s_own_learner_and_market_run_and_plot():
    result = command(
        "run", "--config-dir", "own", "-m", "algo=greedy,hgpucb", "env=keen", "horizon=50", "hydra/launcher=joblib"
    )
    assert result.returncode == 0 and "average reward" in result.stdout
    frame = pd.read_parquet(next(Path("outputs").glob("runs/greedy-keen-*/seed-0/rounds.parquet")))
    assert len(frame) == 50 and frame[["expected_utility", "regret"]].isna().all(axis=None)
    assert command("plot", "outputs").returncode == 0


@pytest.mark.parametrize("target", ["algo._target_=fragile.Fragile", "algo._target_=own.fragile.Fragile"])
def test_a_change_in_code_that_the_user_s_class_imports_reuses_nothing(target):
    assert "1 to run" in fragile(0.1, target).stdout and "0 to run" in fragile(0.1, target).stdout
    Path("own/mine.py").write_text(Path("own/mine.py").read_text().replace("+ 1)", "+ 20)"))
    assert "1 to run" in fragile(0.1, target).stdout


def test_a_config_named_like_a_built_in_one_gets_a_message():
    shutil.copy("own/algo/greedy.yaml", "own/algo/zooming.yaml")
    assert "zooming.yaml has the name of a built-in" in command("run", "-cd", "own").stderr


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_a_failing_job_is_listed_and_the_others_finish_as_launched(launcher):
    result = fragile("0.6,0.5,0.1,0.2", f"hydra/launcher={launcher}")
    assert (
        result.returncode == 1
        and "RuntimeError: half is too much" in result.stderr
        and "Traceback" not in result.stderr
    )
    assert "Traceback" in next(Path("outputs").rglob("error.txt")).read_text()
    status = command("status", "outputs").stdout
    assert "3 finished, 0 unfinished, 1 failed" in status and "half is too much" in status


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_sys_exit_in_a_learner_fails_its_episodes_alone(launcher):
    result = probe("exit,nothing", launcher)
    assert result.returncode == 1 and "called sys.exit(0)" in result.stderr
    assert "2 finished, 0 unfinished, 2 failed" in command("status", "outputs").stdout


def test_sys_exit_in_a_constructor_is_a_mistake():
    result = probe("exit_at_once", "basic")
    assert result.returncode == 2 and "algo: SystemExit" in result.stderr


@pytest.mark.parametrize(
    ("launcher", "message"),
    [
        ("joblib hydra.launcher.n_jobs=2", "its worker process died"),
        ("joblib hydra.launcher.n_jobs=1", "its worker process died"),
        ("submitit_local", "without a result"),
    ],
)
def test_a_worker_s_death_fails_its_own_episodes_alone(launcher, message):
    result = probe("die,a,b,c", *launcher.split())
    assert result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr
    status = command("status", "outputs").stdout
    assert "6 finished, 0 unfinished, 2 failed" in status and message in status


def test_a_worker_that_dies_once_costs_nothing():
    result = probe("die_once,a", "joblib", "hydra.launcher.n_jobs=2")
    assert result.returncode == 0 and "a worker process died" in result.stderr and len(logs("outputs")) == 4


def test_a_job_s_last_time_out_ends_it_and_is_reported():
    result = probe("time_out,nothing", "submitit_local", "hydra.launcher.timeout_min=5")
    assert result.returncode == 1 and "raise hydra.launcher.timeout_min" in result.stderr
    status = command("status", "outputs").stdout
    assert "2 finished, 0 unfinished, 2 failed" in status and status.count("time limit") == 2


@pytest.mark.parametrize(
    ("launcher", "stop"),
    [("basic", signal.SIGKILL), ("joblib", signal.SIGKILL), ("basic", signal.SIGINT), ("laptop", signal.SIGINT)],
)
def test_a_stopped_sweep_ends_with_the_logs_of_an_uninterrupted_one(launcher, stop, uninterrupted):
    arguments = ["run", *SWEEP, f"hydra/launcher={launcher}", "out=out"]
    process = subprocess.Popen(
        [COMMAND, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: list(Path("out").glob("hgpucb*/seed-0/partial/piece-000000")))
    (os.kill if stop == signal.SIGKILL else os.killpg)(process.pid, stop)
    errors = process.communicate(timeout=120)[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "Stopped" in errors and "Traceback" not in errors
    assert "rounds saved" in command("status", "out").stdout
    assert command(*arguments).returncode == 0
    assert logs("out") == uninterrupted and len(uninterrupted) == 4


@pytest.mark.parametrize("act", ["interrupt_in_destructor", "interrupt_in_archive"])
def test_ctrl_c_stops_a_sweep_even_where_a_library_drops_or_disguises_it(act):
    result = subprocess.run(
        [COMMAND, "run", "-m", "-cd", "own", "algo=probe", f"algo.act={act},nothing", "horizon=5", "seeds.count=2"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert result.returncode == 130 and "Stopped" in result.stderr and "Traceback" not in result.stderr
    assert "0 finished, 4 unfinished, 0 failed" in command("status", "outputs").stdout


def test_two_commands_on_one_folder_corrupt_nothing(uninterrupted):
    processes = [subprocess.Popen([COMMAND, "run", *SWEEP, "out=out"]) for _ in range(2)]
    assert [process.wait(timeout=300) for process in processes] == [0, 0]
    assert logs("out") == uninterrupted


def test_a_wheel_runs_and_plots_away_from_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"], cwd=ROOT, check=True
    )
    shutil.unpack_archive(next(tmp_path.glob("dist/*.whl")), "site", "zip")
    # Without `site` the editable install is off, and the wheel is the only copy of the package.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])}
    for mode in ("--run", "--multirun"):
        subprocess.run([sys.executable, "-S", "-m", "run", mode, "horizon=5"], env=environment, check=True)
    subprocess.run([sys.executable, "-S", COMMAND, "plot", "outputs"], env=environment, check=True)
    assert len(logs("outputs")) == 5 and len(list(Path("outputs/plots").glob("*.pdf"))) == 1
