import re
from pathlib import Path

import numpy as np
import pytest
from support import answer, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.assignment.offers import count_affordable


def test_offers_stop_at_the_budget_and_outcomes_free_what_they_did_not_cost(pilot):
    live, offers = pilot(budget=40), []
    with refused("over_budget", "budget", naming="40.00") as refusal:
        live.offer(500)
    assert rows(live) == []
    offers = live.offer(int(re.search(r"the first (\d+) would fit", str(refusal.value))[1]))
    committed = sum(offer["payments"]["yes"] for offer in offers)
    assert 37 < committed <= 40 and live.status()["committed"] == pytest.approx(committed)
    answer(live, offers, lambda pay: pay > 2, np.random.default_rng(0))
    status, spent = live.status(), sum(pay for offer in offers if (pay := offer["payments"]["yes"]) > 2)
    assert (status["spent"], status["committed"], status["remaining"]) == pytest.approx((spent, 0, 40 - spent))


def test_the_budget_refuses_control_offers_as_it_does_treated_ones(pilot):
    Path("old.csv").write_text("pay_yes,outcome\n" + "0,no\n1,no\n2,yes\n" * 100)
    for seed in range(3):
        (live := pilot(f"{seed}.db", budget=200.5, control_share=0.9, seed=seed)).import_csv("old.csv")
        with refused("over_budget", naming="0.50"):
            live.offer(3)


def test_an_overrun_by_import_or_correction_is_stored_and_flagged(pilot, cli, warned):
    live = pilot(budget=4)
    Path("old.csv").write_text("id,pay_yes,outcome\na,3,yes\nb,3,no\n")
    live.import_csv("old.csv")
    assert not warned() and not live.status()["over_budget"]
    assert live.correct("b", "yes") and "2.00" in warned()["over_budget"]
    assert live.status()["over_budget"] and "OVER the budget of 4.00 by 2.00" in cli("campaign", "status", "c.db")[1]
    with refused("over_budget", naming="overrun by 2.00"):
        live.offer()
    Path("old.csv").write_text("id,pay_yes,outcome\nc,1,\n")
    assert live.import_csv("old.csv") == 1 and "3.00" in warned()["over_budget"]


def test_changed_terms_bind_every_open_handle_and_stay_in_the_history(pilot, cli):
    live = pilot(budget=100)
    first = live.offer(20)
    assert cli("campaign", "set", "c.db", "--max-payment", "0.5", "--budget", "none", "--drift")[0] == 0
    assert max(offer["payments"]["yes"] for offer in live.offer(500)) <= 0.5 < max(o["payments"]["yes"] for o in first)
    before = exported(live)
    with refused("below_spending", "budget"):
        live.set(budget=1)
    assert not live.set(max_payment=0.5) and exported(live) == before
    status = Campaign("c.db").status()
    assert [(change["setting"], change["old"], change["new"]) for change in status["terms_history"]] == [
        ("budget", 100, None),
        ("max_payment", 3, 0.5),
        ("drift", False, True),
    ]
    assert status["max_payments"] == {"no": 0, "yes": 0.5} and status["remaining"] is None
    assert "the maximum payment from 3.00 to 0.50" in cli("campaign", "status", "c.db")[1]


@pytest.mark.parametrize(("remaining", "fitting"), [(-1, 0), (299, 0), (300, 1), (499, 1), (500, 3)])
def test_offers_fit_to_the_last_cent_at_their_largest_payments(remaining, fitting):
    assert count_affordable([[100, 300], [200, 50], [0, 0]], remaining) == fitting


def test_the_budget_can_be_lowered_to_what_is_used_and_is_then_full_but_not_overrun(pilot):
    live = pilot(budget=10)
    Path("old.csv").write_text(
        "id,pay_yes,outcome\na,3,yes\nb,2,\nc,1,no\n" + "".join(f"n{n},0,no\n" for n in range(99))
    )
    live.import_csv("old.csv")
    with refused("below_spending", naming="5.00"):
        live.set(budget=4.99)
    assert live.set(budget=5) and not live.status()["over_budget"]
    with refused("over_budget", naming=["0.00 of the budget", "3.00 spent", "2.00 committed", "raise the budget"]):
        live.offer(5)


def test_a_refusal_gives_the_most_that_the_offers_could_pay(pilot):
    cost = sum(offer["payments"]["yes"] for offer in pilot("free.db").offer(20))
    with refused("over_budget", naming=["20 offers", f"{cost:.2f}"]):
        pilot(budget=1).offer(20)


def test_a_file_without_agents_makes_no_offer(pilot):
    Path("agents.csv").write_text("agent\n")
    with refused("bad_size", naming="agents.csv"):
        pilot().offer_csv("agents.csv")


def test_an_overrun_budget_can_be_raised_by_too_little_and_not_lowered(pilot):
    Path("old.csv").write_text("pay_yes,outcome\n3,yes\n3,yes\n")
    (live := pilot(budget=4)).import_csv("old.csv")
    assert live.set(drift=True) and live.set(budget=5) and live.status()["remaining"] == -1
    with refused("below_spending"):
        live.set(budget=4)
