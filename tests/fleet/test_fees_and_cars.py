"""The forms in which fees and cars can be given."""

import numpy as np
import pandas as pd
import pytest
from support import market, refused

from contract_bandits.v2g import value_stays

ZONE = "Europe/Oslo"
HOURS = pd.date_range("2024-03-29", periods=24 * 5 + 1, freq="h", tz=ZONE)  # Friday to Tuesday, with a clock change.
FREE = pd.DataFrame({"start": HOURS[:-1], "end": HOURS[1:], "price": 0.0})
EACH_HOUR = pd.DataFrame({"arrival": HOURS[:-1], "departure": HOURS[1:], "energy_kwh": 1.0})
TIMES = HOURS[:-1]
EVENING = np.where((TIMES.hour >= 17) & (TIMES.hour < 21), 0.3, 0.1)
WORKING_EVENING = np.where((TIMES.day_of_week < 5) & (TIMES.month == 3), EVENING, 0.1)


def fees_by_hour(fee, prices=FREE, **settings):
    return value_stays(prices, EACH_HOUR, import_fee=fee, **settings)["smart_cost"].to_numpy()


@pytest.mark.parametrize(
    ("fee", "expected"),
    [
        ({"00:00": 0.1, "17:00": 0.3, "21:00": 0.1}, EVENING),
        ({"21:00": 0.1, "17:00": 0.3}, EVENING),
        ({"17:00-21:00": 0.3, "21:00 to 17:00": 0.1}, EVENING),
        ("17:00=0.3, 21:00=0.1", EVENING),
        (pd.Series({"17:00": 0.3, "21:00": 0.1}), EVENING),
        (pd.Series(EVENING, TIMES), EVENING),
        (FREE.assign(price=EVENING), EVENING),
        (pd.Series([0.1, 0.2], HOURS[[0, 50]]), np.where(np.arange(120) < 50, 0.1, 0.2)),
        ({"Nov-Mar Mon-Fri 17:00-21:00": 0.3, "otherwise": 0.1}, WORKING_EVENING),
        ("march weekdays 17:00=0.3,mar Mon-Fri 21:00=0.1,Mar Sat,Sun=0.1,Apr-Feb=0.1", WORKING_EVENING),
    ],
)
def test_a_fee_follows_the_local_clock(fee, expected):
    assert fees_by_hour(fee) == pytest.approx(expected)


def test_a_step_that_straddles_two_fees_has_their_mean():
    assert fees_by_hour({"00:00": 0, "00:20": 0.3}, step_minutes=60)[0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from,fee\n17:00,0.3\n21:00,0.1\n", EVENING),
        ("\ufeffStart;End;Fee (ct/kWh)\r\n0;17;10,0\r\n17;21;30,0\r\n21;24;10,0\r\n", EVENING),
        ("months,days,from,to,fee\n11-3,Mon-Fri,17:00,21:00,0.3\n,,otherwise,,0.1\n", WORKING_EVENING),
        (pd.DataFrame({"time": TIMES.map(pd.Timestamp.isoformat), "fee": EVENING}).to_csv(index=False), EVENING),
        (pd.DataFrame({"time": TIMES.tz_localize(None), "EUR/MWh": 1000 * EVENING}).to_csv(index=False), EVENING),
    ],
    ids=["starts", "spreadsheet", "season", "dated", "dated on the local clock"],
)
def test_a_file_of_fees_is_a_schedule_or_has_dates(tmp_path, text, expected):
    (tmp_path / "fee.csv").write_bytes(text.encode())
    assert fees_by_hour(tmp_path / "fee.csv") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fee", "kind", "facts"),
    [
        ({"00:00-18:00": 0.1, "17:00-24:00": 0.3}, "conflict", ["'00:00-18:00'", "'17:00-24:00'", "17:00 to 18:00"]),
        ({"7:00": 0.1, "07:00": 0.3, "00:00": 0}, "conflict", ["from 07:00"]),
        ({"00:00": 0.1, "Sat": 0.3}, "conflict", ["00:00 to 24:00", "Saturdays"]),
        ({"00:00-06:00": 0.1, "07:00-24:00": 0.3}, "schedule_gap", ["06:00 to 07:00;"]),
        ({"17:00": 0.3}, "schedule_gap", ["00:00 to 17:00"]),
        ({"Mon-Sat": 0.1}, "schedule_gap", ["00:00 to 24:00", "Sundays;"]),
        ({"Jan-Nov": 0.1}, "schedule_gap", ["December"]),
        ({"25:00": 0.1}, "bad_schedule", ["'25:00'"]),
        ({"evening": 0.1}, "bad_schedule", ["'evening'"]),
        ({1020: 0.1}, "bad_value", [1020, "quotes"]),
        ({"00:00": -0.1}, "bad_value", [-0.1]),
        ({"00:00": "cheap"}, "bad_value", ["'cheap'"]),
        ({}, "bad_schedule", []),
        (np.nan, "bad_value", ["nan"]),
        (pd.Series(EVENING, TIMES).drop(TIMES[30]), "no_price", ["2024-03-30 06:00"]),
        (pd.Series(EVENING, TIMES)[:48], "no_price", ["2024-03-31 00:00"]),
        (pd.Series(0.1, TIMES.tz_localize(None)), "bad_value", ["zone"]),
        ("missing.csv", "missing_file", ["missing.csv"]),
    ],
)
def test_a_wrong_fee_is_refused_by_its_time(fee, kind, facts):
    with refused(kind, "import_fee", naming=facts):
        fees_by_hour(fee)


@pytest.mark.parametrize("header", ["fee (Eurocent/kWh)", "fee (¢/kWh)", "fee [ct]", "fee,unit"])
def test_a_schedule_in_cents_is_converted(tmp_path, header):
    unit = ",ct/kWh" if "unit" in header else ""
    (tmp_path / "fee.csv").write_text(f"from,{header}\n17:00,30{unit}\n21:00,10{unit}\n", "utf-8")
    assert fees_by_hour(tmp_path / "fee.csv") == pytest.approx(EVENING)


@pytest.mark.parametrize(
    ("text", "kind", "facts"),
    [
        ("from,fee (NOK/kWh)\n00:00,0.3\n", "other_currency", ["NOK", "EUR"]),
        ("season,from,fee\nwinter,00:00,0.3\nsummer,06:00,0.1\n", "unknown_column", ["'season'"]),
        ("hour,fee\n1,0.1\n24,0.3\n", "bad_schedule", ["up to 24"]),
    ],
)
def test_a_schedule_that_could_be_misread_is_refused(tmp_path, text, kind, facts):
    (tmp_path / "fee.csv").write_text(text)
    with refused(kind, "import_fee", naming=facts):
        fees_by_hour(tmp_path / "fee.csv")


def test_a_fee_in_cents_gets_a_caution():
    (note,) = value_stays(FREE, EACH_HOUR, import_fee=11).attrs["notes"]
    assert (note.kind, note.key) == ("implausible_fee", "import_fee")


def test_a_refund_may_not_exceed_the_import_fee_at_any_time():
    with refused("bad_value", "export_fee", naming="2024-03-29 21:00"):
        fees_by_hour({"00:00": 0.3, "21:00": 0.1}, export_fee=-0.2)


def test_prices_in_utc_are_asked_for_the_clock_of_the_fees():
    in_utc = FREE.assign(start=TIMES.tz_convert("UTC"), end=HOURS[1:].tz_convert("UTC"))
    with refused("missing_setting", "prices_timezone"):
        fees_by_hour({"17:00": 0.3, "21:00": 0.1}, in_utc)
    assert fees_by_hour({"17:00": 0.3, "21:00": 0.1}, in_utc, prices_timezone=ZONE) == pytest.approx(EVENING)


def test_exports_do_not_earn_the_import_fee():
    stay = pd.DataFrame({"arrival": [HOURS[17]], "departure": [HOURS[30]], "energy_kwh": 5.0})
    found = value_stays(FREE, stay, import_fee={"17:00": 0.3, "21:00": 0.0}, wear=0.01)
    assert found.iloc[0][["uncontrolled_cost", "smart_cost", "v2g_cost"]].tolist() == pytest.approx([1.5, 0, 0])


def test_the_market_takes_a_schedule_and_a_peak_fee():
    flat, timed = (market("v2g_fleet", import_fee=fee, step_minutes=60) for fee in (0.02, "00:00=0.02,12:00=0.02"))
    assert timed.tier_values == pytest.approx(flat.tier_values)
    assert market("v2g_fleet", import_fee=0.02, peak_fee=5, step_minutes=60).scale < 0.9 * flat.scale


SWINGING = FREE.assign(price=2 * EVENING)
NIGHTS = pd.DataFrame({"arrival": HOURS[16], "departure": HOURS[30], "energy_kwh": 5.0, "driver": ["Ann", "Bo", "Cy"]})


@pytest.mark.parametrize(
    "header", ["user_id;charging_power;battery_capacity", "Driver;max_kw;battery_kwh", "driver;kW;kWh"]
)
def test_a_table_gives_each_driver_their_car(tmp_path, header):
    (tmp_path / "cars.csv").write_text(f"{header}\nann;3,7;40\nBo;7,4;\nann;3,7;40\n")
    stated = NIGHTS.assign(power_kw=[3.7, 7.4, np.nan], capacity_kwh=[40, np.nan, np.nan])
    for cars in (tmp_path / "cars.csv", stated[:2]):
        found = value_stays(SWINGING, NIGHTS, cars=cars)
        assert found["v2g_cost"].tolist() == value_stays(SWINGING, stated)["v2g_cost"].tolist()
        assert found["v2g_cost"].nunique() == 3
        note = found.attrs["notes"][-1]
        assert note.kind == "unlisted_drivers" and "1 driver" in note and "'cy'" in note


@pytest.mark.parametrize(
    ("text", "kind", "facts"),
    [
        ("driver,power_kw\nAnn,3\nAnn,7\n", "conflict", ["'ann'"]),
        ("driver,power_kw\nAnn,3\nBo,7\nCy,fast\n", "bad_row", ["line 4", "power_kw"]),
        ("driver,power_kw\nAnn,3700\n", "bad_row", ["line 2", "power_kw"]),
        ("driver,power_kw\nDi,3\n", "bad_value", ["'ann'"]),
        ("name,colour\nAnn,red\n", "missing_column", ["driver"]),
    ],
)
def test_a_wrong_table_of_cars_is_refused(tmp_path, text, kind, facts):
    (tmp_path / "cars.csv").write_text(text)
    with refused(kind, "cars", naming=facts):
        value_stays(SWINGING, NIGHTS, cars=tmp_path / "cars.csv")


def test_sessions_show_a_power_only_where_several_agree():
    kwh = [3.6, 3.5, 3.7, 9.0, 1.0, 2.0, 4.0, 8.0]  # In an hour each. Ann's fourth is a faulty record.
    short = EACH_HOUR[40:48].assign(energy_kwh=kwh, driver=["Ann"] * 4 + ["Bo"] * 4)
    sessions = pd.concat([NIGHTS, short])
    found = value_stays(SWINGING, sessions, power_from_sessions=True)["v2g_cost"][:3]
    assert found.tolist() == value_stays(SWINGING, NIGHTS.assign(power_kw=[3.7, 11, 11]))["v2g_cost"].tolist()
