"""Saving a file in another encoding, separator or spelling of dates makes no silent difference."""

from datetime import datetime, timedelta

import pytest
from support import refused
from support import rows as offers_of
from writers import as_text, chooser, notes_by_kind, saved

from contract_bandits import UserError
from contract_bandits.campaign import Campaign
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.v2g import read_prices, read_sessions

# Three names in each code page.
NAMES = {
    "cp1252": ["Köln Süd", "Tromsø", "Besançon"],
    "cp1250": ["Łódź Główna", "Świętokrzyska", "Gdańsk Wrzeszcz"],
    "cp1251": ["Москва", "Тверь", "Новосибирск"],
    "koi8-r": ["Москва", "Тверь", "Новосибирск"],
    "cp1253": ["Αθήνα", "Θεσσαλονίκη", "Πάτρα"],
    "cp932": ["東京エリア", "大阪エリア", "システムプライス"],
    "cp949": ["서울특별시", "부산광역시", "제주도"],
    "gbk": ["北京市朝阳区", "上海市浦东新区", "广州市天河区"],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y/%m/%d", "%b %d, %Y"]
TIMES = [datetime(2024, 5, 12, 20) + timedelta(hours=hour) for hour in range(9)]


class Saving:
    """A random way to save a table."""

    def __init__(self, seed):
        rng = chooser(seed)
        code_page = list(NAMES)[seed % len(NAMES)]
        self.names = NAMES[code_page]
        self.encoding = rng.choice([code_page, code_page, code_page, "utf-8", "utf-8-sig", "utf-16"])
        self.marks = rng.choice([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (",", ","), ("|", ".")])
        self.newline = rng.choice(["\n", "\r\n", "\r"])
        self.date = rng.choice(DATES)

    def __call__(self, rows):
        spelled = [
            [f"{cell:{self.date} %H:%M}" if isinstance(cell, datetime) else cell for cell in row] for row in rows
        ]
        return saved(as_text(spelled, *self.marks, self.encoding, self.newline), "file.csv")


@pytest.fixture(params=range(32))
def save(request):
    return Saving(request.param)


def test_prices(save):
    rows = [[time, name, 50.25 * zone + time.hour] for time in TIMES for zone, name in enumerate(save.names)]
    frame = read_prices(save([["Time", "Zone", "EUR/MWh"], *rows]), timezone="UTC", series=save.names[1])
    assert list(frame["start"].dt.tz_localize(None)) == TIMES
    assert list(1000 * frame["price"]) == pytest.approx([50.25 + time.hour for time in TIMES])


def test_sessions(save):
    rows = [[time, time + timedelta(hours=9), 7.25, name] for time, name in zip(TIMES, 3 * save.names, strict=True)]
    frame = read_sessions(save([["Start", "End", "kWh", "Site"], *rows]), timezone="UTC")
    assert list(frame["arrival"].dt.tz_localize(None)) == TIMES and list(frame["site"]) == 3 * save.names
    assert list(frame["energy_kwh"]) == [7.25] * 9


def test_experiments(save):
    rows = [[payment, name] for payment, count in ((0.25, 1), (1.25, 3)) for name in save.names[:count]]
    recorded = RecordedMarket(file=save([["payment", "outcome"], *rows]), success=save.names[1:])
    assert (list(recorded.payments), list(recorded.offered), list(recorded.accepted)) == ([0.25, 1.25], [1, 3], [0, 2])


def test_a_campaign_s_files(save):
    def imported(name, path):
        campaign = Campaign.new(name, {"no": 0, "yes": 5}, 3, unpaid=["no"], seed=0)
        campaign.import_csv(path)
        return [[row[key] for key in ("outcome", "pay_yes", "time", "agent")] for row in offers_of(campaign)]

    rows = [["outcome", "pay_no", "pay_yes", "time", "agent"]]
    rows += [["yes", 0, 1.25, time, name] for time, name in zip(TIMES[2:], save.names, strict=False)]
    clean = imported("clean.db", saved(as_text(rows)))
    assert [row[-1] for row in clean] == save.names
    try:
        assert imported("other.db", save(rows)) == clean
    except UserError as error:
        assert not save.date.startswith("%Y-") and "time" in str(error)


def test_the_option_settles_an_encoding_but_does_not_spoil_unicode():
    rows = [["Start", "End", "kWh", "Site"], ["2024-05-13 08:00Z", "2024-05-13 18:00Z", 9, "Győr"]]
    path = saved(as_text(rows, encoding="cp1250"))
    assert notes_by_kind(read_sessions(path))["guessed_encoding"].key == "encoding"
    given = read_sessions(path, encoding="windows-1250")
    assert given["site"][0] == "Győr" and "guessed_encoding" not in notes_by_kind(given)
    for name, problem in (("klingon", "not known"), ("base64", "not known"), ("ascii", "file")):
        with refused("bad_value", "encoding", [name, problem]):
            read_sessions(path, encoding=name)
    assert read_sessions(saved(as_text(rows)), encoding="cp1251")["site"][0] == "Győr"


def test_a_campaign_s_commands_take_an_encoding(cli):
    assert cli("campaign", "new", "c.db", "--outcome", "no=0", "--outcome", "yes=5", "--max-payment", 3)[0] == 0
    saved("agent\nGyőző\n".encode("cp1250"), "agents.csv")
    status, printed, errors = cli("campaign", "offer", "c.db", "--csv", "agents.csv", "--encoding", "cp1250")
    assert (status, errors) == (0, "") and "Győző" in printed


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf_8_file():
    rows = [["Start", "End", "kWh", "Site"]]
    rows += [[f"2024-05-1{day} 08:00Z", f"2024-05-1{day} 18:00Z", 9, "Győr Süd"] for day in (3, 4)]
    added = as_text([["2024-05-15 08:00Z", "2024-05-15 18:00Z", 9, "Köln"]], encoding="cp1252")
    assert list(read_sessions(saved(as_text(rows) + added))["site"]) == ["Győr Süd", "Győr Süd", "Köln"]
