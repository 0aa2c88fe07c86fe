"""Data that can be read, but cannot be right, gets a warning. Sound data gets none."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from writers import as_text, saved

from contract_bandits.readers.inputs import PricesKeys, ReserveKeys, read_inputs
from contract_bandits.readers.plausibility import date_warnings
from contract_bandits.v2g import read_prices, read_sessions


def warnings_of(frame):
    return {note.kind: note for note in frame.attrs["notes"] if note.is_warning}


def sessions(arrivals, seconds=30_000, kwh=12.5, kw=11, written=lambda time: f"{time:%Y-%m-%d %H:%M}Z"):
    rows = [[written(arrival), seconds, kwh, kw] for arrival in arrivals]
    return saved(as_text([["Arrival", "Connected time (s)", "kWh", "Max power (kW)"], *rows]))


MORNINGS = pd.date_range("2024-01-01 08:00", periods=200, freq="D")


@pytest.mark.parametrize(
    ("settings", "kind", "fact"),
    [
        ({"seconds": 1}, "implausible_stays", " 1 s"),
        ({"kwh": 0.0125}, "implausible_energy", "0.0125 kWh"),
        ({"kw": 0.011}, "implausible_power", "0.011 kW"),
        ({"kw": 1, "kwh": 40}, "energy_beyond_power", "power"),
    ],
)
def test_sessions_that_cannot_be_right(settings, kind, fact):
    assert fact in warnings_of(read_sessions(sessions(MORNINGS, **settings)))[kind]


def as_a_spreadsheet_leaves_it(time):
    return f"{time:%Y-%d-%m %H:%M}Z" if time.day <= 12 else f"{time:%Y-%m-%d %H:%M}Z"


@pytest.mark.parametrize("days", [MORNINGS, MORNINGS[::-1], MORNINGS[60:100], MORNINGS[MORNINGS.day_of_week < 5]])
def test_dates_that_are_swapped_in_part_of_a_file(days):
    assert "swapped_dates" in warnings_of(read_sessions(sessions(days, written=as_a_spreadsheet_leaves_it)))
    assert not warnings_of(read_sessions(sessions(days)))


def test_sound_dates_in_no_order_or_by_driver_rarely_get_a_warning():
    rng = np.random.default_rng(0)
    wall = np.array([morning.timestamp() for morning in MORNINGS])
    by_driver = shuffled = 0
    for _ in range(300):
        order = np.concatenate([np.sort(rng.choice(200, rng.integers(2, 60), replace=False)) for _ in range(5)])
        by_driver += len(date_warnings(wall[order]))
        shuffled += len(date_warnings(wall[rng.permutation(order)]))
    assert by_driver <= 9 and shuffled <= 1  # Of 2,000 such files, 14 and none were warned of.


@pytest.mark.parametrize(
    ("unit", "prices", "fact"),
    [
        ("EUR/kWh", [80, 90, 70], "80 EUR/kWh"),
        ("EUR/MWh", [0.08, 0.09, 0.07], "8e-05 EUR/kWh"),
        ("EUR/MWh", [80, 99_999, 70], "100 EUR/kWh"),
        ("EUR/MWh", [80, 4000, -500], ""),
        ("KRW/kWh", [80, 90, 70], ""),
    ],
)
def test_prices_that_do_not_occur(unit, prices, fact):
    rows = [["time", f"Price {unit}"], *([f"2024-05-14 0{hour}:00Z", price] for hour, price in enumerate(prices))]
    found = warnings_of(read_prices(saved(as_text(rows))))
    assert fact in found["implausible_prices"] if fact else not found


def test_a_warning_about_one_of_several_files_is_still_one():
    swapped = sessions(MORNINGS[60:100], written=as_a_spreadsheet_leaves_it).rename("swapped.csv")
    note = warnings_of(read_sessions([swapped, sessions(MORNINGS[:5])]))["swapped_dates"]
    assert note.startswith("Warning: Day") and note.endswith("(In swapped.csv)")  # As the manual promises.


def test_reserve_prices_are_not_judged_as_energy_and_their_notes_name_their_own_keys():
    path = saved("time,$/kWh\n2024-05-14 00:00Z,80\n2024-05-14 01:00Z,90")
    keys = type("Keys", (PricesKeys, ReserveKeys), {})()
    prices, _, reserve = read_inputs({"prices": path, "reserve": path}, keys, needs_local_clock=False)
    assert [(note.kind, note.key) for note in prices.notes[1:]] == [
        ("assumed_currency", "prices_unit"),
        ("implausible_prices", "prices_unit"),
    ]
    assert [(note.kind, note.key) for note in reserve.notes[1:]] == [("assumed_currency", "reserve_unit")]
    assert reserve.notes[0].startswith("Reserve prices: 2 intervals")


def test_inspect_warns_before_all_else(cli):
    status, printed, _ = cli("inspect", sessions(MORNINGS, seconds=1))
    assert status == 0 and printed.index("Most stays last 1 s") < printed.index("columns")


@pytest.mark.parametrize("reserve", ["12", "reserve.csv"])
def test_the_page_warns_above_its_figures(cli, reserve):
    example = ROOT / "docs" / "example"
    hours = read_prices(example / "prices.csv", timezone="Europe/Amsterdam")["start"]
    saved(as_text([["time", "EUR/kWh"], *([hour.isoformat(), 12] for hour in hours)]), "reserve.csv")
    stays = saved("\n".join((example / "sessions.csv").read_text("utf-8").splitlines()[:30]), "sessions.csv")
    files = [example / "prices.csv", stays, "--prices-timezone", "Europe/Amsterdam"]
    status, *_ = cli("fleet", "value", *files, "--step-minutes", 60, "--reserve-price", reserve, "--out", "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert status == 0 and page.index("A reserve price of 12 for one kW and hour") < page.index("<table")
