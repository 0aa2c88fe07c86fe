"""Segments, agents' ids, drift, and the files that carry them."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr
from support import answer, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.readers.responses import ResponseOptions, read_responses


def history(*periods, times=None):
    """Each period is a segment and the pay that it wants, with 400 offers at random pay."""
    rng, lines = np.random.default_rng(0), ["pay_yes,outcome,segment,time"]
    for number, (segment, wanted) in enumerate(periods):
        for pay in rng.choice(np.arange(0, 3, 0.25), 400):
            accepted = rng.random() < 0.05 + 0.85 * ndtr((pay - wanted) / 0.3)
            lines.append(f"{pay},{'yes' if accepted else 'no'},{segment},{times[number] if times else ''}")
    Path("old.csv").write_text("\n".join(lines), encoding="utf-8")
    return "old.csv"


@pytest.mark.parametrize("learner", [pytest.param("outcome_bayes", marks=pytest.mark.slow), "hgpucb"])
def test_each_segment_has_its_own_recommendation_and_new_ones_come_at_any_time(pilot, learner):
    (live := pilot(learner=learner)).import_csv(history(("Köln", 0.4), ("depot", 2)))
    assert {offer["segment"] for offer in live.offer(5, segment=" DEPOT ")} == {"depot"}
    live.offer(2, segment="new"), live.offer()
    segments = (status := live.status())["segments"]
    assert status["without_segment"]["pending"] == 1
    assert [(name, part["recorded"], part["pending"]) for name, part in segments.items()] == [
        ("Köln", 400, 0),
        ("depot", 400, 5),
        ("new", 0, 2),
    ]
    assert segments["Köln"]["recommended"]["yes"] < 1.5 < 2 < segments["depot"]["recommended"]["yes"]
    assert np.median([offer["payments"]["yes"] for offer in live.offer(30, segment="depot")]) > 2


def test_the_hundred_and_first_segment_is_refused(pilot):
    Path("old.csv").write_text("pay_yes,outcome,segment\n" + "".join(f"1,no,s{number}\n" for number in range(100)))
    (live := pilot()).import_csv("old.csv")
    assert live.offer(segment="s99")
    with refused("too_large", "segment", naming=["'more'", 100]):
        live.offer(segment="more")


def test_drift_is_named_without_the_option_and_followed_with_it(pilot):
    (live := pilot()).import_csv(history(("", 0.4), ("", 2), times=["2026-06-01", "2026-01-01 10:00+01:00"]))
    assert "look like drift" in live.status()["check_of_fit"]
    live.set(drift=True)
    status = live.status()
    (change,) = status["changes_seen"]
    assert change["after_outcomes"] == pytest.approx(400, abs=50)
    assert change["time"] == ("2026-06-01T00:00:00Z" if change["after_outcomes"] >= 400 else "2026-01-01T09:00:00Z")
    assert status["recommended"]["yes"] < 1.5 and status["check_of_fit"] is None


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("3.4.2026 14:30", "2026-04-03T14:30:00Z"),
        ("3/25/26 2:30 PM", "2026-03-25T14:30:00Z"),
        ("2026-04-03T14:30:00.5+02:00", "2026-04-03T12:30:00Z"),
        ("46082.5", "2026-03-01T12:00:00Z"),
        ("3/4/26", ""),
        ("12", ""),
        ("noon", ""),
    ],
)
def test_times_are_read_as_spreadsheets_save_them_or_left_out_with_a_warning(pilot, warned, given, stored):
    Path("old.csv").write_text(f"pay_yes,outcome,time\n1,no,\n1,yes,{given}\n")
    (live := pilot()).import_csv("old.csv")
    assert [row["time"] for row in rows(live)] == ["", stored]
    assert not warned() if stored else all(fact in warned()["times_left_out"] for fact in ("line 3", repr(given)))


def test_names_in_a_guessed_code_page_bring_a_warning(pilot, warned):
    Path("agents.csv").write_text("agent\nÅsa\n", "cp1252")
    assert pilot().offer_csv("agents.csv")[0]["agent"] == "Åsa" and "Åsa" in warned()["guessed_encoding"]


def test_an_agent_stays_in_one_arm_and_gets_a_pending_offer_back(pilot):
    live, rng = pilot(control_share=0.5), np.random.default_rng(0)
    Path("agents.csv").write_text("agent\n" + "\n".join(map(str, range(40))))
    first = live.offer_csv("agents.csv")
    assert live.offer_csv("agents.csv") == first == live.pending() and live.offer(agent=7) == live.offer(agent=7.0) == [
        first[7]
    ]
    answer(live, first[:30], lambda pay: 0.5, rng)
    live.cancel(first[30]["id"])
    second = live.offer_csv("agents.csv")
    assert [offer["control"] for offer in second] == [offer["control"] for offer in first]
    assert 5 < sum(offer["control"] for offer in first) < 35 and len(rows(live)) == 71 and second[31:] == first[31:]
    with refused("conflict", "count"):
        live.offer(2, agent="7")


def test_a_file_of_agents_gives_a_file_to_fill_in(pilot, cli):
    live = pilot(control_share=0.3)
    Path("agents.csv").write_text("Our drivers\nName;Agent_ID;Segment\nA;007;Nord\nB;=1+1;\nA;007;nord\n", "utf-16")
    table = list(
        csv.DictReader(io.StringIO(cli("campaign", "offer", "c.db", "--csv", "agents.csv", "--segment", "@rest")[1]))
    )
    assert [(row["agent"], row["segment"]) for row in table] == [("007", "Nord"), ("'=1+1", "'@rest")]
    assert [offer["agent"] for offer in json.loads(cli("campaign", "pending", "c.db", "--json")[1])] == ["007", "=1+1"]
    with Path("filled.csv").open("w", newline="") as file:
        (writer := csv.DictWriter(file, table[0])).writeheader()
        writer.writerows(row | {"outcome": "yes"} for row in table)
    assert live.record_csv("filled.csv") == 2 and cli("campaign", "pending", "c.db")[1] == ""


@pytest.mark.parametrize(
    ("text", "kind", "facts"),
    [
        ("name\nAnn\n", "missing_column", ["agent"]),
        ("agent\n", "bad_size", ["agents.csv"]),
        ("agent,segment\na,x\n,y\n", "bad_value", ["line 3"]),
        ("agent,segment\na,x\na,y\n", "two_segments", ["'x'", "'y'"]),
        ("agent\n3.16123E+11\n", "rounded_id", ["line 2"]),
        ("agent\na\nTotal\n", "totals_row", ["line 3"]),
    ],
)
def test_a_bad_file_of_agents_makes_no_offer(pilot, text, kind, facts):
    Path("agents.csv").write_text(text)
    with refused(kind, naming=facts):
        (live := pilot()).offer_csv("agents.csv")
    assert rows(live) == []


def test_ids_in_a_single_column_may_hold_spaces(pilot):
    Path("agents.csv").write_text("Agent ID\r\nAB 123 C\r\nx\r\n")
    assert [offer["agent"] for offer in pilot().offer_csv("agents.csv")] == ["AB 123 C", "x"]


@pytest.mark.parametrize(
    "names", [("no_show", "no show", "came"), ("a", "pay_a", "pay a"), ("state", "outcome", "time"), ("_x", "x", "id")]
)
def test_outcomes_whose_names_are_close_stay_apart_in_files(pilot, names):
    source, copy = (Campaign.new(path, dict(zip(names, (0, 2, 5), strict=True)), 3) for path in ("a.db", "b.db"))
    header = ",".join(f"pay_{name}" for name in names)
    Path("in.csv").write_text(
        f"id,outcome,{header}\n" + "".join(f"o{n},{name},1,2,3\n" for n, name in enumerate(names))
    )
    source.import_csv("in.csv")
    Path("out.csv").write_text(exported(source))
    assert (copy.import_csv("out.csv"), source.record_csv("out.csv")) == (3, 0)
    assert [row["profit"] for row in rows(copy)] == ["-1.00", "0.00", "2.00"]
    assert list(read_responses(Path("out.csv"), ResponseOptions(success=[names[1]])).accepted) == [0, 1, 0]
    Path("short.csv").write_text(f"id,outcome,state,pay_{names[2]},pay_{names[0]}\nz,,,1,1\n")
    with refused("missing_column", naming=f"pay_{names[1]}"):
        copy.import_csv("short.csv")


def test_many_offers_are_cancelled_or_corrected_at_once_or_not_at_all(pilot, cli):
    live = pilot()
    ids = [offer["id"] for offer in live.offer(5)]
    live.record(ids[4], "yes")
    assert cli("campaign", "cancel", "c.db", ids[0], ids[4])[0] == 2 and len(live.pending()) == 4
    assert cli("campaign", "cancel", "c.db", *ids[:2])[1] == "Cancelled 2 offers.\n"
    Path("ids.csv").write_text("\n".join(["id", *ids[1:3]]))
    assert cli("campaign", "cancel", "c.db", "--csv", "ids.csv")[1] == "Cancelled 1 offer.\n"
    Path("fix.csv").write_text(f"id,outcome\n{ids[0]},yes\n{ids[4]},no\n")
    assert cli("campaign", "correct", "c.db", "--csv", "fix.csv")[1] == "Corrected 2 offers.\n"
    assert [row["outcome"] or row["state"] for row in rows(live)] == ["yes", "cancelled", "cancelled", "pending", "no"]
