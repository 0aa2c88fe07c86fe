"""The version is stated once, and all that users keep or cite has it."""

import re
import shutil

import pytest
import yaml
from support import FIXTURES, ROOT, run_episode, setup

from contract_bandits import __version__
from contract_bandits.campaign import Campaign
from contract_bandits.campaign.storage import database


def test_the_command_prints_it(cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli("--version")
    assert capsys.readouterr().out == f"contract-bandits {__version__}\n"


def test_the_changelog_and_the_citation_have_it():
    assert re.findall(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[0] == __version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__


def test_a_log_records_it(tmp_path):
    (_, metadata), _ = run_episode(setup("fixed", 3), tmp_path)
    assert metadata["versions"]["contract-bandits"] == __version__


def test_a_campaign_records_each_version_that_changed_it_and_none_that_only_read_it(tmp_path, monkeypatch):
    campaign = Campaign.new(tmp_path / "c.db", {"no": 0, "yes": 5}, 3, unpaid=["no"])
    monkeypatch.setattr(database, "__version__", "10.0.0")
    assert not campaign.set(drift=False) and campaign.status()["versions"] == [__version__]
    assert campaign.set(budget=5) and campaign.set(budget=6)
    assert campaign.status()["versions"] == [__version__, "10.0.0"]
    assert f"Made by contract-bandits {__version__}." in campaign.report().read_text("utf-8")


@pytest.mark.parametrize("format_version", [1, 2, 3])
def test_an_older_campaign_records_it_with_its_next_change(format_version, tmp_path):
    campaign = Campaign(shutil.copy(FIXTURES / f"campaign-{format_version}.db", tmp_path))
    assert campaign.status()["versions"] == []
    assert campaign.set(budget=10_000) and campaign.status()["versions"] == [__version__]


def test_a_campaign_of_format_4_opens_and_goes_on(tmp_path):
    campaign = Campaign(shutil.copy(FIXTURES / "campaign-4.db", tmp_path))
    status = campaign.status(at="2030-02-13")
    assert [status[key] for key in ("versions", "rollout", "recorded", "pending")] == [["0.2.0"], "4w", 120, 20]
    assert status["forecasts"]["outcomes"] > 0 and status["lift"] is not None
    assert campaign.offer(agent="d3", at="2030-03-01")
