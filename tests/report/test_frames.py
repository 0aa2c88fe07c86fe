import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, refused, setup

from contract_bandits import load_results, load_summary
from contract_bandits.experiment.job import Job
from contract_bandits.report import frames


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    for chosen in (
        setup("hgpucb", 4, beta=1.0),
        setup("hgpucb", 4, beta="theory"),
        setup("zooming", 4),
        setup("fixed", 4, contract=[0, 0.1]),
        setup("fixed", 4, contract=[0, 0.2]),
    ):
        assert not Job(chosen, (2, 10), folder / "a").run()
    shutil.copytree(folder / "a", folder / "copy")
    (folder / "a" / "queued" / "seed-0").mkdir(parents=True)
    return folder


def test_the_rows_are_those_of_the_logs_and_a_copy_counts_once(out):
    found = load_results(out)
    assert len(found) == 40 and list(found["seed"][:8]) == [2] * 4 + [10] * 4
    for path in (out / "a").rglob("rounds.parquet"):
        log = pd.read_parquet(path)
        rows = found[(found["settings_id"] == log["settings_id"][0]) & (found["seed"] == log["seed"][0])]
        pd.testing.assert_frame_equal(rows[log.columns].reset_index(drop=True), log, check_dtype=False)


def test_a_setting_that_varies_is_a_column_and_null_where_it_does_not_apply(out):
    found = load_results(str(out))
    assert [name for name in found if "." in name or name == "horizon"] == ["algo.contract", "algo.beta"]
    assert found.groupby("algo.beta", sort=False).size().to_dict() == {1.0: 8, "theory": 8}
    assert found.groupby("algo.contract").size().to_dict() == {(0, 0.1): 8, (0, 0.2): 8}
    for column in ("algo.beta", "posterior_sd"):
        assert set(found[found[column].notna()]["algo"]) == {"hgpucb"}


def test_a_setting_that_only_some_runs_of_a_config_give_varies(tmp_path):
    bare = setup("zooming", 2)
    del bare.algo["mesh"]
    for chosen in (bare, setup("zooming", 2, mesh=0.5)):
        assert not Job(chosen, (0,), tmp_path).run()
    assert list(load_summary(tmp_path)["algo.mesh"].dropna()) == [0.5]


def test_columns_may_be_chosen_among_all_settings(out):
    found = load_results(out, ["algo.mesh", "beta", "regret"])
    assert list(found) == ["algo.mesh", "beta", "regret"] and list(found.count()) == [8, 16, 40]
    assert list(load_results(out, "horizon")["horizon"]) == [4] * 40
    with refused("unknown_column", "columns", ["'regert'", "regret", "algo.beta"]):
        load_results(out, ["regert"])


def test_the_summary_totals_each_episode(out):
    rounds, summary = load_results(out), load_summary(out).set_index(["settings_id", "seed"])
    weighted = rounds[["regret", "reward", "expected_utility"]].mul(rounds["agents"], axis=0)
    sums = weighted.groupby([rounds["settings_id"], rounds["seed"]]).sum().loc[summary.index]
    totals = [summary["total_regret"], *(summary[name] * summary["agents"] for name in ("mean_reward", "mean_utility"))]
    assert len(summary) == 10 and np.transpose(totals) == pytest.approx(sums.to_numpy())
    fixed = summary[summary["algo"] == "fixed"]
    assert [tuple(contract) for contract in fixed["recommended"]] == list(fixed["algo.contract"])
    assert list(fixed["recommended_utility"]) == pytest.approx(list(fixed["mean_utility"]))


def test_log_format_1_loads(tmp_path):
    shutil.copy(FIXTURES / "log-1.parquet", tmp_path / "rounds.parquet")
    assert list(load_results(tmp_path)["agents"]) == [5, 5, 2] and list(load_summary(tmp_path)["agents"]) == [12]


@pytest.mark.parametrize("load", [load_results, load_summary])
def test_a_missing_an_empty_and_a_damaged_folder_are_named(load, tmp_path):
    with refused("missing_file", naming=[tmp_path / "no"]):
        load(tmp_path / "no")
    with refused("no_episodes", naming=[tmp_path]):
        load(tmp_path)
    Path(tmp_path, "rounds.parquet").write_text("torn")
    with refused("damaged_file", naming="rounds.parquet"):
        load(tmp_path)


def test_too_many_values_are_refused_with_a_way_out(out, monkeypatch):
    monkeypatch.setattr(frames, "MAX_VALUES", 100)
    with refused("too_large", "columns", "100 values"):
        load_results(out)
    assert len(load_results(out, ["regret"])) == 40


def test_loading_needs_no_hydra(out):
    code = "import sys, contract_bandits; contract_bandits.load_results(sys.argv[1]); print('hydra' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, out], text=True) == "False\n"
