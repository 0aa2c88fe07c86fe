"""A yes comes at once and a no is silence, with a deadline and without."""

import io
import json
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import answer, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.sampling import fair_sample
from contract_bandits.campaign.storage.records import PENDING, Records, Snapshot
from contract_bandits.campaign.terms import Terms

START = datetime(2100, 1, 1, tzinfo=UTC)
WEEK = {"deadline": "7d", "default_outcome": "no"}


def day(number):
    return START + timedelta(days=number)


def take_up(pay):
    return np.minimum(0.9, 0.1 + 0.4 * pay)


def accept(live, offers, rng, at=None):
    """Record only the acceptances, and return the offers that were met with silence."""
    accepted = [offer for offer in offers if rng.random() < take_up(offer["payments"]["yes"])]
    Path("yes.csv").write_text("\n".join(["id,outcome", *(f"{offer['id']},yes" for offer in accepted)]))
    if accepted:
        live.record_csv("yes.csv", at=at)
    return [offer for offer in offers if offer not in accepted]


def picked(status, *keys):
    return tuple(status[key] for key in keys)


def test_acceptances_wait_for_the_deadline_and_then_count_as_if_all_was_recorded(pilot):
    late, prompt = pilot(control_share=0.3, **WEEK), pilot("prompt.db", control_share=0.3)
    offers = late.offer(400, at=day(0))
    unaware = late.status(at=day(0))
    silent = accept(late, offers, np.random.default_rng(0), at=day(0))
    early = late.status(at=day(7) - timedelta(seconds=1))
    assert picked(early, "held_back", "pending", "lift", "cautions") == (400 - len(silent), len(silent), None, [])
    assert early["recommended"] == unaware["recommended"] and "7d" in early["held_back_text"]

    answer(prompt, prompt.offer(400), take_up, np.random.default_rng(0))
    status, expected = late.status(at=day(7)), prompt.status()
    assert picked(status, "expired", "pending", "held_back", "verdict") == (len(silent), 0, 0, "shown")
    same = ("recorded", "lift", "lift_interval", "recommended", "expected_profit_interval", "spent", "profit_so_far")
    assert picked(status, *same) == picked(expected, *same)
    assert [offer["payments"] for offer in late.offer(20, at=day(7))] == [
        offer["payments"] for offer in prompt.offer(20)
    ]


@pytest.mark.parametrize("learner", ["outcome_bayes", "hgpucb"])
@pytest.mark.parametrize("terms", [WEEK, {}])
def test_early_acceptances_do_not_change_the_next_offers(pilot, learner, terms):
    told, untold = (pilot(name, learner=learner, **terms) for name in ("a.db", "b.db"))
    accept(told, told.offer(100, at=day(0)), np.random.default_rng(0))
    untold.offer(100, at=day(0))
    first, second = ([offer["payments"] for offer in live.offer(20, at=day(1))] for live in (told, untold))
    assert first == second


def test_a_look_at_the_future_leaves_no_trace(pilot):
    live = pilot(**WEEK)
    offers = live.offer(5)
    before = Path("c.db").read_bytes()
    assert live.status(at=day(0))["expired"] == 5 and not live.pending(at=day(0))
    assert Path("c.db").read_bytes() == before and live.pending() == offers


def test_an_expired_offer_frees_its_budget_and_its_agent_and_takes_a_late_yes(pilot, warned):
    live = pilot(**WEEK)
    refusals = "".join(f"{number},0,no,,\n" for number in range(50))
    Path("old.csv").write_text("id,pay_yes,outcome,agent,time\na,3,,ann,2100-01-01\n" + refusals)
    live.import_csv("old.csv")
    live.set(budget=3)
    assert live.offer(agent="ann", at=day(6))[0]["id"] == "a"
    with refused("over_budget"):
        live.offer(20, at=day(6))
    assert picked(live.status(at=day(7)), "committed", "spent", "remaining") == (0, 0, 3)
    (second,) = live.offer(agent="ann", at=day(7))
    assert second["id"] != "a" and second["payments"]["yes"] > 0 and not warned()
    assert live.record("a", "yes", at=day(9)) and "over_budget" in warned()
    assert picked(live.status(at=day(9)), "spent", "expired", "over_budget") == (3, 0, True)
    assert rows(live)[0]["history"].endswith("2100-01-10T00:00:00Z recorded yes")


def test_a_default_outcome_that_is_paid_is_spent(tmp_path):
    live = Campaign.new(
        tmp_path / "c.db", {"low": 1, "high": 8}, 4, deadline=timedelta(hours=36), default_outcome="LOW"
    )
    (tmp_path / "old.csv").write_text("id,pay_low,pay_high,outcome,time\na,0.5,2,,2100-01-01\nb,0.25,2,,\n")
    live.import_csv(tmp_path / "old.csv")
    assert picked(live.status(at=day(1)), "spent", "committed", "deadline") == (0.25, 2, "36h")
    assert picked(live.status(at=day(2)), "spent", "committed", "profit_so_far") == (0.75, 0, 1.25)


def test_an_export_of_expired_offers_can_be_filled_in_and_stands_in_no_late_answer_s_way(pilot):
    live = pilot(**WEEK)
    ids = [offer["id"] for offer in live.offer(3, at="2020-01-01")]
    table = pd.read_csv(io.StringIO(exported(live)))
    assert set(table["state"]) == {"expired"} and set(table["outcome"]) == {"no"}
    live.record(ids[0], "yes")
    table.loc[1, "outcome"] = "yes"
    table.to_csv("filled.csv", index=False)
    assert live.record_csv("filled.csv") == 1 and live.record(ids[2], "yes")
    assert live.status()["recorded_late"] == 3
    (without_deadline := pilot("d.db")).import_csv("filled.csv")
    assert [row["outcome"] for row in rows(without_deadline)] == ["no", "yes", "no"]


def test_whoever_records_every_outcome_at_once_need_not_wait_for_the_deadline(pilot):
    live, rng = pilot(control_share=0.3, **WEEK), np.random.default_rng(0)
    answer(live, live.offer(200, at=day(0)), take_up, rng)
    silent = accept(live, live.offer(50, at=day(1)), rng)
    lift = live.lift(at=day(1))
    assert lift["held_back"] == 50 - len(silent) and sum(arm["recorded"] for arm in lift["arms"].values()) == 200


def test_without_a_deadline_acceptances_alone_are_held_back_and_the_setting_is_named(pilot, cli):
    live, rng, silent = pilot(control_share=0.2), np.random.default_rng(0), []
    for number in range(3):
        silent += accept(live, live.offer(100, at=day(number)), rng)
    status = live.status()
    pay = status["recommended"]["yes"]
    assert picked(status, "held_back", "lift", "verdict") == (300 - len(silent), None, "open")
    assert status["expected_profit_interval"] == [0, pytest.approx(5 - pay)]
    text = cli("campaign", "status", "c.db")[1]
    assert f"{300 - len(silent)} recorded outcomes are held back" in text and "every outcome is held back" in text
    assert "campaign set FILE --deadline 7d --default-outcome no" in text
    assert cli("campaign", "set", "c.db", "--deadline", "1w", "--default-outcome", "no")[0] == 0
    status = json.loads(cli("campaign", "status", "c.db", "--json", "--at", "2100-01-10")[1])
    low, high = status["expected_profit_interval"]
    pay = status["recommended"]["yes"]
    assert status["held_back"] == 0 and low < take_up(pay) * (5 - pay) < high
    assert high - low < (5 - pay) / 2  # It was the whole of that range.
    assert "the deadline from none to 7d" in live.report(at=day(9)).read_text("utf-8")
    assert live.set(deadline=None) and live.lift(at=day(9))["held_back"]


def snapshot(known, accepted, batch=20, control=None, pay=100):
    count = len(known)
    control = np.zeros(count, bool) if control is None else control
    records = Records(
        payments=np.column_stack([np.zeros(count, int), pay * ~control]),
        outcomes=np.where(known, accepted, PENDING),
        times=np.arange(count) // batch,
        segments=np.zeros(count, int),
        agents=np.arange(count),
        control=control,
        control_probabilities=np.full(count, 0.3),
        batches=np.arange(count) // batch,
    )
    return Snapshot(Terms.parse({"no": 0, "yes": 5}, 3, unpaid=["no"], control_share=0.3), [""], records, now=0)


@pytest.mark.parametrize("batch", [1, 20, 1000])
@pytest.mark.parametrize("share", [0.01, 0.04])
def test_a_few_stragglers_hold_nothing_up(batch, share):
    held_up = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        known = rng.random(1000) > share
        known[0] = False
        sample = fair_sample(snapshot(known, rng.random(1000) < 0.5, batch))
        held_up += sample.held_back.any()
    # Of 4 %, enough come close together near the end about once in 300 times.
    assert held_up <= (0 if share == 0.01 else 2)


def test_late_refusals_hold_back_only_the_batches_that_lack_them():
    accepted = np.random.default_rng(0).random(400) < 0.5
    recent = np.arange(400) >= 300
    sample = fair_sample(snapshot(accepted | ~recent, accepted))
    assert np.array_equal(sample.held_back, accepted & recent) and not sample.stragglers.any()


def test_a_batch_that_nobody_has_answered_holds_up_no_other():
    known = np.arange(300) // 100 != 0
    sample = fair_sample(snapshot(known, np.arange(300) % 2, batch=100))
    assert not sample.held_back.any() and not sample.stragglers.any()


@pytest.mark.parametrize(("unpaid", "paid"), [(0.1, 0.5), (0.34, 0.8), (0.8, 0.99), (0.97, 0.9)])
@pytest.mark.parametrize("refusals_entered", [0, 0.1])
@pytest.mark.parametrize("batch", [1, 20])
@pytest.mark.slow
def test_without_a_deadline_the_lift_is_withheld_or_right(unpaid, paid, refusals_entered, batch):
    truth, misses = 4 * paid - 5 * unpaid, 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        control = rng.random(3000) < 0.3
        accepted = rng.random(3000) < np.where(control, unpaid, paid)
        known = accepted | (rng.random(3000) < refusals_entered)
        looks = (snapshot(known[:end], accepted[:end], batch, control[:end]) for end in (60, 200, 1000, 3000))
        lifts = [compare_arms(look, fair_sample(look)).lift for look in looks]
        misses += any(lift and not lift.low <= truth <= lift.high for lift in lifts)
    assert misses <= 1


def test_stragglers_widen_the_intervals_to_either_of_their_outcomes(pilot):
    header = "id,pay_yes,outcome,arm,control_probability"
    lines = ["1,yes,treated,0.5", "0,no,control,0.5", "1,no,treated,0.5", "0,yes,control,0.5"] * 100
    results = {}
    for outcome in ("", "no", "yes"):
        table = [f"1,{outcome},treated,0.5", f"0,{outcome},control,0.5"] * 10 + lines
        Path("old.csv").write_text("\n".join([header, *(f"o{number},{line}" for number, line in enumerate(table))]))
        (live := pilot(f"c{outcome}.db")).import_csv("old.csv")
        results[outcome] = live.status()
    for key in ("lift_interval", "expected_profit_interval"):
        low, high = results[""][key]
        assert all(low <= results[end][key][0] + 0.05 and results[end][key][1] - 0.05 <= high for end in ("no", "yes"))
    assert results[""]["lift"] == pytest.approx(-0.5) and results[""]["held_back"] == 0


@pytest.mark.parametrize(
    "at",
    [
        "2100-01-01T12:00",
        "2100-01-01 14:00+02:00",
        datetime(2100, 1, 1, 12),
        datetime(2100, 1, 1, 7, tzinfo=timezone(-timedelta(hours=5))),
    ],
)
def test_a_time_without_a_zone_is_in_utc(pilot, at):
    (live := pilot()).offer(at=at)
    assert rows(live)[0]["time"] == "2100-01-01T12:00:00Z"


@pytest.mark.parametrize(
    ("terms", "kind", "key"),
    [
        ({"deadline": "7d"}, "missing_setting", "default_outcome"),
        ({"default_outcome": "no"}, "missing_setting", "deadline"),
        (WEEK | {"default_outcome": "silence"}, "unknown_outcome", "default_outcome"),
        *((WEEK | {"deadline": given}, "bad_value", "deadline") for given in (7, "7", "3m", "-1d", "soon")),
        *((WEEK | {"deadline": given}, "out_of_range", "deadline") for given in ("0d", timedelta(-1), "9999w")),
    ],
)
def test_a_bad_deadline_is_refused(pilot, terms, kind, key):
    with refused(kind, key):
        pilot(**terms)


@pytest.mark.parametrize("at", ["3/4/26", "tomorrow", "0026-03-01", "1700000000"])
def test_a_bad_time_is_refused(pilot, cli, at):
    live = pilot()
    status, _, errors = cli("campaign", "offer", "c.db", "--at", at)
    assert status == 2 and "--at" in errors and at in errors and rows(live) == []


def test_flags_may_still_be_shortened_as_before(pilot, cli):
    live = pilot()
    assert (
        cli("campaign", "offer", "c.db", "--a", "ann", "--c", "1")[0] == cli("campaign", "set", "c.db", "--d")[0] == 0
    )
    assert live.pending()[0]["agent"] == "ann" and live.status()["drift"]


def import_rows(live, header, lines, prefix="o"):
    table = [f"{prefix}{number},{line}" for number, line in enumerate(lines)]
    Path("old.csv").write_text("\n".join([f"id,{header}", *table]))
    live.import_csv("old.csv")


ARMS = "pay_yes,outcome,arm,control_probability"


@pytest.mark.parametrize("time", ["", "2026-01-01"])
def test_a_file_with_its_blanks_sorted_to_the_end_is_no_fair_sample(pilot, time):
    outcomes = ["yes"] * 250 + ["no"] * 10 + [""] * 240
    lines = [
        f"{pay},{outcome},{arm},0.5,{time}" for outcome in outcomes for pay, arm in ((1, "treated"), (0, "control"))
    ]
    import_rows(live := pilot(), f"{ARMS},time", lines)
    assert picked(live.lift(), "lift", "held_back") == (None, 520)


def test_gaps_in_imported_history_hold_up_no_pilot(pilot):
    import_rows(live := pilot(), ARMS, ["1,yes,treated,0.5", "0,no,control,0.5"] * 50)
    before = live.lift()["lift_interval"]
    import_rows(live, "pay_yes,outcome", ["1,yes", "1,", "1,no"] * 300, "h")
    assert picked(live.lift(), "lift_interval", "held_back") == (before, 600)


def test_a_small_segment_that_records_only_acceptances_is_held_back(pilot):
    lines = (["1,yes,home", "1,no,home"] * 9 + ["0,yes,depot", "0,,depot"]) * 40
    import_rows(live := pilot(), "pay_yes,outcome,segment", lines)
    assert live.lift()["held_back"] == 40


def test_a_rare_bad_outcome_is_not_taken_for_silence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    live = Campaign.new("c.db", {"fraud": -20, "no": 0, "yes": 5}, 3, unpaid=["fraud", "no"])
    recent = ["1,,2026-02-01"] * 40 + ["1,yes,2026-02-01"]
    import_rows(live, "pay_yes,outcome,time", ["1,yes,2026-01-01", "1,no,2026-01-01"] * 50 + recent)
    assert live.lift()["held_back"] == 1 and "--default-outcome no" in live.lift()["held_back_text"]


def test_a_gain_over_a_control_group_that_was_never_heard_from_has_a_caution(pilot, compared):
    import_rows(live := pilot(**WEEK), ARMS, ["1,yes,treated,0.5", "1,,treated,0.5", *["0,,control,0.5"] * 2] * 50)
    (caution,) = compared().cautions
    assert live.lift()["verdict"] == "shown" and caution.kind == "silent_control" and "100 offers" in caution
