"""The checks that the arms are still comparable."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from support import answer

from contract_bandits.campaign.analysis import health
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records
from contract_bandits.campaign.terms import Terms

TERMS = Terms.parse({"no": 0, "yes": 5}, 3, unpaid=["no"])


def records(control, outcomes, agents, share):
    zeros = np.zeros(len(control), int)
    chances = np.broadcast_to(share, len(control))
    return Records(np.zeros((len(control), 2), int), outcomes, zeros, zeros, agents, control, chances, zeros)


def failed(status):
    return [check["name"] for check in status["health_checks"] if not check["passed"]]


def test_the_likelihood_ratio_has_mean_one_if_the_arms_are_random():
    chances, agents = np.array([0.1, 0.5, 0.3, 0.3]), np.array([0, 1, 1, 1, 2, 3, 3])
    mean = 0
    for arms in map(np.array, itertools.product([False, True], repeat=4)):
        offers = records(arms[agents], np.zeros(7, int), agents, chances[agents])
        mean += np.where(arms, chances, 1 - chances).prod() * np.exp(health._log_likelihood_ratio(offers))
    assert mean == pytest.approx(1)


@pytest.mark.parametrize("pilots", [5, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("share", "people"), [(0.1, None), (0.5, None), (0.3, 40)])
def test_sound_pilots_raise_no_alarm_at_any_look(share, people, pilots):
    alarms = 0
    for seed in range(pilots):
        rng = np.random.default_rng(seed)
        agents = np.arange(600) if people is None else rng.choice(people, 600, p=rng.dirichlet(np.ones(people)))
        outcomes = rng.choice([0, 1, PENDING, CANCELLED], 600, p=[0.4, 0.4, 0.05, 0.15])
        pilot = records((rng.random(600) < share)[agents], outcomes, agents, share)
        looks = (health.check_health(pilot.take(slice(end)), TERMS) for end in range(30, 601, 30))
        alarms += any(check.problem for checks in looks for check in checks)
    assert alarms <= 1 + pilots // 30  # Each has a chance of at most 1 %.


def test_treated_refusals_that_were_cancelled_stop_the_verdict_until_they_are_corrected(pilot, cli, fixed_pay):
    live, rng = pilot(control_share=0.5), np.random.default_rng(0)
    offers = live.offer(1000)
    by_arm = sorted(offers, key=lambda offer: offer["control"])
    refused = {offer["id"] for position, offer in enumerate(by_arm) if position % 10 < 7}
    lost = [offer["id"] for offer in offers if offer["id"] in refused and not offer["control"] and rng.random() < 0.8]
    live.cancel_all(lost)
    Path("all.csv").write_text(
        "\n".join(["id,outcome", *(f"{one['id']},{'no' if one['id'] in refused else 'yes'}" for one in live.pending())])
    )
    live.record_csv("all.csv")
    lift = live.lift()
    assert lift["lift_interval"][0] > 0 and lift["verdict"] == "open" and failed(lift) == ["arm sizes", "cancellations"]
    for text in (cli("campaign", "status", "c.db")[1], live.report().read_text("utf-8")):
        assert "The gain is shown" not in text and "sample-ratio mismatch" in text
        assert f"control has 0 of the {len(lost)} cancelled offers" in text and "cancellations: FAILED" in text
    Path("lost.csv").write_text("\n".join(["id,outcome", *(f"{offer_id},no" for offer_id in lost)]))
    live.correct_csv("lost.csv")
    assert failed(live.lift()) == [] and live.lift()["lift"] < 0


def test_rows_that_were_lost_before_an_import_fail_the_check_of_sizes(pilot):
    lines = ["1,yes,treated"] * 150 + ["1,no,treated"] * 70 + ["0,yes,control"] * 150 + ["0,no,control"] * 340
    table = [f"o{number},{line},0.5" for number, line in enumerate(lines)]
    Path("old.csv").write_text("\n".join(["id,pay_yes,outcome,arm,control_probability", *table]))
    (live := pilot()).import_csv("old.csv")
    assert failed(live.lift()) == ["arm sizes"] and live.lift()["verdict"] == "open"


def test_control_offers_that_nobody_records_fail_the_check_of_pending_ones(pilot, compared):
    live = pilot(control_share=0.1)
    offers = live.offer(600)
    answer(live, [offer for offer in offers if not offer["control"]], lambda pay: 0.5, np.random.default_rng(0))
    assert failed(live.lift()) == ["pending offers"] and compared().cautions[0].kind == "uneven_pending"


def test_offers_that_wait_for_their_deadline_may_differ_by_arm(pilot):
    live = pilot(control_share=0.5, deadline="7d", default_outcome="no")
    answer(live, [offer for offer in live.offer(600) if not offer["control"]], lambda pay: 1, np.random.default_rng(0))
    assert len(live.lift()["health_checks"]) == 3 and failed(live.lift()) == []


def test_a_campaign_without_arms_has_no_checks(pilot):
    (live := pilot()).offer(5)
    assert live.lift()["health_checks"] == []


def test_lost_rows_are_caught_where_every_agent_keeps_some():
    agents = np.repeat(np.arange(200), np.tile([4, 10], 100))
    checks = health.check_health(records(agents % 2 == 1, np.zeros(1400, int), agents, 0.5), TERMS)
    assert "control has 1,000 of the 1,400 offers, where about 700" in checks[0].problem
