"""Every wrapper passes on what its learner needs, and reports what its learner has to say."""

from functools import partial

import numpy as np
import pytest
from support import config

from contract_bandits import Change, Learner, Offer, Problem
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.metadata import recommendation
from contract_bandits.experiment.sides import CheckedLearner
from contract_bandits.learners.no_cuts import NoCuts
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.wrappers import Pooled, Restarted, Separate


def nested(problem, rng, *, learner, **settings):
    return Separate(problem, rng, learner=partial(Restarted, learner=learner, **settings))


every_wrapper = pytest.mark.parametrize("wrapper", [Pooled, Restarted, Separate, NoCuts, nested])


class Probe(Learner):
    """Asks for rounds of three. It notices a change at its fourth agent, which began after its second."""

    def __init__(self, problem, rng, heard=None):
        self.heard = heard
        self.agents = 0

    def ask(self):
        return Offer([0, 0.25], 3)

    def tell(self, contract, outcome_counts):
        self.agents += sum(outcome_counts)

    def recommend(self):
        return [0, 0.25]

    def recommendation_interval(self):
        return 0.1, 0.2

    def changes_seen(self):
        return [Change(2, 4, (0,))] if self.agents >= 4 else []

    def check_of_fit(self):
        return "misfit"

    def diagnostics(self):
        return {"probe": 1}


class Needy(Probe):
    def ask(self, segment, values):
        self.heard.append(values[1])
        return super().ask()

    def tell(self, contract, outcome_counts, segment):
        super().tell(contract, outcome_counts)

    def recommend(self, segment, values):
        return values / 2

    def recommendation_interval(self, segment, values):
        return segment, values[1]


class Content(Probe):
    def ask(self, agent=None, values=None):
        self.heard.append((agent is not None, values is not None))
        return super().ask()


def run(wrapper, learner, *overrides, **settings):
    agents, heard = config(*overrides).market(), []
    problem = Problem(agents.outcome_values, agents.max_payments, segments=agents.segments)
    wrapped = wrapper(problem, np.random.default_rng(0), learner=partial(learner, heard=heard), **settings)
    rounds = list(play(wrapped, agents, np.random.default_rng(1), 12, "agents"))
    return wrapped, agents, rounds, heard


@every_wrapper
def test_all_that_the_learner_says_comes_through(wrapper):
    wrapped, _, rounds, _ = run(wrapper, Probe, "env=varying_values")
    assert [(row.agents, row.diagnostics["probe"]) for row in rounds] == [(3, 1)] * 4
    assert (wrapped.recommendation_interval(), wrapped.check_of_fit()) == ((0.1, 0.2), "misfit")
    assert wrapped.changes_seen() == [Change(2, 4, (0,))]


@every_wrapper
@pytest.mark.parametrize("env", ["threshold", "varying_values"])
def test_a_learner_that_needs_values_gets_each_offer_s(wrapper, env):
    wrapped, agents, rounds, heard = run(wrapper, Needy, f"env={env}")
    assert heard == ([1] * 4 if env == "threshold" else [row.values[1] for row in rounds])
    assert len(rounds) == (4 if env == "threshold" else 12)
    recommended = recommendation(CheckedLearner(wrapped, agents), agents)
    assert recommended["contract"].tolist() == [0, 0.5] and recommended["interval"] == (0, 1)


@every_wrapper
@pytest.mark.parametrize(
    ("settings", "told"),
    [({}, (False, False)), ({"withhold": ["agent"]}, (False, True)), ({"withhold": []}, (True, True))],
)
def test_a_learner_that_can_do_without_is_told_what_is_not_withheld(wrapper, settings, told):
    *_, heard = run(wrapper, Content, "env=returning", "env@env.market=varying_values", **settings)
    assert set(heard) == {told}


def test_changes_are_dated_by_all_the_agents():
    restarted, *_ = run(Restarted, Probe, "env=threshold", every=6)
    assert restarted.changes_seen() == [Change(2, 4, (0,)), Change(8, 10, (0,))]
    # Rounds of three go to the two segments in turn.
    two = ["env=mix", "+env@env.markets.a=threshold", "env.copies=2", "env.order=in_turn"]
    separate, *_ = run(Separate, Probe, *two)
    assert separate.changes_seen() == [Change(2, 7, (0,)), Change(5, 10, (1,))]


@pytest.mark.parametrize("wrapper", [Pooled, Restarted, Separate])
def test_no_cuts_is_told_who_comes_back_inside_any_wrapper(wrapper):
    agents, rng = config("env=returning", "env.people=4").market(), np.random.default_rng(0)
    inner = partial(NoCuts, learner=OutcomeBayes)
    learner = wrapper(Problem(agents.outcome_values, agents.max_payments), rng, learner=inner)
    best = {}
    for row in play(learner, agents, rng, 40, "agents"):
        assert row.contract[1] >= best.get(row.context.agent, 0)
        best[row.context.agent] = row.contract[1]


def test_the_judge_of_no_cuts_is_told_what_it_needs():
    class Judge(OutcomeBayes):
        def __init__(self, problem, rng, heard):
            super().__init__(problem, rng)
            self.heard = heard

        def tell(self, contract, outcome_counts, agent, values):
            self.heard.append((agent, values[1]))
            super().tell(contract, outcome_counts, agent=agent)

    *_, rounds, heard = run(NoCuts, Judge, "env=returning", "env@env.market=varying_values")
    assert heard == [(row.context.agent, row.values[1]) for row in rounds]
