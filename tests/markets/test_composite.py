"""Mixed and changing markets, as the episode loop plays them."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import market, refused, start

from contract_bandits import Learner, Market, Offer
from contract_bandits.experiment.components import build
from contract_bandits.experiment.fingerprint import fingerprint
from contract_bandits.experiment.loop import play
from contract_bandits.markets.composite import Changing, Mix
from contract_bandits.markets.crowd import CrowdMarket
from contract_bandits.markets.threshold import ThresholdMarket

BONUSES = np.linspace(0, 1, 100_001)
LOW = ThresholdMarket(threshold=0.15)
HIGH = ThresholdMarket(threshold=0.45)


def accepting(bonus, threshold):
    return 0.05 + 0.85 * ndtr((bonus - threshold) / 0.07)


def regret(bonus, high_share):
    """The regret per agent where `high_share` of the agents are from HIGH, and the others from LOW."""

    def utility(b):
        return (1 - b) * ((1 - high_share) * accepting(b, 0.15) + high_share * accepting(b, 0.45))

    return utility(BONUSES).max() - utility(bonus)


class SegmentBlind(Learner):
    """Always offers a bonus of 0.3, and is not told the segments."""

    def __init__(self, agents=1):
        self.agents = agents

    def ask(self):
        return Offer(np.array([0, 0.3]), self.agents)

    def tell(self, contract, outcome_counts):
        pass

    def recommend(self):
        return np.zeros(2)


class SegmentAware(SegmentBlind):
    """The same, but is told the segments."""

    def ask(self, segment):
        self.asked = segment
        return super().ask()

    def tell(self, contract, outcome_counts, segment):
        assert segment == self.asked

    def recommend(self, segment):
        return np.zeros(2)


def rounds(learner, composite, horizon):
    return list(play(learner, composite, np.random.default_rng(0), horizon, "agents"))


@pytest.mark.parametrize("learner", [SegmentBlind(), SegmentBlind(7), SegmentAware(), SegmentAware(3)])
def test_segments_come_in_their_shares_and_regret_is_against_each_one_s_best(learner):
    played = rounds(learner, Mix(markets=[LOW, HIGH], shares=[0.8, 0.2]), 6000)
    parts = [part for row in played for part in row.by_segment]
    assert sum(part.agents * part.segment for part in parts) == pytest.approx(1200, abs=170)
    expected = [regret(0.3, 0), regret(0.3, 1)]
    assert all(part.regret == pytest.approx(expected[part.segment], abs=1e-6) for part in parts)
    pooled = 0.8 * accepting(0.3, 0.15) + 0.2 * accepting(0.3, 0.45)
    assert sum(row.outcome_counts[1] for row in played) / 6000 == pytest.approx(pooled, abs=0.03)
    assert (max(len(row.by_segment) for row in played) > 1) == (learner.agents == 7)


def test_segments_can_take_turns():
    played = rounds(SegmentAware(2), Mix(markets=[LOW], copies=3, order="in_turn"), 12)
    assert [row.by_segment[0].segment for row in played] == [0, 1, 2, 0, 1, 2]


def test_a_change_comes_at_its_agent_even_inside_a_round():
    played = rounds(SegmentBlind(4), Changing(before=LOW, after=HIGH, at=5), 12)
    before = regret(0.3, 0)
    after = regret(0.3, 1)
    assert [row.by_segment[0].regret for row in played] == pytest.approx(
        [before, (before + 3 * after) / 4, after], abs=1e-6
    )


def test_during_a_gradual_change_regret_is_against_the_best_for_the_blend():
    played = rounds(SegmentBlind(), Changing(before=LOW, after=HIGH, at=2, over=5), 9)
    shares = [0, 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1, 1]
    assert [row.by_segment[0].regret for row in played] == pytest.approx(
        [regret(0.3, share) for share in shares], abs=1e-5
    )


def test_mixes_and_changes_hold_each_other():
    inside = Mix(markets={"a": LOW, "b": Changing(before=LOW, after=HIGH, at=4)}, order="in_turn")
    outside = Changing(before=LOW, after=Mix(markets={"a": LOW, "b": HIGH}, order="in_turn"), at=4)
    expected = [regret(0.3, share) for share in (0, 0, 0, 0, 0, 1, 0, 1)]
    for nested in (inside, outside):
        assert nested.names == ["a", "b"]
        assert [row.by_segment[0].regret for row in rounds(SegmentAware(), nested, 8)] == pytest.approx(
            expected, abs=1e-6
        )


class MarketWithoutTruth(Market):
    outcome_values = np.array([0.0, 1.0])
    max_payments = np.array([0.0, 1.0])

    def sample(self, contract, agents, rng):
        return np.array([0, agents])


def test_a_part_that_knows_no_truth_leaves_only_its_own_regret_unknown():
    fading = Changing(before=LOW, after=MarketWithoutTruth(), at=0, over=4)
    played = rounds(SegmentAware(), Mix(markets=[LOW, fading], order="in_turn"), 8)
    assert [bool(np.isnan(row.by_segment[0].regret)) for row in played] == [False, True] * 4


@pytest.mark.parametrize(
    ("settings", "kind", "key", "facts"),
    [
        ({"shares": [0.5, 0.4]}, "wrong_sum", "shares", [0.9]),
        ({"shares": [1]}, "wrong_length", "shares", ["a, b"]),
        ({"shares": [1.5, -0.5]}, "bad_value", "shares[1]", [-0.5]),
        ({"shares": {"a": 0.5, "c": 0.5}}, "bad_value", "shares", ["a, b", "a, c"]),
        ({"shares": [0.7, 0.3], "order": "in_turn"}, "bad_value", "order", ["random"]),
        ({"copies": 51}, "too_large", "markets", [102, 100]),
        ({"markets": {}}, "missing_setting", "markets", []),
        ({"markets": {"a": LOW, "b": CrowdMarket()}}, "unlike_parts", "markets.b", ["outcome_values"]),
    ],
)
def test_a_bad_mix_is_refused(settings, kind, key, facts):
    with refused(kind, key, facts):
        Mix(**{"markets": {"a": LOW, "b": HIGH}} | settings)


def test_a_change_cannot_alter_the_number_of_segments():
    with refused("unlike_parts", "after", [3, 2]):
        Changing(before=Mix(markets=[LOW, HIGH]), after=Mix(markets=[LOW], copies=3), at=1)


def test_a_learner_that_knows_no_segments_gets_a_problem_with_one():
    assert start("outcome_bayes", market("segments"), 1)[0].problem.segments == 3
    assert start("pooled", market("segments"), 1)[0].inner.problem.segments == 1


def test_the_order_of_a_mix_is_part_of_its_settings():
    low, high = ({"_target_": f"{ThresholdMarket.__module__}.ThresholdMarket", "threshold": t} for t in (0.1, 0.4))
    mix = {"_target_": f"{Mix.__module__}.Mix", "shares": [0.9, 0.1]}
    assert fingerprint(mix | {"markets": {"a": low, "b": high}}) != fingerprint(
        mix | {"markets": {"b": high, "a": low}}
    )


def test_other_classes_get_lists_of_targets_as_plain_data():
    parts = [{"_target_": "builtins.set"}]
    assert build({"_target_": "argparse.Namespace", "parts": parts}).parts == parts
