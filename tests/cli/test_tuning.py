"""Hydra's Optuna sweeper, and the objective that it minimises."""

import re
import subprocess
import sys

import pytest
from omegaconf import OmegaConf
from support import command, logs

from contract_bandits import UserError, load_results, load_summary
from contract_bandits.runner import tuning

TUNE = ["run", "-m", "-cd", "own", "hydra/sweeper=optuna", "horizon=6", "seeds.count=3"]
pytestmark = pytest.mark.usefixtures("own")


def best(output):
    value, settings = re.search(r"Best trial: objective (\S+) with (.*)", output).groups()
    return float(value), settings


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_six_trials_name_the_lowest_mean_regret_and_never_run_twice(launcher):
    arguments = [*TUNE, "hydra.sweeper.n_trials=6", "algo.beta=interval(0.5,4)", f"hydra/launcher={launcher}"]
    first = command(*arguments, "seeds_per_job=2")
    regrets = load_summary("outputs").groupby("algo.beta")["total_regret"].agg(["mean", "size"])
    assert first.returncode == 0 and list(regrets["size"]) == [3] * 6
    assert best(first.stdout) == (
        pytest.approx(regrets["mean"].min(), rel=1e-5),
        f"algo.beta={regrets['mean'].idxmin()}",
    )
    second = command(*arguments).stdout
    assert second.count("Episodes: 0 to run, 6 already") == 3 and best(second) == best(first.stdout)


def test_without_a_truth_the_objective_is_minus_the_mean_reward():
    output = command(*TUNE, "hydra.sweeper.n_trials=1", "algo=greedy", "env=keen", "algo.epsilon=interval(0.8,1.0)")
    reward = load_results("outputs")["reward"].mean()
    assert reward > 0 and best(output.stdout)[0] == pytest.approx(-reward, rel=1e-5)


def test_a_stored_study_goes_on_with_new_trials():
    stored = ["hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=b", "hydra.sweeper.n_trials=1"]
    assert [command(*TUNE, *stored, "algo.beta=interval(0.5,4)").returncode for _ in range(2)] == [0, 0]
    assert len(logs("outputs")) == 6


def test_an_edit_during_a_study_changes_nothing():
    result = command(*TUNE, "hydra.sweeper.n_trials=4", "algo=probe", "algo.act=edit", "algo.note=interval(0.0,1)")
    assert result.returncode == 0 and len(logs("outputs")) == 12


def test_failed_trials_stop_a_study_unless_they_are_allowed():
    arguments = [*TUNE, "hydra.sweeper.n_trials=6", "hydra.sweeper.n_jobs=6", "algo=probe", "algo.act=exit,nothing"]
    stopped, allowed = command(*arguments), command(*arguments, "hydra.sweeper.max_failure_rate=0.9")
    assert (stopped.returncode, stopped.stderr.count("failed: outputs")) == (1, 3) and "Traceback" not in stopped.stderr
    assert allowed.returncode == 0 and best(allowed.stdout)[1] == "algo.act=nothing"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("algo.bta=interval(1,2)", "did you mean algo.beta?"),
        ("algo.beta=range(1,5,0)", "hydra.sweeper: "),
        ("experiment=beta", "needs the basic sweeper"),
    ],
)
def test_a_mistake_in_a_study_is_named(override, message):
    result = command(*TUNE, override)
    errors = [line for line in result.stderr.splitlines() if "A new study" not in line]
    assert result.returncode == 2 and len(errors) == 1 and message in errors[0]


def test_a_study_may_choose_from_a_glob():
    assert "algo=grid_" in best(command(*TUNE, "hydra.sweeper.n_trials=1", "algo=glob(grid*)").stdout)[1]


def test_a_study_in_which_every_trial_fails_lists_them():
    result = command(
        *TUNE, "hydra.sweeper.n_trials=1", "hydra.sweeper.max_failure_rate=1", "algo=probe", "algo.act=exit"
    )
    assert (result.returncode, result.stderr.count("failed: outputs")) == (1, 3)


@pytest.mark.parametrize("direction", ["maximize", "[minimize,maximize]", "[maximize]"])
def test_a_study_that_would_look_for_the_worst_trial_is_refused(direction, cli):
    status, output, errors = cli(*TUNE, "algo.beta=interval(0.5,4)", f"hydra.sweeper.direction={direction}")
    assert (status, output) == (2, "") and errors.startswith("error: hydra.sweeper.direction: can only be minimize")
    assert not logs(".")


def test_a_stored_study_that_maximises_is_refused_whatever_the_settings_say():
    create = "import optuna; optuna.create_study(storage='sqlite:///s.db', study_name='old', direction='maximize')"
    subprocess.run([sys.executable, "-c", create], check=True)
    stored = ["hydra.sweeper.storage=sqlite:///s.db", "hydra.sweeper.study_name=old"]
    result = command(*TUNE, *stored, "algo.beta=interval(0.5,4)")
    assert result.returncode == 2 and "the stored study has direction=maximize" in result.stderr and not logs(".")


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"optim": {"maximize": True}}, "optim.maximize"),
        ({"ax_config": {"experiment": {"minimize": False}}}, "ax_config.experiment.minimize"),
    ],
)
def test_other_sweepers_may_not_maximise_either(settings, key):
    with pytest.raises(UserError, match=f"hydra.sweeper.{key}: cannot be"):
        tuning._require_minimising(OmegaConf.create(settings))


def test_a_study_takes_words_with_accents_without_quotes(own):
    (own / "study.yaml").write_text(
        "defaults: [config, _self_]\nhydra: {sweeper: {params: {algo.act: 'Bodø,Tromsø'}}}", "utf-8"
    )
    result = command(*TUNE, "-cn", "study", "hydra.sweeper.n_trials=1", "algo=probe", "algo.note=Ålesund")
    act, note = load_results("outputs", ["algo.act", "algo.note"]).iloc[0]
    assert result.returncode == 0 and act in ("Bodø", "Tromsø") and note == "Ålesund"
