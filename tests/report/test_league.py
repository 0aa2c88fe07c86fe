"""The league: its statistics, which learners play which markets, and what it exports."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import draw_roughly, failing
from scipy import stats
from support import ROOT, refused

from contract_bandits import load_summary
from contract_bandits.report import statistics
from contract_bandits.report.statistics import chance_of_beating, interquartile_mean, stratified_bootstrap

PLOTS = Path("outputs/figures/plots")
SOME_RIVALS = ("outcome_bayes", "linear")
ONE_STUDY = ("env.name=goose", "env.worth=low")


@pytest.fixture(autouse=True)
def rough_figures(monkeypatch):
    draw_roughly(monkeypatch)


def league(cli, *overrides):
    status, output, errors = cli("run", "experiment=league", "horizon=30", *overrides)
    assert status == 0, errors
    return pd.read_csv(PLOTS / "league.csv"), output


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (7, 3), (32, 5)])
def test_the_statistics_are_scipy_s_trimmed_mean_and_mann_whitney_statistic(shape):
    ours, theirs = np.random.default_rng(0).integers(0, 6, (2, *shape)).astype(float)
    assert interquartile_mean(ours) == pytest.approx(stats.trim_mean(ours, 0.25, axis=None))
    wins = stats.mannwhitneyu(theirs, ours, axis=1, method="exact").statistic
    assert chance_of_beating(ours, theirs) == pytest.approx(wins.mean() / shape[1] ** 2)


def test_the_bootstrap_resamples_seeds_and_never_markets():
    rng = np.random.default_rng(0)
    without_spread = np.repeat(np.arange(8.0)[:, None], 3, axis=1)
    assert stratified_bootstrap(interquartile_mean, [without_spread], rng) == (3.5, 3.5, 3.5)
    assert f"{stratified_bootstrap(interquartile_mean, [without_spread[:, :1]], rng):.1f}" == "3.5"


def test_the_interval_covers_the_interquartile_mean_of_many_runs(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 400)
    rng = np.random.default_rng(0)
    scales = rng.uniform(1, 5, (6, 1))
    truth = interquartile_mean(scales * rng.lognormal(size=(6, 100_000)))
    samples = scales * rng.lognormal(size=(800, 6, 10))
    intervals = [stratified_bootstrap(interquartile_mean, [sample], rng) for sample in samples]
    # It covers about 0.93, give or take 0.01 with this many samples.
    assert 0.88 < np.mean([low <= truth <= high for _, low, high in intervals]) < 0.99


@pytest.mark.slow
@pytest.mark.fixed_seeds  # A seed makes each market.
def test_it_ranks_the_given_learners_on_the_given_markets(cli):
    table, output = league(cli, "algo=zooming,fixed", "env.index=24,25", *ONE_STUDY)
    suite = table[table["family"] == "suite"]
    assert set(table[table["family"] == "people"]["learner"]) == {"zooming", "fixed"} and "worst run" in output
    assert suite["learner"][0] == "fixed" and float(suite["m=2"][0]) == 0  # No payment is best there.
    assert set(suite["chance that the first beats it"][1:]) == {"1.00 (1.00 to 1.00)"}


@pytest.mark.slow
def test_it_reports_each_family_apart_with_its_tail(cli):
    table, _ = league(cli, "algo=beta_thompson", "env.index=0,1", *ONE_STUDY, "env.half=reporting")
    runs = load_summary("outputs")
    regrets = runs.groupby("env")["total_regret"]
    assert list(table["family"]) == ["suite", "people", "study"] and len(runs) == 15
    assert list(table["95th percentile"]) == list(regrets.quantile(0.95)[table["family"]].round())
    trimmed = regrets.agg(lambda each: f"{stats.trim_mean(each, 0.25):.1f}")[table["family"]]
    assert list(table["interquartile mean"].str.split().str[0]) == list(trimmed)


def test_a_setting_that_no_family_has_is_a_mistake(cli):
    with refused("unknown_setting", "env.hlaf"):
        failing(cli, "run", "experiment=league", "algo=fixed", "env.hlaf=reporting")


@pytest.mark.slow
@pytest.mark.fixed_seeds  # A seed makes each market.
def test_a_learner_that_refused_some_markets_is_not_ranked_above_those_that_played_all(cli):
    table, _ = league(cli, "algo=discover_cover,fixed", "env=people", "env.index=20,28", "horizon=600")
    assert table[["learner", "markets"]].to_numpy().tolist() == [["fixed", "2 of 2"], ["discover_cover", "1 of 2"]]


@pytest.mark.parametrize(
    ("rivals", "count"),
    [([f"experiment.runs=['algo={','.join(SOME_RIVALS)}']"], 3), pytest.param([], 15, marks=pytest.mark.slow)],
    ids=["some", "all"],
)
def test_a_challenger_meets_the_built_in_learners_and_the_page_has_its_exports(cli, rivals, count):
    mine = ["--config-dir", ROOT / "docs" / "example", "experiment.challenger=greedy"]
    table, output = league(cli, *mine, *rivals, "env=highlow", "seeds.count=2")
    assert len(table) == count and {"greedy", *SOME_RIVALS} <= set(table["learner"])
    assert "league.html" in output and "greedy" in (PLOTS / "league.html").read_text()
    assert len(pd.read_csv(PLOTS / "league-pairs.csv")) == count * (count - 1) / 2
    latex = (PLOTS / "league.tex").read_text()
    assert latex.count(r"\\") == count + 1 and r"outcome\_bayes" in latex


def test_a_market_without_an_optimum_cannot_be_ranked_on(cli):
    Path("env").mkdir()
    Path("env/blind.yaml").write_text("_target_: blind_market.Blind\n")
    Path("blind_market.py").write_text(
        "from contract_bandits import Market\n"
        "class Blind(Market):\n"
        "    outcome_values = [0, 1]\n"
        "    def sample(self, contract, agents, rng): return [agents, 0]\n"
    )
    arguments = ["--config-dir", ".", "experiment=league", "algo=fixed", "env=blind", "horizon=3"]
    with refused("no_optimum", naming="env=blind"):
        failing(cli, "run", *arguments, before_any_output=False)
