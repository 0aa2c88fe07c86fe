"""A population that comes back, from any market or from a panel, and panels as recorded markets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import config, market, refused, run_episode, setup, start

from contract_bandits.experiment import episode
from contract_bandits.experiment.components import build


def answers_by_person(people, contract, weeks):
    """Whether each person accepted in each week, (weeks, people), and the last offer's true utility."""
    rng = np.random.default_rng(0)
    accepted = np.zeros((weeks, people.people))
    for turn in range(accepted.size):
        person = people.arrive(rng).agent
        if turn == accepted.size - 1:
            utility = people.expected_utility(contract)
        accepted[turn // people.people, person] = people.sample(contract, 1, rng)[1]
    return accepted, utility


@pytest.fixture
def panel(tmp_path):
    """Thirty people, each of whom accepts from a payment of their own, every time."""
    lines = [f"p{person},{pay},{int(pay >= person % 3 + 1)}" for person in range(30) for pay in (1, 2, 3) * 20]
    lines[0] = lines[0].upper()  # Still the same person.
    (tmp_path / "panel.csv").write_text("\n".join(["Respondent ID,payment,response", *lines]))
    return str(tmp_path / "panel.csv")


@pytest.mark.parametrize("persistence", [0, 0.33, 1])
def test_people_average_to_their_market_and_tend_to_answer_alike(persistence):
    people = market("returning", people=3000, join_over=1, persistence=persistence)
    accepted, utility = answers_by_person(people, [0, 0.3], weeks=2)
    assert accepted.mean() == pytest.approx(utility / 0.7, abs=0.025)
    assert np.corrcoef(accepted)[0, 1] == pytest.approx(persistence, abs=0.05)


@pytest.mark.parametrize(("memory", "kept"), [("none", 1), ("anchoring", 0.75), ("holding_out", 0.5)])
def test_a_cut_to_half_costs_what_the_memory_says(memory, kept):
    people = market("returning", people=2000, join_over=1, memory=memory)
    rng = np.random.default_rng(0)
    for bonus in (1.0, 0.5):
        people.arrive(rng)
        result = people.play_round(np.array([0, bonus]), 2000, rng)
    for_strangers = market("threshold").expected_utility([0, 0.5])
    assert result.expected_utility == pytest.approx(kept * for_strangers)
    assert 0.5 * result.outcome_counts[1] / 2000 == pytest.approx(kept * for_strangers, abs=0.02)


def test_people_join_over_the_weeks_and_keep_their_segment():
    people = market("returning", market=config("env=segments").env, people=30, join_over=3)
    rounds = [(row.context.agent, row.by_segment[0].segment) for row in start("separate", people, 90)[1]]
    weeks = [{agent for agent, _ in rounds[low:high]} for low, high in [(0, 10), (10, 30), (30, 60), (60, 90)]]
    assert list(map(len, weeks)) == [10, 20, 30, 30] and weeks[0] < weeks[1]
    assert len(set(rounds)) == 30 and len({segment for _, segment in rounds}) == 3


@pytest.mark.parametrize("algo", ["outcome_bayes", "no_cuts", "hgpucb"])
def test_a_resumed_episode_remembers_as_an_uninterrupted_one_does(algo, tmp_path, monkeypatch):
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 10)
    env = config("env=returning", "env.people=20", "env.join_over=2", "env.memory=anchoring").env
    chosen = replace(setup(algo, 80, "agents"), env=env)
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path / "resumed", stop_after=50)
    resumed, from_agents = run_episode(chosen, tmp_path / "resumed")
    assert resumed == run_episode(chosen, tmp_path / "whole")[0] and from_agents == 50


def test_a_panel_s_own_people_come_back(panel):
    people = market("returning", file=panel, value=4, join_over=1)
    accepted, utility = answers_by_person(people, [0, 1 / 3], weeks=3)  # A payment of 2.
    assert people.people == 30 and (accepted == (np.arange(30) % 3 < 2)).all()
    assert utility == pytest.approx(2 / 3 * 2 / 3)


def test_a_panel_is_as_uncertain_as_its_people(panel):
    recorded = market("recorded", file=panel, value=4)
    assert recorded.offered.tolist() == [30, 30, 30] and recorded.shares == pytest.approx([1 / 3, 2 / 3, 1])
    beta_sd = np.sqrt(10.5 * 20.5 / 31**2 / 32)
    assert recorded.posterior_curves(0, 4000)[:, 0].std() == pytest.approx(beta_sd, rel=0.05)
    assert "1,800 answers come from 30 people" in " ".join(recorded.describe()["notes"])
    as_strangers = market("recorded", file=panel, value=4, person_column="none", outcome_column="response")
    assert as_strangers.offered.tolist() == [600, 600, 600]


def test_the_ultimatum_panel_has_97_people_and_the_spread_of_their_bootstrap(ultimatum_panel):
    recorded = market("recorded", file=str(ultimatum_panel))
    by_person = (
        pd.read_csv(ultimatum_panel).query("payment == 4").groupby("person")["accepted"].agg(["sum", "size"]).to_numpy()
    )
    totals = by_person[np.random.default_rng(0).integers(97, size=(4000, 97))].sum(axis=1)
    assert recorded.offered.max() == 97
    assert recorded.posterior_curves(0, 2000)[:, 3].std() == pytest.approx(np.std(totals[:, 0] / totals[:, 1]), rel=0.1)


@pytest.mark.parametrize(
    "column", ["driver,yes,no,yes,no", "id,1,2,3,4", "id,A,A,B,B", "agent,ann,bob,ann,bob", "customer type,a,a,b,b"]
)
def test_a_column_that_names_nobody_twice_makes_no_panel(column, tmp_path):
    cells = zip(column.split(","), ["payment", 0, 0, 1, 1], ["accepted", 0, 1, 1, 1], strict=True)
    (tmp_path / "f.csv").write_text("\n".join(",".join(map(str, row)) for row in cells))
    assert market("recorded", file=str(tmp_path / "f.csv")).panel is None
    with refused("no_panel", "file"):
        market("returning", file=str(Path(tmp_path, "f.csv")))


def test_returning_people_cannot_hide_inside_another_market():
    with refused("must_be_outermost", "markets.home"):
        build(config("env=mix").env | {"markets": {"home": config("env=returning").env}})
