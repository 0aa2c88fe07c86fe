"""Markets from experiments, and the suite's family of people."""

import io
from pathlib import Path

import numpy as np
import pytest
from support import market, reference, refused

from contract_bandits import load_results
from contract_bandits.campaign import Campaign
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.markets.people import SHAPES


def counts(env):
    return env.payments.tolist(), env.offered.tolist(), env.accepted.tolist()


@pytest.fixture
def recorded(tmp_path):
    def read(text, **settings):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return RecordedMarket(file=tmp_path / "f.csv", **settings)

    return read


@pytest.mark.parametrize("index", range(32))
def test_no_contract_beats_a_people_market_s_optimum(index):
    env = market("people", index=index)
    rng = np.random.default_rng(index)
    best = env.optimum()
    m = len(env.outcome_values)
    nearby = np.abs(best.contract + 0.02 * rng.normal(size=(5000, m)))
    contracts = np.minimum(np.vstack([rng.random((20_000, m)) ** 3, nearby]), env.max_payments)
    assert env.outcome_probabilities(contracts).min() >= 0
    assert env.shape == SHAPES[index // 4]
    assert env.utilities(contracts).max() <= best.utility + 1e-4
    assert market("people", index=index, half="reporting").optimum().utility != best.utility


def test_samples_follow_the_probabilities():
    env = market("people", index=3)
    contract = np.array([0, 0.1, 0.2, 0.1, 0.3])
    shares = env.sample(contract, 200_000, np.random.default_rng(0)) / 200_000
    assert shares == pytest.approx(env.outcome_probabilities(contract[None])[0], abs=0.004)


@pytest.mark.parametrize("value", [1, 2, 3, 5, 10])
def test_thornton_s_optimum_is_that_of_a_fine_grid(value):
    env = market("thornton", value=value)
    dollars = np.linspace(0, min(value, 2.67), 200_001)
    shares = np.interp(dollars, env.payments, [0.339, 0.621, 0.656, 0.725, 0.774, 0.860, 0.861, 0.861])
    assert env.optimum().utility == pytest.approx((shares * (value - dollars)).max() / max(value, 2.67), abs=5e-4)
    assert env.max_payments * env.money().scale == pytest.approx([0, min(value, 2.67)])
    assert "Thornton" in env.describe()["notes"][0]


def test_a_row_for_each_person_with_many_close_payments_gives_nearly_the_curve_of_their_counts(recorded):
    published = market("thornton")
    rng = np.random.default_rng(0)
    lines = [
        f"{payment * rng.choice([0.97, 1, 1.03]):.3f},{int(person < accepted)}"
        for payment, offered, accepted in zip(published.payments, published.offered, published.accepted, strict=True)
        for person in range(int(offered))
    ]
    rows = recorded("\n".join(["payment_usd,collected", *lines]), value=3)
    assert (rows.offered.sum(), rows.accepted.sum(), rows.offered[0], rows.currency) == (2834, 1956, 623, "USD")
    assert len(rows.payments) <= 12
    found = np.interp(published.payments, rows.payments, rows.shares)
    assert found[2:] == pytest.approx(published.shares[2:], abs=0.05)  # The 58 at the smallest payment are pooled.


def test_thornton_s_rows_give_nearly_the_published_curve():
    rows = RecordedMarket(file=reference("data/experiments/thornton2008.csv"), value=3)
    published = market("thornton")
    assert (rows.offered.sum(), rows.accepted.sum()) == (published.offered.sum(), published.accepted.sum())
    assert counts(rows)[1][0] == 623
    assert rows.currency == "USD"
    assert np.interp(published.payments[2:], rows.payments, rows.shares) == pytest.approx(
        published.shares[2:], abs=0.02
    )


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("payment,accepted\n0,0\n0,1\n0,0\n1.5,1\n1.5,1", {}),
        ("id,Bonus,Outcome\n1,0,No\n2,€0,YES\n3,0,no\n4,1.50,yes\n5,1.5,yes\n6,2,", {}),
        ("Pilot 1\nPayment;Offered;Accepted\n1,50;2;2\n0;3;1\nTotal;5;3", {}),
        ("payment,accepted,n\n0,0,2\n0,1,1\n1.5,1,2", {}),
        (
            "x,y,z\n0,a,7\n0,b,7\n0,a,7\n1.5,b,7\n1.5,b,7",
            {"payment_column": "x", "outcome_column": "y", "success": "b"},
        ),
    ],
)
def test_each_form_of_a_file_gives_the_same_counts(recorded, text, settings):
    assert counts(recorded(text, **settings)) == ([0, 1.5], [3, 2], [1, 2])


def test_a_campaign_s_export_gives_its_counts_and_its_value(recorded, tmp_path):
    Path(tmp_path, "past.csv").write_text("pay_low,pay_high,outcome\n0,1,low\n0,1,high\n0,3,high\n2,3,high\n0,4,")
    campaign = Campaign.new(tmp_path / "c.db", {"low": 1, "high": 9}, 10)
    export = io.StringIO()
    campaign.import_csv(tmp_path / "past.csv")
    campaign.export_csv(export)
    env = recorded(export.getvalue())
    assert counts(env) == ([1, 3], [2, 1], [1, 1])
    assert env.value == 8


@pytest.mark.parametrize(
    ("text", "kind", "key", "facts"),
    [
        ("a,b\n1,0", "missing_column", None, ["payment_column"]),
        ("payment,accepted\n1,0\n1,1", "too_few_payments", None, []),
        ("payment,accepted\n0,0\n-1,1", "bad_row", None, ["line 3", "'-1'", "'payment'"]),
        ("payment,accepted\n0,20\n1,30", "bad_row", None, ["offered_column"]),
        ("payment,outcome\n0,red\n1,blue", "ambiguous", "success", ["blue, red"]),
        ("payment,bonus,outcome\n0,0,1\n1,1,0", "ambiguous", "payment_column", ["payment, bonus"]),
        ("payment,n\n0,20\n1,30", "missing_column", None, ["outcomes"]),
    ],
)
def test_what_a_file_leaves_open_is_named(recorded, text, kind, key, facts):
    with refused(kind, key, facts):
        recorded(text)


def test_offers_stay_within_the_payments_that_were_tried(cli):
    Path("f.csv").write_text("payment,offered,accepted\n2,100,20\n3,100,50\n4,100,90")
    status, output, _ = cli(
        "run", "env=recorded", "env.file=f.csv", "env.value=20", "algo=outcome_bayes", "horizon=200", "seeds=quick"
    )
    paid = 2 + 18 * np.stack(load_results("outputs")["contract"])[:, 1]
    assert status == 0
    assert paid.min() >= 2
    assert paid.max() <= 4 + 1e-9
    assert "seed 0: [0, 4]" in output
    assert "The curve is uncertain" in output


def test_a_draw_is_another_curve_that_fits_the_counts():
    observed = market("thornton")
    drawn = np.array([market("thornton", draw=draw).shares for draw in range(200)])
    assert drawn.std(axis=0) == pytest.approx(
        np.sqrt(observed.shares * (1 - observed.shares) / observed.offered), rel=0.2
    )


@pytest.mark.parametrize("header", ["payment,Y,N", "payment,yes,no", "payment,accepted,declined"])
def test_a_column_of_those_who_declined_is_not_the_number_offered(recorded, header):
    assert counts(recorded(f"{header}\n0,10,90\n1,40,60")) == ([0, 1], [100, 100], [10, 40])


def test_an_n_beside_yes_may_be_either_so_it_is_asked(recorded):
    with refused("ambiguous", "offered_column"):
        recorded("payment,yes,N\n0,10,90\n1,40,60")
    assert recorded("payment,yes,N\n0,10,90\n1,40,60", offered_column="N").offered.tolist() == [90, 60]


@pytest.mark.parametrize(("accepted", "falls"), [((60, 40, 20), True), ((20, 40, 60), False), ((42, 40, 39), False)])
def test_a_curve_that_clearly_falls_with_pay_gets_a_caution(recorded, accepted, falls):
    rows = "\n".join(f"{payment},100,{count}" for payment, count in enumerate(accepted))
    assert ("Fewer accept as the payment rises" in " ".join(recorded(f"payment,n,accepted\n{rows}").notes)) == falls


def test_pooling_leaves_no_point_with_a_handful_of_answers(recorded):
    rows = ["0,3,3", *(f"{payment},100,{10 + 2 * payment}" for payment in range(1, 20)), "20,400,200", "21,3,3"]
    env = recorded("\n".join(["payment,n,accepted", *rows]))
    assert env.offered.min() >= 100 and env.offered.sum() == 2306


@pytest.mark.parametrize("success", [["some", "all"], "some,all"])
def test_several_outcomes_may_count_as_success(recorded, success):
    assert recorded("payment,outcome\n0,none\n0,some\n1,all\n1,some", success=success).accepted.tolist() == [1, 2]


def test_more_people_than_there_are_is_refused(recorded):
    with refused("bad_row", naming=["line 2", "'99999999999999999999'", "'n'"]):
        recorded("payment,Y,N\n0,11,99999999999999999999\n1,5,5")
