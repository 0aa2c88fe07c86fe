"""Records that stay with the right person: mixed-up rows, restored copies, leftover journals, and forgetting."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, answer, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.storage import database


@pytest.fixture
def people(pilot):
    offers = [
        "a,1,,ann,north,treated",
        "b,0,,bob,north,control",
        "c,1,,007,south,treated",
        "d,1,,316123456789,,treated",
    ]
    Path("old.csv").write_text(
        "id,pay_yes,outcome,agent,segment,arm,control_probability\n" + ",0.5\n".join([*offers, ""])
    )
    (live := pilot()).import_csv("old.csv")
    return live


@pytest.mark.parametrize("method", ["record_csv", "correct_csv", "cancel_csv", "import_csv"])
@pytest.mark.parametrize(
    ("cells", "kind", "facts"),
    [
        ("bob,,", "other_agent", ["'ann'", "'bob'"]),
        ("nobody,,", "other_agent", ["'ann'"]),
        (",south,", "other_segment", ["'north'", "'south'"]),
        ("ann,north,Control", "other_arm", ["'treated'", "'Control'"]),
    ],
)
def test_a_row_that_contradicts_its_id_refuses_the_whole_file(people, method, cells, kind, facts):
    Path("r.csv").write_text(f"id,pay_yes,outcome,Agent ID,segment,arm\nb,0,no,bob,,\na,1,yes,{cells}\n")
    before = exported(people)
    with refused(kind, naming=["line 3", "offer a ", *facts]):
        getattr(people, method)("r.csv")
    assert exported(people) == before


def test_what_a_spreadsheet_does_to_an_id_is_no_contradiction_unless_it_names_another_agent(people):
    Path("r.csv").write_text("id,outcome,agent,arm\na,yes, Ann,B\nc,no,7,TREATED\nd,no,3.16123E+11,\n")
    assert people.record_csv("r.csv") == 3
    people.offer(agent="7")
    with refused("other_agent", naming=["'007'", "'7'"]):
        people.record_csv("r.csv")
    Path("r.csv").write_text("id,outcome,agent\nd,no,3.16124E+11\n")
    with refused("other_agent"):
        people.record_csv("r.csv")


def test_a_restored_copy_issues_no_id_again_and_the_lost_offers_can_be_brought_back(pilot):
    live = pilot()
    live.offer(3)
    shutil.copy("c.db", "copy.db")
    (lost,) = live.offer(agent="ann")
    Path("export.csv").write_text(exported(live))
    shutil.copy("copy.db", "c.db")
    (other,) = live.offer(agent="bob")
    with refused("unknown_offer", naming="restored"):
        live.record(lost["id"], "yes")
    assert live.import_csv("export.csv") == 1 and live.record(lost["id"].upper(), "yes") and live.pending()[-1] == other
    assert [(row["agent"], row["outcome"]) for row in rows(live)[3:]] == [("bob", ""), ("ann", "yes")]


def test_a_backup_of_a_file_in_use_holds_whole_changes_only(pilot):
    live, done = pilot(), threading.Event()

    def import_in_fifties():
        for turn in range(20):
            Path("old.csv").write_text("id,pay_yes,outcome\n" + "".join(f"{turn}-{row},1,no\n" for row in range(50)))
            live.import_csv("old.csv")
        done.set()

    writer = threading.Thread(target=import_in_fifties)
    writer.start()
    copies = []
    while not done.is_set() and len(copies) < 50:
        copies.append(live.backup(f"copy-{len(copies)}.db"))
    writer.join()
    assert all(len(rows(Campaign(copy))) % 50 == 0 for copy in copies)
    assert exported(Campaign(live.backup("last.db"))) == exported(live)


def test_a_backup_overwrites_nothing_and_keeps_an_older_format(cli):
    shutil.copy(FIXTURES / "campaign-2.db", "c.db")
    assert cli("campaign", "backup", "c.db", "copy.db")[1] == "Copied the campaign to copy.db.\n"
    with closing(sqlite3.connect("copy.db")) as copy:
        assert copy.execute("PRAGMA user_version").fetchone() == (2,)
    for target in ("copy.db", "c.db", ".", "no/c.db"):
        with refused("unwritable" if "/" in target else "file_exists"):
            Campaign("c.db").backup(target)
    assert sorted(path.name for path in Path().iterdir()) == ["c.db", "copy.db"]


@pytest.mark.parametrize("suffix", ["-journal", "-wal"])
def test_a_leftover_journal_is_neither_adopted_nor_destroyed(pilot, suffix):
    Path(f"c.db{suffix}").write_bytes(b"pages of another file")
    for create in (pilot, lambda: pilot("other.db").backup("c.db")):
        with refused("leftover_journal", naming=f"c.db{suffix}"):
            create()
    assert not Path("c.db").exists() and Path(f"c.db{suffix}").read_bytes() == b"pages of another file"


def all_bytes():
    return b"".join(path.read_bytes() for path in Path().glob("*c.db*"))


def leave_in_free_pages(text):
    with closing(sqlite3.connect("c.db")) as connection, connection:
        connection.execute("PRAGMA secure_delete = OFF")  # As most builds of SQLite have it.
        connection.execute("CREATE TABLE scratch AS SELECT ? AS text", [text * 2000])
        connection.execute("DROP TABLE scratch")


def test_forgetting_leaves_no_byte_of_the_id_and_changes_no_figure(pilot, cli, fixed_pay):
    live, rng, name = pilot(control_share=0.3), np.random.default_rng(0), "zoë.k@example.org"
    Path("old.csv").write_text(f"id,pay_yes,outcome,agent,segment\n{name}_1,1,yes,{name},home of {name}\n", "utf-8")
    live.import_csv("old.csv")
    Path("agents.csv").write_text("\n".join(["agent", name, *map(str, range(300))]), "utf-8")
    for _ in range(2):
        answer(live, live.offer_csv("agents.csv"), lambda pay: 0.5, rng)
    (waiting,) = live.offer(agent=name)
    leave_in_free_pages(name)
    before = live.status()
    assert cli("campaign", "forget", "c.db", name)[0] == 0 and name.encode() not in all_bytes()
    after = live.status()
    assert list(after.pop("segments").values()) == list(before.pop("segments").values()) and after == before
    assert name not in exported(live) and len({row["agent"] for row in rows(live)}) == 301
    Path("r.csv").write_text(f"id,outcome,agent\n{waiting['id']},yes,{name}\n", "utf-8")
    assert live.record_csv("r.csv") == 1 and name.encode() not in all_bytes()
    with refused("unknown_agent"):
        live.forget(name)


def test_forgetting_again_finishes_what_was_cut_short(pilot, monkeypatch):
    live = pilot()
    (offer,) = live.offer(agent="1")
    live.offer(agent="ann-smith")
    leave_in_free_pages("ann-smith")
    with monkeypatch.context() as patch:
        patch.setattr(database, "vacuum", lambda _: None)
        live.forget(1)
        live.forget("ann-smith")
    assert b"ann-smith" in all_bytes()
    with refused("unknown_agent"):
        live.forget("ann-smith")
    assert b"ann-smith" not in all_bytes() and live.pending()[0]["id"] == offer["id"]


def test_forgetting_renames_only_the_offers_that_are_named_after_the_person(pilot):
    Path("old.csv").write_text("id,pay_yes,outcome,agent\nann3,1,no,ann\nplanned,1,no,ann\no37,1,no,3\n")
    Path("unnamed.csv").write_text("pay_yes,outcome,agent\n1,no,a\n1,no,b\n1,no,3\n")
    live = pilot()
    live.import_csv("old.csv"), live.import_csv("unnamed.csv"), live.forget("ann"), live.forget("3")
    assert [row["id"].startswith("forgotten-") for row in rows(live)] == [True] + [False] * 5
    assert live.import_csv("unnamed.csv") == 0
