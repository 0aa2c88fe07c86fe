"""Each kind of price file, with made-up values."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pytest
from support import reference, refused
from writers import as_entsoe, as_parquet, as_text, as_workbook, as_zip, notes_by_kind, saved

from contract_bandits import UserError
from contract_bandits.v2g import read_prices, read_sessions

ROME = {"timezone": "Europe/Rome"}
MIDNIGHT = datetime(2024, 6, 18, 22, tzinfo=UTC)  # In Rome and Madrid, of 19 June.
DAY = [40.25 + 3 * hour for hour in range(24)]
TIMES = [MIDNIGHT + timedelta(hours=hour) for hour in range(25)]
ISO = [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in TIMES]
HOURS = list(enumerate(DAY))
TABLE = [["start", "EUR/MWh"], *zip(ISO, DAY, strict=False)]


def lines(header, row):
    """A line for each hour. In the template `row`, h is the hour from 0, n the hour from 1, and p its price."""
    return "\n".join([header, *(row.format(h=h, n=h + 1, p=p) for h, p in HOURS)])


def cells(pattern, separator=";"):
    """A cell for each hour, from a template as in `lines`."""
    return separator.join(pattern.format(h=h, n=h + 1, p=p) for h, p in HOURS)


def entries(make):
    """`make(start, end, price)` for each hour."""
    return [make(ISO[h], ISO[h + 1], p) for h, p in HOURS]


KINDS = {
    "compact date and hour": (lines("Giorno;Ora;EUR/MWh", "20240619;{n};{p}"), ROME),
    "date and hour run together": (lines("datetime,EUR/MWh", "20240619{h:02},{p}"), ROME),
    "date and hour in one cell": (lines("Date (HE),EUR/MWh", "06/19/2024 {n:02},{p}"), ROME),
    "whole numbers with a point": (lines("Day,Hour,EUR/MWh", "20240619.0,{n}.0,{p}"), ROME),
    "tagged lines": (
        lines("C,Made,2024/06/18,14:05:10,1\nH,Date,Hour Ending,EUR/MWh\nH,Date,HE,Number", "D,2024-06-19,{n},{p}")
        + "\nT,24",
        ROME,
    ),
    "unnamed Unix time": (
        as_text(
            [["Aeg", "Kuupäev", "EUR/MWh"], *([int(TIMES[h].timestamp()), f"19.06.2024 {h}:00", p] for h, p in HOURS)]
        ),
        {},
    ),
    "a start after another time": (
        as_text([["market", "startTime", "EUR/MWh"], *([ISO[h + 1], ISO[h][:-2] + "1Z", p] for h, p in HOURS)]),
        {},
    ),
    "a chosen time": (as_text([["a", "b", "EUR/MWh"], *([ISO[h + 1], ISO[h], p] for h, p in HOURS)]), {"time": "b"}),
    "ends in UTC": (
        as_text(
            [
                ["Interval", "GMTIntervalEnd", "EUR/MWh"],
                *([f"2024-06-19 {h + 1}:00", ISO[h + 1][:-1], p] for h, p in HOURS),
            ]
        ),
        {},
    ),
    "ends beside ranges": (
        as_text(
            [
                ["dtime", "period", "EUR/MWh"],
                *([ISO[h + 1], f"{TIMES[h]:%H:%M} - {TIMES[h + 1]:%H:%M}", p] for h, p in HOURS),
            ]
        ),
        {},
    ),
    "an odd run between": (as_text([*TABLE[:5], ["2024-06-19T01:02:34Z", 999.5], *TABLE[5:]]), {}),
    "parts of a nodal price": (lines("Date,Hour,Losses EUR/MWh,LBMP EUR/MWh", "2024-06-19,{n},1.5,{p}"), ROME),
    "hour labels": (lines("Day,Hour,EUR/MWh", "2024-06-19,H{n},{p}"), ROME),
    "hour before date": (lines("Hour,Date,EUR/MWh", "{n},2024-06-19,{p}"), ROME),
    "midnight and hour": (lines("Date,HE,EUR/MWh", "2024-06-19T00:00:00,{n},{p}"), ROME),
    "hour and zone": (lines("Date,Hour,Time zone,EUR/MWh", "2024-06-19,{n},+02:00,{p}"), {}),
    "date in named parts": (lines("Dag;Maand;Jaar;Uur;EUR/MWh", "19;6;2024;{h};{p}"), ROME),
    "date in unnamed parts": (lines("MARGINALPDBC;", "2024;06;19;{n};1.5;{p};") + "\n*", {"column": "Spain"}),
    "date in the title": (lines("Results for 19.06.2024\nExported 20.06.2024\nHodina;Cena (EUR/MWh)", "{n};{p}"), ROME),
    "last minute as end": (lines("Date,From,To,EUR/MWh", "2024-06-19,{h}:00,{h}:59,{p}"), ROME),
    "to 24:00": (lines("Date,Time,EUR/MWh", "2024-06-19,{n}:00,{p}"), ROME),
    "wide, with a summary": (f"Prices in EUR/MWh\nDay;{cells('Hour {n}')};Mean\n19.06.2024;{cells('{p}')};7.5", ROME),
    "wide, by the clock": (f"Date;Unit;{cells('{h:02}:00')}\n2024-06-19;EUR/MWh;{cells('{p}')}", ROME),
    "wide, in ranges": (f"Date;Unit;{cells('{h}-{n}')}\n2024-06-19;EUR/MWh;{cells('{p}')}", ROME),
    "wide, date in the title": (
        f"OMIE;Emisión :18/06/2024 - 13:00;;19/06/2024\n;{cells('{n}')};\n"
        f"Precio (EUR/MWh);{cells('{p}')};\nEnergía (MWh);{cells('9{h}.5')};",
        {},
    ),
    "wide, for nodes": (
        f"Day-ahead\n06/19/2024\nNode,Part,{cells('HE {n}', ',')}\n"
        + "\n".join(f"{name},{cells('{p}' if name == 'B,LMP' else '1', ',')}" for name in ["A,LMP", "B,LMP", "B,MCC"]),
        ROME | {"series": ["B", "LMP"], "unit": "EUR/MWh"},
    ),
    "areas within records": (
        json.dumps(
            {
                "updatedAt": "2024-06-18T11:00:00.1234567Z",
                "currency": "EUR",
                "multiAreaEntries": entries(
                    lambda a, b, p: {"deliveryStart": a, "deliveryEnd": b, "entryPerArea": {"FI": p, "EE": 1.5}}
                ),
                "blocks": [{"deliveryStart": ISO[h], "deliveryEnd": ISO[h + 8], "mean": 3.5} for h in (0, 8, 16)],
            }
        ),
        {"column": "FI"},
    ),
    "records within areas": (
        json.dumps(
            {
                "unit": "EUR/MWh",
                "data": {
                    area: entries(lambda a, _, p, k=k: {"time": a, "price": k * p})
                    for k, area in enumerate(["ee", "fi"])
                },
            }
        ),
        {"series": "fi"},
    ),
    "today and tomorrow": (
        json.dumps(
            {
                day: entries(lambda a, _, p: {"at": a, "EUR_per_MWh": p})[at : at + 12]
                for at, day in [(0, "today"), (12, "tomorrow")]
            }
        ),
        {},
    ),
    "lists side by side": (
        json.dumps({"unix_seconds": [int(time.timestamp()) for time in TIMES[:-1]], "price": DAY, "unit": "EUR / MWh"}),
        {},
    ),
    "pairs": (json.dumps({"series": [[1000 * int(TIMES[h].timestamp()), p] for h, p in HOURS]}), {"unit": "EUR/MWh"}),
    "by time": (json.dumps(dict(TABLE[1:])), {"unit": "EUR/MWh"}),
    "hours within a day": (
        json.dumps([{"date": "2024-06-19", "mean": 1.5, "hours": [{"hour": h, "EUR/MWh": p} for h, p in HOURS]}]),
        ROME,
    ),
    **{
        f"pandas' {how}": (pd.DataFrame(TABLE[1:], columns=TABLE[0]).to_json(orient=how), {})
        for how in ("columns", "split", "table")
    },
    "entsoe": (as_entsoe((ISO[0], ISO[24], 60, {h + 1: p for h, p in HOURS})), {}),
    "typed parquet": (
        as_parquet(
            pa.table(
                {
                    "time": pa.array(TIMES[:-1], pa.timestamp("ns", "Europe/Rome")),
                    "price": [{"EUR/MWh": p} for p in DAY],
                    "bids": [[1, 2]] * 24,
                }
            )
        ),
        {},
    ),
    "one sheet of several": (
        as_workbook({"Notes": [["Made on", "2024-06-20"]], "Old": TABLE[:5], "Prices": TABLE}, ["Old"]),
        {},
    ),
    "a chosen sheet": (as_workbook({"Few": TABLE[:5], "Many": TABLE}), {"sheet": "many"}),
    "all sheets": (as_workbook({"AM": TABLE[:13], "PM": [TABLE[0], *TABLE[13:]]}), {"sheet": "all"}),
    "lines in one column": (as_workbook([[f"{time};{price}"] for time, price in TABLE]), {}),
    "archives in an archive": (
        as_zip(
            {
                "b.csv.gz": gzip.compress(as_text(TABLE[:15])),
                "a.zip": as_zip({"x.xlsx": as_workbook([TABLE[0], *TABLE[10:]])}),
                "__MACOSX/._b": b"\0\5",
                "terms.pdf": b"%PDF",
            }
        ),
        {},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_day(kind):
    content, options = KINDS[kind]
    frame = read_prices(saved(content), **options)
    assert list(frame["start"]) == TIMES[:-1] and list(frame["end"]) == TIMES[1:]
    assert list(frame["price"]) == pytest.approx([price / 1000 for price in DAY]) and set(frame["currency"]) == {"EUR"}


def numbered(day, labels, header="Hour"):
    rows = (f"{day},{label},{price}" for price, label in enumerate(labels))
    return saved("\n".join([f"Date,{header},EUR/kWh", *rows]))


def hours_of(frame):
    """The hours from the first start to each."""
    return list((frame["start"] - frame["start"][0]) / pd.Timedelta(hours=1))


@pytest.mark.parametrize(
    ("day", "labels"),
    [
        ("2024-10-27", range(1, 26)),
        ("2024-10-27", range(25)),
        ("2024-10-27", [1, 2, 3, 3, *range(4, 25)]),
        ("2024-10-27", [1, 2, "3A", "3B", *range(4, 25)]),
        ("2024-10-27", [1, 2, "2A", *range(3, 25)]),
        ("2024-10-27", [1, 2, 3, 25, *range(4, 25)]),
        ("2024-03-31", range(1, 24)),
        ("2024-03-31", [1, 2, *range(4, 25)]),
        ("2024-03-31", [1, *range(3, 25)]),
        ("2024-03-31", [0, 1, *range(3, 24)]),
    ],
)
def test_hours_are_counted_or_named_by_the_clock_on_a_day_of_change(day, labels):
    frame = read_prices(numbered(day, labels), **ROME)
    assert frame["start"][0] == pd.Timestamp(day, tz="Europe/Rome")
    assert hours_of(frame) == list(frame["price"]) == list(range(len(labels)))


def test_a_letter_in_a_stamp_marks_the_repeated_hour():
    rows = (f"27.10.2024 {hour}:00:00;{price}" for price, hour in enumerate(["00", "01", "2A", "2B", "03"]))
    assert hours_of(read_prices(saved("\n".join(["Zeit von [CET/CEST];EUR/kWh", *rows])))) == [0, 1, 2, 3, 4]


def test_a_file_may_begin_during_the_first_of_two_equal_hours():
    clocks = ["02:45", "02:00", "02:15", "02:30", "02:45", "03:00", "03:15"]
    text = "start,EUR/kWh\n" + "".join(f"2024-10-27 {clock},{price}\n" for price, clock in enumerate(clocks))
    frame = read_prices(saved(text), **ROME)
    assert list(frame["start"]) == list(pd.date_range("2024-10-27 00:45Z", periods=7, freq="15min"))
    assert list(frame["price"]) == list(range(7))


def test_a_long_day_in_the_wrong_zone_says_so():
    with refused("ambiguous", "timezone", "2024-04-07"):
        read_prices(numbered("2024-04-07", range(1, 51), "Period"), period_minutes=30, **ROME)


def test_a_long_day_with_24_hours_has_lost_the_repeated_one():
    frame = read_prices(numbered("2024-10-27", range(1, 25)), **ROME)
    assert hours_of(frame) == [0, 1, 2, *range(4, 25)] and "repeated_hour_once" in notes_by_kind(frame)


def test_a_short_day_with_24_hours_is_in_another_zone():
    path = numbered("2024-03-31", range(1, 25))
    with refused("ambiguous", "timezone", ["2024-03-31", "Europe/Rome"]):
        read_prices(path, **ROME)
    assert read_prices(path, timezone="UTC+01")["start"][23] == pd.Timestamp("2024-03-31 22:00Z")


def test_a_flag_beats_the_order_of_rows_and_no_order_leaves_a_gap():
    rows = [
        "03:00,Y,3",
        "05:00,N,5",
        "01:00,N,0",
        "03:00,N,2",
        "06:00,N,6",
        "04:00,N,4",
        "02:00,N,1",
        "08:00,N,8",
        "07:00,N,7",
    ]
    text = "Date,Hour Ending,DSTFlag,EUR/kWh\n" + "".join(f"2024-10-27,{row}\n" for row in rows)
    assert list(read_prices(saved(text), **ROME)["price"]) == list(range(9))
    assert list(read_prices(saved(text.replace(",Y", ",N")), **ROME)["price"]) == [0, 1, 4, 5, 6, 7, 8]


def test_periods_may_get_shorter_from_one_day_to_the_next():
    rows = [
        f"2025-{day},{n},1.5"
        for day, count in [("09-30", 24), ("10-01", 96), ("10-02", 24)]
        for n in range(1, count + 1)
    ]
    frame = read_prices(saved("\n".join(["Date,Period,EUR/MWh", *rows])), **ROME)
    assert list(frame["end"] - frame["start"]) == [timedelta(hours=1)] * 24 + [timedelta(minutes=15)] * 120


@pytest.mark.parametrize(
    ("labels", "header", "option", "first"),
    [
        (range(5, 9), "Hour", {"times_are_ends": True}, "04:00"),
        (range(5, 9), "Hour", {"times_are_ends": False}, "05:00"),
        (range(5, 9), "Period", {"period_minutes": 30}, "02:00"),
    ],
)
def test_numbers_that_fill_no_day_are_asked_about(labels, header, option, first):
    path = numbered("2024-06-19", labels, header)
    with refused("ambiguous", *option):
        read_prices(path, timezone="UTC")
    assert f"{read_prices(path, timezone='UTC', **option)['start'][0]:%H:%M}" == first


def stamped(first, count, step, header="time,EUR/kWh"):
    times = pd.date_range(f"2024-06-19 {first}", periods=count, freq=step)
    return "\n".join([header, *(f"{time},{number}.5" for number, time in enumerate(times))])


@pytest.mark.parametrize(
    "text", [stamped("00:05", 6, "5min"), stamped("01:00", 48, "h"), stamped("22:15", 96, "15min")]
)
def test_a_hint_that_stamps_close_their_intervals_is_a_question(text):
    with refused("ambiguous", "times_are_ends"):
        read_prices(saved(text), timezone="UTC")
    starts, ends = (read_prices(saved(text), timezone="UTC", times_are_ends=way) for way in (False, True))
    assert list(ends["end"]) == list(starts["start"])
    assert read_prices(saved(text.replace("time", "start")), timezone="UTC").equals(starts)


def test_a_day_from_five_past_midnight_to_midnight_is_read_as_ends_and_says_so():
    frame = read_prices(saved(stamped("00:05", 288, "5min")), timezone="UTC")
    assert frame["start"][0] == pd.Timestamp("2024-06-19 00:00Z")
    assert "00:05 to 00:00" in notes_by_kind(frame)["times_are_ends"]


def test_a_market_s_own_clock_wins_over_the_local_one():
    text = "SETTLEMENTDATE,RRP\n2024/01/09 12:05:00,50.5\n2024/01/09 12:10:00,60.5"
    frame = read_prices(saved(text), timezone="Australia/Sydney")
    assert frame["start"][0] == pd.Timestamp("2024-01-09 02:00Z") and frame["currency"][0] == "AUD"


@pytest.mark.parametrize(("curve", "prices"), [("A03", [1, 1, 3, 3]), ("", [1, 1, 3, 3]), ("A01", [1, 3])])
def test_an_omitted_position_repeats_the_price_unless_blocks_are_fixed(curve, prices):
    document = as_entsoe((ISO[0], ISO[1], 15, {1: 1000, 3: 3000}, f"<curveType>{curve}</curveType>"))
    assert list(read_prices(saved(document))["price"]) == prices


def test_two_auctions_in_one_document_are_a_choice():
    tag = "classificationSequence_AttributeInstanceComponent.position"
    path = saved(as_entsoe(*((ISO[0], ISO[2], step, {1: n}, f"<{tag}>{n}</{tag}>") for n, step in [(1, 60), (2, 15)])))
    with refused("ambiguous", "series", "'sequence 1', 'sequence 2'"):
        read_prices(path)
    assert list(read_prices(path, series="sequence 2")["price"]) == [0.002] * 8


def test_a_number_in_a_workbook_has_no_thousands_separator():
    rows = [["start", "HUF/MWh"], [ISO[0], 1.234], [ISO[1], "2.345,5"], [ISO[2], 45.678]]
    assert list(read_prices(saved(as_workbook(rows)))["price"]) == pytest.approx([0.001234, 2.3455, 0.045678])


def test_files_may_overlap_at_different_steps_if_they_agree():
    hourly = saved(stamped("10:00", 3, "h"), "a.csv")
    quarters = "time,EUR/kWh\n2024-06-19 12:30,2.5\n2024-06-19 12:45,2.5\n2024-06-19 13:00,9"
    frame = read_prices([saved(quarters, "b.csv"), hourly], timezone="UTC")
    assert list(frame["price"]) == [0.5, 1.5, 2.5, 9] and hours_of(frame) == [0, 1, 2, 3]
    with refused("conflict", naming=["a.csv, line 4", "b.csv, line 3", "2024-06-19 12:45"]):
        read_prices([saved(quarters.replace("45,2.5", "45,2.6"), "b.csv"), hourly], timezone="UTC")


@pytest.mark.parametrize(
    ("other", "kind", "key", "facts"),
    [
        (stamped("14:00", 3, "h", "time,USD/kWh"), "other_currency", None, ["b.csv", "EUR", "USD"]),
        ("<html>Too many requests</html>", "unrelated_content", None, ["b.csv", "web page"]),
        ("", "unrelated_content", None, ["b.csv", "empty"]),
        (stamped("00:05", 288, "5min").replace("-06-", "-07-"), "ambiguous", "times_are_ends", "b.csv"),
    ],
)
def test_a_file_that_does_not_go_with_the_others_is_named(other, kind, key, facts):
    saved(stamped("10:00", 3, "h"), "year/a.csv")
    saved(other, "year/b.csv")
    with refused(kind, key, facts):
        read_prices("year", timezone="UTC")


def test_files_for_several_places_are_a_choice():
    for area, day in [("NO1", 19), ("NO2", 20)]:
        saved(
            "time,Price area,EUR/kWh\n" + "".join(f"2024-06-{day} 1{h}:00Z,{area},{day}\n" for h in range(3)),
            f"all/{area}",
        )
    with refused("ambiguous", "series", "'NO1', 'NO2'"):
        read_prices("all")
    assert list(read_prices("all", series="NO2")["price"]) == [20] * 3


def test_one_file_s_dates_show_the_order_for_the_others():
    for day in ("06/12", "06/13"):
        saved(f"time,EUR/kWh\n{day}/2024 10:00,1\n{day}/2024 11:00,1", f"days/{day[-2:]}.csv")
    assert [f"{start:%d %b}" for start in read_prices("days", timezone="UTC")["start"]][::2] == ["12 Jun", "13 Jun"]


def test_the_choices_include_a_price_that_is_not_named_like_one():
    text = "\n".join(["time,POS,MW", *(f"{ISO[h]},1,{p}" for h, p in HOURS)])
    with refused("ambiguous", "column", "'MW', 'POS'"):
        read_prices(saved(text), unit="USD/MWh")


def test_the_publishers_layouts():
    for name, case in json.loads(reference("data/layouts/expected.json").read_text()).items():
        path = reference(f"data/layouts/{name}")
        expected = case["expected"]
        try:
            frame = (read_prices if case["reader"] == "prices" else read_sessions)(path, **case["options"])
        except UserError as error:
            assert case["or_a_message_with"] in str(error)
            continue
        if case["reader"] == "prices":
            assert {f"{row.start:%Y-%m-%d %H:%M}": row.price for row in frame.itertuples()} == pytest.approx(expected)
        else:
            first = [f"{frame[end][0]:%Y-%m-%d %H:%M}" for end in ("arrival", "departure")]
            assert [len(frame), frame["energy_kwh"].sum(), *first] == list(expected.values())
