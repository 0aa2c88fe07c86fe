"""Prices and sessions in delimited text: layouts, encodings, clock changes, messages, and real downloads."""

import pandas as pd
import pytest
from support import reference, refused
from writers import notes_by_kind

from contract_bandits.readers import limits
from contract_bandits.v2g import read_prices, read_sessions

AMS = {"timezone": "Europe/Amsterdam"}
# The same three hours, from 17:00 on 23 May 2024 in Amsterdam, at 50.5, -10 and 1022.27 EUR/MWh.
LAYOUTS = {
    "plain": ("time,EUR/MWh\n2024-05-23 17:00,50.5\n2024-05-23 18:00,-10\n2024-05-23 19:00,1022.27", AMS),
    "german": (
        "Export vom;24.05.2024\n\nVon;Bis;Preis [€/MWh]\n23.05.2024 17:00;23.05.2024 "
        "18:00;50,5\n;;\n23.05.2024 18:00;23.05.2024 19:00;−10\n23.05.2024 19:00;23.05.2024 "
        "20:00;1.022,27\nSumme;;1.062,77",
        AMS,
    ),
    "ranges": (
        '"MTU (CET/CEST)","Price [Currency/MWh]","Currency"\n'
        '"23/05/2024 17:00 - 23/05/2024 18:00","50.5","EUR"\n'
        '"23/05/2024 18:00 - 23/05/2024 19:00","-10","EUR"\n'
        '"23/05/2024 19:00 - 23/05/2024 20:00","1,022.27","EUR"',
        {},
    ),
    "units line": (
        "Date,Wind,Auction\n,Power (MW),Price "
        "(EUR/MWh)\n2024-05-23T17:00+02:00,1,50.5\n2024-05-23T18:00+02:00,2,-10\n2024-05-23T19:00+02:00,3,1022.27",
        {},
    ),
    "no header": ("2024-05-23T15:00Z\t5.05\n2024-05-23T16:00Z\t-1\n2024-05-23T17:00Z\t102.227", {"unit": "ct/kWh"}),
    "date and clock apart": (
        "sep=;\nDatum;Anfang;Ende;EUR/kWh\n23.05.24;17:00;18:00;0,0505\n23.05.24;18:00;19:00;-0,01\n23.05.24;19:00;20:00;1,02227",
        AMS,
    ),
    "american": (
        'Start,price_eur_per_mwh\n"May 23, 2024 5:00 PM",50.5\n'
        '"May 23, 2024 6:00 PM",-10\n"May 23, 2024 7:00 PM",1022.27',
        AMS,
    ),
    "unix, newest first": ("unix_seconds|EUR/MWh\n1716483600|1022.27\n1716480000|-10\n1716476400|50.5", {}),
    "spreadsheet days": ("Time (UTC);EUR/MWh\n45435,625;50,5\n45435,6666667;-10\n45435,7083333;1022,27", {}),
    "interval ends": (
        "Interval ending (UTC),EUR/MWh\n2024-05-23 16:00,50.5\n2024-05-23 17:00,-10\n2024-05-23 18:00,1022.27",
        {},
    ),
    "pipes in cells": (
        "time,Area,Price (EUR/M Wh),Empty\n2024-05-23T15:00Z,BZN|NL,50.5,\n"
        "2024-05-23T16:00Z,BZN|NL\0,-10,\n2024-05-23T17:00Z,BZN|NL,1022.27,",
        {},
    ),
    "tight ranges": (
        "time,EUR/MWh\n2024-05-23 17:00-18:00,50.5\n2024-05-23 18:00-19:00,-10\n2024-05-23 19:00-20:00,1022.27",
        AMS,
    ),
    "hour ranges": (
        "Day;Hours;EUR/MWh\n23-05-2024;17 - 18;50,5\n23-05-2024;18 - 19;-10\n23-05-2024;19 - 20;1022,27",
        AMS,
    ),
    "offsets west": (
        "time,EUR/MWh\n2024-05-23 06:00-09:00,50.5\n2024-05-23 07:00-09:00,-10\n2024-05-23 08:00-09:00,1022.27",
        {},
    ),
    "hour ending": (
        "Date,HourEnding,EUR/MWh\n05/23/2024,18:00,50.5\n05/23/2024,19:00,-10\n05/23/2024,20:00,1022.27",
        AMS,
    ),
    "ends by option": (
        "t,EUR/MWh\n2024-05-23T16:00Z,50.5\n2024-05-23T17:00Z,-10\n2024-05-23T18:00Z,1022.27",
        {"times_are_ends": True},
    ),
    "offset of a place": (
        "Time (UTC+01:00 Amsterdam),EUR/MWh\n2024-05-23 17:00,50.5\n2024-05-23 18:00,-10\n2024-05-23 19:00,1022.27",
        AMS,
    ),
    "spaces": ("2024-05-23 17:00  50.5\n2024-05-23 18:00  -10\n2024-05-23 19:00  1022.27", AMS | {"unit": "EUR/MWh"}),
    "several countries": (
        "Country,Datetime (UTC),EUR/MWhe\n"
        + "".join(
            f"{name},2024-05-23 {15 + h}:00,{p}\n"
            for name, row in (("Spain", [1, 2, 3]), ("Italy", [50.5, -10, 1022.27]))
            for h, p in enumerate(row)
        ),
        {"series": "italy"},
    ),
}


@pytest.fixture
def file(tmp_path):
    def write(content, encoding="utf-8"):
        (tmp_path / "file.csv").write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return tmp_path / "file.csv"

    return write


def spans(frame):
    return [f"{row.start:%H:%M}-{row.end:%H:%M}" for row in frame.itertuples()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_encoding_gives_the_same_prices(file, layout, encoding):
    content, options = LAYOUTS[layout]
    content = content.replace("−", "-").replace("\n", "\r\n") if encoding == "cp1252" else content
    frame = read_prices(file(content, encoding), **options)
    assert list(frame["start"]) == list(pd.date_range("2024-05-23 15:00Z", periods=3, freq="h"))
    assert spans(frame)[-1] == "17:00-18:00"
    assert list(frame["price"]) == pytest.approx([0.0505, -0.01, 1.02227]) and set(frame["currency"]) == {"EUR"}


def day(date, clocks, prices=None):
    return "time,EUR/kWh\n" + "".join(
        f"{date} {clock},{price}\n" for clock, price in zip(clocks.split(), prices or range(99), strict=False)
    )


def test_both_clock_changes(file):
    autumn = read_prices(file(day("2024-10-27", "01:00 02:00 02:00 03:00")), **AMS)
    assert spans(autumn) == ["23:00-00:00", "00:00-01:00", "01:00-02:00", "02:00-03:00"]
    assert list(autumn["price"]) == [0, 1, 2, 3]
    spring = read_prices(file(day("2024-03-31", "01:00 02:00 03:00", [1, "", 3])), **AMS)
    assert spans(spring) == ["00:00-01:00", "01:00-02:00"]


def test_the_step_may_change_and_missing_rows_stay_a_gap(file):
    frame = read_prices(
        file(day("2024-05-23", "00:00 01:00 02:00 03:00 03:15 03:30 03:45 04:00 05:00 05:15")), timezone="UTC"
    )
    assert spans(frame)[2:] == [
        "02:00-03:00",
        "03:00-03:15",
        "03:15-03:30",
        "03:30-03:45",
        "03:45-04:00",
        "04:00-04:15",
        "05:00-05:15",
        "05:15-05:30",
    ]
    assert "1 gap;" in notes_by_kind(frame)["gaps"]


def test_a_price_continues_only_through_an_hour_that_is_otherwise_empty(file):
    clocks = " ".join(f"0{hour}:{minute:02}" for hour in range(3) for minute in (0, 15, 30, 45))
    with pytest.warns(UserWarning, match="continued through 1 hour"):
        frame = read_prices(file(day("2024-05-23", clocks, "1---2-3-----")), timezone="UTC")
    assert spans(frame) == ["00:00-01:00", "01:00-01:15", "01:30-01:45"]


@pytest.mark.parametrize(
    ("content", "options", "error"),
    [
        (LAYOUTS["plain"][0], {}, ("ambiguous", "timezone")),
        (LAYOUTS["plain"][0], {"timezone": "Mars"}, ("bad_value", "timezone", "Mars")),
        (LAYOUTS["no header"][0], {}, ("ambiguous", "unit")),
        (LAYOUTS["several countries"][0], {}, ("ambiguous", "series", "'Italy', 'Spain'")),
        (
            "time,NL EUR/MWh,BE EUR/MWh\n2024-05-23T15:00Z,1,2",
            {},
            ("ambiguous", "column", "'NL EUR/MWh', 'BE EUR/MWh'"),
        ),
        (day("05/06/2024", "00:00 01:00"), AMS, ("ambiguous", "day_first", "'05/06/2024 00:00'")),
        ("time;HUF/MWh\n2024-05-23T15:00Z;45.123\n2024-05-23T16:00Z;46.500", {}, ("ambiguous", "decimal", "'45.123'")),
        (day("2024-03-31", "01:00 02:00 03:00"), AMS, ("ambiguous", "timezone", ["line 3", "skipped"])),
        (day("2024-05-23", "01:00 02:00 03:00", [1, "l.5", 2]), AMS, ("bad_row", None, ["line 3", "'l.5'"])),
        (day("2024-05-23", "01:00 2x:00 03:00"), AMS, ("bad_row", None, ["line 3", "2x:00"])),
        (day("2024-05-23", "01:00 02:00 02:00 03:00 04:00"), AMS, ("conflict", None, "line 4")),
        (day("2024-05-23", "01:00 02:00", ["1,5", "2,5"]), AMS, ("bad_row", None, ["line 2", "cells"])),
        (
            day("2024-05-23", "01:00 02:00 03:00 04:00", [1, '"2', 3, 4]),
            AMS,
            ("damaged_file", None, ["line 3", "quote"]),
        ),
        ("day,EUR/MWh\n2024-05-23,1\n2024-05-24,2\n2024-05-25,2", AMS, ("unrelated_content", None, "5 to 60 minutes")),
        ("arrival,departure,kWh\n2024-05-23 10:00,2024-05-23 12:00,5", AMS, ("unrelated_content", None, "'arrival'")),
        (day("24-05-13", "23:00") + "24-05-14 00:00,1", AMS, ("ambiguous", "day_first", ["24-05-13", "year"])),
        (
            day("2024-05-23", "01:00 02:00 03:00") + "May null 23 04:00,1\n2024-05-23 05:00,1",
            AMS,
            ("bad_row", None, ["line 5", "May null"]),
        ),
        ("", {}, ("unrelated_content", None, "empty")),
        (b"PK\x03\x04rest", {}, ("damaged_file", None, "spreadsheet")),
        (bytes(range(256)), {}, ("unrelated_content", None, "binary")),
        ("<?xml version='1.0'?>", {}, ("damaged_file", None, "XML")),
        ("Dear reader,\nno table here.", {}, ("unrelated_content", None, "date")),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(file, content, options, error):
    with refused(*error):
        read_prices(file(content), **options)


def test_a_file_past_the_size_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with refused("too_large", naming="10 bytes"):
        read_prices(file(LAYOUTS["plain"][0]))


def test_unusable_sessions_are_counted_with_reasons(file):
    rows = [
        "26.10.2024 22:00;27.10.2024 08:00;9;6,5",
        "27.10.2024 10:00;;1;1",
        "27.10.2024 10:00;27.10.2024 09:00;1;1",
        "28.10.2024 10:00;28.10.2024 11:00;1;?",
        "30.03.2025 02:30;30.03.2025 09:00;1;1",
    ]
    frame = read_sessions(file("\n".join(["Plug-in;Plug-out;Requested kWh;Energy (kWh)", *rows])), **AMS)
    assert list(frame["departure"] - frame["arrival"]) == [pd.Timedelta(hours=11)]
    assert list(frame["energy_kwh"]) == [6.5]
    assert frame.attrs["unusable"] == {
        "no readable departure": [3],
        "departure before arrival": [4],
        "no readable energy": [5],
        "a time that the clocks skipped": [6],
    }


def test_unknown_session_headers_need_a_mapping(file):
    path = file("a,b,c\n2024-05-23T10:00Z,2024-05-23T12:00Z,5500")
    with refused("ambiguous", "arrival", "'a', 'b'"):
        read_sessions(path)
    with refused("ambiguous", "unit", "'c'"):
        read_sessions(path, arrival="a", departure="b", energy=3)
    assert list(read_sessions(path, arrival="a", departure="b", energy=3, unit="Wh")["energy_kwh"]) == [5.5]


@pytest.mark.parametrize(("header", "kwh"), [("El k Wh", 5), ("kWhDelivered", 5), ("energy_wh", 0.005)])
def test_the_energy_unit_is_read_however_it_is_spaced(file, header, kwh):
    frame = read_sessions(file(f"start,end,{header}\n2024-05-23T10:00Z,2024-05-23T12:00Z,5"))
    assert list(frame["energy_kwh"]) == [kwh]


@pytest.mark.parametrize(
    "content",
    [
        "UTCTransactionStart,UTCTransactionStop,kWh\n2024-05-23 17:00,2024-05-23 20:00,5",
        "Start,Start Time Zone,End,End Time Zone,kWh\n2024-05-23 10:00,PDT,2024-05-23 13:00,PDT,5",
        "Ladebeginn;Ladeende;Zählerstand (kWh);Lademenge (kWh)\n23.05.2024 19:00;23.05.2024 22:00;783;5",
    ],
)
def test_session_exports_of_other_makes(file, content):
    (session,) = read_sessions(file(content), **AMS).itertuples()
    assert (session.arrival.hour, session.departure.hour, session.energy_kwh) == (17, 20, 5)


def test_a_session_with_one_date_may_run_past_midnight(file):
    frame = read_sessions(file("Date,Start,End,kWh\n2024-05-23,22:00,06:00,5\n2024-05-24,09:00,10:00,5"), **AMS)
    assert list((frame["departure"] - frame["arrival"]).dt.total_seconds() / 3600) == [8, 1]


@pytest.mark.filterwarnings("ignore:The price was continued")
@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        (
            "smard_hourly_2024-04-29_to_05-13",
            "Niederlande",
            {"2024-05-03 20:00+02": 0.11002, "2024-05-01 13:00+02": -0.2},
        ),
        (
            "smard_hourly_2024_edge_days",
            "Deutschland/Luxemburg",
            {"2024-10-27 02:00+02": 0.08223, "2024-10-27 02:00+01": 0.08043},
        ),
        ("smard_hourly_2024_edge_days", "slowenien", {"2024-08-29 19:00+02": 1.02227}),
        (
            "smard_quarterhour_2024-05-12",
            "Deutschland",
            {"2024-05-12 13:00+02": -0.13545, "2024-05-12 13:59+02": -0.13545},
        ),
        ("entsoe_old_delu_2024_edge_days", None, {"2024-03-31 03:00+02": 0.06498, "2024-10-04 12:00+02": None}),
        (
            "entsoe_new_fi_hourly_2024-03-30_to_04-01",
            None,
            {"2024-03-31 01:00+01": 0.04202, "2024-03-31 02:00+01": 0.04210},
        ),
        ("energycharts_nl_2025-06-30_to_07-03", None, {"2025-07-01 20:00+02": 0.51757}),
        ("ember_ireland_2024-03-30_to_04-14", None, {"2024-04-14 14:00Z": -0.00502}),
    ],
)
def test_real_price_downloads(name, column, expected):
    frame = read_prices(reference(f"data/prices/{name}.csv"), column=column)
    for time, price in expected.items():
        found = frame[(frame["start"] <= pd.Timestamp(time)) & (frame["end"] > pd.Timestamp(time))]
        assert list(found["price"]) == pytest.approx([] if price is None else [price])


def test_real_session_exports():
    norway = read_sessions(
        reference("data/charging-sessions/norway_apartments_2019-10-21_to_11-03.csv"), timezone="Europe/Oslo"
    )
    caltech = read_sessions(reference("data/charging-sessions/acn_caltech_2019-05-06_to_12.csv"))
    assert [(len(frame), round(frame["energy_kwh"].sum(), 2)) for frame in (norway, caltech)] == [
        (451, 5474.08),
        (233, 1917.88),
    ]
    assert (norway["departure"] - norway["arrival"])[152].total_seconds() / 3600 == pytest.approx(28.5, abs=0.02)
