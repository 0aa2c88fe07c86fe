"""What a process remembers between offers saves work, and changes no offer."""

import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support import refused

from contract_bandits import UserError
from contract_bandits.campaign import Campaign
from contract_bandits.campaign.assignment import fitting

START = datetime(2030, 1, 1, tzinfo=UTC)
TERMS = {
    "plain": {"budget": 60, "control_share": 0.2},
    "deadline": {"deadline": "5d", "default_outcome": "no", "budget": 45},
    "segments": {},
    "values": {},
    "no_cuts": {"no_cuts": True, "rollout": "7d", "control_share": 0.1},
    "hgpucb": {"learner": "hgpucb"},
}


def new(path, **terms):
    return Campaign.new(path, {"no": 0, "yes": 5}, 3, unpaid=["no"], seed=1, **terms)


def course(campaign, kind, steps, between):
    """The offers of a random course of events. `between` is called before each step."""
    rng = np.random.default_rng(0)
    made, waiting = [], []
    for step in range(steps):
        between()
        at = START + timedelta(days=step / 2 - 3 * (rng.random() < 0.1 and kind != "no_cuts"))
        lot = rng.random()
        if lot < 0.25 and waiting:
            campaign.record(waiting.pop(0)["id"], rng.choice(["no", "yes"]).item(), at=at)
        elif lot < 0.3 and waiting:
            campaign.cancel(waiting.pop()["id"])
        elif lot < 0.35:
            campaign.set(max_payment=3 + step / 100)
        else:
            segment = str(rng.integers(3)) if kind == "segments" else None
            values = {"yes": int(rng.integers(1, 9))} if kind == "values" and step > 4 else None
            try:
                waiting += campaign.offer(agent=f"a{step}", segment=segment, values=values, at=at)
                made.append((waiting[-1]["payments"], waiting[-1]["control"]))
            except UserError as error:
                made.append(str(error))
    return made


@pytest.mark.parametrize("kind", TERMS)
@pytest.mark.parametrize("steps", [14, pytest.param(45, marks=pytest.mark.slow)])
def test_a_warm_process_makes_the_offers_of_a_new_one(kind, steps, tmp_path):
    warm_campaign = new(tmp_path / "warm.db", **TERMS[kind])
    cold_campaign = Campaign(shutil.copy(tmp_path / "warm.db", tmp_path / "cold.db"))
    expected = course(cold_campaign, kind, steps, fitting._readings.clear)
    assert course(warm_campaign, kind, steps, lambda: None) == expected


def test_it_fits_again_only_when_an_outcome_comes_in(tmp_path, monkeypatch):
    fits, fit = [], fitting._bayes_policy
    monkeypatch.setattr(fitting, "_bayes_policy", lambda *arguments: fits.append(1) or fit(*arguments))
    campaign = new(tmp_path / "c.db")
    first, *_ = (Campaign(tmp_path / "c.db").offer()[0] for _ in range(4))
    assert len(fits) == 1
    campaign.record(first["id"], "yes")
    campaign.offer(), campaign.offer()
    assert len(fits) == 2


def test_a_restored_copy_that_has_gone_on_differently_is_read_again(tmp_path):
    path = tmp_path / "c.db"
    campaign = new(path, budget=1000)
    offers = campaign.offer(30)
    campaign.backup(tmp_path / "copy.db")
    other = Campaign(tmp_path / "copy.db")
    for each, outcome in ((campaign, "yes"), (other, "no")):
        for offer in offers:
            each.record(offer["id"], outcome)
        each.offer()
    shutil.copy(tmp_path / "copy.db", path)
    assert campaign.offer()[0]["payments"] == other.offer()[0]["payments"]


def test_the_budget_holds_against_offers_that_another_process_has_made(tmp_path):
    campaign = new(tmp_path / "c.db", budget=8)
    campaign.offer()
    stale = dict(fitting._readings)
    with refused("over_budget"):
        for _ in range(1000):
            fitting._readings.update(stale)
            campaign.offer()
    assert 0 <= campaign.status()["remaining"] < 3
