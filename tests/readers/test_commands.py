"""Messages whose overrides can be pasted, `inspect`, and the commands that take the new containers."""

import pickle
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import logs, refused, rows
from writers import as_text, as_workbook, saved

from contract_bandits.campaign import Campaign
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.messages import Flags, Keywords, Overrides
from contract_bandits.v2g import prices, read_prices, read_sessions, sessions

RUN = ["run", "env=v2g_market", "algo=grid_ucb", "horizon=3", "seeds.count=1", "out=out"]
SESSIONS = "Came,Lasted,Amount\n05/06/2024 10:00,120,5000\n05/06/2024 11:00,180,7000"


def price_table(names=("North", "South"), columns=("Buy", "Sell")):
    hours = [[f"05/06/2024 {h}:00", name, 50.5 + h + n, 40.5] for n, name in enumerate(names) for h in range(24)]
    return [["Time", "Area", *columns], *hours]


def pasted(errors):
    """The overrides that a message suggests, as a shell would split them."""
    lines = errors.splitlines()
    return shlex.split(lines[next(n for n, line in enumerate(lines) if line.startswith("Add the following")) + 1])


def test_one_message_settles_both_files(cli):
    saved(as_workbook({"Now": price_table(), "Then": price_table(columns=["a", "b"])}), "p.xlsx")
    files = ["env.prices=p.xlsx", f"env.sessions={saved(SESSIONS.replace('Lasted', 'Duration'))}"]
    status, _, errors = cli(*RUN, *files)
    assert status == 2 and {word.partition("=")[0] for word in pasted(errors)} == {
        *(f"env.prices_{key}" for key in ("sheet", "series", "column", "unit", "day_first", "timezone")),
        *(f"env.sessions_{key}" for key in ("duration_unit", "day_first", "timezone", "energy", "unit")),
    }
    assert cli(*RUN, *files, *pasted(errors))[0] == 0


@pytest.mark.parametrize(
    "name", ["a b [€/MWh]", 'it\'s, "so"', "$(touch x) `touch x`", "${oc.env:HOME}", "a\\${b}\\", 'a\\"b', "12", "null"]
)
def test_a_file_s_own_text_is_still_text_when_pasted(cli, name):
    path = saved(as_text(price_table([name, "~"], [name.replace("12", "x12"), "Other"])))
    overrides = pasted(cli("inspect", path)[2])
    status, output, _ = cli("inspect", path, *overrides)
    assert status == 0 and "0.0505" in output
    assert cli(*RUN, f"env.prices={path}", *overrides, "env.sessions=null", "--cfg", "job", "--resolve")[0] == 0


def test_a_program_is_told_keywords_and_what_else_is_wrong():
    path = saved("time,a\n2024-06-19 10:00,1.5\n2024-06-19 11:00,2.5\n2024-06-19 11:00,9.5\n2024-06-19 12:00,1.5")
    with refused("ambiguous", "unit", ["unit='EUR/kWh', timezone='Europe/Amsterdam'", "line 4"]) as caught:
        read_prices(path)
    assert [question.key for question in caught.value.questions] == ["unit", "timezone"]
    assert len(caught.value.problems) == 1
    with refused("unknown_setting", "timzone"):
        read_prices(path, timzone="UTC")


@pytest.mark.parametrize(
    ("spelling", "answers", "mentioned"),
    [
        (Keywords(), "sessions_energy='a', sessions_unit='kWh'", " sessions_meter_start "),
        (Overrides("env"), "env.sessions_energy=a env.sessions_unit=kWh", " env.sessions_meter_start "),
        (Flags(), "--sessions-energy a --sessions-unit kWh", " --sessions-meter-start "),
    ],
)
def test_each_front_end_spells_the_questions_its_own_way(spelling, answers, mentioned):
    with refused("ambiguous", "energy") as caught:
        read_sessions(saved("Start,End,a,b\n2024-06-19 10:00Z,2024-06-19 12:00Z,5,6"))
    error = pickle.loads(pickle.dumps(caught.value.spelled(spelling).within("sessions_")))
    assert (error.kind, error.key) == ("ambiguous", "sessions_energy")
    assert str(error).splitlines()[-1].strip() == answers and mentioned in str(error)


def test_inspect_shows_prices(cli):
    text = "Time (CET),EUR/MWh\n" + "".join(f"2024-06-19 1{h}:00,{'-' if h == 2 else h}\n" for h in range(5))
    status, output, _ = cli("inspect", saved(text))
    assert status == 0
    for fact in ["Read as prices", "EUR/MWh (EUR)", "Europe/Berlin", "4 of 60 minutes", "1 with no price: line 4"]:
        assert fact in output
    assert "gaps          2024-06-19 10:00 to 2024-06-19 11:00 UTC" in output
    assert "2024-06-19 08:00 2024-06-19 09:00" in output


def test_inspect_shows_sessions_and_no_control_characters(cli):
    text = "Start,End,kWh,User\n2024-06-19 10:00,2024-06-19 12:00,5,\x1b[2J\n2024-06-19 11:00,,1,b"
    status, output, _ = cli("inspect", saved(text), "timezone=Europe/Oslo")
    assert status == 0 and "Read as sessions" in output and "1 with no readable departure: line 3" in output
    assert "2024-06-19 08:00 2024-06-19 10:00" in output and "driver        'User'" in output and "\x1b" not in output


@pytest.mark.parametrize("more", [[], ["hydra.job.chdir=true"]])
def test_a_run_notices_a_change_in_a_folder(cli, more):
    def month(number, price):
        times = pd.date_range(f"2024-0{number}-01", f"2024-0{number + 1}-01", freq="h", inclusive="left")
        saved(as_text([["Time (CET)", "EUR/kWh"], *([time, price] for time in times)]), f"year/{number}.csv")

    month(5, 0.1)
    saved("Start,End,kWh\n2024-05-14 10:00Z,2024-05-14 12:00Z,5", "stays.csv")
    arguments = [*RUN, "env.prices=year", "env.sessions=stays.csv", *more]
    assert cli(*arguments)[0] == 0 and "0 to run" in cli(*arguments)[1]
    month(6, 0.2)
    assert "1 to run" in cli(*arguments)[1] and len(logs("out")) == 2


def test_a_campaign_takes_workbooks(cli):
    cli("campaign", "new", "c.db", "--outcome", "no=0", "--outcome", "yes=9", "--max-payment", "5", "--unpaid", "no")
    earlier = [
        ["id", "pay_yes", "outcome", "time"],
        [17, 1.25, "yes", "2026-03-01 10:30"],
        [18, 0.1 + 0.2, "no", "2026-03-02"],
    ]
    workbook = saved(as_workbook({"Notes": [["Hi"]], "Offers": earlier}))
    assert "Imported 2" in cli("campaign", "import", "c.db", workbook)[1]
    (offer,) = Campaign("c.db").offer(1)
    saved(as_workbook({name: [["id", "outcome"], [offer["id"], name]] for name in ("no", "yes")}), "r.xlsx")
    assert "'no', 'yes'" in cli("campaign", "record", "c.db", "--csv", "r.xlsx")[2]
    assert cli("campaign", "record", "c.db", "--csv", "r.xlsx", "--sheet", "yes")[0] == 0
    stored = rows(Campaign(Path("c.db")))
    assert [(row["id"], row["pay_yes"]) for row in stored[:2]] == [("17", "1.25"), ("18", "0.30")]
    assert [row["outcome"] for row in stored] == ["yes", "no", "yes"] and "2026-03-01" in stored[0]["time"]


def test_several_sheets_are_a_choice_only_where_there_is_an_option_for_it():
    table = [["payment", "accepted"], [0, 0], [1, 1]]
    with refused("ambiguous", naming="'a', 'b'") as caught:
        RecordedMarket(file=saved(as_workbook({"a": table, "b": table})))
    assert caught.value.key is None


def test_the_released_modules_still_have_the_readers():
    assert (prices.read_prices, sessions.read_sessions) == (read_prices, read_sessions)
