"""The verdicts on the paper's claims, and the cases in which one is withheld or qualified."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import draw_roughly, played
from support import config, setup

from contract_bandits import load_results, load_summary
from contract_bandits.paper.claims import actions, claims_table, verdicts
from contract_bandits.paper.claims.theory import added_regret_exponents
from contract_bandits.paper.claims.verdicts import lead_verdict
from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group, Run
from contract_bandits.report.statistics import estimate
from contract_bandits.support.intervals import Interval


@pytest.fixture(autouse=True)
def three_seeds_are_enough(monkeypatch):
    monkeypatch.setattr(verdicts, "MIN_SEEDS", 3)


def claims_on(experiment, groups):
    """The claims by name, if `groups` were the runs of this experiment."""
    return claims_table({experiment: Section("", "", Path(), None, groups)}).set_index("claim")


def on(market, algo, horizon, unit="rounds", **settings):
    """A setup whose market has these overrides."""
    return replace(setup(algo, horizon, unit, **settings), env=config(*market).env)


@pytest.fixture
def claims(cli, monkeypatch):
    """The claims that `figures` writes for one experiment, by name."""
    draw_roughly(monkeypatch)

    def run(experiment, *overrides):
        status, _, errors = cli(
            "figures", f"experiment={experiment}", "hydra/launcher=basic", "seeds.count=3", *overrides
        )
        assert status == 0, errors
        return pd.read_csv("outputs/figures/claims.csv", index_col="claim")

    return run


@pytest.mark.parametrize(
    ("lead", "verdict"), [(0.3, "reproduced"), (0.1, "not reproduced: no clear difference"), (-0.3, "contradicted")]
)
def test_a_verdict_needs_the_whole_interval(lead, verdict):
    assert lead_verdict(Interval.around(lead, 0.2)) == verdict


@pytest.mark.slow
def test_a_verdict_needs_enough_seeds(claims):
    table = claims("fig7_ablation", "seeds.count=2")
    assert list(table["verdict"]) == ["no verdict below 3 seeds"] * 2


def test_too_few_seeds_withhold_any_verdict():
    def verdict_on(seeds):
        group = Group([Run(Path(), {}, {}, True)] * seeds)
        return verdicts.judged("", paper="", ours="", verdict="reproduced", group=group, objection=None).verdict

    assert [verdict_on(2), verdict_on(3)] == ["no verdict below 3 seeds", "reproduced"]


def test_beating_a_cover_that_did_not_finish_is_qualified(claims):
    table = claims("fig6a_comparison", "algo=hgpucb,discover_cover")
    assert table.loc["Beats Discover-and-Cover, at equal rounds", "verdict"] == (
        "reproduced, but Discover-and-Cover finished its cover in 0 of 3 seeds"
    )
    assert "there is no spread" in table.loc["Discover-and-Cover fails to converge", "ours"]
    notes = pd.read_csv("outputs/figures/plots/fig6a_comparison.csv").dropna()["note"]
    assert len(notes) == 2
    # At equal agents it has five times the rounds, in which some seeds finish.
    covers = load_results("outputs/figures").query("algo == 'discover_cover'")
    finished = covers.groupby(["settings_id", "seed"])["cover_finished"].any().groupby("settings_id").sum()
    assert sorted(notes.str.partition(";")[0]) == sorted(f"its cover finished in {n} of 3 seeds" for n in finished)


@pytest.mark.parametrize(
    "override", ["env=crowd", "env.cost_sd=0.1", "env.outcome_values=[0,1]", "env.max_payments=[1,0.3]"]
)
def test_a_claim_gets_no_verdict_on_another_market(tmp_path, override):
    setups = [on([override], algo, 10, unit) for algo in ("hgpucb", "zooming") for unit in ("rounds", "agents")]
    table = claims_on("fig6a_comparison", [played(chosen, tmp_path, seeds=3) for chosen in setups])
    assert len(table) == 4
    assert set(table["verdict"]) == {"no verdict: the claim is about the market of Table 1, env=highlow"}


@pytest.mark.parametrize(
    "experiment",
    [
        "long_horizon",
        pytest.param("fig7_ablation", marks=pytest.mark.slow),
        pytest.param("regret_growth", marks=pytest.mark.slow),
    ],
)
def test_a_claim_gets_no_verdict_at_another_horizon(claims, experiment):
    found = claims(experiment, "horizon=10").query("seeds > 0")["verdict"]
    assert len(found) == 2
    assert found.str.match("no verdict: this row (is about|needs at least) [0-9]+,000").all()


@pytest.mark.parametrize("power", [0.3, 1.0])
def test_the_growth_of_regret_is_not_hidden_by_what_the_start_cost(power):
    rounds = np.geomspace(1, 10_000, 4001)
    group = Group([Run(Path(), {}, {"rounds": rounds, "regret": 500 + 0.02 * rounds**power}, True)])
    assert added_regret_exponents(group) == pytest.approx([power], abs=1e-4)


def test_the_theorem_gets_no_verdict_without_noise(tmp_path):
    groups = [played(on(["env.cost_sd=0"], "hgpucb", 30, beta=beta), tmp_path, seeds=3) for beta in (2, "theory")]
    found = claims_on("regret_growth", groups)["verdict"]
    assert list(found.str.startswith("no verdict: the theorem")) == [True, True]


def test_scenario_1_s_lead_is_paired_and_carries_its_caveat(tmp_path):
    def claims(horizon, *more):
        setups = [on(["env=v2g", "env.pool_size=20", *more], algo, horizon, "agents") for algo in algos]
        groups = [played(replace(chosen, env_name="v2g"), tmp_path, seeds=3) for chosen in setups]
        return claims_on("fig6b_v2g_profit", groups)

    algos = ("hgpucb", "zooming", "fixed")
    row = claims(1000).loc["V2G scenario 1: HGP-UCB beats Agnostic Zooming"]
    utility = load_summary(tmp_path).pivot(index="seed", columns="algo", values="mean_utility")
    lead = estimate(100 * (utility["hgpucb"] - utility["zooming"]) / utility["fixed"])
    assert row["ours"].startswith(f"lead of {lead:±+.1f} points")
    assert row["verdict"] == f"{lead_verdict(lead)} on our assumed tariff, α and drivers' costs"
    for key, value in (("averse_share", 0.2), ("threshold", 70)):
        found = claims(10, f"env.{key}={value}").query("seeds > 0")["verdict"]
        assert len(found) == 2
        assert found.str.startswith(f"no verdict: in scenario 1, env.{key} is").all()


@pytest.mark.parametrize(("horizon", "finished"), [(1000, False), pytest.param(50_000, True, marks=pytest.mark.slow)])
def test_a_run_logs_and_says_whether_the_cover_finished(cli, horizon, finished):
    output = cli("run", "algo=discover_cover", f"horizon={horizon}", "seeds.count=2", "env.cost_sd=0")[1]
    assert f"its cover finished in {2 * finished} of 2 seeds" in output
    assert list(load_summary("outputs")["cover_finished"]) == [finished] * 2
    rounds = load_results("outputs", ["round", "cover_finished"])
    assert not rounds.query("round == 1")["cover_finished"].any()
    assert rounds["cover_finished"].iloc[-1] == finished


@pytest.mark.parametrize(("power", "verdict"), [(0.0, "reproduced"), (0.3, "contradicted")])
def test_the_claim_on_actions_fails_if_regret_grows_with_them(power, verdict):
    def group(actions):
        config = {"env": {"actions": actions}, "horizon": 5000, "horizon_unit": "agents"}
        metadata = {"algo": "hgpucb", "env": "levels", "config": config}
        return Group([Run(Path(), metadata, {"regret": [(40 + seed) * actions**power]}, True) for seed in range(30)])

    def verdicts_on(*counts):
        section = Section("", "", Path(), None, [group(count) for count in counts])
        return [claim.verdict for claim in actions.claims({"actions": section})]

    assert verdicts_on(2, 20, 200) == [f"{verdict} on levels"]
    assert verdicts_on(2, 20) == ["no verdict: this row needs 2 to 200 actions"]
