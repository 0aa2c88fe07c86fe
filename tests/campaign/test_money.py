"""Payment units, large amounts, and a cap for each outcome."""

import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from support import answer, exported, refused, rows

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.cli.commands import campaign as run_command
from contract_bandits.campaign.cli.wording import status_text
from contract_bandits.campaign.reporting import compute_status

THREE = {"no": 0, "low": 0.2, "high": 5}
FLAGS = ["--outcome", "no=0", "--outcome", "low=0.2", "--outcome", "high=5"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("learner", ["outcome_bayes", "hgpucb"])
@pytest.mark.parametrize(
    ("unit", "value", "cap"), [(1, 800, 500), (5, 40, 23), ("0.001", 0.025, 0.012), (0.05, 5, 2.67)]
)
def test_every_payment_is_a_multiple_of_the_unit_and_survives_an_export(unit, value, cap, learner):
    live, copy = (
        Campaign.new(name, {"no": 0, "yes": value}, cap, unpaid=["no"], payment_unit=unit, learner=learner, seed=0)
        for name in ("c.db", "copy.db")
    )
    offers = live.offer(100)
    answer(live, offers, lambda pay: pay / cap, np.random.default_rng(0))
    status = live.status()
    payments = [offer["payments"]["yes"] for offer in offers + live.offer(20)] + [status["recommended"]["yes"]]
    assert len(set(payments)) > 2 and max(payments) <= cap
    assert all(Decimal(str(pay)) % Decimal(str(unit)) == 0 for pay in payments)
    paid = sum(Decimal(row["pay_yes"]) for row in rows(live) if row["outcome"] == "yes")
    assert status["spent"] == float(paid) and status["payment_unit"] == float(unit)
    Path("out.csv").write_text(exported(live))
    assert copy.import_csv("out.csv") == 120 and live.record_csv("out.csv") == 0
    assert [row["pay_yes"] for row in rows(copy)] == [row["pay_yes"] for row in rows(live)]


def test_the_same_pilot_in_another_currency_gives_the_same_figures():
    statuses = []
    for name, rate in (("a.db", Decimal(1)), ("b.db", Decimal(10**11)), ("c.db", Decimal("0.001"))):
        live = Campaign.new(
            name,
            {"no": 0, "yes": 5 * rate},
            3 * rate,
            unpaid=["no"],
            payment_unit=rate / 100,
            control_share=0.3,
            seed=0,
        )
        answer(
            live,
            live.offer(200),
            lambda pay, rate=rate: 0.2 + 0.5 * (pay > 1.005 * float(rate)),
            np.random.default_rng(0),
        )
        status = live.status()
        figures = [status["lift"], *status["lift_interval"], status["spent"], status["recommended"]["yes"]]
        statuses.append(np.array(figures) / float(rate))
    assert statuses[1] == pytest.approx(statuses[0]) and statuses[2] == pytest.approx(statuses[0])


def test_sums_of_the_largest_amounts_do_not_overflow():
    live = Campaign.new("c.db", {"no": 0, "yes": 0}, 10**13, unpaid=["no"], budget=10**16)
    Path("old.csv").write_text("pay_yes,outcome\n" + f"{10**13},yes\n" * 10_000)
    live.import_csv("old.csv")
    status = live.status()
    assert (status["spent"], status["profit_so_far"], status["remaining"]) == (1e17, -1e17, -9e16)


def test_payments_are_printed_as_the_unit_has_them(cli):
    cli(
        "campaign",
        "new",
        "yen.db",
        "--outcome",
        "no=0",
        "--outcome",
        "yes=800",
        "--max-payment",
        "yes=500",
        "--payment-unit",
        "1",
    )
    assert "." not in cli("campaign", "offer", "yen.db", "--count", "9")[1]
    cli(
        "campaign",
        "new",
        "mill.db",
        "--outcome",
        "no=0",
        "--outcome",
        "yes=1.125",
        "--max-payment",
        "yes=0.5",
        "--payment-unit",
        "0.001",
    )
    assert "no=0.000  yes=0." in cli("campaign", "offer", "mill.db")[1]
    assert "0.000 spent" in cli("campaign", "status", "mill.db")[1]


def test_each_outcome_has_its_own_cap_which_can_change(cli):
    assert (
        cli("campaign", "new", "c.db", *FLAGS, "--unpaid", "no", "--max-payment", "3", "--max-payment", "LOW=0.1")[0]
        == 0
    )
    live = Campaign("c.db")
    highest = np.max([list(offer["payments"].values()) for offer in live.offer(300)], axis=0)
    assert highest[0] == 0 and highest[1] <= 0.1 < 1 < highest[2] <= 3
    assert live.set(max_payment={"high": 1}) and max(offer["payments"]["high"] for offer in live.offer(100)) <= 1
    status = json.loads(cli("campaign", "status", "c.db", "--json")[1])
    assert status["max_payments"] == {"no": 0, "low": 0.1, "high": 1}
    assert "from low=0.10 high=3.00 to low=0.10 high=1.00" in cli("campaign", "status", "c.db")[1]
    with refused("conflict", "max_payment", naming="'no'"):
        live.set(max_payment={"no": 1})


def test_the_status_points_out_a_recommended_payment_above_its_outcome_s_worth():
    live = Campaign.new("c.db", THREE, 3, unpaid=["no"])
    # People reach `high` only if `low` insures them.
    lines = ["0,0,no", "0,1,no", "0,2,no", "0,3,no"] * 100 + (["1,1,high"] * 9 + ["1,1,low"]) * 40
    Path("old.csv").write_text("\n".join(["pay_low,pay_high,outcome", *lines]))
    live.import_csv("old.csv")
    status = compute_status(Path("c.db"), plot=None, at=None)
    (caution,) = status.contract_cautions
    assert status.overall.recommended["low"] > 0.2 and caution.kind == "pay_above_worth"
    assert "'low'" in caution and "0.20" in caution
    assert caution in status_text(status, plot=None) and status.as_dict()["cautions"] == [caution]
    live.set(max_payment={"low": 0.2})
    assert live.status()["cautions"] == []


@pytest.mark.parametrize(
    ("cap", "terms", "kind", "facts"),
    [
        ({"high": 3}, {}, "missing_setting", ["'low'"]),
        ({"low": 1, "high": 3, "top": 1}, {}, "unknown_outcome", ["'top'"]),
        ({"low": 1, "high": 3, "HIGH": 2}, {}, "duplicate", ["'high'"]),
        ({"low": 1, "high": 3}, {"unpaid": ["low"]}, "conflict", ["'low'"]),
        ({"low": 0.2, "high": 3}, {"payment_unit": 1}, "conflict", ["'low'", "0.20", "1.00"]),
        (10**14, {}, "too_large", ["10,000,000,000,000"]),
        *((3, {"payment_unit": unit}, "bad_value", [unit]) for unit in (0, -1, 1e-7, "nan", "cent")),
    ],
)
def test_bad_terms_of_pay_are_refused(cap, terms, kind, facts):
    with refused(kind, "max_payment" if cap != 3 else "payment_unit", naming=facts):
        Campaign.new("c.db", THREE, cap, **terms)


@pytest.mark.parametrize(
    "flags",
    [
        "--outcome yes=50.000",
        "--max-payment 50.000",
        "--max-payment high=50.000",
        "--budget 50.000",
        "--payment-unit 50.000",
        "--payment-unit 0.001 --budget 50.000",
    ],
)
def test_an_amount_that_may_be_thousands_is_refused_in_every_flag(flags):
    with refused("ambiguous", naming=["50.000", "50000 or 50"]):
        run_command(["new", "c.db", *FLAGS, "--max-payment", "3", *flags.split()])


def test_other_commands_and_other_marks_for_thousands_are_refused_too():
    Campaign.new("c.db", THREE, 3, control_share=0.1)
    with refused("ambiguous", "budget"):
        run_command(["set", "c.db", "--budget", "1.500"])
    with refused("ambiguous", "take_up"):
        run_command(["plan", "c.db", "--take-up", "0=0.1", "--take-up", "1.000=0.5"])
    for amount in ("50,000", "1.000.000", "50 000"):
        with refused("bad_value", "budget", naming=[amount, "thousands"]):
            run_command(["set", "c.db", "--budget", amount])
