from pathlib import Path

import pytest

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.status import CampaignData
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.offers import OfferBatch


@pytest.fixture
def pilot(tmp_path, monkeypatch):
    """Makes c.db in an empty folder: declining is unpaid, and accepting is worth 5."""
    monkeypatch.chdir(tmp_path)
    return lambda path="c.db", **terms: Campaign.new(path, {"no": 0, "yes": 5}, 3, unpaid=["no"], **{"seed": 0} | terms)


@pytest.fixture
def fixed_pay(monkeypatch):
    """Offers 0.50 without a learner, for tests that are not about it."""
    monkeypatch.setattr(OfferBatch, "choose_contracts", lambda batch, _: [[0, 50]] * len(batch.segments))


@pytest.fixture
def compared():
    """Gives what `Campaign.lift` is made from, whose notes still have their kinds."""

    def compare(path="c.db"):
        data = CampaignData.read(Path(path))
        return compare_arms(data.snapshot, data.sample)

    return compare


@pytest.fixture
def warned(caplog):
    """Gives the latest of the logged notes of each kind."""
    return lambda: {record.msg.kind: record.msg for record in caplog.records if hasattr(record.msg, "kind")}
