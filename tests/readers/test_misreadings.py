"""Files that are easy to misread in silence: odd days, columns in the wrong role, titles, and series across files."""

import json

import pandas as pd
import pytest
from support import reference, refused
from writers import as_entsoe, as_json, as_text, notes_by_kind, saved

from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.v2g import read_prices, read_sessions

PRICE = "Price EUR/MWh"


def utc(frame, column="start"):
    return [f"{time:%d %H:%M}" for time in frame[column]]


def test_the_further_publishers_layouts():
    for name, case in json.loads(reference("data/more-layouts/expected.json").read_text()).items():
        path = reference(f"data/more-layouts/{name}")
        if case["kind"] == "reserve":
            assert list(read_prices(path)["price"].unique()) == pytest.approx([case["per_kw_and_hour"]])
        elif case["kind"] == "experiment":
            recorded = RecordedMarket(file=path)
            assert list(recorded.accepted / recorded.offered) == pytest.approx(case["shares"], abs=1e-4)
        elif case["kind"] == "prices":
            frame = read_prices(path, **case["options"])
            assert list(frame["start"].iloc[[0, -1]]) == [pd.Timestamp(case["first"]), pd.Timestamp(case["last"])]
            assert (len(frame), frame["price"].mean()) == pytest.approx((case["count"], case["mean_price_per_kwh"]))
        else:
            frame = read_sessions(path, **case["options"])
            assert (len(frame), frame["energy_kwh"].sum()) == pytest.approx((case["count"], case["total_kwh"]))
            assert "power_kw" not in frame and ("sites" not in case or frame["site"].nunique() == case["sites"])


@pytest.mark.parametrize(
    "label", [lambda h: f"{h:02}-{h + 1:02}", lambda h: f"{h % 24}:00", lambda h: f"{h:02}:00 - {h + 1:02}:00"]
)
def test_a_long_day_that_is_counted_has_each_price_in_its_hour(label):
    rows = [["Date", "Hour", PRICE], *(["2023-10-29", label(hour), 10.5 + hour] for hour in range(25))]
    frame = read_prices(saved(as_text(rows)), timezone="Europe/Madrid")
    assert list(frame["start"]) == list(pd.date_range("2023-10-28 22:00Z", periods=25, freq="h"))
    assert list(1000 * frame["price"]) == pytest.approx([10.5 + hour for hour in range(25)])


@pytest.mark.parametrize("suffix", ["시", "時", " Uhr", "h", "\ufffd", " hrs"])
def test_hour_headers_may_have_a_suffix(suffix):
    rows = [["Date", *(f"{hour:02}{suffix}" for hour in range(1, 25))]]
    rows += [[f"2023-05-{day}", *(day + hour / 100 for hour in range(24))] for day in (13, 14)]
    frame = read_prices(saved(as_text(rows)), timezone="UTC", unit="EUR/MWh")
    assert (len(frame), utc(frame)[25], frame["price"][25]) == (48, "14 01:00", pytest.approx(0.01401))


def stays(**columns):
    rows = [["Start", "End", *columns]]
    rows += [
        [f"2023-05-{14 + row} 08:00Z", f"2023-05-{14 + row} 18:00Z", *(cells[row] for cells in columns.values())]
        for row in range(3)
    ]
    return saved(as_text(rows))


@pytest.mark.parametrize("name", ["PowerConsumption", "Power"])
def test_the_energy_is_not_also_the_power(name):
    assert "power_kw" not in read_sessions(stays(**{name: [9000, 8000, 7000]}), energy=name, unit="Wh")


@pytest.mark.parametrize("names", [["ABC-Village-01", "ABC-Village-02", "ABC-Village-03"], ["Marina-2-01"] * 3])
def test_a_charger_is_the_site_and_is_neither_a_date_nor_its_socket(names):
    path = stays(**{"Charger connector": [1, 2, 1], "Charger ID": names, "kWh": [9, 8, 7]})
    assert list(read_sessions(path)["site"]) == names


def test_a_part_of_a_nodal_price_is_not_taken_for_the_price():
    rows = [["time", "loss_price_capped", "price_mwh", "congestion_price"]]
    rows += [[f"2023-05-20 0{hour}:00Z", 1.5, 100.5, 0.2] for hour in range(3)]
    with refused("ambiguous", "unit", "unit='EUR/MWh'"):
        read_prices(saved(as_text(rows)))
    assert list(read_prices("file", unit="CAD/MWh")["price"]) == pytest.approx([0.1005] * 3)


def titled(title):
    rows = [["Time", PRICE], *([f"2023-07-19 0{hour}:00", 50.5] for hour in range(3))]
    return saved(title.encode() + b"\n\n" + as_text(rows))


@pytest.mark.parametrize(
    ("title", "zone", "first", "kind", "fact"),
    [
        ("Hours are Eastern Standard Time", None, "19 05:00", "summary", "UTC-05"),
        (
            "Hours are Eastern Standard Time",
            "America/New_York",
            "19 05:00",
            "zone_from_title",
            "force:America/New_York",
        ),
        ("Hours are Eastern Standard Time", "force:America/New_York", "19 04:00", "summary", "America/New_York"),
        ("All times in UTC", "Europe/Oslo", "19 00:00", "zone_from_title", "UTC"),
        ("All times in UTC", "UTC+03", "18 21:00", "zone_overruled", "UTC+03"),
        ("Created 12:00 UTC", "Europe/Oslo", "18 22:00", "summary", "Europe/Oslo"),
        ("All times EST", "America/New_York", "19 04:00", "doubtful_zone", "EST"),
    ],
)
def test_a_zone_in_the_title_is_not_overruled_in_silence(title, zone, first, kind, fact):
    frame = read_prices(titled(title), timezone=zone)
    assert utc(frame)[0] == first and fact in notes_by_kind(frame)[kind]
    assert notes_by_kind(frame)[kind].is_warning == (kind == "doubtful_zone")


def test_a_faulty_time_column_is_outvoted_by_two_and_one_other_is_offered():
    rows = [["datetime_utc", "datetime", "local", PRICE]]
    for hour, faulty in enumerate([0, 1, 1, 3]):
        sound = [f"2023-10-20T0{hour + ahead}:00+0{ahead}:00" for ahead in (1, 2)]
        rows.append([f"2023-10-20T0{faulty}:00Z", *sound, 10.5 + hour])
    frame = read_prices(saved(as_json(rows)))
    assert utc(frame) == [f"20 0{hour}:00" for hour in range(4)]
    assert "'datetime_utc'" in notes_by_kind(frame)["faulty_times"]
    with refused("ambiguous", "time", "time='datetime'"):
        read_prices(saved(as_json([row[:2] + row[3:] for row in rows])))


def auction(day, sequence, price):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"2025-11-0{day}T00:00Z", f"2025-11-0{day}T02:00Z", 60, {1: price, 2: price}, f"<{tag}>{sequence}</{tag}>"


def test_a_day_with_one_auction_is_neither_dropped_nor_spliced_to_another():
    saved(as_entsoe(auction(1, 1, 10), auction(1, 2, 20)), "days/1.xml")
    saved(as_entsoe(auction(2, 1, 11)), "days/2.xml")
    saved(as_entsoe(auction(3, 2, 22)), "days/3.xml")
    first = read_prices("days", series="sequence 1")
    assert list(1000 * first["price"]) == pytest.approx([10, 10, 11, 11])
    assert "3.xml" in notes_by_kind(first)["skipped_files"]
    assert list(1000 * read_prices("days", series="sequence 2")["price"]) == pytest.approx([20, 20, 22, 22])
    for spliced in (["days/2.xml", "days/3.xml"], saved(as_entsoe(auction(2, 1, 11), auction(3, 2, 22)))):
        with refused("ambiguous", "series", "'sequence 1', 'sequence 2'"):
            read_prices(spliced)


def reserve(*directions_and_prices, minutes=15):
    series = [
        (
            "2025-11-01T00:00Z",
            "2025-11-01T02:00Z",
            minutes,
            {1: price},
            f"<flowDirection.direction>{code}</flowDirection.direction>",
        )
        for code, price in directions_and_prices
    ]
    document = as_entsoe(*series).replace(b"price.amount", b"procurement_Price.amount")
    return saved(document.replace(b"<price_Measure_Unit.name>MWH</price_Measure_Unit.name>", b""))


@pytest.mark.parametrize(("minutes", "per_kw_and_hour"), [(15, 0.01), (30, 0.005)])
def test_reserve_is_priced_by_the_settlement_period_and_has_directions(minutes, per_kw_and_hour):
    path = reserve(("A01", 2.5), ("A02", 5), minutes=minutes)
    with refused("ambiguous", "series", "'down', 'up'"):
        read_prices(path)
    for direction, factor in (("up", 1), ("down", 2)):
        frame = read_prices(path, series=direction, unit="EUR/MW/ISP")
        assert list(frame["price"].unique()) == pytest.approx([factor * per_kw_and_hour])
    assert "EUR/MW/ISP" in notes_by_kind(read_prices(path, series="up", unit="EUR/MW/h"))["unit_overruled"]


@pytest.mark.parametrize(
    ("tag", "count", "kinds"),
    [
        ("A03", 4, []),
        ("A01", 3, ["omitted_are_gaps", "gaps"]),
        ("A05", 3, ["omitted_are_gaps", "gaps"]),
        ("", 4, ["omitted_repeat"]),
    ],
)
def test_omitted_positions_are_filled_without_a_note_only_for_variable_blocks(tag, count, kinds):
    series = ("2025-11-01T00:00Z", "2025-11-01T04:00Z", 60, {1: 10, 2: 20, 4: 40}, f"<curveType>{tag}</curveType>")
    frame = read_prices(saved(as_entsoe(series)))
    assert len(frame) == count and list(notes_by_kind(frame)) == ["summary", *kinds]


def test_a_row_whose_first_cell_begins_like_a_comment_is_kept():
    rows = [["Ticket", "Start", "End", "kWh"]]
    for day, first in enumerate(["#1001", "#DIV/0!", "####", "1004"]):
        rows.append([first, f"2024-05-1{day} 08:00Z", f"2024-05-1{day} 18:00Z", 9])
    rows.insert(3, ["#2024-05-11 is left out", "2024-05-11 08:00Z", "2024-05-11 09:00Z", 9])
    assert len(read_sessions(saved(as_text(rows)))) == 4
