"""The fleet's drivers against a simulation of each, and its report."""

import html
import inspect
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, average_utility, config, market, reference

from contract_bandits import UserError
from contract_bandits.campaign import Campaign
from contract_bandits.charging.example_data import DAY
from contract_bandits.fleet.bootstrap import DayBootstrap
from contract_bandits.fleet.market import FleetMarket
from contract_bandits.fleet.results import MarketAnalysis, as_json
from contract_bandits.fleet.wording import sentences
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.v2g import read_prices, read_sessions, value_stays

ZONES = {"prices_timezone": "UTC", "sessions_timezone": "UTC"}
FILES = ["env.prices=p.csv", "env.sessions=s.csv", "env.prices_timezone=UTC", "env.sessions_timezone=UTC"]
RUN = ["run", "env=v2g_fleet", "algo=grid_ucb", "horizon=20", "seeds.count=2", "out=out"]


@pytest.fixture(scope="module")
def example():
    return market("v2g_fleet")


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Writes three weeks of prices and 200 stays that begin between 15:00 and 19:00, and gives their market."""
    monkeypatch.chdir(tmp_path)

    def write(prices=DAY * 21, currency="EUR", hours=(1, 16), columns=None, **settings):
        rng = np.random.default_rng(0)
        times = pd.date_range("2024-06-03", periods=len(prices), freq="h")
        pd.DataFrame({"time": times, f"{currency}/kWh": prices}).to_csv("p.csv", index=False)
        arrivals = times[0] + pd.to_timedelta(24 * (np.arange(200) // 12) + rng.uniform(15, 19, 200), "h").round("min")
        departures = arrivals + pd.to_timedelta(rng.uniform(*hours, 200), "h").round("min")
        sessions = pd.DataFrame({"arrival": arrivals, "departure": departures, "kWh": 5, **(columns or {})})
        sessions.to_csv("s.csv", index=False)
        return market("v2g_fleet", prices="p.csv", sessions="s.csv", **ZONES, **settings)

    return write


def facts(agents):
    return agents.describe()["fleet"]


def values_of(sessions=None, **settings):
    sessions = read_sessions("s.csv", timezone="UTC") if sessions is None else sessions
    return value_stays(read_prices("p.csv", timezone="UTC"), sessions, **settings)


def gain(**settings):
    found = values_of(**settings)
    return (found["smart_cost"] - found["v2g_cost"]).mean()


@pytest.mark.parametrize("bonus", [[0.2, 0.9, 1.6], [1.5, 0.3, 1.0], [0, 0, 0]])
def test_outcomes_and_true_profit_match_drivers_simulated_one_by_one(own, bonus):
    agents = own()
    rng = np.random.default_rng(1)
    count = 400_000
    sessions = read_sessions("s.csv", timezone="UTC")
    plain = values_of()
    hours = plain["hours"].to_numpy()
    stay = rng.integers(200, size=count)
    hour_cost = rng.exponential(0.5, count)
    # By outcome, what each driver and the aggregator get. Declining saves the driver the cost of joining.
    gains = [rng.normal(1, 0.5, count)]
    worths = [np.zeros(count)]
    for low, high, pay in zip((2, 6, 12), (6, 12, np.inf), bonus, strict=True):
        extra = np.maximum(np.ceil(4 * (low - hours) - 1e-6) / 4, 0)
        longer = values_of(sessions.assign(departure=sessions["departure"] + pd.to_timedelta(extra, "h")))
        gains.append(np.where(((extra <= 3) & (hours < high))[stay], pay - hour_cost * extra[stay], -np.inf))
        worths.append((plain["smart_cost"] - longer["v2g_cost"]).to_numpy()[stay] - pay)
    outcomes = np.argmax(gains, axis=0)
    contract = np.array([0, *bonus]) / agents.scale
    shares = np.bincount(outcomes, minlength=4) / count
    assert agents.outcome_probabilities(contract[None])[0] == pytest.approx(shares, abs=0.003)
    assert agents.sample(contract, count, rng) / count == pytest.approx(shares, abs=0.004)
    assert agents.diagnostics(contract)["true_profit"] == pytest.approx(np.choose(outcomes, worths).mean(), abs=0.004)


def test_a_tier_is_worth_the_mean_of_its_stays(own):
    for baseline in ("smart", "uncontrolled"):
        agents = own(baseline=baseline, reserve_price=0.005)
        found = values_of(reserve_price=0.005)
        tiers = pd.cut(found["hours"], [2, 6, 12, 99], right=False)
        means = (found[f"{baseline}_cost"] - found["v2g_cost"]).groupby(tiers, observed=True).mean()
        assert agents.outcome_values * agents.money().scale == pytest.approx([0, *means])
    assert agents.max_payments[0] == 0


def test_no_contract_beats_the_optimum_or_the_best_bonus(example):
    contracts = np.random.default_rng(0).random((3000, 4)) * example.max_payments
    best = facts(example)["bonus"]["best"]
    assert example.optimum().utility >= example.utilities(contracts).max()
    assert best["profit"] >= example.drivers.true_profits(contracts * example.scale).max() - 1e-4
    assert best["pays"] and best["staying_longer"] > 0 and best["interval"][0] == pytest.approx(best["profit"])


def test_the_learner_earns_most_of_the_example_s_gain(example):
    unpaid = example.expected_utility(np.zeros(4))
    earned = average_utility("outcome_bayes", example, 5000, range(3), unit="agents")
    assert earned - unpaid > 0.8 * (example.optimum().utility - unpaid)


def test_intervals_cover_when_the_stays_of_a_day_move_together():
    rng = np.random.default_rng(0)
    days = np.arange(300) % 15
    hits = 0
    resampled = DayBootstrap(days)
    for _ in range(400):
        _, low, high = resampled.ratio(rng.gamma(4, 0.25, 15)[days] * rng.exponential(1, 300))
        hits += low < 1 < high
    assert 0.9 < hits / 400 < 0.99 and as_json(DayBootstrap(days % 4).ratio(days)) == [7, None, None]


def test_v2g_stops_paying_where_the_report_says(own):
    found = facts(own())["found"]
    for key, setting in (("fee", "import_fee"), ("wear", "wear")):
        assert gain(**{setting: found[key]["stops"]}) < 0.01 <= gain(**{setting: found[key]["stops"] - 0.002})


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"import_fee": 0.25}, "the fees take what it earns"),
        ({"hours": (0.2, 0.4)}, "too little spare time"),
        ({"wear": 0.3}, "to cover wear of 0.30"),
        ({"prices": [0.1] * 504}, "too little spare time or change in price"),
    ],
)
def test_where_v2g_does_not_pay_the_answer_says_why_and_calls_no_bonus_best(own, cli, settings, why):
    own(**settings)
    tariff = [f"env.{key}={value}" for key, value in settings.items() if key in ("wear", "import_fee")]
    status, output, _ = cli(*RUN, *FILES, *tariff)
    page = next(Path("out").rglob("report.html")).read_text()
    assert status == 0 and "V2G does not pay here" in output and why in output and why in page
    assert "no bonus pays" in output and not re.search("best bonus", output + page, re.IGNORECASE)


def test_reluctant_drivers_get_no_best_bonus_but_a_pilot_may_test_them(own):
    answer = facts(own(inconvenience=5))
    assert not answer["bonus"]["best"]["pays"] and not any(answer["bonus"]["best"]["contract"])
    assert answer["pilot"]["share_of_costs"] < 1 and "no pilot would show a gain" in answer["words"]["pilot"]


def test_only_surprises_in_unpublished_prices_cost_anything(own):
    steady = facts(own(hours=(34, 44)))["found"]["foresight"]
    assert steady["stays"] == 1 and steady["v2g_by_forecast"] == pytest.approx(steady["v2g"])
    erratic = np.random.default_rng(0).uniform(0, 0.4, 504).round(3)
    surprised = facts(own(erratic, hours=(34, 44), power_kw=2))["found"]["foresight"]
    assert 0.9 * surprised["all"] < surprised["all_by_forecast"] < 0.999 * surprised["all"]
    assert facts(own(erratic, hours=(2, 28)))["found"]["foresight"]["stays"] == 0


def test_in_kroner_the_answer_is_the_same_but_larger(own):
    euros, kroner = own(), own(11 * np.array(DAY * 21), "NOK")
    assert kroner.optimum().utility == pytest.approx(euros.optimum().utility, rel=1e-4)
    assert kroner.money().scale == pytest.approx(11 * euros.money().scale) and "wear=0.55" in str(kroner.fleet.cautions)
    with pytest.raises(UserError, match=r"no default in TRY.*wear=.*inconvenience=.*extra_hour_cost="):
        own(currency="TRY")


def test_a_tier_of_a_handful_is_merged_or_flagged(own):
    agents = own(tiers_hours=[1, 1.25, 8, 15.5])
    assert agents.fleet.edges == (1, 8) and "merged at 1.25 and 15.5 hours" in agents.fleet.merge_notes[0]
    assert "rests on a handful" in str(own(tiers_hours=[15.5]).describe()["notes"])


def test_a_file_in_utc_from_another_period_is_asked_for_its_zone(own):
    own()
    Path("s.csv").write_text(Path("s.csv").read_text().replace("2024-", "2019-").replace(":00,", ":00Z,"))
    files = {"prices": "p.csv", "sessions": "s.csv", "prices_timezone": "UTC"}
    with pytest.raises(UserError, match=r"sessions_timezone: s\.csv is in UTC"):
        market("v2g_fleet", **files)
    assert "by weekday" in market("v2g_fleet", **files, sessions_timezone="UTC").fleet.cautions[0]


def test_sessions_from_another_year_run_from_one_command(own, cli):
    own()
    Path("s.csv").write_text(Path("s.csv").read_text().replace("2024-", "2019-"))
    status, output, _ = cli(*RUN, *FILES[:2], "env.prices_timezone=Europe/Berlin", "env.sessions_timezone=Europe/Oslo")
    assert status == 0 and "June 2024" in output and "on the prices by weekday" in output


def test_sessions_in_utc_take_their_time_of_day_from_the_prices(own):
    own(hours=(1, 9))  # Until 04:00 in UTC, and so 21:00 in Los Angeles.
    Path("s.csv").write_text(Path("s.csv").read_text().replace(":00,", ":00Z,"))
    agents = market(
        "v2g_fleet", prices="p.csv", sessions="s.csv", prices_timezone="America/Los_Angeles", segments="kind"
    )
    assert agents.names == ["daytime"]


def test_the_fleet_s_facts_of_format_1_give_a_report(cli):
    Path("old/seed-0").mkdir(parents=True)
    shutil.copy(FIXTURES / "log-1-fleet-1.parquet", "old/seed-0/rounds.parquet")
    assert cli("plot", "old")[0] == 0 and "worth 2.15 EUR a stay" in Path("old/plots/report.html").read_text()


def test_the_results_come_back_from_json_as_they_were(example):
    stored = json.loads(json.dumps(facts(example)))
    analysis = MarketAnalysis.from_json(stored)
    assert {"format_version": 1, **as_json(analysis), "words": sentences(analysis)} == stored == facts(example)


def defaults_of(function):
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


def test_the_market_its_config_and_value_stays_have_the_same_defaults():
    of_market = defaults_of(FleetMarket)
    of_config = {key: value for key, value in config("env=v2g_fleet").env.items() if key != "_target_"}
    assert of_config == of_market | {"align": "auto", "tiers_hours": list(of_market["tiers_hours"])}
    of_function = defaults_of(value_stays)
    shared = of_function.keys() - {"prices", "sessions", "n_jobs"}
    assert {key: of_function[key] for key in shared} == {key: of_market[key] for key in shared}


def test_the_market_takes_every_option_of_the_readers_and_no_unknown_one():
    for prefix, options in (("prices", PriceOptions), ("reserve", PriceOptions), ("sessions", SessionOptions)):
        wanted = {f"{prefix}_{name}": field.default for name, field in options.model_fields.items()}
        assert wanted.items() <= defaults_of(FleetMarket).items()
    with pytest.raises(UserError, match="waer: no such setting"):
        FleetMarket(waer=1)


def test_a_fleet_can_change_and_be_plotted(own, cli):
    parts = [f"+env@env.{side}=v2g_fleet" for side in ("before", "after")]
    assert cli("run", "env=change", *RUN[2:], *parts, "env.after.inconvenience=0.5", "env.at=10")[0] == 0
    assert cli("plot", "out")[0] == 0


def test_a_car_year_counts_only_names_that_can_be_one_car(own):
    assert facts(own(columns={"Driver": "X"}))["found"]["usage"] is None
    usage = facts(own(columns={"Driver": np.arange(200) % 25}))["found"]["usage"]
    assert usage["stays_a_year"] == pytest.approx(365.25 * 12 / 25, rel=0.01)  # Twelve of them come each day.


def test_a_car_year_counts_a_driver_only_while_they_are_active(own):
    relay = np.arange(200) % 12 + 12 * (np.arange(200) // 48)  # Twelve come daily for four days, and then twelve more.
    assert facts(own(columns={"Driver": relay}))["found"]["usage"]["stays_a_year"] == pytest.approx(365.25, rel=0.02)


@pytest.mark.parametrize(("by", "names"), [("site", {"<b>Depot", "other sites"}), ("kind", {"overnight", "daytime"})])
def test_sites_or_kinds_are_segments(own, cli, by, names):
    sites = {"Site": ["<b>Depot"] * 190 + list("abcdefghij")}
    agents, pooled = own(columns=sites, segments=by), own(columns=sites)
    (phase,) = agents.phases
    contract = pooled.max_payments / 2
    mixed = phase.shares @ [part.expected_utility(contract) for part in phase.markets]
    assert set(agents.names) == names and mixed == pytest.approx(pooled.expected_utility(contract))
    assert cli(*RUN, *FILES, f"env.segments={by}", "algo=outcome_bayes")[0] == 0
    page = next(Path("out").rglob("report.html")).read_text()
    assert "<b>" not in page and all(html.escape(name) in page for name in names)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("env.segments=site", "env.segments: the sessions have no column of sites"),
        ("env.tiers_hours=[6,2]", "env.tiers_hours: should rise"),
        ("env.efficiency=95", "env.efficiency: should be"),
        ("env.reserve_price=-1", "env.reserve_price: should be"),
        ("env.reserve_price=p.csv", "env.reserve_timezone=Europe/Amsterdam"),
        ("+env.prices_zone=UTC", "env.prices_zone: no such setting"),
    ],
)
def test_a_mistake_names_its_key(own, cli, override, message):
    own()
    status, _, errors = cli(*RUN, *FILES, override)
    assert status == 2 and message in errors


def test_the_report_opens_with_the_files_and_ends_with_a_campaign_that_starts(cli):
    status, output, _ = cli(*RUN)
    assert status == 0 and cli("run", "algo=fixed", "horizon=2", "out=out")[0] == 0 and cli("plot", "out")[0] == 0
    for page in (Path(output.split("Report: ")[1].strip()).read_text(), Path("out/plots/report.html").read_text()):
        order = [
            "With made-up prices and sessions, a",
            "What the made-up example shows",
            "on assumed driver costs",
            "campaign new",
        ]
        assert sorted(order, key=page.index) == order and "January 2025 to March 2025" in page
    assert page.index("campaign new") < page.index("Market highlow")
    command = html.unescape(re.sub("<.*?>", "", re.search(r'class="command">(.*?)</pre>', page)[1]))
    assert command in output and cli(*shlex.split(command)[1:])[0] == 0
    assert list(Campaign("pilot.db").offer(1)[0]["payments"]) == ["declined", "from_2h", "from_6h", "from_12h"]


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("norway_apartments_2019-10-21_to_11-03", ["env.sessions_timezone=Europe/Oslo"]),
        ("acn_caltech_2019-05-06_to_12", []),
    ],
)
def test_real_files_run_from_one_command(cli, name, more):
    prices = reference("data/prices/smard_hourly_2024-04-29_to_05-13.csv")
    files = [f"env.prices={prices}", f"env.sessions={reference(f'data/charging-sessions/{name}.csv')}"]
    status, output, _ = cli(*RUN, *files, "env.prices_column=Niederlande", *more)
    assert status == 0 and "April 2024 and May 2024" in output and "on the prices by weekday" in output
