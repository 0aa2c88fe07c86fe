"""Segments and drift through the runner: the log, resuming, the summary and the plots."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, config, run_episode, setup

from contract_bandits import load_results, load_summary
from contract_bandits.experiment import episode, log

BOTH = ("env=change", "+env@env.before=segments", "+env@env.after=threshold", "env.after.threshold=0.7")


@pytest.mark.parametrize(
    ("algo", "settings"), [("outcome_bayes", {"drift": True}), ("hgpucb", {}), ("separate", {}), ("restarted", {})]
)
@pytest.mark.parametrize("agents", [80, pytest.param(400, marks=pytest.mark.slow)])
def test_a_resumed_episode_equals_an_uninterrupted_one(algo, settings, agents, tmp_path, monkeypatch):
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", agents // 16)
    chosen = replace(setup(algo, agents, "agents", **settings), env=config(*BOTH, f"env.at={agents // 2}").env)
    whole, _ = run_episode(chosen, tmp_path / "whole")
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path / "kept", stop_after=0.825 * agents)
    assert (tmp_path / "kept/partial/checkpoint.npz").exists() == (algo in ("outcome_bayes", "hgpucb"))
    assert (tmp_path / "kept/partial/market.npz").exists()
    shutil.copytree(tmp_path / "kept", tmp_path / "lost", ignore=shutil.ignore_patterns("*.npz"))
    for checkpoints in ("kept", "lost"):
        resumed, from_agents = run_episode(chosen, tmp_path / checkpoints)
        assert resumed == whole and from_agents >= 0.625 * agents


def test_the_log_the_summary_and_the_plots_go_by_segment(cli):
    common = ["env=segments", "env.order=in_turn", "horizon=90", "seeds.count=2"]
    status, output, _ = cli(
        "run", "--config-dir", ROOT / "docs/example", "-m", "algo=outcome_bayes,hgpucb,greedy", *common
    )
    assert status == 0 and output.count("reluctant: median [0, ") == 3
    rounds = load_results("outputs").query("seed == 0")
    for algo in ("outcome_bayes", "greedy"):
        assert list(rounds["segment"][rounds["algo"] == algo]) == [0, 1, 2] * 30
    mixed = rounds.query("algo == 'hgpucb'").iloc[0]
    assert pd.isna(mixed["segment"]) and [part["agents"] for part in mixed["segments"]] == [2, 2, 1]
    assert mixed["regret"] == pytest.approx(sum(part["agents"] * part["regret"] for part in mixed["segments"]) / 5)
    assert cli("plot", "outputs/runs")[0] == 0
    assert {path.stem.rpartition("-")[2] for path in Path("outputs/runs/plots").glob("*.png")} >= {"segments", "pay"}


def test_a_change_is_reported(cli):
    drifting = ["algo=outcome_bayes", "algo.drift=true", "env=drift", "env.at=300", "horizon=400", "seeds=quick"]
    for seed in range(5):  # In about one seed of twelve the learner follows the change without naming it.
        folder = f"outputs-{seed}"
        output = cli("run", *drifting, f"seeds.first={seed}", f"out={folder}")[1]
        (path,) = Path(folder).rglob(log.LOG_NAME)
        if changes := log.read(path)[1]["changes"]:
            break
    (change,) = changes
    assert f"noticed at {change['noticed']}" in output and 300 < change["noticed"] <= 400
    assert list(load_summary(folder)["changes_seen"]) == [1] and cli("plot", folder)[0] == 0


def test_any_markets_can_be_mixed_from_the_command_line(cli):
    parts = ["+env@env.markets.a=thornton", "+env@env.markets.b=thornton", "env.markets.b.env.draw=1"]
    status, output, _ = cli("run", "algo=separate", "algo@algo.learner=grid_ucb", "env=mix", *parts, "horizon=20")
    assert status == 0 and "Thornton" in output and set(load_results("outputs")["segment"]) == {0, 1}
    status, _, errors = cli("run", "env=mix", *parts, "env.shares=[0.5,0.6]")
    assert status == 2 and "env.shares: " in errors and "1.1" in errors


@pytest.mark.parametrize(
    "market",
    [
        ["env=mix", "+env@env.markets.a=keen", "env.copies=2"],
        ["env=change", "+env@env.before=keen", "+env@env.after=keen"],
    ],
)
def test_markets_that_know_no_truth_are_plotted_too(cli, market):
    assert cli("run", "--config-dir", ROOT / "docs/example", "algo=greedy", *market, "horizon=30")[0] == 0
    assert cli("plot", "outputs/runs")[0] == 0 and list(Path("outputs/runs/plots").glob("*-pay.png"))
