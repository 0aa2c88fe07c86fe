import pytest

from contract_bandits.campaign import Campaign


@pytest.fixture
def pilot(tmp_path, monkeypatch):
    """Makes c.db in an empty folder: declining is unpaid, and accepting is worth 5."""
    monkeypatch.chdir(tmp_path)
    return lambda path="c.db", **terms: Campaign.new(path, {"no": 0, "yes": 5}, 3, unpaid=["no"], **{"seed": 0} | terms)
