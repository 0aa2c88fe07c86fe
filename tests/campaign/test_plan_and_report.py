import inspect
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import answer, refused

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.response_curves import profit_curves, take_up_curves
from contract_bandits.campaign.analysis.status import CampaignData
from contract_bandits.campaign.cli.commands import campaign as run_command
from contract_bandits.campaign.cli.flags import build_parser
from contract_bandits.readers.responses import ResponseOptions

TERMS = ["--outcome", "no=0", "--outcome", "yes=5", "--unpaid", "no", "--max-payment", "3"]


@pytest.mark.slow
def test_a_plan_s_range_holds_pilots_that_are_really_played(pilot):
    plan, needed = pilot(control_share=0.3).plan({0: 0.1, 1: 0.8}, pilots=19), []
    assert plan["endings"]["shown"] == 1 and plan["worst_loss"]["high"] == 0 and not Campaign("c.db").pending()
    for seed in range(7):
        live, rng = pilot(f"{seed}.db", control_share=0.3, seed=seed), np.random.default_rng(seed)
        while live.lift()["verdict"] == "open":
            answer(live, live.offer(50), lambda pay: 0.1 + 0.7 * min(pay, 1), rng)
        needed.append([(status := live.status())["recorded"], status["spent"]])
    for key, median in zip(("offers_to_show_gain", "spend"), np.median(needed, axis=0), strict=True):
        assert plan[key]["low"] <= median <= plan[key]["high"]


def test_where_all_accept_anyway_the_worst_loss_is_the_spend_and_the_budget_bounds_it(cli):
    flags = ["--take-up", "0=100%", "--take-up", "3=1", "--budget", "20", "--pilots", "3", "--max-offers", "300"]
    plan = json.loads(cli("campaign", "plan", *TERMS, *flags, "--json")[1])
    assert plan["worst_loss"] == pytest.approx(plan["spend"]) and 0 < plan["spend"]["high"] <= plan["budget"] == 20
    assert plan["endings"]["shown"] == 0 and plan["offers_to_show_gain"]["low"] is None
    assert re.search(r"offers to show a gain( +not shown){3}", cli("campaign", "plan", *TERMS, *flags)[1])


def test_a_plan_reads_an_experiment_and_asks_for_what_it_lacks(cli):
    Path("past.csv").write_text("bonus,offered,a,b\n0.5,200,150,1\n2,200,170,1\n")
    plan = ["campaign", "plan", *TERMS, "--experiment", "past.csv", "--pilots", "2"]
    assert cli(*plan)[2].startswith("error: --outcome-column: ")
    assert "no arm without pay" in cli(*plan, "--outcome-column", "a", "--max-offers", "100")[1]
    assert "100 % showed a gain" in cli(*plan, "--outcome-column", "a", "--take-up", "0=0.1")[1]


@pytest.mark.parametrize(
    ("flags", "kind", "key"),
    [
        (["--take-up", "1=40"], "bad_value", "take_up"),
        (["--take-up", "0.5"], "bad_value", "take_up"),
        (["--take-up=-1=0.5"], "bad_value", "take_up"),
        (["--take-up", "0.0=0.3"], "duplicate", "take_up"),
        (["--pilots", "0"], "bad_value", "pilots"),
        (["--control-share", "0"], "missing_setting", "control_share"),
        (["c.db"], "usage", None),
    ],
)
def test_a_bad_plan_is_refused(flags, kind, key):
    with refused(kind, key):
        run_command(["plan", *TERMS, "--take-up", "0=0.2", *flags])


def test_the_plan_command_and_method_have_the_same_defaults():
    flags = build_parser().parse_args(["plan"])
    parameters = inspect.signature(Campaign.plan).parameters
    for name in ("batch", "max_offers", "pilots", *ResponseOptions.model_fields):
        assert getattr(flags, name) == parameters[name].default


def test_the_plan_method_passes_on_the_experiment_s_options_and_refuses_unknown_ones(pilot):
    Path("past.csv").write_text("bonus,offered,a,b\n0,200,20,1\n2,200,170,1\n")
    live = pilot(control_share=0.3)
    assert live.plan(experiment="past.csv", outcome_column="a", pilots=2)["endings"]["shown"] == 1
    with refused("unknown_setting", "outcome_colum"):
        live.plan(experiment="past.csv", outcome_colum="a")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *dict(attributes)}
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_opens_with_the_verdict_stands_alone_and_keeps_names_as_text(pilot, cli):
    outcome, segment = '"><script>x</script>', '東京 <i onload="$x$">'
    live = Campaign.new("c.db", {"no": 0, outcome: 5}, 3, unpaid=["no"], control_share=0.3, budget=900, seed=0)
    for name in (segment, "other"):
        for offer in live.offer(40, segment=name):
            live.record(offer["id"], outcome if offer["payments"][outcome] > 0 else "no")
    assert cli("campaign", "report", "c.db")[1] == "Wrote c.html.\n"
    page = Page("c.html")
    assert not page.tags & {"script", "i", "onload", "link"} and outcome in page.text and segment in page.text
    assert len(page.addresses) == 3 and all(address.startswith("data:image/png") for address in page.addresses)
    order = [
        "The gain is shown",
        "The contract to use",
        "Lift over time",
        "Take-up by",
        "Segments",
        "Spend",
        "Check of fit",
    ]
    assert sorted(order, key=page.text.index) == order


@pytest.mark.parametrize("learner", ["outcome_bayes", "hgpucb"])
def test_an_empty_campaign_has_a_report_and_a_plot(pilot, learner):
    live = Campaign.new("c.db", {"a": -1, "b": 2, "c": 4}, 3, learner=learner)
    assert "nothing is recorded yet" in Page(live.report("out/page.html")).text and live.status("p.svg")
    with refused("unsupported_file", naming=".html"):
        live.report("c.db")


def test_the_figures_hold_the_observed_shares_and_a_fit_through_them(pilot):
    lines = [f"{pay},{'yes' if row % 10 < tenths else 'no'}" for row in range(500) for pay, tenths in ((0, 2), (2, 7))]
    Path("old.csv").write_text("\n".join(["pay_yes,outcome", *lines]))
    pilot().import_csv("old.csv")
    data = CampaignData.read(Path("c.db"))
    (take_up,) = take_up_curves(data)
    (profit,) = profit_curves(data)
    assert take_up.observed[["payment", "offers", "mean"]].to_numpy() == pytest.approx(
        np.array([[0, 500, 0.2], [2, 500, 0.7]])
    )
    assert list(profit.observed["mean"]) == pytest.approx([1, 2.1])
    low, high = (np.interp([0, 2], take_up.fitted["payment"], take_up.fitted[end]) for end in ("low", "high"))
    assert (
        (low < [0.2, 0.7]).all() and (high > [0.2, 0.7]).all() and high - low == pytest.approx([0.07, 0.08], abs=0.03)
    )
