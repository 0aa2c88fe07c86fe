"""A user's market with `arrive`: what learners are told, what is logged, fresh state, and resuming."""

from dataclasses import replace

import numpy as np
import pytest
from support import config, market, refused, run_episode, setup

from contract_bandits import Context, Learner, Market, Offer, Optimum, load_results
from contract_bandits.experiment import episode, log
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import generators
from contract_bandits.markets.base import SampledMarket
from contract_bandits.markets.composite import Mix


class Tiring(Market):
    """Each offer is accepted with the chance of its bonus times a keenness, which falls with every agent served."""

    outcome_values = np.array([0.0, 1.0])
    segments = 2
    features = 1
    draws = 0  # In all objects together.

    def __init__(self):
        self.served = 0

    def arrive(self, rng):
        self.keenness = rng.spawn(1)[0].uniform(0.5, 1) / (1 + self.served / 100)
        person = int(rng.integers(6))
        return Context(person % 2, f"person {person}", [0, 1], [self.keenness])

    def expected_utility(self, contract):
        return self.keenness * contract[1] * (1 - contract[1])

    def optimum(self):
        return Optimum(np.array([0, 0.5]), self.keenness / 4, exact=True)

    def sample(self, contract, agents, rng):
        Tiring.draws += 1
        self.served += agents
        accepted = rng.binomial(agents, self.keenness * contract[1])
        return [agents - accepted, accepted]


class Checkpointed(Tiring):
    state_fields = ("served",)


class Unrepeatable(Tiring):
    def arrive(self, rng):
        rng.random(Tiring.draws)
        return super().arrive(rng)


class Blind(Learner):
    def __init__(self, problem=None, rng=None):
        self.heard = []

    def ask(self):
        return Offer([0, 0.25], 3)

    def tell(self, contract, values):  # Its own name for the counts, and no field of the context.
        self.heard.append(sum(values))

    def recommend(self):
        return [0, 0.25]


class Namesake(Blind):
    """Its own columns are named like fields of the context."""

    def ask(self, values=None):
        return Offer([0, 0.25 if values is None else 0.5], 3)

    def diagnostics(self):
        return {"values": [1, 2], "features": 1}


class Curious(Blind):
    """Its offer depends on every field, so a replay with a wrong one would differ."""

    def ask(self, segment, agent, values, features):
        return Offer([0, (segment + int(agent[-1]) + values[1] + features[0]) / 10], 3)

    def tell(self, contract, outcome_counts, segment, features):
        self.heard.append((segment, *features))
        features[0] = -1  # Its own copy.

    def recommend(self, segment):
        return [0, segment / 2]


def own(learner, agents, horizon=60):
    return replace(setup("fixed", horizon, "agents"), algo={"_target_": learner}, env={"_target_": agents})


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    """The classes here as targets, and small pieces."""
    import __main__

    for each in (Tiring, Checkpointed, Unrepeatable, Blind, Namesake, Curious):
        monkeypatch.setattr(__main__, each.__name__, each, raising=False)
        monkeypatch.setattr(each, "__module__", "__main__")
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 5)
    monkeypatch.setattr(Tiring, "draws", 0)


def test_a_learner_is_told_the_fields_that_it_names_and_then_meets_one_agent_a_round():
    curious, blind = Curious(), Blind()
    told = list(play(curious, Tiring(), np.random.default_rng(0), 12, "agents"))
    assert curious.heard == [(row.context.segment, *row.context.features) for row in told] and len(told) == 12
    assert len(list(play(blind, Tiring(), np.random.default_rng(0), 12, "agents"))) == 4 and blind.heard == [3] * 4


def test_the_log_has_each_round_s_context_and_its_own_truth(cli, tmp_path):
    assert not Job(own("__main__.Curious", "__main__.Tiring"), (0, 1), tmp_path).run()
    rounds = load_results(tmp_path)
    keenness, bonus = np.stack(rounds["features"])[:, 0], np.stack(rounds["contract"])[:, 1]
    assert list(rounds["regret"]) == pytest.approx(keenness * (0.5 - bonus) ** 2)
    assert list(rounds["segment"]) == [int(agent[-1]) % 2 for agent in rounds["agent"]]
    assert cli("plot", tmp_path)[0] == 0


def test_no_state_passes_from_one_seed_to_the_next(tmp_path):
    chosen = own("__main__.Blind", "__main__.Tiring")
    for folder, seeds in (("after", (0, 1)), ("alone", (1,))):
        assert not Job(chosen, seeds, tmp_path / folder).run()
    after, alone = (log.read(chosen.episode_folder(tmp_path / name, 1) / log.LOG_NAME) for name in ("after", "alone"))
    assert after == alone


@pytest.mark.parametrize(("learner", "rounds"), [("Blind", 20), ("Curious", 60)])
@pytest.mark.parametrize("agents", ["Tiring", "Checkpointed"])
def test_a_resumed_episode_equals_a_whole_one(learner, rounds, agents, tmp_path, capsys):
    chosen = own(f"__main__.{learner}", f"__main__.{agents}")
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path / "resumed", stop_after=46)
    Tiring.draws = 0
    resumed, from_agents = run_episode(chosen, tmp_path / "resumed")
    assert Tiring.draws == (rounds if agents == "Tiring" else rounds // 4) and from_agents == 45
    assert resumed == run_episode(chosen, tmp_path / "whole")[0] and not capsys.readouterr().err


def test_a_market_that_does_not_repeat_itself_starts_again(tmp_path, capsys):
    chosen = own("__main__.Blind", "__main__.Unrepeatable")
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path, stop_after=46)
    (table, metadata), from_agents = run_episode(chosen, tmp_path)
    assert (len(table), metadata["discarded_rounds"], from_agents) == (20, 15, 0)
    assert "Unrepeatable" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("wrong", "field"),
    [
        (None, "Context"),
        (Context(2, features=[0]), "segment"),
        (Context(agent=2**60, features=[0]), "agent"),
        (Context(values=[1], features=[0]), "values"),
        (Context(), "features"),
        (Context(features=[np.nan]), "features"),
    ],
)
def test_a_wrong_context_is_refused(wrong, field, monkeypatch):
    monkeypatch.setattr(Tiring, "arrive", lambda *_: wrong)
    with refused("bad_context", naming=["Tiring.arrive()", f": {field}" if wrong else field]):
        next(play(Blind(), Tiring(), np.random.default_rng(0), 1, "rounds"))


def test_without_arrive_a_market_s_and_a_learner_s_own_names_mean_nothing():
    agents = market("highlow")
    agents.segments, agents.features, agents.play_round = ["a", "b"], "rich", None

    class Own(Blind):
        def ask(self, features=0.3):
            return Offer([0, features])

    assert setup("separate").learner(agents, np.random.default_rng(0)).problem.segments == 1
    assert next(play(Own(), agents, np.random.default_rng(0), 1, "rounds")).contract.tolist() == [0, 0.3]


def test_a_market_with_state_is_no_part_of_another():
    with refused("must_be_outermost", "markets.0"):
        Mix(markets=[Tiring()])


@pytest.mark.parametrize(
    "overrides",
    [
        ["env=segments"],
        ["env=drift", "env.at=5"],
        ["env=varying_values"],
        ["env=returning", "env.people=4", "env.memory=anchoring", "env@env.market=varying_values"],
    ],
    ids=" ".join,
)
def test_a_loop_of_one_s_own_repeats_the_runner_s_on_a_built_in_market(overrides):
    class Falling(Blind):
        def ask(self, segment):
            return Offer(np.array([0, 0.6 - 0.02 * len(self.heard)]))

        def tell(self, contract, outcome_counts, segment):
            self.heard.append(segment)

        def recommend(self, segment):
            return [0, 0]

    agents, rng = config(*overrides).market(), generators(0)[1]
    for row in play(Falling(), config(*overrides).market(), generators(0)[1], 20, "rounds"):
        context = agents.arrive(rng)
        utility = agents.expected_utility(row.contract)
        assert (context.segment, context.agent) == (row.context.segment, row.context.agent)
        assert (utility, agents.optimum().utility - utility) == pytest.approx((row.expected_utility, row.regret))
        assert agents.sample(row.contract, 1, rng).tolist() == row.outcome_counts.tolist()
    assert agents.optimum() is None and agents.expected_utility(row.contract) is None  # Nobody has arrived.


def test_a_diagnostic_is_never_taken_for_a_field_nor_lost_to_one(tmp_path):
    chosen = own("__main__.Namesake", "__main__.Tiring")
    with refused("bad_diagnostic", naming="features"):
        run_episode(chosen, tmp_path / "clash")
    chosen = replace(chosen, env=config("env=segments").env)
    with pytest.raises(InterruptedError):
        run_episode(chosen, tmp_path, stop_after=46)
    assert run_episode(chosen, tmp_path)[1] == 45


def test_ids_are_all_text_or_all_numbers(monkeypatch):
    ids = iter([1, None, "two"])
    monkeypatch.setattr(Tiring, "arrive", lambda *_: Context(agent=next(ids), features=[0]))
    monkeypatch.setattr(Tiring, "keenness", 1, raising=False)
    with refused("bad_context", naming="'two'"):
        list(play(Blind(), Tiring(), np.random.default_rng(0), 3, "rounds"))


def test_a_learner_that_needs_the_segment_in_one_method_only_is_told_the_rule(monkeypatch):
    monkeypatch.setattr(Blind, "ask", lambda self, segment: None)
    with refused("bad_signature", naming="Blind"):
        play(Blind(), Tiring(), np.random.default_rng(0), 1, "rounds")


class Fading(SampledMarket):
    """A bonus b is accepted with the chance k·b, so the best one is a half whatever k is, and earns k/4."""

    outcome_values = np.array([0.0, 1.0])
    max_payments = np.array([0.0, 1.0])
    keenness = 2.0
    worth = None

    def arrive(self, rng):
        self.keenness /= 2
        return Context(values=self.worth)

    def outcome_probabilities(self, contracts):
        return np.column_stack([1 - self.keenness * contracts[:, 1], self.keenness * contracts[:, 1]])


def test_a_known_market_with_state_gives_no_stale_truth():
    rounds = play(Blind(), Fading(), np.random.default_rng(0), 3, "rounds")
    assert [row.regret for row in rounds] == pytest.approx(np.array([1, 0.5, 0.25]) * (0.5 - 0.25) ** 2, rel=1e-5)
    richer = Fading()
    richer.worth = [0, 3]
    with refused("bad_context", naming="utilities"):
        next(play(Blind(), richer, np.random.default_rng(0), 1, "rounds"))


def test_a_subclass_of_a_built_in_market_may_play_its_own_rounds():
    class Refusing(Mix):
        def arrive(self, rng):
            return super().arrive(rng)._replace(agent="ann")

        def sample(self, contract, agents, rng):
            return [super().sample(contract, agents, rng).sum(), 0]

    rounds = list(play(Blind(), Refusing(markets=[market("threshold")]), np.random.default_rng(0), 20, "rounds"))
    assert {(row.context.agent, *row.outcome_counts) for row in rounds} == {("ann", 3, 0)}
