"""The manual's site. `make docs` builds the whole of it."""

import argparse
import pkgutil
import subprocess
import sys

import pytest
from support import ROOT, config, needing

from contract_bandits.cli.main import COMMANDS

MANUAL = ROOT / "scripts" / "manual"
BUILD = "import build, pathlib, sys; sys.exit(build.build(*map(pathlib.Path, sys.argv[1:])))"


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(MANUAL)
    module = pkgutil.resolve_name("reference")
    monkeypatch.setattr(module, "compose", config)  # Other tests have composed most of these.
    return module


def arguments_of(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from arguments_of(command)
        else:
            yield parser.prog, action


def test_every_command_is_in_the_reference_and_explains_every_flag(reference):
    assert {"run", "figures", *reference.PARSERS} == COMMANDS.keys()
    arguments = [each for name in reference.PARSERS.values() for each in arguments_of(pkgutil.resolve_name(name)())]
    assert len(arguments) > 200 and not [(command, action.dest) for command, action in arguments if not action.help]


def test_a_key_has_its_config_s_default_and_its_docstring_s_words(reference):
    page = reference.PAGES["learners"]()
    section = page[page.index("## hgpucb_suite") : page.index("## kl_ucb")]
    assert "`algo.beta=1.5`\n: The multiplier of σ" in section and "`algo.kernel.variance=0.3`" in section


def test_the_pages_of_the_config_and_of_the_python_names_have_their_entries(reference):
    assert "`experiment=league`" in reference.PAGES["config"]()
    assert "autofunction:: contract_bandits.load_summary" in reference.PAGES["python"]()
    assert "autoclass:: contract_bandits.markets.finite.FiniteMarket" in reference.PAGES["classes"]()


@pytest.mark.slow
@needing("sphinx")
@pytest.mark.parametrize(
    ("link", "status"),
    [("other.md#a-heading", 0), ("other.md#no-heading", 1), ("gone.md", 1), ("gone.yaml", 1)],
)
def test_a_broken_link_fails_the_build(link, status, tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    (source / "index.md").write_text(f"# Home\n\n[A link]({link})\n\n```{{toctree}}\nother\n```\n")
    (source / "other.md").write_text("# Other\n\n## A heading\n")
    done = subprocess.run([sys.executable, "-c", BUILD, source, tmp_path / "site"], cwd=MANUAL, capture_output=True)
    assert done.returncode == status, done.stderr
