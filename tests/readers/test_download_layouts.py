"""Made-up values in the layouts of common downloads, so that these are tested without the real files."""

from itertools import pairwise

import pandas as pd
import pytest
from support import refused
from writers import notes_by_kind, saved

from contract_bandits.v2g import read_prices, read_sessions

# Around the night on which the clocks went back, so that 02:00 comes twice.
STARTS = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
PRICES = [81.25 - 7 * hour for hour in range(25)]


def smard(start, price):
    end = start.tz_localize(None) + pd.Timedelta(hours=1)
    return f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};-;" + f"{price};1.000,5".replace(".", ",", 1)


def entsoe_old(start, price):
    end = start.tz_localize(None) + pd.Timedelta(hours=1)
    return f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{price}","EUR"'


def entsoe_new(start, price):
    times = [start, start + pd.Timedelta(hours=1)]
    span = " - ".join(f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if time.hour == 2 else "") for time in times)
    return f'"{span}","BZN|NL","Without Sequence","{price}","",""'


ZONES = ";".join(f"{zone} [€/MWh] Originalauflösungen" for zone in ("Polen", "Niederlande", "Ungarn"))
LAYOUTS = {
    "SMARD": (f"\ufeffDatum von;Datum bis;{ZONES}", smard, {"column": "niederlande"}),
    "ENTSO-E, old": ('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"', entsoe_old, {}),
    "ENTSO-E, new": (
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)",
        entsoe_new,
        {},
    ),
    "Energy-Charts": (
        '"A line on the licence, with commas"\nDate (GMT+2),Solar,Day Ahead Auction (NL)\n,Power (MW),Price (EUR/MWh)',
        lambda start, price: f"{start.isoformat(timespec='minutes')},{1000 + start.hour},{price}",
        {},
    ),
    "Ember": (
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda start, price: f"Belgium,BEL,{start.tz_convert(None)},{start.tz_localize(None)},{price}",
        {},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_prices(name):
    header, line, options = LAYOUTS[name]
    frame = read_prices(saved("\n".join([header, *map(line, STARTS, PRICES)])), **options)
    assert list(frame["start"]) == list(STARTS) and list(1000 * frame["price"]) == pytest.approx(PRICES)


@pytest.mark.filterwarnings("ignore:The price was continued")
def test_an_hour_s_price_in_the_first_of_its_quarters_holds_for_all_four():
    quarters = pd.date_range("2024-06-19", periods=97, freq="15min")
    lines = [
        f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};7,5;{'-' if start.minute else f'{start.hour},5'};-"
        for start, end in pairwise(quarters)
    ]
    frame = read_prices(saved("\n".join([f"Datum von;Datum bis;{ZONES}", *lines])), column="Niederlande")
    hours = (frame["end"] - frame["start"]) / pd.Timedelta(hours=1)
    assert (hours.sum(), 1000 * hours @ frame["price"]) == pytest.approx((24, 288))


@pytest.mark.parametrize(
    "text",
    [
        "session_ID;Garage_ID;User_ID;Shared_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh;"
        "Duration_hours\n1;G;U;NA;26.10.2024 20:15;20;27.10.2024 07:45;7;9,25;11,5",
        "arrival,departure,requested_energy (kWh),delivered_energy (kWh),station_id,estimated_departure,claimed\n"
        "2024-10-26 11:15:00-07:00,2024-10-26 23:45:00-07:00,30.0,9.25,S,2024-10-26 15:00:00-07:00,True",
    ],
    ids=["Norwegian flats", "ACN"],
)
def test_sessions(text):
    (stay,) = read_sessions(saved(text), timezone="Europe/Oslo").itertuples()
    assert (stay.arrival, stay.departure) == (pd.Timestamp("2024-10-26 18:15Z"), pd.Timestamp("2024-10-27 06:45Z"))
    assert stay.energy_kwh == 9.25


def test_a_row_that_is_pasted_twice_counts_once_and_one_with_another_price_is_refused():
    header, line, _ = LAYOUTS["Ember"]
    lines = [header, *map(line, STARTS, PRICES)]
    frame = read_prices(saved("\n".join([*lines, lines[9]])))
    assert list(1000 * frame["price"]) == pytest.approx(PRICES)
    assert "1 repeated row " in notes_by_kind(frame)["repeated_rows"]
    with refused("ambiguous", "time", ["line 27", "another price"]):
        read_prices(saved("\n".join([*lines, line(STARTS[8], 99.5)])))
