"""Campaigns whose offers differ in worth."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from support import exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.imputation import variance_within_agents
from contract_bandits.campaign.analysis.lift import bounded_lift, estimate_lift
from contract_bandits.campaign.planning.simulation import assigned_offers
from contract_bandits.campaign.reporting import compute_status
from contract_bandits.campaign.storage.records import PENDING
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK


def write(text, name="table.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def with_history(campaign, realised_share=1.0, count=600):
    """Import offers of random pay and worth, to agents who want about 1."""
    rng = np.random.default_rng(0)
    lines = ["id,outcome,pay_yes,expected_yes,value_yes"]
    pays, worths = rng.uniform(0, 3, count), np.minimum(rng.lognormal(0, 1, count), 30)
    for number, (pay, worth) in enumerate(zip(pays, worths, strict=True)):
        outcome = "yes" if rng.random() < ndtr((pay - 1) / 0.3) else "no"
        lines.append(f"h{number},{outcome},{pay:.2f},{worth:.4f},{realised_share * worth * rng.uniform(0.5, 1.5):.4f}")
    campaign.import_csv(write("\n".join(lines)))
    return campaign


def test_pay_follows_worth_and_the_advice_is_a_table_and_a_chart(pilot):
    live = with_history(pilot())
    write("agent,value_yes\n" + "".join(f"a{number},{[-2, 0, 2, 40][number % 4]}\n" for number in range(80)))
    offers = live.offer_csv("table.csv")
    pay = np.median(np.reshape([offer["payments"]["yes"] for offer in offers], (-1, 4)), axis=0)
    assert pay[0] == pay[1] == 0 and 0.9 < pay[2] < 1.45 < pay[3] and offers[3]["values"] == {"no": 0, "yes": 40}
    assert live.pending() == offers

    status = live.status(plot="plot.png")
    table = status["payment_by_worth"]
    payments = [row["payments"]["yes"] for row in table]
    assert (table[0]["values"]["yes"], table[-1]["values"]["yes"]) == (-2, 40) and payments == sorted(payments)
    assert not status["forecasts"]["run_high"] and not status["cautions"] and Path("plot.png").stat().st_size
    page = live.report().read_text("utf-8")
    assert "Worth of yes" in page and "by its worth" in page


def test_a_campaign_without_values_has_no_table_and_exports_as_ever(pilot):
    live = pilot()
    (offer,) = live.offer()
    live.record(offer["id"], "yes")
    status = live.status()
    assert offer["values"] == status["values"] and status["payment_by_worth"] == [] and status["forecasts"] is None
    assert list(rows(live)[0])[-1] == "control_probability"


def test_the_status_says_if_forecasts_run_high(pilot):
    with_history(pilot(), realised_share=0.7)
    status = compute_status(Path("c.db"), plot=None, at=None)
    forecasts = status.as_dict()["forecasts"]
    assert forecasts["realised"] / forecasts["expected"] == pytest.approx(0.7, abs=0.05) and forecasts["run_high"]
    assert [caution.kind for caution in status.contract_cautions] == ["forecasts_run_high"]


def test_profit_uses_the_realised_value_and_else_the_expected_one(pilot):
    live = pilot(deadline="1d", default_outcome="no", budget=100)
    first, second, _ = live.offer(3, values={"YES": 2.4371, "no": -1}, at="2030-01-01")
    live.record(first["id"], "yes")
    live.record(second["id"], "yes", values={"yes": 7, "no": 100})
    status = live.status(at="2030-01-03")
    assert status["profit_so_far"] == pytest.approx(2.4371 + 7 - 1 - status["spent"])
    assert status["forecasts"] == {
        "outcomes": 1,
        "expected": 2.4371,
        "realised": 7,
        "unconfirmed": 2,
        "run_high": False,
    }


def test_a_value_may_come_later_and_only_a_correction_replaces_it(pilot):
    live = pilot()
    offer_id = live.offer()[0]["id"]
    live.record(offer_id, "yes")
    assert live.record(offer_id, "yes", values={"yes": 3}) and not live.record(offer_id, "yes", values={"yes": 3})
    assert not live.record(offer_id, "yes")
    with refused("conflict", "values", naming=["worth 3", "with 4"]):
        live.record(offer_id, "yes", values={"yes": 4})
    assert live.correct_csv(write(f"id,outcome,value_yes\n{offer_id},yes,4\n")) == 1
    (row,) = rows(live)
    assert row["value_yes"] == "4" and "worth 3 as yes" in row["history"]
    live.correct(offer_id, "no")
    live.correct(offer_id, "yes")
    assert live.status()["forecasts"] is None


def test_an_export_brings_its_values_to_another_campaign_and_can_be_recorded_again(pilot):
    live = pilot()
    offers = live.offer(2, values={"yes": 1.234}) + live.offer()
    live.record(offers[0]["id"], "yes", values={"yes": -1.125})
    copy = pilot("copy.db")
    copy.import_csv(write(exported(live)))
    assert [row | {"history": ""} for row in rows(copy)] == [row | {"history": ""} for row in rows(live)]
    assert live.record_csv("table.csv") == 0 and copy.pending() == live.pending()
    with refused("other_values"):
        copy.import_csv(write(exported(live).replace("1.2340", "2")))


def test_values_are_read_as_spreadsheets_save_them(pilot, warned):
    table = write("Agent;Value Yes;value_yse\nann;1.234,5;1\nbob;;1\ncy;-0,25 €;1\ndee; -   € ;1\n")
    offers = pilot().offer_csv(table, values={"yes": 9})
    assert [offer["values"]["yes"] for offer in offers] == [1234.5, 9, -0.25, 0]
    assert "'value yse'" in warned()["column_left_out"]


@pytest.mark.parametrize(
    ("table", "kind", "facts"),
    [
        ("agent,value_yes\nann,1\nbob,n/a\n", "bad_value", ["line 3", "'yes'", "'n/a'"]),
        ("agent;value_yes\nann;1,250\n", "ambiguous", ["line 2", "1,250"]),
        ("agent,value_yes\nann,1\nann,2\n", "two_values", ["'ann'"]),
    ],
)
def test_a_doubtful_table_of_values_makes_no_offer(pilot, table, kind, facts):
    live = pilot()
    with refused(kind, naming=facts):
        live.offer_csv(write(table))
    assert not live.pending()


@pytest.mark.parametrize(
    ("terms", "values", "kind"),
    [
        ({"no_cuts": True}, {"yes": 2}, "pay_cut"),
        ({"learner": "hgpucb"}, {"yes": 2}, "unsupported"),
        ({}, {"maybe": 2}, "unknown_outcome"),
        ({}, {"yes": float("nan")}, "bad_value"),
        ({}, {"yes": 1, "Yes": 2}, "duplicate"),
        ({}, 2.4, "bad_value"),
    ],
)
def test_values_that_cannot_be_followed_are_refused(pilot, terms, values, kind):
    with refused(kind, "values"):
        pilot(**terms).offer(agent="ann", values=values)


def test_a_pending_offer_for_other_values_comes_back_with_a_warning(pilot, warned):
    live = pilot()
    first = live.offer(agent="ann", values={"yes": 1})
    assert live.offer(agent="ann", values={"yes": 1}) == first and not warned()
    assert live.offer(agent="ann", values={"yes": 8}) == first and "'ann'" in warned()["other_values"]


def test_the_commands_take_values_with_several_outcomes_segments_and_a_rollout(cli):
    live = Campaign.new("c.db", {"no": 0, "short": 1, "long": 2}, 3, unpaid=["no"], rollout="2w", drift=True, seed=0)
    live.offer_csv(write("agent,segment,value_long\nann,home,0\nbob,work,6\n"))
    done = cli("campaign", "offer", "c.db", "--agent", "cy", "--segment", "home", "--value", "short=4", "--json")
    (offer,) = json.loads(done[1])
    assert offer["values"] == {"no": 0, "short": 4, "long": 2}
    assert cli("campaign", "record", "c.db", offer["id"], "short", "--value", "short=3.5")[0] == 0
    text = cli("campaign", "status", "c.db")[1]
    assert "Worth of short  Worth of long  Pay for short" in text and "turned out to be worth 3.50, where 4.00" in text


def test_only_the_value_of_a_row_s_own_outcome_is_read(pilot):
    live = pilot()
    first, second = live.offer_csv(write("agent,expected_yes\nann,9\nbob,2\n"))
    live.record_csv(write(f"id,outcome,value_yes\n{first['id']},Yes,8\n{second['id']},no,-\n"))
    assert [(row["expected_yes"], row["value_yes"]) for row in rows(live)] == [("9", "8"), ("2", "")]


def test_the_values_of_a_cancelled_offer_leave_no_trace(pilot):
    payments = []
    for path, mistyped in (("one.db", 2400), ("other.db", 24)):
        live = pilot(path)
        live.cancel(live.offer(values={"yes": mistyped})[0]["id"])
        payments.append([offer["payments"] for offer in live.offer(30, values={"yes": 2.4})])
    assert payments[0] == payments[1]


def test_the_table_spans_the_worths_although_the_campaign_s_own_is_negative(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status = with_history(Campaign.new("c.db", {"no": 0, "yes": -1}, 3, unpaid=["no"])).status()
    worths = [row["values"]["yes"] for row in status["payment_by_worth"]]
    assert len(worths) == 8 and worths == sorted(worths) and status["recommended"]["yes"] == 0


def with_peaks(rollout, seed, paid_take_up, peak_share=0.03):
    """600 offers, of which a few are worth 100 times the rest. Half of those are accepted unpaid, and few others."""
    rng = np.random.default_rng(seed)
    terms = Terms.parse({"no": 0, "yes": 1}, 3, unpaid=["no"], control_share=0.2, rollout=rollout)
    positions = np.arange(600)
    records = assigned_offers(positions % 60 if rollout else positions, positions // 60 * WEEK, terms, rng)
    peaks = rng.random(600) < peak_share
    worths = np.where(peaks, 5000.0, 50.0)
    unpaid = np.where(peaks, 0.5, 0.05)
    take_up = np.where(records.control, unpaid, paid_take_up or unpaid)
    records = records._replace(
        outcomes=(rng.random(600) < take_up).astype(int), expected_values=np.column_stack([0 * worths, worths])
    )
    return records, terms, ((take_up - unpaid) * worths)[~records.control].mean() / 100


@pytest.mark.parametrize("rollout", [None, "6w"])
def test_the_lift_holds_where_a_few_offers_carry_the_worth(rollout):
    errors = []
    for seed in range(60):
        records, terms, truth = with_peaks(rollout, seed, paid_take_up=0.9)
        lift = estimate_lift(records, terms)
        assert lift.low <= truth <= lift.high
        errors.append(lift.value - truth)
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(60)


@pytest.mark.parametrize("rollout", [None, "6w"])
def test_one_worth_for_all_offers_gives_about_the_lift_of_a_campaign_with_that_value(rollout):
    records, terms, _ = with_peaks(rollout, 0, paid_take_up=0.6, peak_share=0)
    same_value = Terms.parse({"no": 0, "yes": 0.5}, 3, unpaid=["no"], control_share=0.2, rollout=rollout)
    expected = estimate_lift(records._replace(expected_values=None), same_value)
    assert estimate_lift(records, terms) == pytest.approx(expected, rel=0.01) and expected.low > 0


def test_a_straggler_s_worst_outcome_is_its_own():
    records, terms, _ = with_peaks(None, 0, paid_take_up=0.6, peak_share=0)
    stragglers = ~records.control & (np.arange(600) < 40)
    records.expected_values[stragglers, 1] = np.resize([500, -500], stragglers.sum())
    worst = estimate_lift(records.with_outcome(stragglers, records.expected_values.argmin(axis=1)), terms)
    assert bounded_lift(records.with_outcome(stragglers, PENDING), stragglers, terms).low == worst.low


def test_the_variance_per_stake_is_unbiased_at_uneven_stakes():
    rng = np.random.default_rng(0)
    agents = np.arange(60_000) // 3
    stakes = rng.uniform(0.1, 2, len(agents))
    profits = stakes * (rng.normal(size=20_000)[agents] + 2 * rng.normal(size=len(agents)))
    assert variance_within_agents(profits, stakes, agents, prior_variance=1) == pytest.approx(4, rel=0.03)


def test_three_decimals_are_in_doubt_only_where_the_campaign_s_own_values_are_large(tmp_path):
    (table := tmp_path / "agents.csv").write_text("agent,value_yes\nann,1.571\n")
    small, large = (Campaign.new(tmp_path / f"{value}.db", {"no": 0, "yes": value}, 1) for value in (2, 900))
    small.offer_csv(table)
    assert [float(row["expected_yes"]) for row in rows(small)] == [1.571]
    with refused("ambiguous"):
        large.offer_csv(table)


def test_the_unseen_outcome_has_the_stake_of_the_offers_that_matter():
    stakes = np.array([3.0, 3, 0, 0]) + 1e-9
    assert variance_within_agents(0 * stakes, stakes, np.array([0, 0, 1, 1]), prior_variance=8) == pytest.approx(4)
