"""Writers at once, kills, Ctrl-C, failing output, and older files."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, FIXTURES, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.assignment.offers import OfferBatch
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.schema import MIGRATIONS

WRITER = """
import json, sys
from contract_bandits import UserError
from contract_bandits.campaign import Campaign
campaign = Campaign("c.db")
for turn in range(1000):
    try:
        offers = campaign.offer(4) + campaign.offer(agent=f"shared {turn}")
    except UserError as error:
        sys.exit(error.kind != "over_budget")
    print(json.dumps({"offered": [offer["id"] for offer in offers]}), flush=True)
    for offer in offers[:3]:
        campaign.record(offer["id"], "yes" if offer["payments"]["yes"] > 1 else "no")
        print(json.dumps({"recorded": [offer["id"]]}), flush=True)
"""
KILLED_IN_MIGRATION = """
import itertools, os, sys
from contract_bandits.campaign import Campaign
from contract_bandits.campaign.storage import database
upgrade, steps = database.upgrade, itertools.count()
def fatal(connection, version):
    connection.execute("PRAGMA cache_size = 1")  # So that pages reach the file before the commit.
    connection.set_trace_callback(lambda _: next(steps) == int(sys.argv[1]) and os.kill(os.getpid(), 9))
    upgrade(connection, version)
database.upgrade = fatal
Campaign("old.db").set(budget=1000)
"""


@pytest.mark.slow
def test_eight_writers_and_random_kills_lose_nothing_double_nothing_and_keep_the_budget(pilot):
    live, rng = pilot(budget=250, control_share=0.2), np.random.default_rng(0)
    writers = [subprocess.Popen([sys.executable, "-c", WRITER], stdout=subprocess.PIPE, text=True) for _ in range(8)]
    said = []
    for writer in writers[:4]:
        said += [writer.stdout.readline() for _ in range(rng.integers(1, 6))]
        writer.kill()
    for writer in writers:
        with writer:
            said += writer.stdout.readlines()
    assert [writer.returncode for writer in writers[4:]] == [0] * 4
    stored, acknowledged = {row["id"]: row for row in rows(live)}, [json.loads(line) for line in said if line]
    assert {offer for line in acknowledged for offer in line.get("offered", [])} <= set(stored)
    assert all(
        stored[offer]["history"].count("recorded") == 1 for line in acknowledged for offer in line.get("recorded", [])
    )
    agents = [row["agent"] for row in stored.values() if row["agent"]]
    assert len(agents) == len(set(agents))
    assert 250 - 4 * 3 < sum(float(row["pay_yes"]) for row in stored.values() if row["outcome"] != "no") <= 250 + 1e-9


def test_offers_made_at_once_are_those_made_one_after_another(pilot, monkeypatch):
    live, in_turn, others = pilot(control_share=0.2), pilot("d.db", control_share=0.2), []
    contracts = OfferBatch.choose_contracts

    def overtaken(*arguments):
        monkeypatch.setattr(OfferBatch, "choose_contracts", contracts)
        others.append(live.offer(20))
        return contracts(*arguments)

    monkeypatch.setattr(OfferBatch, "choose_contracts", overtaken)
    second = live.offer(20)
    found, expected = (
        [[offer["payments"] for offer in batch] for batch in pair]
        for pair in ((others[0], second), (in_turn.offer(20), in_turn.offer(20)))
    )
    assert found == expected and found[0] != found[1]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_command_that_cannot_print_says_what_it_stored(pilot, cli):
    live = pilot()

    def unprinted(*arguments):
        with Path("/dev/full").open("w") as full, redirect_stdout(full):
            status, _, errors = cli("campaign", *arguments)
        return status, errors

    with Path("/dev/full").open("w") as full:  # In a process of its own, which flushes again as it ends.
        words = [COMMAND, "campaign", "offer", "c.db", "--count", "3"]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    status, errors = done.returncode, done.stderr
    assert status == 3 and "The offers are stored" in errors and len(live.pending()) == 3
    status, errors = unprinted("record", "c.db", live.pending()[0]["id"], "yes")
    assert status == 3 and errors.endswith("Recorded.\n") and len(live.pending()) == 2
    assert unprinted("pending", "c.db") == (2, "error: [Errno 28] No space left on device\n")


@pytest.mark.parametrize("moment", ["UPDATE offers", "COMMIT"])
def test_what_ctrl_c_prints_matches_what_is_stored(pilot, cli, monkeypatch, moment):
    (offer,) = (live := pilot()).offer()

    class Interrupted(sqlite3.Connection):
        def execute(self, statement, *values):
            result = super().execute(statement, *values)
            if statement.startswith(moment):
                signal.raise_signal(signal.SIGINT)
            return result

    previous, connect = signal.signal(signal.SIGINT, signal.default_int_handler), sqlite3.connect
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", lambda *given, **options: connect(*given, **options, factory=Interrupted))
        result = cli("campaign", "record", "c.db", offer["id"], "yes")
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert result == ((0, "Recorded.\n", "") if moment == "COMMIT" else (130, "", "\nStopped. Nothing was changed.\n"))
    assert len(live.pending()) == (moment != "COMMIT")


@pytest.mark.parametrize("lock", ["BEGIN EXCLUSIVE", pytest.param("BEGIN IMMEDIATE", marks=pytest.mark.slow)])
def test_a_command_that_waits_says_so_and_heeds_ctrl_c(pilot, lock):
    live = pilot()
    with closing(sqlite3.connect("c.db")) as holder:
        holder.execute(lock)
        with subprocess.Popen(
            [COMMAND, "campaign", "offer", "c.db"],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as waiting:
            assert waiting.stderr.readline().startswith("Waiting up to 120 seconds")
            waiting.send_signal(signal.SIGINT)
            assert "Nothing was changed" in waiting.stderr.read() and waiting.wait() == 130
    assert live.pending() == []


def test_waiting_has_an_end(pilot, monkeypatch):
    live = pilot()
    monkeypatch.setattr(database, "WAIT_SECONDS", 0.1)
    with closing(sqlite3.connect("c.db")) as holder, refused("locked"):
        holder.execute("BEGIN EXCLUSIVE")
        live.pending()


def test_reading_format_1_leaves_it_as_it_is_and_gives_no_lift(pilot, cli):
    old = Campaign(shutil.copy(FIXTURES / "campaign-1.db", "old.db"))
    status, before = old.status(), exported(old)
    assert (status["lift"], status["lift_interval"], status["budget"], status["segments"]) == (None, None, None, {})
    assert "No lift can be given" in cli("campaign", "status", "old.db")[1] and old.report().exists()
    assert [row["time"] for row in rows(old)] == ["", "", "2026-12-18T02:04:19Z", "2026-12-18T02:04:19Z"]
    with refused("unknown_offer"):
        old.cancel("none")
    assert not old.set(drift=False) and not old.record("a", "high")
    assert Path("old.db").read_bytes() == (FIXTURES / "campaign-1.db").read_bytes()
    old.set(budget=100)
    assert exported(old) == before and old.status()["recommended"] == status["recommended"]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("version", "step"),
    [
        (1, 7),
        (2, len(MIGRATIONS[3]) + 6),
        pytest.param(1, 2, marks=pytest.mark.slow),
        pytest.param(1, len(MIGRATIONS[2]) + 3, marks=pytest.mark.slow),
        pytest.param(1, len(MIGRATIONS[2]) + len(MIGRATIONS[3]) + 3, marks=pytest.mark.slow),
        pytest.param(2, 2, marks=pytest.mark.slow),
        pytest.param(2, len(MIGRATIONS[3]), marks=pytest.mark.slow),
    ],
)
def test_a_kill_during_the_migration_leaves_the_older_format_whole(pilot, version, step):
    before = exported(old := Campaign(shutil.copy(FIXTURES / f"campaign-{version}.db", "old.db")))
    assert subprocess.run([sys.executable, "-c", KILLED_IN_MIGRATION, str(step)]).returncode == -9
    assert exported(old) == before and Path("old.db").read_bytes() == (FIXTURES / f"campaign-{version}.db").read_bytes()
    assert old.set(budget=1000) and exported(old) == before


def test_format_2_opens_and_goes_on(pilot):
    live = Campaign(shutil.copy(FIXTURES / "campaign-2.db", "c.db"))
    status = live.status()
    assert [status[key] for key in ("recorded", "pending", "budget", "control_share", "drift")] == [
        30,
        10,
        150,
        0.3,
        True,
    ]
    assert list(status["segments"]) == ["home", "depot"] and status["terms_history"][0]["old"] == 100
    assert status["lift"] is not None and live.offer(agent="a39") == live.pending()[-1:] and live.offer(agent="a0")


def test_upgrading_format_2_keeps_every_arm_and_figure_and_allows_a_deadline(pilot):
    live = Campaign(shutil.copy(FIXTURES / "campaign-2.db", "c.db"))
    before, lift = rows(live), live.lift()
    assert live.set(max_payment=2) and (rows(live), live.lift()) == (before, lift)
    Path("agents.csv").write_text("\n".join(["agent", *(row["agent"] for row in before)]))
    assert [offer["control"] for offer in live.offer_csv("agents.csv")] == [row["arm"] == "control" for row in before]
    assert live.set(deadline="1d", default_outcome="no") and live.status(at="2100-01-01")["expired"] == 40


def test_format_3_opens_and_goes_on(pilot):
    live = Campaign(shutil.copy(FIXTURES / "campaign-3.db", "c.db"))
    status = live.status(at="2030-01-09")
    assert [status[key] for key in ("payment_unit", "deadline", "default_outcome")] == [0.005, "7d", "no"]
    assert status["max_payments"] == {"no": 0, "low": 0.125, "high": 2} and status["recorded_late"] == 1
    assert [status[key] for key in ("recorded", "expired", "pending", "cancelled", "held_back")] == [33, 19, 7, 1, 3]
    assert sum(row["agent"].startswith("forgotten-") for row in rows(live)) == 1 and live.offer(at="2030-01-09")
