"""Names of earlier releases still work, and their finished episodes are found again."""

import json
import pkgutil
from dataclasses import replace

import pytest
import yaml
from support import FIXTURES, ROOT, config

from contract_bandits import released
from contract_bandits.v2g import read_prices

# Written by that release: its configs' targets with those of the releases before, and the ids of some settings.
RELEASE = json.loads((FIXTURES / "released-0.2.0.json").read_text("utf-8"))
PATHS = """checks.checked checks.UserError checks.Positive mistakes.UserError mistakes.UnsuitedMarket cli.main.main
experiment.tables.landscape learners.outcome_gp.OutcomeGP v2g.prices.read_prices v2g.prices.Prices
v2g.sessions.read_sessions v2g.sessions.Sessions markets.base.KnownMarket campaign.Campaign"""


@pytest.mark.parametrize("name", [*RELEASE["targets"], *(f"contract_bandits.{path}" for path in PATHS.split())])
def test_a_released_name_still_works(name):
    assert callable(pkgutil.resolve_name(name))


@pytest.mark.parametrize("module", released.MOVED)
def test_a_moved_module_has_the_names_of_today_s(module):
    moved = pkgutil.resolve_name(f"contract_bandits.{module}")
    for source in released.MOVED[module]:
        today = vars(pkgutil.resolve_name(f"contract_bandits.{source}"))
        assert all(hasattr(moved, name) for name in today if not name.startswith("_"))


@pytest.mark.parametrize(("overrides", "settings_id"), RELEASE["settings_ids"].items())
def test_finished_episodes_keep_their_id(overrides, settings_id):
    assert config(*overrides.split())._setup.settings_id == settings_id


@pytest.mark.parametrize("env", ["v2g", "v2g_market", "v2g_fleet"])
def test_a_user_s_config_with_a_released_target_has_the_same_id(env):
    today = config(f"env={env}")._setup
    target = released.first_name(today.env["_target_"])
    assert target in RELEASE["targets"] and target != today.env["_target_"]
    assert replace(today, env=today.env | {"_target_": target}).settings_id == today.settings_id


@pytest.mark.parametrize("dump", [yaml.safe_dump, yaml.dump, json.dumps])
def test_notes_are_still_saved_as_plain_text(dump):
    notes = read_prices(ROOT / "docs/example/prices.csv", timezone="Europe/Amsterdam").attrs["notes"]
    assert notes and yaml.safe_load(dump(notes)) == notes
