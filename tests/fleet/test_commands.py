"""`fleet value` and `fleet forecast`, from the files to a campaign's offers."""

import contextlib
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, ROOT, reference, refused

from contract_bandits.cli.main import main
from contract_bandits.fleet.commands import build_parser, fleet
from contract_bandits.fleet.flags import read_settings, settings_from
from contract_bandits.fleet.forecast import forecast_offers
from contract_bandits.fleet.settings import CommandSettings
from contract_bandits.v2g import read_prices, read_sessions, value_stays

EXAMPLE = ROOT / "docs" / "example"
ZONE = "Europe/Amsterdam"
FLAGS = ["--prices-timezone", ZONE, "--import-fee", "00:00=0.02,17:00=0.05", "--step-minutes", "60"]
VALUE = ["fleet", "value", "prices.csv", "sessions.csv"]
FORECAST = ["fleet", "forecast", "prices.csv", "arrivals.csv", "--settings", "fleet.yaml"]
PRICES = read_prices(EXAMPLE / "prices.csv", timezone=ZONE)
DAY = PRICES["start"][24 * 12].tz_convert(ZONE).normalize()


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valued")
    for name in ("prices.csv", "sessions.csv"):
        shutil.copy(EXAMPLE / name, folder)
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*VALUE, *FLAGS, "--save", "fleet.yaml", "--json"]) == 0
    return folder, json.loads(printed.getvalue())


@pytest.fixture
def answer(valued, cli):
    """The results on the example, whose files are then in the working folder."""
    shutil.copytree(valued[0], Path(), dirs_exist_ok=True)
    write_arrivals(ann=9.5, bob=12.99, cy=18.25)
    return valued[1]


def write_arrivals(**hours):
    times = [(DAY + pd.Timedelta(hours=hour)).isoformat() for hour in hours.values()]
    pd.DataFrame({"Driver": list(hours), "Plugged in": times}).to_csv("arrivals.csv", index=False)


def write_prices(prices):
    table = pd.DataFrame({"time": prices["start"].map(pd.Timestamp.isoformat), "EUR/kWh": prices["price"]})
    table.to_csv("prices.csv", index=False)


def keep_sessions(rows, **columns):
    pd.read_csv("sessions.csv")[:rows].assign(**columns).to_csv("sessions.csv", index=False)


def value(cli, *words):
    status, output, errors = cli(*words, "--json")
    assert status == 0, errors
    return json.loads(output)


def forecast_notes():
    """The notes of a forecast with the saved settings, by their kind."""
    texts, fitted = read_settings(Path("fleet.yaml"))
    offers = forecast_offers(Path("arrivals.csv"), settings_from(texts, prices=Path("prices.csv")), fitted)
    return {note.kind: note for note in offers.notes}


def forecast(cli, *flags):
    status, output, errors = cli(*FORECAST, *flags)
    assert status == 0, errors
    return pd.read_csv(io.StringIO(output), index_col="agent")


def test_the_ideal_is_that_of_value_stays_and_hindsight_only_adds(answer):
    fee = {"00:00": 0.02, "17:00": 0.05}
    stays = value_stays(PRICES, read_sessions("sessions.csv"), import_fee=fee, step_minutes=60).mean(numeric_only=True)
    assert answer["smart_per_stay"] == pytest.approx(stays["uncontrolled_cost"] - stays["smart_cost"])
    assert answer["v2g_per_stay"] == pytest.approx(stays["smart_cost"] - stays["v2g_cost"])
    ideal, published, unknown = (step["total"][0] for step in answer["steps"])
    assert ideal >= published > unknown == answer["budget_per_stay"] > 0
    assert answer["car_year"] / ideal == pytest.approx(365 / 2, rel=0.1)  # They come on every other day.
    assert answer["forecast_bonus_profit"] > answer["fixed_bonus_profit"] > 0


def test_each_assumption_s_effect_is_what_its_flag_does(answer, cli):
    effects = {one["flag"]: one["effect"] for one in answer["assumptions"]}
    changed = json.loads(cli(*VALUE, "--settings", "fleet.yaml", "--wear", "0.1", "--json")[1])
    assert changed["budget_per_stay"] - answer["budget_per_stay"] == pytest.approx(effects["--wear"])
    assert list(map(abs, effects.values())) == sorted(map(abs, effects.values()), reverse=True)


def test_saved_settings_give_the_same_answer_from_another_folder(answer, cli):
    keep_sessions(15)
    Path("fee.csv").write_text("from,fee\n00:00,0.02\n17:00,0.05\n")
    assert cli(*VALUE, *FLAGS, "--import-fee", "fee.csv", "--save", "kept/fleet.yaml")[0] == 0
    with contextlib.chdir("kept"):
        again = value(cli, "fleet", "value", "../prices.csv", "../sessions.csv", "--settings", "fleet.yaml")
    assert again["steps"] == value(cli, *VALUE, *FLAGS)["steps"]


def test_a_file_written_by_hand_keeps_its_times_as_times(answer, cli):
    keep_sessions(15)
    Path("own.yaml").write_text(
        f"prices-timezone: {ZONE}\nstep_minutes: 60\nimport_fee:\n  00:00: 0.02\n  17:00: 0.05\n"
    )
    assert value(cli, *VALUE, "--settings", "own.yaml")["steps"] == value(cli, *VALUE, *FLAGS)["steps"]


def test_each_setting_has_a_flag_with_its_help(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        build_parser().parse_args(["value", "--help"])
    printed = capsys.readouterr().out
    for key, field in CommandSettings.model_fields.items():
        if key not in ("prices", "sessions"):
            assert re.search(rf"--{key.replace('_', '-')} .*\s+{re.escape(field.description)}", printed), key


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("step_minutes", "30", 30),
        ("step_minutes", "null", 15),
        ("power_from_sessions", "True", True),
        ("sessions_site", "false", False),
        ("prices_column", "2", 2),
        ("prices_column", "NO", "NO"),
        ("prices_sheet", "[1, May]", [1, "May"]),
        ("tiers_hours", ["6,12", "24"], (6, 12, 24)),
        ("tiers_hours", "auto", ()),
        ("site_limit_kw", "home=5, a=b=7.5", {"home": 5, "a=b": 7.5}),
        ("reserve_price", "0.01", 0.01),
        ("reserve_price", "[fcr].csv", Path("[fcr].csv")),
    ],
)
def test_a_flag_s_text_is_converted_as_its_type_asks(key, text, expected):
    assert getattr(settings_from({key: text}), key) == expected


def test_json_has_nulls_for_a_missing_interval_and_names_settings_as_flags(answer, cli):
    keep_sessions(5)
    found = value(cli, *VALUE, *FLAGS, "--import-fee", "11")
    assert found["steps"][0]["total"][1:] == [None, None] and "--import-fee" in found["cautions"][-1]
    assert found["cautions"][-1] in re.sub("<.*?>", "", Path("fleet.html").read_text("utf-8"))


def test_the_printed_pilot_takes_the_forecast(answer, cli):
    command = shlex.split(answer["pilot"]["command"])
    assert {"--deadline", "--rollout", "--budget"} <= set(command) and answer["pilot"]["drivers"] == 40
    assert cli(*command[1:])[0] == 0 and cli(*FORECAST, "--out", "today.csv")[0] == 0
    assert cli("campaign", "offer", "pilot.db", "--csv", "today.csv")[0] == 0
    stored = pd.read_csv(io.StringIO(cli("campaign", "export", "pilot.db")[1]))
    values = pd.read_csv("today.csv").filter(like="value_")
    assert values.to_numpy().max() > 0.5
    assert stored[values.columns.str.replace("value_", "expected_")].to_numpy() == pytest.approx(values.to_numpy())


@pytest.mark.parametrize(("days_known", "unchanged"), [(1, ["ann", "bob"]), (2, ["ann", "bob", "cy"])])
def test_a_forecast_uses_nothing_from_after_the_plug_in(answer, cli, days_known, unchanged):
    flags = ["--tiers-hours", "6,24,48"]  # So that the longest stays reach far beyond the published prices.
    before = [forecast(cli), forecast(cli, *flags)]
    later = PRICES["start"] >= DAY + pd.Timedelta(days=days_known)
    noise = np.random.default_rng(0).uniform(-1, 1, len(PRICES))
    Path("sessions.csv").unlink()
    write_arrivals(ann=9.5, bob=12.99, cy=18.25, di=40)
    write_prices(PRICES.assign(price=PRICES["price"].mask(later, noise)))
    after = [forecast(cli), forecast(cli, *flags)]
    for one, other in zip(before, after, strict=True):
        assert [agent for agent in one.index if one.loc[agent].equals(other.loc[agent])] == unchanged
    write_arrivals(ann=9.5, bob=12.99, cy=18.25)
    write_prices(PRICES[~later])
    assert forecast(cli, *flags).loc[unchanged].equals(before[1].loc[unchanged])
    assert ("stale_prices" in forecast_notes()) == (days_known == 1)


def test_the_forecasts_add_up_to_what_the_stays_were_worth(answer, cli):
    sessions = read_sessions("sessions.csv")
    stays = value_stays(PRICES, sessions, import_fee="00:00=0.02,17:00=0.05", step_minutes=60)
    stays.assign(driver=stays.index)[["driver", "arrival"]].to_csv("arrivals.csv", index=False)
    values = np.pad(forecast(cli).loc[stays.index].to_numpy(), ((0, 0), (1, 0)))
    tier = np.searchsorted(answer["tiers_hours"], stays["hours"] + 1e-9)
    expected = values[np.arange(len(tier)), tier][tier > 0]
    real = stays.eval("smart_cost - v2g_cost")[tier > 0]
    assert expected.mean() == pytest.approx(real.mean(), rel=0.1) and np.corrcoef(expected, real)[0, 1] > 0.8


def test_settings_of_format_1_give_a_forecast(answer, cli):
    shutil.copy(FIXTURES / "fleet-settings-1.yaml", "fleet.yaml")
    found = forecast(cli)
    assert "2 drivers" in forecast_notes()["unknown_powers"]
    # Without a fit, a tier is worth the nominal stay at its edge. The file weighs those of 12, 16 and 36 hours.
    nominal = forecast(cli, "--tiers-hours", "12,16,36")
    assert list(found) == ["value_from_6h", "value_from_12h"]
    assert found["value_from_12h"].to_numpy() == pytest.approx(nominal @ [0.622971, 0.285972, 0.013426], abs=2e-4)


def test_a_forecast_knows_the_power_that_the_sessions_gave_each_driver(answer, cli):
    sessions = pd.read_csv("sessions.csv")[:100]
    sessions.assign(**{"Max power (kW)": np.where(sessions["Driver"] < "d2", 5.5, 22)}).to_csv(
        "sessions.csv", index=False
    )
    assert cli(*VALUE, *FLAGS, "--save", "fleet.yaml")[0] == 0
    write_arrivals(d10=18, D31=18, stranger=18)
    values = forecast(cli).iloc[:, -1]
    assert (values / values["stranger"]).tolist() == pytest.approx([0.5, 2, 1], abs=1e-3)


def test_tiers_that_no_stay_reaches_are_saved_as_one_that_can_be_used(answer, cli):
    keep_sessions(15)
    assert cli(*VALUE, *FLAGS, "--tiers-hours", "100,200", "--save", "fleet.yaml")[0] == 0
    assert list(forecast(cli)) == ["value_from_0.25h"]


def test_one_name_for_all_cars_is_not_one_driver(answer, cli):
    pd.read_csv("sessions.csv").assign(Driver="X").to_csv("sessions.csv", index=False)
    pilot = json.loads(cli(*VALUE, *FLAGS, "--json")[1])["pilot"]
    assert pilot["drivers"] is None and pilot["budget"] == pytest.approx(answer["pilot"]["budget"], rel=0.2)


def test_users_text_stays_text(answer, cli):
    write_arrivals(**{"=1+1": 18, "Zoë, Jr": 19})
    assert forecast(cli).index.tolist() == ["'=1+1", "Zoë, Jr"]
    keep_sessions(100, Site="<b>\x1b[2JDepot")
    status, output, _ = cli(*VALUE, *FLAGS, "--sessions-site", "Site", "--peak-fee", "4", "--site-limit-kw", "60")
    page = Path("fleet.html").read_text("utf-8")
    assert status == 0 and "\x1b" not in output and "<b>" not in page and "&lt;b&gt;" in page
    assert "no hindsight" not in output and "Each car alone" in page
    assert '<span class="flag">--inconvenience</span>' in page  # A browser would break it at a hyphen.
    prose = re.sub(r"<(style|code)>.*?</\1>", "", page, flags=re.DOTALL)
    assert not re.findall(r'(?<!<span class="flag">)--[a-z-]+', prose)


@pytest.mark.parametrize(
    ("rows", "flags", "says"), [(5, [], "too few stays"), (100, ["--wear", "1"], "Offer no bonus")]
)
def test_where_nothing_can_be_advised_the_answer_says_so(answer, cli, rows, flags, says):
    keep_sessions(rows)
    status, output, _ = cli(*VALUE, *FLAGS, *flags)
    assert status == 0 and says in output and says in Path("fleet.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "kind", "key", "fact"),
    [
        ("--prices-timezone null", "ambiguous", "prices_timezone", "--prices-timezone Europe/Amsterdam"),
        ("--efficiency 95", "bad_value", "efficiency", "95"),
        ("--dispatch perfect", "bad_value", "dispatch", "'published'"),
        ("--tiers-hours 12 6", "bad_value", "tiers_hours", "rise"),
        ("--import-fee 00:00-06:00=0.1", "schedule_gap", "import_fee", "06:00"),
        ("--site-limit-kw 1", "infeasible", "site_limit_kw", "1 kW"),
        ("--out prices.csv", "would_overwrite", "out", "prices.csv"),
        ("--save arrivals.csv", "would_overwrite", "save", "arrivals.csv"),
        ("--import-fee 0,02", "ambiguous", "import_fee", "0,02"),
        ("--site-limit-kw home=5,home=50", "ambiguous", "site_limit_kw", "twice"),
        ("--power-from-sessions --sessions-driver false", "missing_column", "power_from_sessions", "--sessions-driver"),
    ],
)
def test_a_mistake_names_its_flag(answer, flags, kind, key, fact):
    keep_sessions(15)
    with refused(kind, key, naming=[f"--{key.replace('_', '-')}: ", fact]):
        fleet([*VALUE[1:], *FLAGS, *flags.split()])


def test_a_forecast_needs_tiers_and_a_list_of_arrivals(answer, cli):
    with refused("missing_setting", "tiers_hours", naming=["--settings", "--tiers-hours"]):
        fleet([*FORECAST[1:-2], *FLAGS])
    shutil.copy("prices.csv", "arrivals.csv")
    with refused("missing_column", naming=["arrivals.csv", "driver", "arrival"]) as caught:
        fleet(FORECAST[1:])
    assert cli(*FORECAST) == (2, "", f"error: {caught.value}\n")


@pytest.mark.parametrize(
    ("text", "kind", "facts"),
    [
        ("waer: 1", "unknown_setting", ["waer"]),
        ("wear: 1\nwear: 2", "damaged_file", ["line 2", "'wear'"]),
        ("wear: &a 1\npower_kw: *a", "damaged_file", ["line 2"]),
        ("start;price", "damaged_file", []),
        ("format_version: 2", "newer_format", ["'2'"]),
        ("forecast: {tiers_hours: [6], weights: [[1]]}", "damaged_file", ["'forecast'"]),
    ],
)
def test_a_wrong_file_of_settings_is_refused(answer, text, kind, facts):
    Path("fleet.yaml").write_text(text)
    with refused(kind, naming=["fleet.yaml", *facts]):
        fleet(FORECAST[1:])


def test_an_arrival_needs_a_price_and_a_driver_gets_one_offer(answer, cli):
    write_arrivals(ann=18, ANN=9)
    status, output, errors = cli(*FORECAST)
    assert (
        status == 0 and output.count("\n") == 2 and "ANN" in output and forecast_notes()["repeated_drivers"] in errors
    )
    write_arrivals()
    assert forecast(cli).empty
    write_arrivals(ann=24 * 400)
    with refused("no_price", naming="2026-02-21 23:00"):
        fleet(FORECAST[1:])


def test_neither_hydra_nor_a_learner_s_episode_is_needed(answer):
    keep_sessions(5)
    code = "import sys; from contract_bandits.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *VALUE, *FLAGS], capture_output=True, text=True, check=True)
    assert "Budget on" in done.stdout and not {"hydra", "omegaconf"} & set(done.stdout.split())


def test_where_a_few_days_carry_the_worth_a_bonus_by_forecast_earns_far_more_than_a_fixed_one(answer, cli):
    days = (PRICES["start"] - PRICES["start"][0]).dt.days
    swings = np.where(days % 4 == 0, 1.5, 0.1) * (PRICES["price"] - 0.13)
    pd.DataFrame({"time": PRICES["start"], "EUR/kWh": 0.13 + swings}).to_csv("prices.csv", index=False)
    found = json.loads(cli(*VALUE, *FLAGS, "--json")[1])
    assert found["recommended_bonus"] == "forecast"
    assert found["forecast_bonus_profit"] > max(0.07, 1.8 * found["fixed_bonus_profit"])


@pytest.mark.slow
def test_on_a_real_year_a_bonus_by_forecast_earns_about_twice_a_fixed_one(cli):
    files = [reference(f"data/year/{name}.csv") for name in ("smard_hourly_2024", "norway_sessions")]
    flags = "--prices-column Niederlande --sessions-timezone Europe/Oslo --sessions-unit kWh --import-fee 0.02"
    found = json.loads(cli("fleet", "value", *files, *flags.split(), "--step-minutes", "60", "--json")[1])
    assert [found["smart_per_stay"], found["v2g_per_stay"]] == pytest.approx([0.45, 0.30], abs=0.01)
    assert found["car_year"] == pytest.approx(126, rel=0.03)
    assert found["forecast_bonus_profit"] > max(0.07, 1.8 * found["fixed_bonus_profit"])
