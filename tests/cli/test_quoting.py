"""Values that Hydra's grammar takes only in quotes."""

import shlex
import subprocess
from pathlib import Path

import pytest
from support import refused

from contract_bandits import load_results
from contract_bandits.runner.overrides import plain_values

PROBE = ["-cd", "own", "algo=probe", "horizon=1", "seeds=quick"]
pytestmark = pytest.mark.usefixtures("own")


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("Tromsø", "Tromsø"),
        ("'Tromsø, nord'", "Tromsø, nord"),
        ("Øvre Årdal", "Øvre Årdal"),
        ("東京", "東京"),
        ("€/MWh", "€/MWh"),
        (r"C:\Målinger\2024.csv", r"C:\Målinger\2024.csv"),
        (r"Bodø\,nord", "Bodø,nord"),
        ("[Tromsø, 3, 'a,b', Bodø]", ["Tromsø", 3, "a,b", "Bodø"]),
        ("{north: Tromsø, both: [Bodø,2]}", {"north": "Tromsø", "both": ["Bodø", 2]}),
        ("${oc.env:LAND}/Tromsø", "Norge/Tromsø"),
    ],
)
def test_a_word_in_any_script_needs_no_quotes(typed, value, monkeypatch):
    monkeypatch.setenv("LAND", "Norge")
    assert plain_values([f"key={typed}"]) == {"key": value}


@pytest.mark.parametrize("value", ["Price (EUR/MWh)", "Preis [€/MWh]", "Côte d'Azur", 'say "$HOME" #1!', "a&b\\"])
def test_a_refusal_shows_quotes_that_work_in_a_shell(value):
    with refused("bad_override") as refusal:
        plain_values([f"key={value}"])
    assert "Lexer" not in str(refusal.value)
    advised = str(refusal.value).partition("inner quotes: ")[2]
    passed_on = subprocess.check_output(["bash", "-c", f"printf %s {advised}"]).decode()
    assert plain_values([passed_on]) == {"key": value}


@pytest.mark.parametrize(
    ("line", "notes"),
    [("algo.note=Tromsø", ["Tromsø"]), ("-m algo.note=Tromsø,Bodø,Oslo", ["Bodø", "Oslo", "Tromsø"])],
)
def test_a_run_and_a_sweep_take_them(cli, line, notes):
    assert cli("run", *PROBE, *shlex.split(line), "out=Kjøring")[0] == 0
    assert sorted(load_results("Kjøring", "algo.note")["algo.note"]) == notes


def test_sweeper_params_and_the_printed_config_take_them(cli, own):
    text = "# @package _global_\nhydra: {sweeper: {params: {algo.note: 'Tromsø,Bodø'}}}"
    (own / "experiment" / "towns.yaml").write_text(text, "utf-8")
    assert "2 to run" in cli("run", "-m", "experiment=towns", *PROBE)[1]
    assert "note: Tromsø" in cli("run", *PROBE, "algo.note=Tromsø", "--cfg", "job")[1]


def test_inspect_takes_them(cli):
    rows = [f"2024-01-01T0{hour}:00Z,{hour},{40 + hour}" for hour in range(3)]
    Path("p.csv").write_text("\n".join(["time,Oslo,Tromsø", *rows]), "utf-8")
    status, output, _ = cli("inspect", "p.csv", "env.prices_column=Tromsø", "env.prices_unit=EUR/MWh")
    assert status == 0 and "0.04 to 0.042 EUR/kWh" in output
    assert "\"column='Price (EUR)'\"" in cli("inspect", "p.csv", "column=Price (EUR)")[2]
