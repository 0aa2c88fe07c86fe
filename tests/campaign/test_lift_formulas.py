"""The ends of the lift's interval, against the manual's formulas written out offer by offer."""

import numpy as np
import pytest
from scipy.optimize import brentq

from contract_bandits.campaign.analysis.adjustment import adjust
from contract_bandits.campaign.analysis.imputation import effective_unpaid_offers, jackknifed_lift
from contract_bandits.campaign.analysis.lift import Lift, bounded_lift, estimate_lift, tally_by_period
from contract_bandits.campaign.storage.records import PENDING, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK

TERMS = Terms.parse({"no": 1, "yes": 5}, 3)
ROLLOUT = Terms.parse({"no": 1, "yes": 5}, 3, rollout="12w")
VALUES = np.array([100, 500])


def offers(agents, control, rng):
    count = len(agents)
    return Records.blank(agents, outcome_count=2)._replace(
        payments=rng.integers(0, [30, 200], (count, 2)) * ~control[:, None],
        outcomes=(rng.random(count) < 0.4 + 0.2 * ~control).astype(int),
        control=control,
        control_probabilities=np.full(count, 0.25),
    )


def trial(seed=0):
    rng = np.random.default_rng(seed)
    agents = rng.integers(80, size=300)
    return offers(agents, agents % 4 == 0, rng)


def profits_of(records, values=VALUES):
    return (values - records.payments)[np.arange(len(records.agents)), records.outcomes]


def arm(profits, agents):
    """Its mean, its effective size and its variance."""
    own = [profits[agents == agent] for agent in set(agents)]
    weights = np.array([len(each) for each in own]) / len(profits)
    size = 1 / np.sum(weights**2)
    return (
        profits.mean(),
        size,
        size * np.sum(weights**2 * (np.array([each.mean() for each in own]) - profits.mean()) ** 2),
    )


def critical_value(sizes, alpha):
    t = 0.1 / (1 / sizes[0] + 1 / sizes[1])
    return np.sqrt((1 + 1 / t) * np.log((1 + t) / alpha**2))


def interval(treated, control, treated_gaps, control_gaps):
    """The gaps are the distances from an arm's mean down and up to its bounds."""
    z = critical_value([treated[1], control[1]], 0.03)

    def margin(arm, gap):
        _, size, variance = arm
        return brentq(lambda d: size * d**2 - z**2 * ((1 - d / gap) * variance + d * (gap - d)), 0, gap)

    lift = treated[0] - control[0]
    below = np.hypot(margin(treated, treated_gaps[0]), margin(control, control_gaps[1]))
    above = np.hypot(margin(treated, treated_gaps[1]), margin(control, control_gaps[0]))
    return np.array([lift, lift - below, lift + above]) / 100


@pytest.mark.parametrize("seed", range(3))
def test_with_a_control_group(seed):
    records = trial(seed)
    treated, control = (
        arm(profits_of(records)[rows], records.agents[rows]) for rows in (~records.control, records.control)
    )
    possible = (VALUES - records.payments)[~records.control]
    gaps = [treated[0] - possible.min(), possible.max() - treated[0]], [control[0] - 100, 500 - control[0]]
    assert estimate_lift(records, TERMS) == pytest.approx(interval(treated, control, *gaps))


@pytest.mark.parametrize("control_worth", [0.2, 3])  # The control arm missed the offers that matter, or drew them.
def test_where_offers_differ_in_worth(control_worth):
    records = trial()
    unpaid = records.control
    stakes = 400 * np.random.default_rng(1).lognormal(sigma=0.5, size=300) * np.where(unpaid, control_worth, 1)
    values = np.column_stack([np.full(300, 100), 100 + stakes])
    share = np.average(records.outcomes[unpaid], weights=stakes[unpaid])
    excess = values - (100 + share * stakes)[:, None]
    residuals = profits_of(records, excess)
    treated, control = (arm(residuals[rows], records.agents[rows]) for rows in (~unpaid, unpaid))
    least_variance = share * (1 - share) * np.mean(stakes**2) * control[1] / unpaid.sum()
    assert (least_variance > control[2]) == (control_worth < 1)

    def gaps(mean, possible):
        distances = np.maximum([mean - possible.min(axis=1), possible.max(axis=1) - mean], 0)
        return np.average(distances, axis=1, weights=distances)

    expected = interval(
        treated,
        (*control[:2], max(control[2], least_variance)),
        gaps(treated[0], (excess - records.payments)[~unpaid]),
        gaps(control[0], excess),
    )
    assert estimate_lift(records._replace(expected_values=values), TERMS) == pytest.approx(expected)


def test_a_realised_value_far_above_the_expected_one_is_within_the_offer_s_range():
    records = trial()
    accepted = records.outcomes == 1
    adjusted = adjust(records._replace(realised_values=np.where(accepted, 5000.0, np.nan)), TERMS)
    assert adjusted.highest[accepted] == pytest.approx(adjusted.residuals[accepted])
    assert adjusted.stakes == pytest.approx(1)


@pytest.mark.parametrize("jackknife_wins", [False, True])
def test_in_a_rollout(jackknife_wins):
    weeks, agents = (index.ravel() for index in np.indices((14, 20)))
    control = (weeks < 2 * (1 + agents % 4)) | (agents > 16)
    # Half accept only in the later weeks and half only in the earlier ones, which the jackknife sees. Or each accepts
    # every other week, so that all are alike and it sees less than independent answers would vary.
    accepts = (agents % 2 == 0) == (weeks > 6 if jackknife_wins else weeks % 2 == 0)
    records = offers(agents, control, np.random.default_rng(0))
    records = records._replace(times=weeks * WEEK, outcomes=accepts.astype(int))
    profits = profits_of(records)
    counts = tally_by_period(np.ones(280), records, ROLLOUT)
    assert np.array_equal(counts.unpaid, control.reshape(14, 20).T)

    # Another test holds these two to a dense regression.
    lift, jackknife = jackknifed_lift(counts, tally_by_period(profits, records, ROLLOUT))
    sizes = [effective_unpaid_offers(counts), np.sum(~control)]
    independent = 0
    for rows, size in zip((control, ~control), sizes, strict=True):
        own = [profits[rows & (agents == agent)] for agent in set(agents[rows])]
        squares = sum(len(each) * each.var() for each in own) + np.ptp(VALUES - records.payments) ** 2
        independent += squares / (rows.sum() - len(own) + 1) / size
    assert (jackknife > independent) == jackknife_wins

    compared_with = 1 / np.mean(1 / np.bincount(weeks[control])[weeks[~control]])
    margin = (1 + 5 / compared_with**2) * critical_value(sizes, 0.12) * np.sqrt(max(jackknife, independent))
    assert estimate_lift(records, ROLLOUT) == pytest.approx(np.array([lift, lift - margin, lift + margin]) / 100)


def test_stragglers_widen_the_interval_to_cover_their_worst_and_best_outcomes():
    stragglers = (np.arange(300) < 30) & ~trial().control
    records = trial().with_outcome(stragglers, PENDING)
    worst, best = (estimate_lift(records.with_outcome(stragglers, outcome), TERMS) for outcome in (0, 1))
    assert bounded_lift(records, stragglers, TERMS) == (estimate_lift(records, TERMS).value, worst.low, best.high)


@pytest.mark.parametrize(("in_control", "has_lift"), [(4, False), (5, True), (15, True), (16, False)])
def test_each_arm_needs_five_agents(in_control, has_lift):
    agents = np.arange(60) % 20
    assert (estimate_lift(offers(agents, agents < in_control, np.random.default_rng(0)), TERMS) is not None) == has_lift


@pytest.mark.parametrize(("low", "high", "verdict"), [(0.01, 1, "shown"), (0, 0.01, "open"), (-1, 0, "ruled out")])
def test_zero_itself_is_no_gain(low, high, verdict):
    assert Lift((low + high) / 2, low, high).verdict == verdict


@pytest.mark.parametrize(
    ("days", "periods"),
    [([0, 3, 6, 6.6, 7.4, 13, 28], [3, 3, 1]), (7 * np.arange(157), [2] * 78 + [1])],
    ids=["a batch that is early joins its week", "a long pilot has longer periods"],
)
def test_offers_fall_into_weeks(days, periods):
    agents = np.zeros(len(days), int)
    records = offers(agents, agents == 0, np.random.default_rng(0))._replace(
        times=np.multiply(days, WEEK / 7).astype(int)
    )
    assert tally_by_period(np.ones(len(days)), records, ROLLOUT).unpaid.tolist() == [periods]


def test_a_rollout_s_interval_allows_for_worths_that_no_unpaid_offer_had():
    weeks, agents = (index.ravel() for index in np.indices((14, 20)))
    control = (weeks <= agents % 8) | (agents > 16)
    records = offers(agents, control, np.random.default_rng(0))._replace(times=weeks * WEEK)
    values = np.column_stack([np.zeros(280), np.where(control, 10, 1000.0)])
    lift = estimate_lift(records._replace(expected_values=values), ROLLOUT)
    # What the valuable offers would have earned unpaid is known no better than the unpaid take-up is.
    counts = tally_by_period(np.ones(280), records, ROLLOUT)
    take_up_error = np.sqrt(0.4 * 0.6 / effective_unpaid_offers(counts))
    assert lift.high - lift.value > 2.8 * 10 * take_up_error
