"""Each kind of export of sessions, with made-up values."""

import json
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest
from support import refused
from writers import as_workbook, notes_by_kind, saved

from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.options import SessionOptions
from contract_bandits.readers.sessions.reading import load_sessions
from contract_bandits.readers.values.durations import written_duration
from contract_bandits.v2g import read_sessions

OSLO = {"timezone": "Europe/Oslo"}
IN = "2024-06-19T16:30:00Z"  # 18:30 in Oslo.
OUT = "2024-06-20T05:45:00Z"  # 07:45 in Oslo.
RECORD = {
    "start_date_time": IN[:-1],
    "end_date_time": OUT[:-1],
    "location": {"time_zone": "Europe/Oslo"},
    "cdr_token": {"uid": "A1"},
    "charging_periods": [{"start_date_time": f"2024-06-19T1{h}:40:00Z", "dimensions": [{"volume": 4}]} for h in (6, 7)],
    "total_cost": {"excl_vat": 4.5},
    "total_energy": 12.5,
    "total_time": 13.25,
    "last_updated": OUT,
}
KINDS = {
    "hours": (f"Start,Duration (h),kWh\n{IN},13.25,12.5", {}),
    "a duration without a unit": (f"Start,Duration,kWh\n{IN},795,12.5", {"duration_unit": "minutes"}),
    "an unknown name": (f"Alku,Aika,kWh\n{IN},13:15:00,12.5", {"duration": "Aika"}),
    "a duration after a clock": ("Date,Start time,Charging time,kWh\n2024-06-19,18:30,13:15,12.5", OSLO),
    "plugged in or charging": (f"Start,Charging time,Plug-in duration,kWh\n{IN},2:00:00,13:15:00,12.5", {}),
    "charging and idle": (f"Start,Charging time,Idle time,kWh\n{IN},2:00:00,11:15:00,12.5", {}),
    "parked throughout": (f"Start,Charging time,Parking time,kWh\n{IN},2:00:00,13:15:00,12.5", {}),
    "the end of charging": (f"Start,Charge end,Connected time,kWh\n{IN},2024-06-19T18:00Z,13:15:00,12.5", {}),
    "idle after the end of charging": (
        f"Plug in,Charging end,Idle time (min),kWh\n{IN},2024-06-19T18:30Z,675,12.5",
        {},
    ),
    "only the end is named": (f"Created,Finished,Energy (kWh),MID energy (kWh),kWh limit\n{IN},{OUT},12.5,0,60", {}),
    "two pairs of times": (
        f"Charging start,Charging end,Connection start,Connection end,kWh\n{OUT},{OUT},{IN},{OUT},12.5",
        {},
    ),
    "an end without a date": ("Start,End,kWh\n2024-06-19 18:30,07:45,12.5", OSLO),
    "dates, then clocks": ("Start date,End date,Start time,End time,kWh\n2024-06-19,2024-06-20,18:30,07:45,12.5", OSLO),
    "midnight in UTC": (
        "Start date,Start time,End date,End time,kWh\n2024-06-19T00:00:00Z,18:30,2024-06-20T00:00:00Z,07:45,12.5",
        OSLO,
    ),
    "readings that look like days": (f"start,start_value,stop,stop_value\n{IN},45000,{OUT},57500", {"unit": "Wh"}),
    "readings and their difference": (f"Start,End,Start kWh,End kWh,Energy kWh\n{IN},{OUT},1,13,12.5", {}),
    "named readings": (f"Start,End,a,b\n{IN},{OUT},10.2,22.7", {"meter_start": "a", "meter_stop": "b", "unit": "kWh"}),
    "javascript": (
        "start;end;kWh\nWed Jun 19 2024 18:30:00 GMT+0200 (heure d’été d’Europe centrale);"
        "Thu Jun 20 2024 01:45:00 GMT-0400 (Eastern Daylight Time);12,5",
        {},
    ),
    "java": ("start,end,kWh\nWed Jun 19 18:30:00 CEST 2024,2024-06-20T07:45+02:00[Europe/Oslo],12.5", {}),
    "short years": ("start,end,kWh\n0024-06-19 18:30,0024-06-20 07:45,12.5", OSLO),
    "offsets beside": ("Start,End,UTC offset,kWh\n2024-06-19 18:30,2024-06-20 07:45,+02:00,12.5", {}),
    "a charge detail record": (json.dumps({"data": [RECORD], "status_code": 1000, "timestamp": OUT}), {}),
    "one record a file": (json.dumps(RECORD), {}),
    "typed cells": (
        as_workbook([["Date", "Start", "Duration", "kWh"], ["2024-06-19", time(18, 30), timedelta(hours=13.25), 12.5]]),
        OSLO,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_session(kind):
    content, options = KINDS[kind]
    (session,) = read_sessions(saved(content), **options).itertuples()
    assert (session.arrival, session.departure, session.energy_kwh) == (pd.Timestamp(IN), pd.Timestamp(OUT), 12.5)


@pytest.mark.parametrize(
    "text",
    ["26:05:00", "26:05", "1.02:05:00", "1:02:05:00", "1 day, 2:05:00", "1d 2h 5m", "26h05", "P1DT2H5M", "1565 min"],
)
def test_durations_are_read_however_they_are_written(text):
    assert written_duration(text) == timedelta(hours=26, minutes=5).total_seconds()


@pytest.mark.parametrize("text", ["", "26", "2:75", "2 kWh", "soon", "-1:00"])
def test_what_is_no_duration_is_not_read_as_one(text):
    assert np.isnan(written_duration(text))


def test_a_duration_is_time_that_passes_also_when_the_clocks_change():
    frame = read_sessions(saved("Start,Duration,kWh\n2024-10-26 22:00,10:00:00,5"), **OSLO)
    assert frame["departure"][0] == pd.Timestamp("2024-10-27 07:00", tz="Europe/Oslo")


def test_a_duration_shows_a_stay_of_days_where_the_end_has_no_date():
    frame = read_sessions(saved("Date,Start,End,Duration,kWh\n2024-06-19,18:30,07:45,37:15,5"), **OSLO)
    assert frame["departure"][0] == pd.Timestamp(OUT) + timedelta(days=1)


def test_a_tariff_is_no_power():
    assert "power_kw" not in read_sessions(saved(f"Start,End,kWh,cost_kw\n{IN},{OUT},5,0.2"))


def test_time_charging_is_used_for_want_of_better_and_says_so():
    assert "charging_time" in notes_by_kind(read_sessions(saved(f"Start,Charging time,kWh\n{IN},2:00,5")))


@pytest.mark.parametrize(
    ("stamps", "zones", "utc_hours", "local_hours"),
    [
        ("+00", ["MDT", "MST"], [18, 18], [12, 11]),
        ("Z", ["America/Denver", "Europe/Oslo"], [18, 18], [12, 20]),
        ("", ["America/Denver", "Europe/Oslo"], [0, 16], [18, 18]),
    ],
)
def test_a_zone_column_gives_the_local_clock_and_a_stamp_s_own_offset_wins(stamps, zones, utc_hours, local_hours):
    rows = [f"2024-06-19 18:00{stamps},2024-06-19 19:00{stamps},{zone},5" for zone in zones]
    sessions = load_sessions(Files(saved("\n".join(["Start,End,Time zone,kWh", *rows]))), SessionOptions())
    assert [list(times // 3600 % 24) for times in (sessions.arrivals, sessions.wall)] == [utc_hours, local_hours]


def test_optional_columns_are_kept_in_fixed_units():
    path = saved(
        "Start,End,kWh,Station ID,Site name,User type,User ID,Start SOC,End SOC,Battery capacity (Wh),Avg power (kW),"
        f"Max power (W)\n{IN},{OUT},5,7,Depot,Member,007,35%,80%,64000,3,11000\n"
        f"{IN},{OUT},6,8,Depot,Guest,,0%,0%,,2,7400"
    )
    frame = read_sessions(path)
    assert frame.iloc[0, 3:].to_dict() == {
        "driver": "007",
        "site": "Depot",
        "arrival_soc": 0.35,
        "capacity_kwh": 64,
        "power_kw": 11,
    }
    assert list(frame.iloc[1, 3:].isna()) == [True, False, True, True, False]
    chosen = read_sessions(path, site="Station ID", driver=False)
    assert list(chosen["site"]) == ["7", "8"] and "driver" not in chosen


def test_a_list_s_wrapping_and_a_session_s_own_lists_are_not_taken_for_sessions():
    wishes = [{"modifiedAt": IN, "requestedDeparture": OUT, "kWhRequested": 30}] * 3
    items = [{"connectionTime": IN, "disconnectTime": OUT, "kWhDelivered": kwh, "userInputs": wishes} for kwh in (4, 5)]
    frame = read_sessions(saved(json.dumps({"start": IN, "end": OUT, "total_kwh": 9, "items": items})))
    assert list(frame["energy_kwh"]) == [4, 5]


def export(name, *sessions):
    """Save sessions that begin at 18:00, each given as its day in June, its last hour and its kWh."""
    rows = (f"2024-06-{day} 18:00Z,2024-06-{day} {until}:00Z,{kwh}" for day, until, kwh in sessions)
    return saved("\n".join(["Start,End,kWh", *rows]), name)


def test_a_session_in_two_downloads_counts_once_and_twins_in_one_count_twice():
    first = export("a", (10, 20, 1), (11, 20, 2), (11, 20, 2))
    second = export("b", (11, 20, 2), (12, 20, 3), (13, 17, 1))
    frame = read_sessions([first, second])
    assert list(frame["energy_kwh"]) == [1, 2, 2, 3]
    assert frame.attrs["unusable"] == {"departure before arrival (b)": [4]}


@pytest.mark.parametrize("later", [[(11, 20, 2.5)], [(11, 21, 2)], [(11, 22, 9), (10, 20, 1)]])
def test_downloads_that_disagree_about_a_session_are_an_error(later):
    with refused("conflict", naming=["a, line 3", "b, line 2"]):
        read_sessions([export("a", (10, 20, 1), (11, 20, 2)), export("b", *later)])


def test_two_chargers_files_may_have_cars_that_arrive_together():
    assert len(read_sessions([export("a", (11, 20, 2)), export("b", (11, 22, 9))])) == 2


def test_a_file_without_a_usable_session_shows_its_cells():
    with refused("no_data", naming="'0001-01-01 10:00'"):
        read_sessions(saved("Start,End,kWh\n0001-01-01 10:00,2024-06-19 10:00,1"), **OSLO)
