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
from running import LAUNCHERS, failing, launch
from support import COMMAND, ROOT, command, logs, refused, wait_until

from contract_bandits.experiment.job import OUT_OF_TIME
from contract_bandits.runner.launch import WORKER_DIED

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


def probe(acts):
    return ["run", "-m", "-cd", "own", "algo=probe", f"algo.act={acts}", "env=crowd", "horizon=5", "seeds.count=2"]


def fragile(epsilons, target="fragile.Fragile"):
    learner = ["algo=greedy", f"algo._target_={target}", f"algo.epsilon={epsilons}"]
    return ["run", "-m", "-cd", "own", *learner, "env=crowd", "horizon=5", "seeds=quick"]


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    assert command("run", *SWEEP, f"out={out}").returncode == 0
    return logs(out)


def test_the_manual_s_own_learner_and_market_run_and_plot(cli):
    sweep = ["--config-dir", "own", "-m", "algo=greedy,hgpucb", "env=keen", "horizon=50"]
    workers = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    output = subprocess.check_output([sys.executable, "-m", "run", *sweep, *workers], text=True)
    assert "average reward" in output
    frame = pd.read_parquet(next(Path("outputs").glob("runs/greedy-keen-*/seed-0/rounds.parquet")))
    assert len(frame) == 50 and frame[["expected_utility", "regret"]].isna().all(axis=None)
    assert cli("plot", "outputs")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("target", ["fragile.Fragile", "own.fragile.Fragile"])
def test_a_change_in_code_that_the_user_s_class_imports_reuses_nothing(target):
    arguments = fragile(0.1, target)
    assert "1 to run" in command(*arguments).stdout and "0 to run" in command(*arguments).stdout
    Path("own/mine.py").write_text(Path("own/mine.py").read_text().replace("+ 1)", "+ 20)"))
    assert "1 to run" in command(*arguments).stdout


def test_a_config_named_like_a_built_in_one_gets_a_message(cli):
    shutil.copy("own/algo/greedy.yaml", "own/algo/zooming.yaml")
    with refused("ambiguous", "--config-dir", "zooming.yaml"):
        failing(cli, "run", "-cd", "own")


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_failing_job_is_listed_and_the_others_finish_as_launched(cli, launcher):
    status, _, errors = launch(cli, launcher, *fragile("0.6,0.5,0.1,0.2"))
    assert status == 1 and "RuntimeError: half is too much" in errors and "Traceback" not in errors
    assert "Traceback" in next(Path("outputs").rglob("error.txt")).read_text()
    survey = cli("status", "outputs")[1]
    assert "3 finished, 0 unfinished, 1 failed" in survey and "half is too much" in survey


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_sys_exit_in_a_learner_fails_its_episodes_alone(cli, launcher):
    status, _, errors = launch(cli, launcher, *probe("exit,nothing"))
    assert status == 1 and "sys.exit(0)" in errors
    assert "2 finished, 0 unfinished, 2 failed" in cli("status", "outputs")[1]


def test_sys_exit_in_a_constructor_is_a_mistake(cli):
    with refused("bad_value", "algo", "SystemExit"):
        failing(cli, *probe("exit_at_once"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "settings", "cause"),
    [
        ("joblib", ["hydra.launcher.n_jobs=2"], WORKER_DIED),
        ("joblib", ["hydra.launcher.n_jobs=1"], WORKER_DIED),
        ("submitit_local", [], "without a result"),
    ],
    ids=["two workers", "one worker", "submitit"],
)
def test_a_worker_s_death_fails_its_own_episodes_alone(cli, launcher, settings, cause):
    status, _, errors = launch(cli, launcher, *probe("die,a,b,c"), *settings)
    assert status == 1 and cause in errors and "Traceback" not in errors
    survey = cli("status", "outputs")[1]
    assert "6 finished, 0 unfinished, 2 failed" in survey and cause in survey


@pytest.mark.slow
def test_a_worker_that_dies_once_costs_nothing(cli):
    status, _, errors = launch(cli, "joblib", *probe("die_once,a"), "hydra.launcher.n_jobs=2")
    assert status == 0 and "a worker process died" in errors and len(logs("outputs")) == 4


@pytest.mark.slow
def test_a_job_s_last_time_out_ends_it_and_is_reported(cli):
    status, _, errors = launch(cli, "submitit_local", *probe("time_out,nothing"), "hydra.launcher.timeout_min=5")
    assert status == 1 and "hydra.launcher.timeout_min" in errors
    survey = cli("status", "outputs")[1]
    assert "2 finished, 0 unfinished, 2 failed" in survey and survey.count(OUT_OF_TIME) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "stop"),
    [("basic", signal.SIGKILL), ("joblib", signal.SIGKILL), ("basic", signal.SIGINT), ("laptop", signal.SIGINT)],
)
def test_a_stopped_sweep_ends_with_the_logs_of_an_uninterrupted_one(cli, launcher, stop, uninterrupted):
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
    assert "rounds saved" in cli("status", "out")[1]
    assert command(*arguments).returncode == 0
    assert logs("out") == uninterrupted and len(uninterrupted) == 4


@pytest.mark.parametrize(
    "act", ["interrupt_in_destructor", pytest.param("interrupt_in_archive", marks=pytest.mark.slow)]
)
def test_ctrl_c_stops_a_sweep_even_where_a_library_drops_or_disguises_it(cli, act):
    result = subprocess.run(
        [COMMAND, *probe(f"{act},nothing")],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert result.returncode == 130 and "Stopped" in result.stderr and "Traceback" not in result.stderr
    assert "0 finished, 4 unfinished, 0 failed" in cli("status", "outputs")[1]


@pytest.mark.slow
def test_two_commands_on_one_folder_corrupt_nothing(uninterrupted):
    processes = [subprocess.Popen([COMMAND, "run", *SWEEP, "out=out"]) for _ in range(2)]
    assert [process.wait(timeout=300) for process in processes] == [0, 0]
    assert logs("out") == uninterrupted


@pytest.mark.slow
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
