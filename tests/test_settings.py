"""A setting that is declared once shows in a function's signature and help, and is checked."""

import inspect

import pytest

from contract_bandits.exceptions import SettingError
from contract_bandits.support.docstrings import explained_arguments
from contract_bandits.support.settings import Settings, keywords_of, setting
from contract_bandits.support.validation import Positive


class Options(Settings):
    scale: Positive = setting(1.0, "What each number is multiplied by.")


class Larger(Options.prefixed("prices_")):
    name: str = setting("x", "A long name. " * 20)


@keywords_of(options=Larger)
def read(path, *, options):
    """Read.

    Args:
        path: The file.
        options: Its options.
    """
    return path, Options.among(options, "prices_").scale


def test_the_settings_are_keywords_with_help():
    assert {name: one.default for name, one in inspect.signature(read).parameters.items()} == {
        "path": inspect.Parameter.empty,
        "prices_scale": 1,
        "name": "x",
    }
    helps = explained_arguments(read)
    assert helps == {"path": "The file.", **{key: one.description.strip() for key, one in Larger.model_fields.items()}}
    assert read("a") == ("a", 1) and read("a", prices_scale="2") == ("a", 2)


@pytest.mark.parametrize(("key", "kind"), [("prices_scale", "bad_value"), ("scale", "unknown_setting")])
def test_a_wrong_setting_is_refused_by_its_key(key, kind):
    with pytest.raises(SettingError) as caught:
        read("a", **{key: -1})
    assert (caught.value.kind, caught.value.key) == (kind, key)
