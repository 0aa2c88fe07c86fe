"""A message keeps its settings apart from its words, through every front end and across processes."""

import copy
import json
import pickle

import pytest

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.messages import Flags, Message, Note, Overrides, Setting

FILE = "my {unit} day_first=1.csv"  # It looks like a template and like a setting.
MEND = Message("{file} is ambiguous; give {order}", file=FILE, order=Setting("day_first", True))


@pytest.mark.parametrize(
    ("spelling", "key", "mend"),
    [
        (Overrides("env"), "env.prices_unit", "env.prices_day_first=true"),
        (Flags(), "--prices-unit", "--prices-day-first true"),
    ],
)
def test_each_front_end_spells_the_settings_and_nothing_else(spelling, key, mend):
    error = SettingError("unit", MEND, kind="ambiguous")
    spelled = pickle.loads(pickle.dumps(error.within("prices_").spelled(spelling)))
    assert (spelled.kind, spelled.key) == ("ambiguous", "prices_unit")
    assert str(spelled) == f"{key}: {FILE} is ambiguous; give {mend}"
    assert str(error) == f"unit: {FILE} is ambiguous; give day_first=True"


@pytest.mark.parametrize("travel", [copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_note_is_text_that_keeps_its_kind(travel):
    note = travel(Note(MEND, "ambiguous", "day_first", is_warning=True).within("prices_"))
    assert (note.kind, note.key, note.is_warning) == ("ambiguous", "prices_day_first", True)
    assert json.loads(json.dumps(note)) == note == f"{FILE} is ambiguous; give prices_day_first=True"
    assert note.spelled(Flags()).endswith("give --prices-day-first true")


def test_a_users_own_error_keeps_its_class_and_its_words():
    class TooSteep(UserError):
        def __init__(self, slope, limit):
            super().__init__(f"{{slope}} {slope} is above {limit}")
            self.message, self.key = "its own", 3

    error = TooSteep(3, 2).within("algo.").spelled(Overrides())
    assert (
        type(error) is TooSteep
        and str(error) == "{slope} 3 is above 2"
        and (error.message, error.key) == ("its own", 3)
    )
