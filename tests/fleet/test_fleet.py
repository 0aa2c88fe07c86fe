"""The fleet's drivers against a simulation of each, and its report."""

import html
import inspect
import json
import pickle
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, average_utility, config, market, reference, refused

from contract_bandits.campaign import Campaign
from contract_bandits.charging.example_data import DAY
from contract_bandits.experiment.components import errors_under
from contract_bandits.fleet.bootstrap import DayBootstrap
from contract_bandits.fleet.findings import findings, value_of_foresight
from contract_bandits.fleet.market import FleetMarket
from contract_bandits.fleet.results import MarketAnalysis, as_json
from contract_bandits.fleet.settings import ChargingSettings, FleetSettings
from contract_bandits.fleet.wording import sentences
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.support.docstrings import explained_arguments
from contract_bandits.v2g import read_prices, read_sessions, value_stays

ZONES = {"prices_timezone": "UTC", "sessions_timezone": "UTC"}
HOURLY = "env.step_minutes=60"
FILES = ["env.prices=p.csv", "env.sessions=s.csv", "env.prices_timezone=UTC", "env.sessions_timezone=UTC", HOURLY]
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


def found_in(agents):
    return findings(agents.fleet)


def notes_of(agents):
    return {note.kind: note for note in agents.describe()["notes"]}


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
    count = 1_000_000  # Each bound below is then over four standard errors.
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
        agents = own(baseline=baseline, reserve_price=0.005, step_minutes=60)
        found = values_of(reserve_price=0.005, step_minutes=60)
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


@pytest.mark.slow
def test_the_learner_earns_most_of_the_example_s_gain(example):
    unpaid = example.expected_utility(np.zeros(4))
    # About one seed in ten stays with a poor bonus for long.
    earned = np.median([average_utility("outcome_bayes", example, 5000, [seed], unit="agents") for seed in range(9)])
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
    found = found_in(own(step_minutes=60))
    for key, stops in (("import_fee", found.fee.stops), ("wear", found.wear.stops)):
        assert gain(step_minutes=60, **{key: stops}) < 0.01 <= gain(step_minutes=60, **{key: stops - 0.002})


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
    answer = facts(own(inconvenience=5, step_minutes=60))
    assert not answer["bonus"]["best"]["pays"] and not any(answer["bonus"]["best"]["contract"])
    assert answer["pilot"]["share_of_costs"] < 1 and "no pilot would show a gain" in answer["words"]["pilot"]


def test_only_surprises_in_unpublished_prices_cost_anything(own):
    def foresight(*prices, **settings):
        return value_of_foresight(own(*prices, **settings, step_minutes=60).fleet, np.arange(200))

    steady = foresight(hours=(34, 44))
    assert steady.stays == 1 and steady.v2g_by_forecast == pytest.approx(steady.v2g)
    erratic = np.random.default_rng(0).uniform(0, 0.4, 504).round(3)
    surprised = foresight(erratic, hours=(34, 44), power_kw=2)
    assert 0.9 * surprised.all < surprised.all_by_forecast < 0.999 * surprised.all
    assert foresight(erratic, hours=(2, 28)).stays == 0


def test_in_kroner_the_answer_is_the_same_but_larger(own):
    euros, kroner = own(), own(11 * np.array(DAY * 21), "NOK")
    assert kroner.optimum().utility == pytest.approx(euros.optimum().utility, rel=1e-4)
    assert kroner.money().scale == pytest.approx(11 * euros.money().scale)
    assert [note.kind for note in kroner.fleet.cautions] == ["money_defaults"] and "wear=0.55" in kroner.fleet.cautions[
        0
    ]
    with refused("missing_setting", "wear", naming=["TRY", "wear=0.05", "inconvenience=1", "extra_hour_cost=0.5"]):
        own(currency="TRY")


def test_a_tier_of_a_handful_is_merged_or_flagged(own):
    agents = own(tiers_hours=[1, 1.25, 8, 15.5])
    (note,) = agents.fleet.merge_notes
    assert agents.fleet.edges == (1, 8) and note.kind == "merged_tiers" and "1.25 and 15.5" in note
    assert "15.5 h" in notes_of(own(tiers_hours=[15.5], step_minutes=60))["thin_tier"]


def test_a_file_in_utc_from_another_period_is_asked_for_its_zone(own):
    own()
    Path("s.csv").write_text(Path("s.csv").read_text().replace("2024-", "2019-").replace(":00,", ":00Z,"))
    files = {"prices": "p.csv", "sessions": "s.csv", "prices_timezone": "UTC"}
    with refused("ambiguous", "sessions_timezone", naming="s.csv"):
        market("v2g_fleet", **files)
    assert market("v2g_fleet", **files, sessions_timezone="UTC").fleet.cautions[0].kind == "by_weekday"


def test_sessions_from_another_year_run_from_one_command(own, cli):
    own()
    Path("s.csv").write_text(Path("s.csv").read_text().replace("2024-", "2019-"))
    status, output, _ = cli(*RUN, *FILES, "env.prices_timezone=Europe/Berlin", "env.sessions_timezone=Europe/Oslo")
    assert status == 0 and "June 2024" in output and "on the prices by weekday" in output


def test_sessions_in_utc_take_their_time_of_day_from_the_prices(own):
    own(hours=(1, 9))  # Until 04:00 in UTC, and so 21:00 in Los Angeles.
    Path("s.csv").write_text(Path("s.csv").read_text().replace(":00,", ":00Z,"))
    agents = market(
        "v2g_fleet", prices="p.csv", sessions="s.csv", prices_timezone="America/Los_Angeles", segments="kind"
    )
    assert agents.names == ["daytime"]


def test_the_fleet_s_facts_of_format_1_give_a_report(cli, real_pictures):
    Path("old/seed-0").mkdir(parents=True)
    shutil.copy(FIXTURES / "log-1-fleet-1.parquet", "old/seed-0/rounds.parquet")
    assert cli("plot", "old")[0] == 0 and "worth 2.15 EUR a stay" in Path("old/plots/report.html").read_text()


def test_the_results_come_back_from_json_as_they_were(example):
    stored = json.loads(json.dumps(facts(example)))
    analysis = MarketAnalysis.from_json(stored)
    assert {"format_version": 1, **as_json(analysis), "words": sentences(analysis)} == stored == facts(example)


def test_a_warning_in_a_log_is_shown_before_the_answer(own, cli):
    own([999, *DAY * 21][:-1])
    assert cli(*RUN, *FILES, "env.import_fee=11")[0] == 0
    page = next(Path("out").rglob("report.html")).read_text()
    order = ['<p class="box bad">Warning: A price of 999', "A plugged-in car is worth", "A mean import_fee of 11"]
    assert sorted(order, key=page.index) == order


def test_help_explains_every_keyword():
    for documented, settings in ((FleetMarket, FleetSettings), (value_stays, ChargingSettings)):
        explained = explained_arguments(documented)
        assert defaults_of(documented).keys() <= explained.keys()
        assert all(explained[key] == field.description for key, field in settings.model_fields.items())


def test_a_subclass_may_pass_its_settings_on_and_a_market_can_go_to_a_worker(example):
    class Own(FleetMarket):
        def __init__(self, **settings):
            super().__init__(**settings)

    assert isinstance(own := Own(tiers_hours=[6]), Own) and own.tier_count == 1
    assert pickle.loads(pickle.dumps(example)).fleet.settings == example.fleet.settings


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
    with refused("unknown_setting", "waer"):
        FleetMarket(waer=1)


def test_a_fleet_can_change_and_be_plotted(own, cli):
    parts = [f"+env@env.{side}=v2g_fleet" for side in ("before", "after")]
    parts += [f"env.{side}.{one}" for side in ("before", "after") for one in ("step_minutes=60", "tiers_hours=[6]")]
    assert cli("run", "env=change", *RUN[2:], *parts, "env.after.inconvenience=0.5", "env.at=10")[0] == 0
    assert cli("plot", "out")[0] == 0


def test_a_car_year_counts_only_names_that_can_be_one_car(own):
    assert found_in(own(columns={"Driver": "X"}, step_minutes=60)).usage is None
    usage = found_in(own(columns={"Driver": np.arange(200) % 25}, step_minutes=60)).usage
    assert usage.stays_a_year == pytest.approx(365.25 * 12 / 25, rel=0.01)  # Twelve of them come each day.


def test_a_car_year_counts_a_driver_only_while_they_are_active(own):
    relay = np.arange(200) % 12 + 12 * (np.arange(200) // 48)  # Twelve come daily for four days, and then twelve more.
    usage = found_in(own(columns={"Driver": relay}, step_minutes=60)).usage
    assert usage.stays_a_year == pytest.approx(365.25, rel=0.02)


@pytest.mark.parametrize(("by", "names"), [("site", {"<b>Depot", "other sites"}), ("kind", {"overnight", "daytime"})])
def test_sites_or_kinds_are_segments(own, cli, by, names):
    sites = {"Site": ["<b>Depot"] * 190 + list("abcdefghij")}
    agents, pooled = (own(columns=sites, segments=segments, step_minutes=60) for segments in (by, None))
    (phase,) = agents.phases
    contract = pooled.max_payments / 2
    mixed = phase.shares @ [part.expected_utility(contract) for part in phase.markets]
    assert set(agents.names) == names and mixed == pytest.approx(pooled.expected_utility(contract))
    assert cli(*RUN, *FILES, f"env.segments={by}", "algo=outcome_bayes", "horizon=4", "env.tiers_hours=[6]")[0] == 0
    page = next(Path("out").rglob("report.html")).read_text()
    assert "<b>" not in page and all(html.escape(name) in page for name in names)


@pytest.mark.parametrize(
    ("settings", "kind", "key", "fact"),
    [
        ({"segments": "site"}, "missing_column", "segments", "env.sessions_site"),
        ({"tiers_hours": [6, 2]}, "bad_value", "tiers_hours", "rise"),
        ({"efficiency": 95}, "bad_value", "efficiency", "95"),
        ({"reserve_price": -1}, "bad_value", "reserve_price", "-1"),
        ({"reserve_price": "p.csv"}, "ambiguous", "reserve_timezone", "env.reserve_timezone=Europe/Amsterdam"),
        ({"prices_zone": "UTC"}, "unknown_setting", "prices_zone", "prices_timezone"),
    ],
)
def test_a_mistake_names_its_key(own, settings, kind, key, fact):
    with refused(kind, f"env.{key}", naming=[f"env.{key}: ", fact]), errors_under("env"):
        own(**settings)


def test_the_report_opens_with_the_files_and_ends_with_a_campaign_that_starts(cli):
    status, output, _ = cli(*RUN, HOURLY)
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
@pytest.mark.slow
def test_real_files_run_from_one_command(cli, name, more):
    prices = reference("data/prices/smard_hourly_2024-04-29_to_05-13.csv")
    files = [f"env.prices={prices}", f"env.sessions={reference(f'data/charging-sessions/{name}.csv')}"]
    status, output, _ = cli(*RUN, *files, "env.prices_column=Niederlande", HOURLY, *more)
    assert status == 0 and "April 2024 and May 2024" in output and "on the prices by weekday" in output
