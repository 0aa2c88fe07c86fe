"""Hydra's Optuna sweeper, and the objective that it minimises."""

import importlib
import re
import subprocess
import sys

import pytest
from omegaconf import OmegaConf
from running import LAUNCHERS, failing, launch
from support import command, logs, refused

from contract_bandits import load_results, load_summary
from contract_bandits.runner import tuning

TUNE = ["run", "-m", "-cd", "own", "hydra/sweeper=optuna", "env=crowd", "horizon=6", "seeds.count=3"]
ONE_TRIAL = [*TUNE, "hydra.sweeper.n_trials=1"]
pytestmark = [
    pytest.mark.usefixtures("own"),
    # The old Optuna that Hydra's sweeper needs uses its own libraries in ways that they have deprecated.
    pytest.mark.filterwarnings("ignore::DeprecationWarning:optuna"),
]


@pytest.fixture(autouse=True)
def quiet_optuna():
    """Its handler would go on writing to the standard error of the first test."""
    importlib.import_module("optuna").logging.disable_default_handler()


def best(output):
    value, settings = re.search(r"Best trial: objective (\S+) with (.*)", output).groups()
    return float(value), settings


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_four_trials_name_the_lowest_mean_regret_and_never_run_twice(cli, launcher):
    arguments = [*TUNE, "hydra.sweeper.n_trials=4", "algo.beta=interval(0.5,4)"]
    status, first, _ = launch(cli, launcher, *arguments, "seeds_per_job=2")
    regrets = load_summary("outputs").groupby("algo.beta")["total_regret"].agg(["mean", "size"])
    assert status == 0 and list(regrets["size"]) == [3] * 4
    objective, settings = best(first)
    assert objective == pytest.approx(regrets["mean"].min(), rel=1e-5)
    assert settings in [f"algo.beta={beta}" for beta in regrets.nsmallest(1, "mean", keep="all").index]
    second = launch(cli, launcher, *arguments)[1]
    assert second.count("Episodes: 0 to run, 6 already") == 2 and best(second) == best(first)


def test_without_a_truth_the_objective_is_minus_the_mean_reward(cli):
    output = cli(*ONE_TRIAL, "algo=greedy", "env=keen", "algo.epsilon=interval(0.8,1.0)", "horizon=100")[1]
    reward = load_results("outputs")["reward"].mean()
    assert reward != 0 and best(output)[0] == pytest.approx(-reward, rel=1e-5)


@pytest.mark.slow
def test_a_stored_study_goes_on_with_new_trials():
    stored = ["hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=b"]
    assert [command(*ONE_TRIAL, *stored, "algo.beta=interval(0.5,4)").returncode for _ in range(2)] == [0, 0]
    assert len(logs("outputs")) == 6


@pytest.mark.slow
def test_an_edit_during_a_study_changes_nothing(cli):
    one_by_one = ["hydra.sweeper.n_trials=2", "hydra.sweeper.n_jobs=1"]
    assert cli(*TUNE, *one_by_one, "algo=probe", "algo.act=edit", "algo.note=interval(0.0,1)")[0] == 0
    assert len(logs("outputs")) == 6


@pytest.mark.slow
def test_failed_trials_stop_a_study_unless_they_are_allowed(cli):
    arguments = [*TUNE, "hydra.sweeper.n_trials=6", "hydra.sweeper.n_jobs=6", "algo=probe", "algo.act=exit,nothing"]
    status, _, errors = cli(*arguments)
    assert (status, errors.count("failed: outputs")) == (1, 3) and "Traceback" not in errors
    status, output, _ = cli(*arguments, "hydra.sweeper.max_failure_rate=0.9")
    assert status == 0 and best(output)[1] == "algo.act=nothing"


@pytest.mark.parametrize(
    ("override", "kind", "key", "facts"),
    [
        ("algo.bta=interval(1,2)", "unknown_setting", "algo.bta", "algo.beta?"),
        ("algo.beta=range(1,5,0)", "bad_value", "hydra.sweeper", []),
        ("experiment=beta", "unsupported", "hydra/sweeper", "basic"),
    ],
)
def test_a_mistake_in_a_study_is_named(cli, override, kind, key, facts):
    with refused(kind, key, facts):
        failing(cli, *TUNE, override)


def test_a_study_may_choose_from_a_glob(cli):
    assert "algo=grid_" in best(cli(*ONE_TRIAL, "algo=glob(grid*)")[1])[1]


def test_a_study_in_which_every_trial_fails_lists_them(cli):
    status, _, errors = cli(*ONE_TRIAL, "hydra.sweeper.max_failure_rate=1", "algo=probe", "algo.act=exit")
    assert (status, errors.count("failed: outputs")) == (1, 3)


@pytest.mark.parametrize("direction", ["maximize", "[minimize,maximize]", "[maximize]"])
def test_a_study_that_would_look_for_the_worst_trial_is_refused(direction, cli):
    with refused("bad_value", "hydra.sweeper.direction", "minimize"):
        failing(cli, *TUNE, "algo.beta=interval(0.5,4)", f"hydra.sweeper.direction={direction}")
    assert not logs(".")


@pytest.mark.slow
def test_a_stored_study_that_maximises_is_refused_whatever_the_settings_say():
    create = "import optuna; optuna.create_study(storage='sqlite:///s.db', study_name='old', direction='maximize')"
    subprocess.run([sys.executable, "-c", create], check=True)
    stored = ["hydra.sweeper.storage=sqlite:///s.db", "hydra.sweeper.study_name=old"]
    result = command(*TUNE, *stored, "algo.beta=interval(0.5,4)")
    assert result.returncode == 2 and not logs(".")
    assert "error: hydra.sweeper.study_name" in result.stderr and "direction=maximize" in result.stderr


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"optim": {"maximize": True}}, "optim.maximize"),
        ({"ax_config": {"experiment": {"minimize": False}}}, "ax_config.experiment.minimize"),
    ],
)
def test_other_sweepers_may_not_maximise_either(settings, key):
    with refused("bad_value", f"hydra.sweeper.{key}"):
        tuning._require_minimising(OmegaConf.create(settings))


@pytest.mark.slow
def test_a_study_takes_words_with_accents_without_quotes(cli, own):
    (own / "study.yaml").write_text(
        "defaults: [config, _self_]\nhydra: {sweeper: {params: {algo.act: 'Bodø,Tromsø'}}}", "utf-8"
    )
    status, _, _ = cli(*ONE_TRIAL, "-cn", "study", "algo=probe", "algo.note=Ålesund")
    act, note = load_results("outputs", ["algo.act", "algo.note"]).iloc[0]
    assert status == 0 and act in ("Bodø", "Tromsø") and note == "Ålesund"
