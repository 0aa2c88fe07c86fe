"""A market whose offers differ in worth, and the runner on it."""

from dataclasses import replace

import numpy as np
import pytest
from support import config, market, refused, run_episode, setup, start

from contract_bandits import Learner, Offer
from contract_bandits.experiment import episode
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.metadata import recommendation
from contract_bandits.experiment.sides import CheckedLearner
from contract_bandits.markets.composite import Changing, Mix
from contract_bandits.markets.curve import CurveMarket
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.markets.returning import Returning
from contract_bandits.markets.varying import VaryingValues

LINEAR = CurveMarket(payments=[0, 1], offered=[1, 1], accepted=[0, 1], value=1)  # Take-up equals pay.


class Half(Learner):
    """Pays half the worth, which is the best on LINEAR."""

    def ask(self, values):
        return Offer(np.clip(values / 2, 0, 1), 7)

    def tell(self, contract, outcome_counts):
        pass

    def recommend(self, values):
        return values / 2


def test_the_factors_have_a_mean_of_1_and_about_their_spread():
    worths = VaryingValues(market=LINEAR, spread=0.8, worthless=0.4, lasts=3).worths
    assert worths.shares @ worths.factors == pytest.approx(1)
    worths.start_episode(np.random.default_rng(0))
    days = np.reshape([worths.factor_of[agent] for agent in range(30_000)], (-1, 3))
    assert not np.ptp(days, axis=1).any() and (days == 0).mean() == pytest.approx(0.4, abs=0.02)
    assert np.log(days[days > 0]).std() == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    "inner", [LINEAR, Mix(markets=[LINEAR], copies=2), Changing(before=LINEAR, after=LINEAR, at=5, over=4)]
)
@pytest.mark.parametrize("returning", [False, True])
def test_regret_is_against_the_best_contract_for_each_offer(inner, returning):
    agents = VaryingValues(market=inner, worthless=0.2)
    agents = Returning(market=agents, people=5) if returning else agents
    rounds = list(play(Half(), agents, np.random.default_rng(0), 40, "agents"))
    worths = np.array([row.values[1] for row in rounds])
    pay = np.minimum(worths / 2, 1)
    assert len(rounds) == 40 and len(set(worths)) > 5
    assert [row.expected_utility for row in rounds] == pytest.approx(pay * (worths - pay))
    assert [row.by_segment[0].regret for row in rounds] == pytest.approx(np.zeros(40), abs=1e-8)


def test_a_learner_that_needs_values_gets_the_market_s_own_where_they_do_not_vary():
    (row,) = play(Half(), LINEAR, np.random.default_rng(0), 1, "rounds")
    recommended = recommendation(CheckedLearner(Half(), LINEAR), LINEAR)["contract"]
    assert row.contract.tolist() == recommended.tolist() == [0, 0.5] and row.agents == 7


def test_a_learner_that_knows_no_values_runs_unchanged_and_meets_the_same_worths():
    varying = VaryingValues(market=LINEAR)
    plain, blind = (list(start("hgpucb", agents, 200, unit="agents")[1]) for agents in (LINEAR, varying))
    assert [row.contract.tolist() for row in blind] == [row.contract.tolist() for row in plain]
    knowing = list(start("outcome_bayes", varying, 200, unit="agents")[1])
    best = [
        sum(row.agents * (row.expected_utility + row.by_segment[0].regret) for row in each) for each in (blind, knowing)
    ]
    assert best[0] == pytest.approx(best[1])


def test_without_noise_the_best_utility_is_that_of_the_exact_solver():
    tables = {"production": [[0.8, 0.2, 0], [0.2, 0.5, 0.3], [0, 0.3, 0.7]], "costs": [0, 0.05, 0.2]}
    inner = FiniteMarket(outcome_values=[0, 0.1, 0.25], **tables)
    for factor in (0, 1, 4):
        exact = FiniteMarket(outcome_values=[0, 0.1 * factor, 0.25 * factor], **tables).optimum()
        found = VaryingValues(market=inner).worths.optimum_at(inner, factor)
        assert found.utility == pytest.approx(exact.utility, abs=2e-3)


@pytest.mark.parametrize("algo", ["outcome_bayes", "hgpucb"])
@pytest.mark.parametrize("env", [("env=varying_values",), ("env=returning", "env@env.market=varying_values")])
def test_a_resumed_episode_equals_a_whole_one_and_logs_the_values(algo, env, tmp_path, monkeypatch):
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 5)
    chosen = replace(setup(algo, 80, "agents"), env=config(*env).env)
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path / "resumed", stop_after=60)
    resumed, from_agents = run_episode(chosen, tmp_path / "resumed")
    assert resumed == run_episode(chosen, tmp_path / "whole")[0] and from_agents > 0
    values, contracts, counts = (
        np.array(resumed[0][key].to_pylist()) for key in ("values", "contract", "outcome_counts")
    )
    assert resumed[0]["reward"].to_pylist() == pytest.approx((counts * (values - contracts)).sum(1) / counts.sum(1))


def test_a_wrong_nesting_says_which_market_goes_outside():
    with refused("varies_already", "markets.0"):
        Mix(markets=[market("varying_values")])
    with refused("must_be_outermost", "market"):
        VaryingValues(market=market("returning"))
