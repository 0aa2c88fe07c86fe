"""The control group, and what it shows."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm
from support import answer, exported, refused

from contract_bandits.campaign.analysis.lift import Mean, estimate_lift
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms

TERMS = Terms.parse({"no": 0, "yes": 5}, 3)


def records(pay, accepted, control, agents=None, chance=0.1):
    count = len(pay)
    payments = np.column_stack([np.zeros(count), pay * ~control]).astype(int)
    agents, zeros = np.arange(count) if agents is None else agents, np.zeros(count, int)
    return Records(payments, accepted.astype(int), zeros, zeros, agents, control, np.broadcast_to(chance, count), zeros)


@pytest.mark.parametrize("accepted", [0, 3, 20, 40])
def test_for_two_outcomes_the_margin_is_wilson_s(accepted):
    mean = Mean.of(1.0 * (np.arange(40) < accepted), np.ones(40), np.arange(40))
    ends = mean.value - mean.margin_towards(0, norm.ppf(0.975)), mean.value + mean.margin_towards(1, norm.ppf(0.975))
    assert ends == pytest.approx(tuple(binomtest(accepted, 40).proportion_ci(method="wilson")), abs=1e-9)


def test_an_agent_who_always_answers_alike_counts_once():
    rng = np.random.default_rng(0)
    once = records(np.full(300, 100), rng.random(300) < 0.5, np.arange(300) < 30)
    assert estimate_lift(once.take(np.tile(np.arange(300), 10)), TERMS) == pytest.approx(estimate_lift(once, TERMS))


WORLDS = {
    "gain": lambda pay, time, keen: 0.3 + pay / 400,
    "no gain": lambda pay, time, keen: 0.3 * 500 / (500 - pay),
    "rare": lambda pay, time, keen: 0.01 + pay / 5000,
    "drift": lambda pay, time, keen: 0.7 - 0.6 * time + pay / 1000,
    "repeated": lambda pay, time, keen: 1.0 * (keen < 0.3 + pay / 400),
}


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.slow
def test_the_interval_holds_at_every_look_while_the_pay_follows_the_outcomes(world):
    accepting, misses, count = WORLDS[world], 0, 1000
    times = np.arange(count) / count
    for seed in range(200):
        rng = np.random.default_rng(seed)
        agents = rng.integers(150, size=count) if world == "repeated" else np.arange(count)
        control, keen = (rng.random(count) < 0.1)[agents], rng.random(count)[agents]
        pay, accepted, missed = np.zeros(count), np.zeros(count, bool), False
        for end in range(50, count + 1, 50):
            new = slice(end - 50, end)
            pay[new] = round(200 * (1 - accepted[max(end - 100, 0) : end - 50].sum() / 50)) * ~control[new]
            accepted[new] = rng.random(50) < accepting(pay[new], times[new], keen[new])
            mean = WORLDS["gain" if world == "repeated" else world]
            gains = (mean(pay, times, keen) * (500 - pay) - mean(0 * pay, times, keen) * 500) / 100
            lift = estimate_lift(records(pay, accepted, control, agents).take(slice(end)), TERMS)
            missed |= bool(lift) and not lift.low <= gains[:end][~control[:end]].mean() <= lift.high
        misses += missed
    assert misses <= 10


def test_controls_of_another_probability_are_weighted():
    # A lean period with few controls, then a rich one with many. Pay changes nothing in either.
    control = np.concatenate([np.arange(1000) % 10 == 0, np.arange(1000) % 2 == 0])
    found = records(np.zeros(2000), np.arange(2000) >= 1000, control, chance=np.repeat([0.1, 0.5], 1000))
    assert estimate_lift(found, TERMS).value == pytest.approx(0, abs=1e-9)


def test_an_analyst_can_redo_the_lift_from_the_export_and_an_import_keeps_it(pilot):
    live, rng = pilot(control_share=0.2), np.random.default_rng(0)
    assert (live.status()["lift"], live.lift()["lift_interval"], live.lift()["verdict"]) == (None, None, "open")
    for _ in range(3):
        answer(live, live.offer(200)[:190], lambda pay: 0.2 + 0.6 * (pay > 0.5), rng)
    status, table = live.status(), pd.read_csv(io.StringIO(exported(live)))
    profits = table.groupby("arm")["profit"].mean()
    assert status["lift"] == pytest.approx(profits["treated"] - profits["control"])
    assert 0 < status["lift_interval"][0] < status["lift"] and status["verdict_text"].startswith("The gain is shown")
    control = table[table["arm"] == "control"]
    assert 75 < len(control) < 165 and not control["pay_yes"].any() and set(table["control_probability"]) == {0.2}
    assert pd.to_datetime(table["time"], utc=True).notna().all()
    Path("out.csv").write_text(exported(live))
    (copy := pilot("copy.db")).import_csv("out.csv")
    assert copy.lift() == live.lift()


def imported(live, *lines, header="id,pay_yes,outcome,arm,control_probability"):
    Path("old.csv").write_text("\n".join([header, *(f"o{number},{line}" for number, line in enumerate(lines))]))
    return live.import_csv("old.csv")


def test_a_gain_can_be_ruled_out(pilot):
    imported(live := pilot(), *["2,yes,treated,0.5", "0,yes,control,0.5"] * 100)
    assert live.lift()["verdict"] == "ruled out" and "2.00 less" in live.lift()["verdict_text"]


def test_offers_that_were_not_drawn_at_random_are_no_evidence(pilot, warned):
    imported(live := pilot(), *["1,yes,treated,", "0,no,control,"] * 100)
    assert live.lift()["lift"] is None and live.lift()["verdict"] is None
    assert "arms_without_probability" in warned()
    with refused("other_arm"):
        imported(live, "1,yes,treated,0.5")


def test_pending_offers_that_could_overturn_the_verdict_bring_a_caution(pilot, compared):
    answered = ["1,yes,treated,0.5", "0,no,control,0.5"] * 40
    imported(live := pilot(), *answered, *["1,,treated,0.5", "0,,control,0.5"] * 200)
    caution = compared().cautions[0]
    assert live.lift()["verdict"] == "shown" and caution.kind == "pending_could_overturn" and "400" in caution


def test_an_import_of_acceptances_alone_has_no_verdict_until_the_refusals_follow(pilot, compared):
    lines = ["1,yes,treated,0.5"] * 140 + ["0,yes,control,0.5"] * 60
    imported(live := pilot(), *lines, *["1,,treated,0.5"] * 60, *["0,,control,0.5"] * 140)
    caution = compared().cautions[0]
    assert live.lift()["verdict"] == "open" and (caution.kind, caution.key) == ("held_back", "deadline")
    assert "200" in caution
    answer(live, live.pending()[3:], lambda pay: 0, np.random.default_rng(0))
    assert (live.lift()["verdict"], live.lift()["cautions"]) == ("shown", [])


def test_offering_again_to_one_arm_only_brings_a_caution(pilot, compared):
    header, live = "id,pay_yes,outcome,arm,control_probability,agent", pilot()
    lines = [f"0,yes,{('treated', 'control')[agent % 2]},0.5,{agent}" for agent in range(200)]
    imported(live, *lines, *lines, header=header)
    assert live.lift()["cautions"] == []
    imported(live, *lines, *lines, *lines[::4], header=header)
    (caution,) = compared().cautions
    assert caution.kind == "uneven_returns" and "2.5" in caution and "2.0" in caution


def test_each_campaign_draws_its_own_control_group_unless_it_has_a_seed(pilot):
    campaigns = [pilot(f"{name}.db", control_share=0.5, seed=seed) for name, seed in enumerate([None, None, 4, 4])]
    arms = [[offer["control"] for offer in live.offer(80)] for live in campaigns]
    assert arms[0] != arms[1] and arms[2] == arms[3]


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("1,no,control,0.1", "paid_control"),
        ("0,no,B,0.1", "bad_arm"),
        ("0,no,control,10", "bad_value"),
    ],
)
def test_an_import_with_impossible_arms_is_refused(pilot, line, kind):
    with refused(kind, naming="line 2"):
        imported(pilot(), line)


@pytest.mark.parametrize("share", [1, -0.1, 10, "nan", "some"])
def test_a_bad_control_share_is_refused(pilot, share):
    with refused("bad_value", "control_share"):
        pilot(control_share=share)
