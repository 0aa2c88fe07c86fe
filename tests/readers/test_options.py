"""The readers' options, wherever they are given, and the notes that come with a result."""

import copy
import inspect
import pickle

import pandas as pd
import pytest
from support import config, refused, setup
from writers import as_workbook, notes_by_kind, saved

from contract_bandits.experiment.fingerprint import fingerprint
from contract_bandits.paper.data_market import DataV2GMarket
from contract_bandits.readers.inputs import FileKeys, ReserveKeys
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.readers.responses import ResponseOptions
from contract_bandits.readers.sessions.details import DETAILS
from contract_bandits.support.docstrings import explained_arguments
from contract_bandits.support.settings import setting
from contract_bandits.v2g import read_prices, read_sessions

PRICES = [["time", "EUR/kWh"], ["2024-06-19T10:00Z", 1], ["2024-06-19T11:00Z", 2]]


@pytest.mark.parametrize(("reader", "options"), [(read_prices, PriceOptions), (read_sessions, SessionOptions)])
def test_a_reader_has_the_same_options_as_a_run(reader, options):
    _, *keywords = inspect.signature(reader).parameters.values()
    assert [(keyword.name, keyword.annotation, keyword.default) for keyword in keywords] == [
        (name, field.annotation, field.default) for name, field in options.model_fields.items()
    ]
    explained = explained_arguments(reader)
    assert all(explained[name] == field.description for name, field in options.model_fields.items())


def test_the_help_of_inspect_lists_every_option(cli, capsys):
    with pytest.raises(SystemExit):
        cli("inspect", "--help")
    lines = {line.strip() for line in capsys.readouterr().out.splitlines()}
    assert lines >= {*PriceOptions.model_fields, *SessionOptions.model_fields}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("v2g_market", FileKeys.model_fields.keys() - {f"sessions_{unused}" for unused in DETAILS}),
        ("v2g_fleet", {*FileKeys.model_fields, *ReserveKeys.model_fields}),
        ("recorded", set(ResponseOptions.model_fields)),
    ],
)
def test_every_option_has_a_line_in_the_market_s_config(name, keys):
    missing = [f"{key}: null" for key in sorted(keys - config(f"env={name}").env.keys())]
    assert not missing, f"add {missing} to conf/env/{name}.yaml, or to a file among its defaults"


@pytest.mark.parametrize(
    ("name", "released"),
    [("v2g_market", "164aea9760"), ("v2g_fleet", "2fb6a15660"), ("recorded", "a1c637ba46")],
)
def test_the_markets_that_read_files_keep_their_ids(name, released):
    assert setup("fixed", env=name).market_id == released, "is a new option not marked as added?"


def test_an_option_that_is_marked_as_added_changes_an_id_only_when_it_is_set(monkeypatch):
    class Later(PriceOptions):
        skip: int | None = setting(None, "Rows to skip.", added=True)

    monkeypatch.setattr(DataV2GMarket, "added_settings", Later.prefixed("prices_").added())
    env = config("env=v2g_market").env
    assert fingerprint(env | {"prices_skip": None}) == fingerprint(env) != fingerprint(env | {"prices_skip": 2})


@pytest.mark.parametrize("reader", [read_prices, read_sessions])
def test_an_unknown_keyword_lists_the_known_ones(reader):
    with refused("unknown_setting", "zone", "timezone"):
        reader("file", zone="UTC")


def test_the_warning_about_a_continued_price_points_to_the_caller():
    path = saved("time,EUR/kWh\n2024-06-19T10:00Z,1\n2024-06-19T10:30Z,\n2024-06-19T11:00Z,2\n2024-06-19T11:30Z,3")
    with pytest.warns(UserWarning, match="through 1 hour in which") as caught:
        read_prices(path)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("names", "note"),
    [
        (["a.pdf"], "'a.pdf' holds something else, and was not read."),
        (["a.pdf", "b.pdf"], "'a.pdf', 'b.pdf' hold something else, and were not read."),
    ],
)
def test_skipped_files_are_named_in_the_singular_or_the_plural(names, note):
    saved(as_workbook(PRICES), "folder/prices.xlsx")
    for name in names:
        saved("%PDF", f"folder/{name}")
    assert note in read_prices("folder").attrs["notes"]


def test_notes_are_stored_as_text_and_keep_their_kinds_in_memory():
    frame = read_prices(saved("time,EUR/kWh\n2024-06-19T10:00Z,80\n2024-06-19T11:00Z,90"))
    kinds = notes_by_kind(frame)
    assert list(kinds) == ["summary", "implausible_prices"]
    for same in (copy.deepcopy(frame), frame[:1], pd.concat([frame, frame.copy()]), pickle.loads(pickle.dumps(frame))):
        assert notes_by_kind(same) == kinds and same.attrs["notes"][1].is_warning
    frame.to_parquet("prices.parquet")
    assert pd.read_parquet("prices.parquet").attrs == frame.attrs
