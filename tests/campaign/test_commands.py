"""Each way to change an offer from the command line, and the flags that do not go together."""

import functools
import json
from pathlib import Path

import pytest
from support import refused, rows

from contract_bandits.campaign.analysis.status import CampaignData
from contract_bandits.campaign.cli.commands import campaign as run_command
from contract_bandits.campaign.cli.wording import status_text
from contract_bandits.campaign.reporting import compute_status


def test_offers_are_made_corrected_and_cancelled_from_files(pilot, cli):
    live = pilot()
    Path("agents.csv").write_text("agent\nann\nbob\ncy\n")
    offers = json.loads(cli("campaign", "offer", "c.db", "--csv", "agents.csv", "--json")[1])
    assert [offer["agent"] for offer in offers] == ["ann", "bob", "cy"]
    ann, bob, _ = (offer["id"] for offer in offers)
    live.record(ann, "no")
    Path("wrong.csv").write_text(f"id,outcome\n{ann},yes\n")
    Path("unseen.csv").write_text(f"id\n{bob}\n")
    assert cli("campaign", "correct", "c.db", "--csv", "wrong.csv")[1] == "Corrected 1 offer.\n"
    assert cli("campaign", "cancel", "c.db", "--csv", "unseen.csv")[0] == 0
    assert cli("campaign", "cancel", "c.db", bob)[1] == "Already cancelled; nothing changed.\n"
    assert [(row["state"], row["outcome"]) for row in rows(live)] == [
        ("recorded", "yes"),
        ("cancelled", ""),
        ("pending", ""),
    ]


@pytest.mark.parametrize(
    ("words", "kind", "fact"),
    [
        ("set c.db", "usage", "--budget"),
        ("offer c.db --csv f.csv --count 2", "usage", "--count"),
        ("record c.db a yes --csv f.csv", "usage", "OUTCOME"),
        ("record c.db --csv f.csv --value yes=1", "usage", "--value"),
        ("correct c.db a yes --pending", "usage", "--pending"),
        ("cancel c.db a --csv f.csv", "usage", "--csv"),
        ("new d.db --outcome no=0 --outcome No=1 --max-payment 1", "duplicate", "'No'"),
        ("new d.db --outcome no=0 --outcome yes=1 --max-payment 1 --seed -1", "bad_value", "seed"),
        ("new d.db --outcome no=0 --outcome yes=1 --max-payment 1 --budget -1", "bad_value", "budget"),
        ("new d.db --outcome no=0 --outcome yes=1 --max-payment 1 --learner hgpucb --drift", "conflict", "drift"),
        (
            "new d.db --outcome no=0 --outcome yes=1 --max-payment 1 --deadline 1d",
            "missing_setting",
            "--default-outcome no",
        ),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(pilot, cli, words, kind, fact):
    pilot()
    before = Path("c.db").read_bytes()
    status, _, errors = cli("campaign", *words.split())
    assert status == 2 and fact in errors
    with refused(kind):
        run_command(words.split())
    assert Path("c.db").read_bytes() == before and not Path("d.db").exists()


def test_a_change_in_one_segment_is_told_in_the_status_and_the_report(pilot, monkeypatch):
    monkeypatch.setattr(CampaignData, "read", functools.cache(CampaignData.read))  # So the learner is fitted once.
    lines = [
        f"{segment},1,{'yes' if (number % 10 > 0) != (segment == 'depot' and number >= 400) else 'no'}"
        for number in range(800)
        for segment in ("home", "depot")
    ]
    Path("old.csv").write_text("\n".join(["segment,pay_yes,outcome", *lines]))
    (live := pilot(drift=True)).import_csv("old.csv")
    status = compute_status(Path("c.db"), plot=None, at=None)
    (change,) = status.as_dict()["changes_seen"]
    assert change["segments"] == ["depot"] and change["after_outcomes"] == pytest.approx(800, abs=100)
    told = f"after about {change['after_outcomes']:,} outcomes, in depot"
    assert told in status_text(status, plot=None) and told in live.report().read_text("utf-8")
