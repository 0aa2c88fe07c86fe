import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, exported, market, refused, rows

from contract_bandits.campaign import Campaign

OUTCOMES = {"low": 1, "high": 8}
RECORDER = """
import sys
from contract_bandits.campaign import Campaign
campaign = Campaign(sys.argv[1])
for offer_id in sys.argv[2:]:
    print(offer_id, campaign.record(offer_id, "high"), flush=True)
campaign.offer(3)
"""


@pytest.fixture
def live(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Campaign.new("c.db", OUTCOMES, 10)


def shortfall(path, seed, learner):
    """Batches of 50 `highlow` agents, at ten of the user's money to the unit, with outcomes in shuffled order."""
    campaign, agents, rng = (
        Campaign.new(path, OUTCOMES, 10, seed=seed, learner=learner),
        market("highlow"),
        np.random.default_rng(seed),
    )
    for _ in range(20):
        lines = ["id,outcome"]
        for offer in rng.permutation(campaign.offer(50)):
            contract = np.array(list(offer["payments"].values())) / 10
            assert contract.min() >= 0 and contract.max() <= 1
            lines.append(f"{offer['id']},{list(OUTCOMES)[agents.sample(contract, 1, rng).argmax()]}")
        path.with_suffix(".csv").write_text("\n".join(lines))
        assert campaign.record_csv(path.with_suffix(".csv")) == 50
    return agents.optimum().utility - agents.expected_utility(
        np.array(list(campaign.status()["recommended"].values())) / 10
    )


@pytest.mark.parametrize("learner", ["outcome_bayes", "hgpucb"])
@pytest.mark.slow
def test_a_thousand_outcomes_give_a_contract_within_0_02_on_nine_seeds_in_ten(tmp_path, learner):
    assert sum(shortfall(tmp_path / f"{seed}.db", seed, learner) <= 0.02 for seed in range(10)) >= 9


def test_the_commands_from_new_to_export(cli):
    assert (
        cli(
            "campaign",
            "new",
            "c.db",
            "--outcome",
            "no=0",
            "--outcome",
            "low=-1.50",
            "--outcome",
            "high=9",
            "--max-payment",
            "2.55",
            "--unpaid",
            "no",
        )[0]
        == 0
    )
    offers = json.loads(cli("campaign", "offer", "c.db", "--count", "30", "--json")[1])
    assert all(
        offer["payments"]["no"] == 0
        and all(0 <= pay <= 2.55 and round(pay, 2) == pay for pay in offer["payments"].values())
        for offer in offers
    )
    assert cli("campaign", "record", "c.db", offers[0]["id"], "low")[1] == "Recorded.\n"
    assert cli("campaign", "correct", "c.db", offers[0]["id"], "HIGH")[1] == "Corrected.\n"
    assert cli("campaign", "cancel", "c.db", offers[1]["id"])[1] == "Cancelled.\n"
    status = json.loads(cli("campaign", "status", "c.db", "--json", "--plot", "learned.png")[1])
    assert (status["recorded"], status["pending"], status["cancelled"]) == (1, 28, 1)
    assert status["profit_so_far"] == pytest.approx(9 - offers[0]["payments"]["high"])
    assert status["expected_profit_interval"][0] < status["expected_profit"] < status["expected_profit_interval"][1]
    assert Path("learned.png").read_bytes().startswith(b"\x89PNG")
    history = cli("campaign", "export", "c.db")[1].splitlines()[1]
    assert "recorded low" in history and "corrected to high" in history


def test_repeats_change_nothing_and_conflicts_are_refused_by_name(live):
    first, second = (offer["id"] for offer in live.offer(2))
    assert live.record(first, "high") and live.cancel(second)
    before = exported(live)
    assert not live.record(first, "high") and not live.cancel(second)
    for call, kind, facts in [
        (lambda: live.record(first, "low"), "conflict", [first, "'high'"]),
        (lambda: live.cancel(first), "conflict", ["recorded"]),
        (lambda: live.record(second, "low"), "conflict", ["cancelled"]),
        (lambda: live.record("x'; DROP TABLE offers", "low"), "unknown_offer", ["DROP TABLE"]),
        (lambda: live.record(first, "medium"), "unknown_outcome", ["'medium'", "low, high"]),
        (lambda: live.offer(0), "bad_value", ["count"]),
    ]:
        with refused(kind, naming=facts):
            call()
    assert exported(live) == before
    assert live.correct(first, None) and live.status()["pending"] == 1


def test_a_csv_is_applied_wholly_or_not_at_all(live):
    ids = [offer["id"] for offer in live.offer(3)]
    good = f"Results\r\nID;Outcome\r\n{ids[0]}; High\r\n;\r\n{ids[1]};\r\n"
    Path("r.csv").write_text(good + f"{ids[2]};medium\r\n", encoding="utf-16", newline="")
    with refused("unknown_outcome", naming="line 6"):
        live.record_csv("r.csv")
    assert {row["state"] for row in rows(live)} == {"pending"}
    Path("r.csv").write_text(good, encoding="utf-16", newline="")
    assert (live.record_csv("r.csv"), live.record_csv("r.csv")) == (1, 0)


@pytest.mark.parametrize("columns", ["pay_low,pay_high", "pay_high,other"])
def test_results_whose_payments_differ_from_the_offer_are_refused(live, columns):
    Path("r.csv").write_text(f"id,{columns},outcome\n{live.offer()[0]['id']},7.77,7.77,high")
    with refused("other_payments"):
        live.record_csv("r.csv")


@pytest.mark.filterwarnings("ignore:.*more than the maximum")
def test_importing_a_file_twice_adds_it_once(live):
    Path("old.csv").write_text("pay_low;pay_high;outcome\n0;2,50;high\n0;2,50;high\n0;12;low\n")
    assert (live.import_csv("old.csv"), live.import_csv("old.csv")) == (3, 0)
    assert live.status()["profit_so_far"] == 12.0
    Path("old.csv").write_text(Path("old.csv").read_text() + "0;1;low\n")
    with refused("repeated_import"):
        live.import_csv("old.csv")
    Path("old.csv").write_text("pay_low,pay_high,outcome\n0,1,high\n0,-1,low\n")
    with refused("bad_value", naming=["line 3", "'-1'"]):
        live.import_csv("old.csv")
    Path("old.csv").write_text("ID,Pay Low,Pay High,Outcome\na,0,1,high\nTotal,0,1,\n")
    with refused("totals_row"):
        live.import_csv("old.csv")


def test_exported_text_is_no_formula_and_imports_unchanged(live):
    outcomes = {"=cmd()": 0, "@high": 5}
    source, copy = Campaign.new("a.db", outcomes, 3), Campaign.new("b.db", outcomes, 3)
    Path("in.csv").write_text(
        "id,pay_=cmd(),pay_@high,outcome,state\n+A1,0,1,=cmd(),\n-2+3,0,1,@high,\nx,0,2,,cancelled\ny,0,2,,\n"
    )
    source.import_csv("in.csv")
    assert not [cell for row in rows(source) for cell in [*row, *row.values()] if cell.startswith(tuple("=+-@"))]
    Path("out.csv").write_text(exported(source))
    assert (copy.import_csv("out.csv"), source.import_csv("out.csv")) == (4, 0)
    assert [row | {"history": ""} for row in rows(copy)] == [row | {"history": ""} for row in rows(source)]


@pytest.mark.parametrize(
    ("path", "outcomes", "most", "kind", "key"),
    [
        ("c.db", OUTCOMES, 10, "file_exists", None),
        ("d.db", {"only": 1}, 10, "bad_value", "outcomes"),
        ("d.db", {"a": 1, "A": 2}, 10, "duplicate", "outcomes"),
        ("d.db", {"a": "0.001", "b": 2}, 10, "too_precise", "outcomes"),
        ("d.db", {"a": "nan", "b": 2}, 10, "bad_value", "outcomes"),
        ("d.db", OUTCOMES, 0, "bad_value", "max_payment"),
        ("missing/d.db", OUTCOMES, 10, "unwritable", None),
    ],
)
def test_new_refuses_bad_terms_and_leaves_no_trace(live, path, outcomes, most, kind, key):
    before = Path("c.db").read_bytes()
    with refused(kind, key):
        Campaign.new(path, outcomes, most)
    assert [found.name for found in Path().iterdir()] == ["c.db"] and Path("c.db").read_bytes() == before


def test_hgpucb_s_offers_form_rounds_even_one_at_a_time(tmp_path):
    campaign = Campaign.new(tmp_path / "c.db", OUTCOMES, 10, learner="hgpucb")
    payments = [str(campaign.offer()[0]["payments"]) for _ in range(10)]
    assert len(set(payments[:5])) == len(set(payments[5:])) == 1 and payments[0] != payments[5]


@pytest.mark.parametrize("learner", ["outcome_bayes", "hgpucb"])
def test_history_above_the_maximum_is_data_and_never_advice(live, learner):
    campaign = Campaign.new("d.db", OUTCOMES, 2, learner=learner)
    Path("old.csv").write_text("low,high,outcome\n" + "0,2.50,high\n0,2,low\n0,2,high\n0,0,low\n0,0,high\n" * 200)
    with pytest.warns(UserWarning, match="line 2") as caught:
        campaign.import_csv("old.csv")
    assert caught[0].message.args[0].kind == "above_cap"
    assert campaign.status()["recommended"]["high"] < 2


@pytest.mark.parametrize("processes", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_several_processes_count_each_outcome_once(live, processes):
    ids = [offer["id"] for offer in live.offer(40)]
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", RECORDER, "c.db", *ids[n:], *ids[:n]], stdout=subprocess.PIPE, text=True
        )
        for n in range(processes)
    ]
    acknowledged = "".join(worker.communicate(timeout=200)[0] for worker in workers)
    assert [worker.returncode for worker in workers] == [0] * processes and acknowledged.count("True") == 40
    assert [row["history"].count("recorded") for row in rows(live)] == [1] * 40 + [0] * 3 * processes


@pytest.mark.parametrize("kills_after", [[25], pytest.param([3, 25, 60], marks=pytest.mark.slow)])
def test_nothing_acknowledged_is_lost_to_a_kill(live, kills_after):
    ids, acknowledged = [offer["id"] for offer in live.offer(400)], set()
    for lines in kills_after:
        with subprocess.Popen(
            [sys.executable, "-c", RECORDER, "c.db", *ids], stdout=subprocess.PIPE, text=True
        ) as worker:
            acknowledged |= {worker.stdout.readline().split()[0] for _ in range(lines)}
            worker.kill()
        assert acknowledged <= {row["id"] for row in rows(live) if row["history"].count("recorded") == 1}


def test_campaign_format_1_opens_and_goes_on(tmp_path):
    campaign = Campaign(shutil.copy(FIXTURES / "campaign-1.db", tmp_path))
    status = campaign.status()
    assert [status[key] for key in ("recorded", "pending", "cancelled", "profit_so_far")] == [2, 1, 1, 13.5]
    assert "corrected to high" in rows(campaign)[1]["history"]
    assert campaign.record(campaign.offer()[0]["id"], "low")


def test_other_files_and_later_formats_are_refused(live):
    Path("text.db").write_text("id,outcome\n" * 50)
    with closing(sqlite3.connect("c.db")) as database:
        database.execute("PRAGMA user_version = 99")
    for name, kind in (("text.db", "unusable_file"), ("none.db", "missing_file"), ("c.db", "newer_format")):
        with refused(kind, naming=name):
            Campaign(name)


def test_status_says_when_the_outcomes_contradict_the_learner(cli):
    rows = [
        f"{pay},{'yes' if row < accepted else 'no'}"
        for pay, accepted in ((0, 120), (0.2, 40), (1, 45), (3, 90))
        for row in range(200)
    ]
    Path("past.csv").write_text("\n".join(["pay_yes,outcome", *rows]))
    campaign = Campaign.new("c.db", {"no": 0, "yes": 10}, 10, unpaid=["no"], learner="outcome_gp")
    assert campaign.status()["check_of_fit"] is None
    campaign.import_csv("past.csv")
    assert campaign.status()["recommended"] == {"no": 0, "yes": 0}
    assert "check of fit     A small payment does worse than none" in cli("campaign", "status", "c.db")[1]
