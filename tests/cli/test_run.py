import numpy as np
import pandas as pd
import pytest
from running import failing
from support import ROOT, logs, market, refused

from contract_bandits.cli import summary
from contract_bandits.experiment import log
from contract_bandits.runner import launch


@pytest.fixture
def planned(cli, monkeypatch):
    """The request that a command makes, checked but not run."""
    commands = []
    monkeypatch.setattr(launch.Dispatcher, "run", lambda *_: None)
    monkeypatch.setattr(summary, "print_results", commands.append)

    def plan(*arguments):
        assert cli("run", *arguments)[:2] == (0, "")
        (request,) = commands.pop().requests.values()
        return request

    return plan


def test_the_log_has_the_documented_columns_and_metadata(cli, tmp_path):
    status, output, _ = cli("run", "horizon=23", "horizon_unit=agents", "seeds.count=2", "out=here")
    assert status == 0
    assert all(
        words in output
        for words in ("23 agents, 2 seeds", "±", "0.4457", "regret", "recommended", "here/hgpucb-highlow-")
    )
    path = next(tmp_path.glob("here/*/seed-0/rounds.parquet"))
    frame, (_, metadata), agents = pd.read_parquet(path), log.read(path), market("highlow")
    assert list(frame["round"]) == [1, 2, 3, 4, 5] and list(frame["agents"]) == [5, 5, 5, 5, 3]
    assert frame[["algo", "env", "seed", "settings_id"]].drop_duplicates().to_numpy().tolist() == [
        ["hgpucb", "highlow", 0, path.parts[-3][-10:]]
    ]
    contracts, counts = np.stack(frame["contract"]), np.stack(frame["outcome_counts"])
    assert frame["reward"].to_numpy() == pytest.approx((counts * ([0.1, 0.8] - contracts)).sum(1) / counts.sum(1))
    assert frame["expected_utility"].to_numpy() == pytest.approx(agents.utilities(contracts))
    assert frame["regret"].to_numpy() == pytest.approx(0.4456673 - frame["expected_utility"].to_numpy(), abs=1e-6)
    assert (metadata["format_version"], metadata["optimum"]["exact"], metadata["config"]["algo"]["repeats"]) == (
        1,
        False,
        5,
    )


def test_a_seed_s_log_does_not_depend_on_the_other_seeds(cli):
    cli("run", "horizon=20", "seeds.count=2", "out=both")
    cli("run", "horizon=20", "seeds.first=1", "seeds.count=1", "out=one")
    both, one = logs("both"), logs("one")
    assert all(both[name] == table for name, table in one.items()) and len(one) == 1
    assert len({str(table["contract"]) for table in both.values()}) == 2


def test_only_changed_settings_run_again(cli):
    assert "5 to run, 0 already" in cli("run", "horizon=5")[1]
    assert "1 to run, 5 already" in cli("run", "horizon=5", "algo.beta=2", "seeds.count=6")[1]
    assert "5 to run, 0 already" in cli("run", "horizon=5", "algo.beta=3")[1]


MISTAKES = [
    ("algo=hgp", "unknown_config", "algo", ["algo/hgp", "beta_thompson"]),
    ("algo.repeat=3", "unknown_setting", "algo.repeat", "algo.repeats?"),
    ("+colour=red", "unknown_setting", "colour", []),
    ("algo.repeats=1", "bad_value", "algo.repeats", "at least 2"),
    ("horizon=0", "bad_value", "horizon", "greater than or equal to 1"),
    ("algo._target_=os.getcwd", "bad_target", "algo._target_", "contract_bandits.Learner"),
    ("out=file/below", "unwritable", "out", "file/below"),
    ("algo=fixed,zooming", "needs_sweep", None, "-m"),
    ("hydra/launcher=slurm", "needs_sweep", "hydra/launcher", "-m"),
    ("-m algo.repeats=5,1", "bad_value", "algo.repeats", "at least 2"),
    ("-m algo.beta=range(5,1)", "bad_value", "algo.beta", ["range(5,1)", "no values"]),
    ("-m algo.beta=interval(1,2)", "bad_value", "algo.beta", "hydra/sweeper=optuna"),
    ("-m algo.beta=shuffle(range(1,1e12))", "too_large", None, "100,000 combinations"),
    ("-m algo.beta=range(1,90000) seeds.count=90000", "too_large", None, "1,000,000 episodes"),
    ("seeds=[0,1]", "bad_value", "seeds", "seeds.first=0 seeds.count=2"),
    ("-m seeds=0,1", "bad_value", "seeds", "seeds.first=0 seeds.count=2"),
    ("algo=[fixed,zooming]", "bad_value", "algo", "-m algo=a,b"),
    pytest.param("algo.beta=" + "[" * 2000, "bad_override", None, "algo.beta=[[", id="nested"),
    ("hydra/sweeper=optuna", "needs_sweep", "hydra/sweeper", "-m"),
    ("experiment=beta hydra.mode=RUN", "needs_sweep", "hydra.mode", "hydra.mode=RUN"),
    ("--experimental-rerun config.pickle", "unsupported", "--experimental-rerun", []),
    ("+experiment=beta", "bad_override", "experiment", "no +"),
    ("experiment=null", "bad_value", "experiment", "~experiment"),
    ("--config-path conf", "bad_value", "--config-path", "--config-dir"),
    ("horizon=(", "bad_override", None, "horizon=("),
]
# Each takes two or more of Hydra's compositions, which add up.
RARER_MISTAKES = [
    ("algo.kernel.variance=0", "bad_value", "algo.kernel.variance", "greater than 0"),
    ("algo.beta=large", "bad_value", "algo.beta", "'theory'"),
    ("seeds.count=0", "bad_value", "seeds.count", "greater"),
    ("env.cost_sd=nan", "bad_value", "env.cost_sd", "finite"),
    ("env.costs=[0,1]", "wrong_length", "env.costs", "2 entries"),
    ("algo=fixed algo.contract=[0]", "bad_value", "algo.contract", "1 payments"),
    ("env=v2g env.start_hour=22", "bad_value", "env.tariff", "shorter"),
    ("env=v2g env.power_kw=1", "bad_value", None, "infeasible"),
    ("horzon=3", "unknown_setting", "horzon", "horizon?"),
    ("-m algo=zooming,fixed algo.mesh=0.1", "unknown_setting", "algo.mesh", []),
    ("-m algo=glob(none*)", "bad_value", "algo", "no values"),
    ("-m algo.beta=range(1,5,0)", "bad_value", "algo.beta", "step of 0"),
    ("-m seeds.count=1,90000 algo.beta=range(1,40000)", "too_large", None, "1,000,000 episodes"),
    ("-m hydra/launcher=basic,joblib", "bad_config", None, "hydra/launcher=basic,joblib"),
    ("-m hydra.sweeper.max_batch_size=0", "bad_value", "hydra.sweeper.max_batch_size", []),
    ("-m out=${hydra:job.id}", "unsupported", "hydra.job.id", "${hydra:job.num}"),
    ("hydra.job.env_copy=[NO_SUCH_VARIABLE]", "bad_value", "hydra.job.env_copy", "NO_SUCH_VARIABLE"),
    ("+hydra.callbacks.mine._target_=no.Such", "bad_config", None, "hydra.callbacks.mine"),
    ("experiment=beta experiment.runs=[hydra/launcher\\=joblib]", "unsupported", "experiment.runs", "joblib"),
    ("-m hydra.sweep.subdir=${nope}", "bad_config", None, "nope"),
    ("hydra.output_subdir=${nope}", "bad_config", None, "nope"),
    ("experiment=eigenvalues env.nonsense=3", "unknown_setting", "env.nonsense", []),
]


@pytest.mark.parametrize(
    ("arguments", "kind", "key", "facts"),
    [*MISTAKES, *(pytest.param(*mistake, marks=pytest.mark.slow) for mistake in RARER_MISTAKES)],
)
def test_a_mistake_gets_one_line_before_any_work(cli, tmp_path, arguments, kind, key, facts):
    (tmp_path / "file").touch()
    with refused(kind, key, facts) as caught:
        failing(cli, "run", *arguments.split())
    assert kind == "needs_sweep" or (key or "") in str(caught.value)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("name", "markets"), [("tune_baselines", 2), pytest.param("league", 78, marks=pytest.mark.slow)]
)
def test_a_chosen_group_wins_over_an_experiment_s_own_keys(planned, name, markets):
    request = planned(f"experiment={name}", "algo=fixed", "seeds=quick")
    assert [job.seeds for job in request.jobs] == [(0,)] * markets


def test_a_changed_input_file_reuses_nothing_and_a_failed_market_is_solved_once(cli, tmp_path):
    arguments = ["run", "env=v2g_market", "env.sessions=s.csv", "algo=fixed", "horizon=2"]
    for kwh, expected in ((5, "5 to run"), (5, "0 to run"), (6, "5 to run")):
        (tmp_path / "s.csv").write_text(f"start,end,kWh\n2024-05-23T17:00+02,2024-05-23T23:00+02,{kwh}")
        assert expected in cli(*arguments)[1]
    status, _, errors = cli(*arguments, "env.time_limit=0")
    assert (status, errors.count("Solving"), errors.count("timed out"), errors.count("failed:")) == (1, 1, 1, 5)


def test_flags_work_between_overrides(cli):
    assert "2 to run" in cli("run", "algo=fixed,zooming", "-m", "horizon=3", "seeds=quick")[1]
    assert "mesh: 0.5" in cli("run", "algo=zooming", "--cfg", "job", "-m", "algo.mesh=0.5")[1]
    assert "discover_cover" in cli("run", "--help")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "conf" / "experiment").glob("*.yaml")))
def test_every_experiment_s_runs_pass_the_checks(name, planned):
    # Each of the random markets takes a while to solve, and has tests of its own.
    request = planned(f"experiment={name}", *(["env.index=0"] if name in ("league", "tune_suite") else []))
    assert bool(request.jobs) != bool(request.experiment.table)
    if name.startswith("tune"):
        assert min(seed for job in request.jobs for seed in job.seeds) >= 1000
