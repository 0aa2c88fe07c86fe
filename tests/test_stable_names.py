"""Every stable name explains its arguments and its result, hides no options, and has examples that run."""

import dataclasses
import doctest
import inspect
import json
import pkgutil
import re

import pytest
from support import FIXTURES, ROOT

import contract_bandits
from contract_bandits import Learner, Market, campaign, v2g
from contract_bandits.markets.base import KnownMarket

# Those of the first releases, and any later one that the manual lists.
TARGETS = {
    *json.loads((FIXTURES / "released-0.2.0.json").read_text("utf-8"))["targets"],
    *re.findall(r"`_target_: (contract_bandits[\w.]+)`", (ROOT / "docs" / "extending.md").read_text("utf-8")),
}
EXPORTED = [getattr(package, name) for package in (contract_bandits, campaign, v2g) for name in package.__all__]
STABLE = list(dict.fromkeys([*EXPORTED, KnownMarket, *map(pkgutil.resolve_name, sorted(TARGETS))]))
PROTOCOL = {*vars(Learner), *vars(Market), "outcome_probabilities"}
MAIN_NAMES = """Arcsin Campaign FiniteMarket HeteroscedasticGPUCB KnownMarket Learner Market OutcomeBayes
checked compose load_results load_summary plan_charging read_prices read_sessions value_stays"""


def methods_of(owner):
    """All public methods of an exported class but an error, and the protocol's of one that a config names."""
    found = inspect.getmembers(owner, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
    return [
        method
        for name, method in found
        if not name.startswith("_") and method.__module__.startswith("contract_bandits")
        if (owner in EXPORTED and not issubclass(owner, Exception)) or name in PROTOCOL
    ]


CLASSES = [each for each in STABLE if inspect.isclass(each)]
FUNCTIONS = [each for each in STABLE if each not in CLASSES]
FUNCTIONS += dict.fromkeys(method for owner in CLASSES for method in methods_of(owner))
EXAMPLES = [each for each in CLASSES + FUNCTIONS if ">>>" in (each.__doc__ or "")]


def name_of(documented):
    return documented.__qualname__


def parameters_of(documented):
    if inspect.isclass(documented) and issubclass(documented, Exception):
        return []
    parameters = inspect.signature(documented).parameters.values()
    return [parameter for parameter in parameters if parameter.name not in ("self", "cls")]


def entries(documented, heading):
    section = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(documented) or "", re.MULTILINE)
    return re.findall(r"^ {4}\**(\w+): \S", section[1], re.MULTILINE) if section else []


@pytest.mark.parametrize("documented", [*CLASSES, *FUNCTIONS], ids=name_of)
def test_every_argument_is_explained_and_none_is_hidden(documented):
    assert inspect.getdoc(documented)
    parameters = parameters_of(documented)
    # A wrapper's `**context` is no option: `Context` lists its fields.
    assert {parameter.name for parameter in parameters if parameter.kind is parameter.VAR_KEYWORD} <= {"context"}
    if documented is contract_bandits.ComposedConfig:  # Only `compose` builds one.
        return
    is_record = dataclasses.is_dataclass(documented) or hasattr(documented, "_fields")
    explained = entries(documented, "Args") or (entries(documented, "Attributes") if is_record else [])
    assert sorted(explained) == sorted(parameter.name for parameter in parameters)


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_every_result_is_explained(function):
    assert inspect.signature(function).return_annotation is None or "\nReturns:\n" in inspect.getdoc(function)


def test_the_main_names_have_an_example():
    assert {each.__name__ for each in EXAMPLES} >= set(MAIN_NAMES.split())


@pytest.mark.fixed_seeds
@pytest.mark.parametrize("documented", EXAMPLES, ids=name_of)
def test_an_example_prints_what_it_shows(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(documented), {}, name_of(documented), None, None)
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert results.attempted and not results.failed
