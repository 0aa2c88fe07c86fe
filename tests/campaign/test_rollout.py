"""A staggered start: who is paid when, and the lift that follows."""

import itertools
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from support import exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis import imputation
from contract_bandits.campaign.analysis.health import check_health
from contract_bandits.campaign.analysis.imputation import Cells, effective_unpaid_offers, jackknifed_lift
from contract_bandits.campaign.analysis.lift import estimate_lift
from contract_bandits.campaign.analysis.outlook import outlook
from contract_bandits.campaign.assignment.arms import draw_lot
from contract_bandits.campaign.planning.simulation import assigned_offers
from contract_bandits.campaign.storage.records import CANCELLED
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK

START = datetime(2030, 1, 7, 9, tzinfo=UTC)
ROLLOUT = {"rollout": "12w", "control_share": 0.1}
TERMS = Terms.parse({"no": 0, "yes": 5}, 3, unpaid=["no"], **ROLLOUT)


def play_week(campaign, week, people, accepts=lambda offer: not offer["control"]):
    now = START + timedelta(weeks=week)
    Path("people.csv").write_text("\n".join(["agent", *(f"p{person}" for person in people)]))
    offers = campaign.offer_csv("people.csv", at=now)
    lines = [f"{offer['id']},{'yes' if accepts(offer) else 'no'}" for offer in offers]
    Path("results.csv").write_text("\n".join(["id,outcome", *lines]))
    campaign.record_csv("results.csv", at=now)
    return [offer["control"] for offer in offers]


def simulated(people, weeks, rng, chance):
    """Weekly offers of 0.50. `chance` takes the records, each offer's week and its person's keenness."""
    week, agents = (index.ravel() for index in np.indices((weeks, people)))
    records = assigned_offers(agents, week * WEEK, TERMS, rng)
    records.payments[~records.control, 1] = 50
    records.outcomes[:] = rng.random(len(week)) < chance(records, week, rng.standard_normal(people)[agents])
    return records


def test_everyone_begins_unpaid_and_starts_for_good_but_for_the_control_share(pilot, fixed_pay):
    campaign = pilot(**ROLLOUT)
    control = np.array([play_week(campaign, week, range(60)) for week in range(15)])
    assert control[0].all() and (np.diff(control.astype(int), axis=0) <= 0).all()
    assert control[12].sum() == control[14].sum() == 6
    assert np.abs(control[:13].mean(axis=1) - np.linspace(1, 0.1, 13)).max() <= 0.1
    stated = {float(row["control_probability"]) for row in rows(campaign)}
    assert sorted(stated) == pytest.approx(np.linspace(0.1, 1, 13))
    assert campaign.lift()["verdict"] == "shown" and campaign.lift()["lift"] == pytest.approx(4.5)


def test_whoever_joins_late_begins_unpaid_too(pilot, fixed_pay):
    campaign = pilot(**ROLLOUT)
    play_week(campaign, 0, range(10))
    assert play_week(campaign, 20, range(20)).count(True) == 1 + 10
    assert play_week(campaign, 32, range(20)).count(True) == 2


def test_lots_are_uniform_at_every_place_and_balanced_in_each_block():
    lots = np.array([[draw_lot(position, seed) for position in range(20)] for seed in range(600)])
    assert (np.sort((10 * lots[:, :10]).astype(int)) == np.arange(10)).all()
    assert np.abs(lots.mean(axis=0) - 0.5).max() < 0.06 and abs(np.corrcoef(lots[:, 0], lots[:, 10])[0, 1]) < 0.15


def test_starts_are_the_same_one_at_a_time_as_from_a_file(pilot, fixed_pay):
    together, singly = pilot("a.db", **ROLLOUT), pilot("b.db", **ROLLOUT)
    play_week(together, 0, range(12))
    for person in range(12):
        play_week(singly, 0, [person])
    assert play_week(together, 6, range(12)) == play_week(singly, 6, range(12))


def test_a_rollout_needs_ids_and_never_goes_back_to_before_a_start(pilot, fixed_pay):
    campaign = pilot(rollout="2w")
    with refused("missing_setting", "agent", naming="rollout"):
        campaign.offer(3)
    assert play_week(campaign, 0, [1]) + play_week(campaign, 2, [1]) == [True, False]
    with refused("too_early", "at"):
        campaign.offer(agent="p1", at=START)
    with refused("bad_value", "rollout", naming="'12'"):
        pilot("other.db", rollout="12")


@pytest.mark.parametrize("mistake", ["backdated", "first in the wrong year", "later in the wrong year"])
def test_a_mistaken_time_leaves_the_schedule_as_it_would_have_been(pilot, fixed_pay, mistake):
    sound, campaign = pilot("sound.db", **ROLLOUT), pilot(**ROLLOUT)
    play_week(sound, 0, range(50))
    if mistake != "first in the wrong year":
        play_week(campaign, 0, range(50))
    if mistake == "backdated":
        assert all(play_week(campaign, -8, range(50)))
    else:
        offers = campaign.offer_csv("people.csv", at=START + timedelta(weeks=52))
        campaign.cancel_all(offer["id"] for offer in offers)
    if mistake == "first in the wrong year":
        play_week(campaign, 0, range(50))
    for week in (3, 8, 13):
        assert play_week(campaign, week, range(50)) == play_week(sound, week, range(50))
    assert all(check["passed"] for check in campaign.lift()["health_checks"])


def test_a_rollout_that_ended_before_anyone_was_compared_says_so(pilot, fixed_pay, compared):
    campaign = pilot(rollout="4w")
    for week in (0, 5):
        play_week(campaign, week, range(20))
    assert compared().outlook.kind == "rollout_ended"


@pytest.mark.parametrize("control_share", [0.1, None])
def test_an_export_restores_a_rollout_which_then_goes_on(pilot, fixed_pay, control_share):
    campaign = pilot(rollout="12w", control_share=control_share)
    for week in (0, 3, 6):
        waiting = play_week(campaign, week, range(40))
    Path("export.csv").write_text(exported(campaign))
    copy = pilot("copy.db", rollout="12w", control_share=control_share, seed=5)
    assert copy.import_csv("export.csv") == 120 and copy.lift() == campaign.lift()
    assert play_week(copy, 6.01, range(40)) == waiting
    assert 0 < sum(play_week(copy, 8, range(40))) < sum(waiting)
    assert sum(play_week(copy, 12, range(40))) <= (8 if control_share else 0)
    Path("export.csv").write_text(exported(copy))
    assert pilot("again.db", rollout="12w").import_csv("export.csv") == 240
    with refused("needs_rollout"):
        pilot("plain.db").import_csv("export.csv")


@pytest.mark.parametrize(
    ("second_row", "kind"),
    [
        ("b,no,0,2030-01-15,ann,control,0.5", "back_to_control"),
        ("b,no,0,2030-01-15,,control,0.5", "incomplete_row"),
        ("b,no,1,2030-01-15,bob,treated,1", "bad_arm"),
    ],
)
def test_an_import_that_no_rollout_could_have_made_is_refused(pilot, second_row, kind):
    header = "id,outcome,pay_yes,time,agent,arm,control_probability"
    Path("in.csv").write_text(f"{header}\na,no,1,2030-01-08,ann,treated,0.9\n{second_row}")
    with refused(kind, naming="line 3"):
        pilot(**ROLLOUT).import_csv("in.csv")


def test_people_who_were_paid_before_the_trial_stay_paid_and_out_of_the_lift(pilot, fixed_pay, compared):
    campaign = pilot(**ROLLOUT)
    Path("in.csv").write_text("outcome,pay_yes,agent\nyes,1,p0\nno,0,p1")
    campaign.import_csv("in.csv")
    assert play_week(campaign, 0, [0, 1]) == [False, True]
    (caution,) = compared().cautions
    assert caution.kind == "paid_before_trial" and "1 person" in caution
    assert campaign.lift()["arms"]["treated"]["recorded"] == 0


def test_a_forgotten_person_keeps_their_part_in_the_lift(pilot, fixed_pay):
    campaign = pilot(**ROLLOUT)
    for week in (0, 6):
        play_week(campaign, week, range(20), lambda offer: offer["agent"] < "p3")
    before = campaign.lift()
    campaign.forget("p1")
    assert Campaign("c.db").lift() == before and before["lift"] is not None


def dense_imputation(agents, periods, control, profits):
    """Least squares on indicator columns. Returns the lift, and each unpaid offer's weight in the imputed mean."""
    novelty = np.exp(-(periods - agents % 3) / 3)
    design = np.column_stack([np.eye(agents.max() + 1)[agents], np.eye(periods.max() + 1)[periods], novelty])
    weights = design[~control].mean(axis=0) @ np.linalg.pinv(design[control])
    return profits[~control].mean() - weights @ profits[control], weights


@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_and_its_jackknife_match_a_dense_regression(seed, monkeypatch):
    for name in ("STEP_PRECISION", "NOVELTY_PRECISION", "AGENT_PRECISION"):
        monkeypatch.setattr(imputation, name, 1e-7)
    rng = np.random.default_rng(seed)
    visits = (1 + rng.poisson(1, (6, 12))) * (np.arange(6)[:, None] >= np.arange(12) % 3)
    periods, agents = (index.ravel().repeat(visits.ravel()) for index in np.indices(visits.shape))
    control = periods <= agents % 3 + agents % 4
    control[agents > 9] = True
    profits = rng.standard_normal(len(agents)) + agents + np.sin(periods)
    counts = Cells.tally(np.ones(len(agents)), agents, periods, control)
    lift, variance = jackknifed_lift(counts, Cells.tally(profits, agents, periods, control))

    expected, weights = dense_imputation(agents, periods, control, profits)
    columns = (agents, periods, control, profits)
    left_out = [dense_imputation(*(column[agents != agent] for column in columns))[0] for agent in range(12)]
    assert lift == pytest.approx(expected, abs=1e-5)
    assert variance == pytest.approx(np.sum((np.array(left_out) - expected) ** 2), rel=1e-3)
    assert effective_unpaid_offers(counts) == pytest.approx(1 / (weights @ weights), rel=1e-3)


def test_a_jackknife_by_groups_is_close_to_one_by_agents(monkeypatch):
    records = simulated(600, 14, np.random.default_rng(0), lambda _, week, keen: ndtr(keen))
    by_groups = estimate_lift(records, TERMS)
    monkeypatch.setattr(imputation, "MAX_GROUPS", 600)
    by_agents = estimate_lift(records, TERMS)
    assert by_groups.value == pytest.approx(by_agents.value)
    assert by_groups.high - by_groups.low == pytest.approx(by_agents.high - by_agents.low, rel=0.15)


def test_a_season_and_keen_latecomers_make_no_gain_out_of_none():
    misses = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        week, agents = (index.ravel() for index in np.indices((20, 50)))
        present = week >= 8 * (agents % 2)
        week, agents = week[present], agents[present]
        records = assigned_offers(agents, week * WEEK, TERMS, rng)
        keenness = rng.standard_normal(50) - np.arange(50) % 2
        records.outcomes[:] = rng.random(len(week)) < ndtr(keenness[agents] + week / 10 - 1)
        lifts = [estimate_lift(records.take(week < end), TERMS) for end in (6, 10, 14, 20)]
        misses += any(not lift.low <= 0 <= lift.high for lift in lifts if lift)
    assert misses <= 3


def test_novelty_does_not_pass_for_a_gain_where_people_join_late():
    rng = np.random.default_rng(0)
    week, agents = (index.ravel() for index in np.indices((26, 4000)))
    tenure = week - agents % 20
    records = assigned_offers(agents[tenure >= 0], week[tenure >= 0] * WEEK, TERMS, rng)
    records.outcomes[:] = rng.random(len(records.agents)) < 0.2 + 0.4 * np.exp(-tenure[tenure >= 0] / 2.5)
    assert abs(estimate_lift(records, TERMS).value) < 0.1  # Without its regressor it would be about 0.23.


def test_weeks_without_any_unpaid_offer_widen_the_interval():
    records = simulated(50, 26, np.random.default_rng(1), lambda records, week, keen: ndtr(keen - records.control))
    whole = estimate_lift(records, TERMS)
    deserted = estimate_lift(records.take(~records.control | (records.times < 10 * WEEK)), TERMS)
    assert deserted.high - deserted.low > 5 * (whole.high - whole.low)


def test_the_health_checks_pass_in_a_sound_rollout_and_catch_lost_refusals():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        records = simulated(100, 20, rng, lambda _, week, keen: 0.3)
        by_chance = records.with_outcome(rng.random(2000) < 0.2, CANCELLED)
        assert not any(check.problem for check in check_health(by_chance, TERMS))
        lost = ~records.control & (records.outcomes == 0) & (rng.random(2000) < 0.8)
        assert any(check.problem for check in check_health(records.with_outcome(lost, CANCELLED), TERMS))


def test_the_outlook_names_the_weeks_that_a_rollout_then_takes():
    narrowings = []
    for seed in range(15):
        records = simulated(50, 14, np.random.default_rng(seed), lambda records, *_: 0.3 + 0.4 * ~records.control)
        early = records.take(records.times < 4 * WEEK)
        lift = estimate_lift(early, TERMS)
        margin = lift.high - lift.value
        text = outlook(early, TERMS, lift._replace(value=margin / 1.5, low=margin / 1.5 - margin))
        assert text.kind == "needs_time" and "few have started yet" in text
        weeks = int(re.search(r"(\d+) week", text)[1])
        later = estimate_lift(records.take(records.times < (4 + weeks) * WEEK), TERMS)
        narrowings.append(margin / (later.high - later.value))
        assert "more people" in outlook(early, TERMS, lift._replace(value=margin / 10, low=margin / 10 - margin))
    assert 1.3 < np.median(narrowings) < 2.2


def test_the_page_of_an_open_verdict_says_why_and_claims_no_contract(pilot, fixed_pay):
    campaign = pilot(**ROLLOUT)
    play_week(campaign, 0, range(30))
    page = campaign.report().read_text()
    assert "Everyone begins unpaid, and too few have started" in page and "The contract to use" not in page
    for week in (4, 8):
        play_week(campaign, week, range(30))
    status = campaign.status()
    assert (status["verdict"], status["outlook"], status["rollout"]) == ("shown", None, "12w")
    assert "The contract to use" in campaign.report().read_text()


def test_a_fixed_control_group_is_told_its_risks_and_what_it_needs(pilot, fixed_pay, compared):
    anonymous = pilot("anonymous.db", control_share=0.3)
    anonymous.offer(3)
    assert compared("anonymous.db").design_risk.kind == "anonymous_offers"
    assert "can show a gain where there is none" in anonymous.lift()["design_risk"]
    campaign = pilot(control_share=0.3)

    # Whoever is drawn, a third accept in control and three fifths if treated, each person always alike.
    turns = {True: itertools.cycle([0, 1, 0]), False: itertools.cycle([1, 0, 1, 0, 1])}
    answers = {}

    def accepts(offer):
        return answers.setdefault(offer["agent"], next(turns[offer["control"]]))

    play_week(campaign, 0, range(30), accepts)
    play_week(campaign, 1, range(30, 60), accepts)
    assert campaign.lift()["design_risk"] is None
    assert compared().outlook.kind == "needs_offers" and "at the rate so far" in campaign.lift()["outlook"]
    for week in (2, 3):
        play_week(campaign, week, range(60), accepts)
    assert (compared().design_risk.key, compared().outlook.kind) == ("rollout", "needs_people")
