"""What a campaign's learner makes of people who come back, and planning for them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from support import refused

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.planning.population import Behaviour, Population, take_up_curves
from contract_bandits.campaign.terms import Terms
from contract_bandits.readers.responses import ResponseOptions

TIERS = Terms.parse({"no": 0, "low": 2, "high": 5}, 3, unpaid=["no"])


def import_rows(campaign, lines):
    Path("in.csv").write_text("\n".join(["agent,pay_yes,outcome", *lines]))
    campaign.import_csv("in.csv")


def play_week(campaign, people, rng):
    Path("people.csv").write_text("\n".join(["agent", *map(str, people)]))
    offers = campaign.offer_csv("people.csv")
    pay = np.array([offer["payments"]["yes"] for offer in offers])
    outcomes = np.where(rng.random(len(pay)) < 0.05 + 0.85 * ndtr((pay - 1.5) / 0.35), "yes", "no")
    lines = [f"{offer['id']},{outcome}" for offer, outcome in zip(offers, outcomes, strict=True)]
    Path("results.csv").write_text("\n".join(["id,outcome", *lines]))
    campaign.record_csv("results.csv")
    return pay


@pytest.mark.parametrize("terms", [{}, {"learner": "hgpucb"}, {"payment_unit": 0.25}])
def test_with_no_cuts_pay_only_rises_and_finds_the_threshold(pilot, terms):
    campaign = pilot(no_cuts=True, **terms)
    rng = np.random.default_rng(0)
    pay = np.array([play_week(campaign, range(80), rng) for _ in range(4)])
    assert (np.diff(pay, axis=0) >= 0).all() and pay.max() <= 3
    assert np.median(pay[0]) < 1.4 < np.median(pay[-1]) < 2.6
    assert np.allclose(pay / terms.get("payment_unit", 0.01) % 1 * (1 - pay / terms.get("payment_unit", 0.01) % 1), 0)


@pytest.mark.filterwarnings("ignore:.*more than the maximum")
def test_no_cuts_keeps_imported_pay_and_refuses_a_lower_cap(pilot):
    campaign = pilot(no_cuts=True, control_share=0.99, payment_unit=0.5)
    import_rows(campaign, ["ann,2.83,yes", "ann,1,yes", "bob,3.5,no"])
    assert [campaign.offer(agent=name)[0]["payments"]["yes"] for name in ("ann", "bob")] == [2.83, 3.5]
    with refused("pay_cut", "max_payment", naming="3.50"):
        campaign.set(max_payment=2)
    with refused("missing_setting", "agent", naming="no_cuts"):
        campaign.offer()
    assert campaign.set(max_payment=4) and campaign.status()["no_cuts"] is True


def test_cancelled_offers_bind_nobody_to_a_mistyped_cap(pilot):
    campaign = pilot(no_cuts=True)
    Path("people.csv").write_text("agent\nann\nbob\ncem\ndee")
    offers = campaign.offer_csv("people.csv")
    campaign.cancel_all(offer["id"] for offer in offers)
    assert max(offer["payments"]["yes"] for offer in offers) > 0.05 and campaign.set(max_payment=0.05)
    assert max(offer["payments"]["yes"] for offer in campaign.offer_csv("people.csv")) <= 0.05


def test_no_cuts_holds_for_each_outcome_and_when_a_person_changes_segment(tmp_path):
    campaign = Campaign.new(tmp_path / "c.db", {"no": 0, "low": 2, "high": 5}, 3, unpaid=["no"], no_cuts=True, seed=0)
    offered = []
    for segment, outcome in [("home", "no"), ("work", "high"), ("home", "low"), ("depot", "no")]:
        (offer,) = campaign.offer(agent="ann", segment=segment)
        campaign.record(offer["id"], outcome)
        offered.append(list(offer["payments"].values()))
    assert (np.diff(offered, axis=0) >= 0).all()


@pytest.mark.parametrize("terms", [{}, pytest.param({"drift": True}, marks=pytest.mark.slow), {"learner": "hgpucb"}])
def test_twenty_people_who_never_vary_tell_as_little_as_twenty(pilot, terms):
    widths = {}
    for name, repeats, agent in [("once", 1, "{0}"), ("again", 30, "{0}"), ("strangers", 30, "{0}-{1}")]:
        campaign = pilot(f"{name}.db", **terms)
        lines = [
            f"{agent.format(person, f'{repeat}-{pay}')},{pay},{'yes' if person < 6 + 8 * pay else 'no'}"
            for repeat in range(repeats)
            for pay in (0, 1)
            for person in range(20)
        ]
        import_rows(campaign, np.random.default_rng(0).permutation(lines))
        widths[name] = np.ptp(campaign.status()["expected_profit_interval"])
    assert widths["again"] == pytest.approx(widths["once"], rel=0.35) and widths["again"] > 1.4 * widths["strangers"]


@pytest.mark.parametrize("remember", [True, False])
def test_the_check_of_fit_says_when_people_remember_their_pay(pilot, remember):
    rng = np.random.default_rng(0)
    pay = rng.choice([0.5, 1, 2], (6, 200), p=[0.5, 0.4, 0.1])
    cut = pay < np.maximum.accumulate(pay)
    accepted = rng.random(pay.shape) < (0.4 + 0.2 * pay) * (1 - 0.5 * cut * remember)
    campaign = pilot()
    lines = [f"{at[1]},{pay[at]},{'yes' if accepted[at] else 'no'}" for at in np.ndindex(pay.shape)]
    import_rows(campaign, lines)
    assert ("once offered more answer worse" in (campaign.status()["check_of_fit"] or "")) == remember


@pytest.mark.parametrize("memory", ["none", "anchoring", "holding_out"])
def test_simulated_people_average_to_their_curves_and_remember(memory):
    guesses = {"low": {0: 0.1, 1: 0.3}, "high": {0: 0.05, 2: 0.45}}
    curves, _ = take_up_curves(TIERS, guesses, None, ResponseOptions(), pilots=1)
    rng = np.random.default_rng(0)
    people = np.arange(40_000)
    population = Population(Behaviour(curves, 0.5, memory), TIERS, 0, len(people), rng)
    first, _ = population.respond(people, np.tile([0, 100, 200], (len(people), 1)), rng)
    second, _ = population.respond(people, np.tile([0, 50, 100], (len(people), 1)), rng)
    willing = {"none": 1, "anchoring": 0.75, "holding_out": 0.5}[memory]
    assert np.bincount(first) / len(people) == pytest.approx([0.25, 0.3, 0.45], abs=0.01)
    assert np.bincount(second)[1:] / len(people) == pytest.approx(willing * np.array([0.2, 0.25]), abs=0.01)
    assert np.corrcoef(first, second)[0, 1] > 0.15


PLAN = (
    "campaign plan --outcome no=0 --outcome low=2 --outcome high=5 --unpaid no --max-payment 3 --people 30 "
    "--take-up 0=0.1 --take-up 0.5=0.7 --take-up low:0=0.1 --take-up low:1=0.2"
)


@pytest.mark.slow
def test_a_plan_for_few_people_recommends_a_rollout(cli):
    plan = json.loads(cli(*PLAN.split(), "--weeks", 12, "--pilots", 2, "--json")[1])
    fixed, rollout = plan["designs"]
    assert plan["recommended_design"] == rollout["design"] == "rollout" and plan["endings"] == fixed["endings"]
    assert (fixed["endings"]["open"], rollout["endings"]["shown"]) == (1, 1)
    assert rollout["offers_to_show_gain"]["median"] == 30 * rollout["weeks_to_show_gain"]["median"]


def test_a_plan_for_people_compares_both_designs(cli):
    flags = "--weeks 2 --pilots 1 --no-cuts --rollout 4w --memory holding-out"
    status, text, _ = cli(*PLAN.split(), *flags.split())
    assert status == 0 and "A rollout (--rollout 4w --control-share 0.1)" in text and "A control group" in text


def test_an_experiment_without_a_zero_arm_leaves_that_take_up_open(ultimatum_panel):
    curves, notes = take_up_curves(TIERS, {}, ultimatum_panel, ResponseOptions(), pilots=400)
    (curve,) = curves.values()
    assert curve.bonuses[0] == 0 and (curve.shares[:, 0] <= curve.shares[:, 1]).all()
    assert curve.shares[:, 1].std() > 0.03  # Of 1,500 different people it would be 0.01.
    assert "no_unpaid_arm" in [getattr(note, "kind", None) for note in notes]


@pytest.mark.parametrize(
    ("terms", "options", "kind", "key"),
    [
        ({"rollout": "12w"}, {}, "missing_setting", "people"),
        ({}, {"weeks": 5}, "missing_setting", "people"),
        ({}, {"people": 0}, "bad_value", "people"),
        ({}, {"people": 20, "weeks": 1000}, "bad_value", "weeks"),
        ({}, {"people": 20, "batch": 5}, "conflict", "batch"),
        ({}, {"people": 20, "memory": "long"}, "bad_value", "memory"),
        ({}, {"people": 20, "persistence": 2}, "bad_value", "persistence"),
        ({}, {"take_up": {"no": {0: 0.1, 1: 0.2}}}, "bad_value", "take_up"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(pilot, terms, options, kind, key):
    with refused(kind, key):
        pilot(control_share=0.1, **terms).plan(**{"take_up": {0: 0.3, 1: 0.6}} | options)
