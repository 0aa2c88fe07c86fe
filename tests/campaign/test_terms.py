"""Each term is declared once, and all else follows from that."""

import inspect
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support import ROOT, refused

import contract_bandits
from contract_bandits.campaign import Campaign
from contract_bandits.campaign.terms import CHANGEABLE, TERMS
from contract_bandits.messages import flag_name
from contract_bandits.support.docstrings import explained_arguments

NEW_TERM = """
    patience: int | None = term(None, whole_number(least=1), "Days to wait.", changeable=True, removable=True)
"""
USE_OF_IT = """
import inspect
from contract_bandits import UserError
from contract_bandits.campaign import Campaign
from contract_bandits.cli.main import main

for method in (Campaign.new, Campaign.set):
    assert "patience" in inspect.signature(method).parameters and "patience: Days to wait." in method.__doc__
assert '"patience"' in Campaign.status.__doc__
assert Campaign("earlier.db").status()["patience"] is None
assert main("campaign new c.db --outcome no=0 --outcome yes=5 --max-payment 3 --patience 4".split()) == 0
assert Campaign("c.db").status()["patience"] == 4 and Campaign("c.db").set(patience=5)
try:
    Campaign("c.db").set(patience=0)
except UserError as error:
    print(error.kind, error.key)
for line in ("set c.db --patience none", "status c.db", "plan --help"):
    main(["campaign", *line.split()])
"""


def test_a_new_term_takes_one_line(pilot):
    pilot("earlier.db")
    source = shutil.copytree(Path(contract_bandits.__file__).parent, "copy/contract_bandits")
    terms = Path(source, "campaign", "terms.py")
    before, method, after = terms.read_text("utf-8").partition("    @classmethod\n    def parse(")
    terms.write_text(before + NEW_TERM + method + after, "utf-8")
    environment = os.environ | {"PYTHONPATH": "copy"}
    done = subprocess.run([sys.executable, "-c", USE_OF_IT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for shown in ("bad_value patience", "the patience from 4 to 5", "from 5 to none", "--patience N", "days to wait"):
        assert shown in done.stdout
    with refused("newer_format", naming="patience"):
        Campaign("c.db")


@pytest.mark.parametrize("method", [Campaign.new, Campaign.set, Campaign.plan])
def test_the_signatures_name_and_explain_every_keyword(method):
    parameters = [each for each in inspect.signature(method).parameters.values() if each.name != "self"]
    assert all(each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in parameters)
    assert {each.name for each in parameters} <= set(explained_arguments(method))


def test_set_keeps_what_is_left_out_or_given_its_default(pilot):
    live = pilot(budget=9, drift=True, deadline="1d", default_outcome="no")
    parameters = inspect.signature(live.set).parameters
    assert not live.set() and not live.set(**{key: parameters[key].default for key in CHANGEABLE})
    with refused("unknown_setting", "rollout"):
        live.set(rollout="2w")


@pytest.mark.parametrize(
    ("key", "value"), [("learner", "ucb"), ("seed", 1.5), ("seed", -1), ("budget", -1), ("rollout", 12)]
)
def test_a_bad_term_is_refused_by_its_key(pilot, key, value):
    with refused("bad_value", key):
        pilot(**{key: value})


def test_a_status_holds_plain_values_only(pilot):
    (live := pilot(control_share=0.3)).offer(3)
    status = live.status()
    assert type(status["outlook"]) is type(status["design_risk"]) is str and json.loads(json.dumps(status)) == status


def test_a_learner_of_a_later_release_is_refused(pilot):
    pilot()
    with closing(sqlite3.connect("c.db")) as connection, connection:
        connection.execute("UPDATE terms SET json = json_set(json, '$.learner', 'oracle')")
    with refused("newer_format", naming="oracle"):
        Campaign("c.db")


def test_the_manual_lists_every_term():
    manual = (ROOT / "docs" / "campaigns.md").read_text("utf-8")
    flags = [term.flags[0] if term.flags else flag_name(key) for key, term in TERMS.items()]
    assert [flag for flag in flags if f"`{flag}" not in manual] == []
