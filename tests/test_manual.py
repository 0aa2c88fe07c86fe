"""Every page's commands and Python examples, run in order in an empty folder, and held to the output that it shows.

That is slow, so a quick test checks that the examples' flags, configs, keys and imported names still exist.
"""

import ast
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

import contract_bandits
from contract_bandits import campaign, compose, v2g
from contract_bandits.runner.compat.application import flag_parser
from contract_bandits.runner.overrides import expand, parse

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
WITH_EXAMPLES = [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))]
QUICK = ("README", "files")
WALK_THROUGHS = ("aggregators", "researchers")  # These run at full size.
# A block, and its output if that follows at once.
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)")
WITHIN_A_NUMBER = r"(?<=[\d.-])\d"
# These lines depend on a learner's path, which another processor can change. All others must agree to the last digit.
ROUGH = {
    r"average utility|recommended": {"abs": 0.02},
    r"regret |^\d\.\d +\d": {"rel": 0.6},
    r"verdict|lift|spend": {"rel": 0.3},
}
IN_PLACE = {
    r"^(python3 -m venv|source|pip install) .*": "",  # The tests' own environment stands in.
    r"^make ": f"make --dry-run -C '{ROOT}' ",
}
SMALLER = {
    r"^python -m run .*": r"\g<0> horizon=12 seeds.count=2",
    r"^python -m run .*experiment=league.*": r"\g<0> env.index=0 env.name=goose env.worth=low",
    r"^python -m run .*env=v2g_market.*": r"\g<0> env.step_minutes=60",
    r"^(python -m run .*algo=)botorch,": r"\1",  # `make test-peers` covers it.
    r"n_trials=\d+": "n_trials=2",
    r"^contract-bandits campaign plan .*": r"\g<0> --pilots 2",
}


def adapted(script, page):
    script = re.sub(r"\s+# .*", "", script.replace("\\\n", " "))
    for pattern, replacement in (IN_PLACE if page.stem in WALK_THROUGHS else IN_PLACE | SMALLER).items():
        script = re.sub(pattern, replacement, script, flags=re.MULTILINE)
    return script


@pytest.fixture
def folder(tmp_path):
    """With the files that the reference pages take for the reader's own."""
    shutil.copytree(example := ROOT / "docs" / "example", tmp_path / "docs" / "example")
    prices = v2g.read_prices(example / "prices.csv", timezone="Europe/Amsterdam")
    table = pd.DataFrame({"time": prices["start"].map(pd.Timestamp.isoformat), "price EUR/kWh": prices["price"]})
    table.to_csv(tmp_path / "prices.csv", index=False)
    table.to_excel(tmp_path / "prices.xlsx", index=False)
    pd.read_csv(example / "sessions.csv")[:120].to_csv(tmp_path / "sessions.csv", index=False)
    shutil.copy(example / "arrivals.csv", tmp_path)
    (tmp_path / "pilot.csv").write_text("payment,offered,accepted\n0,50,10\n2,50,25\n5,50,40\n")
    return tmp_path


def is_printed(fragment, printed, tolerance):
    parts = NUMBER.split(" ".join(fragment.split()))
    pattern = NUMBER.pattern.join(map(re.escape, parts[::2]))
    expected = [
        pytest.approx(float(number.replace(",", "")), **tolerance or {"abs": rounding_of(number)})
        for number in parts[1::2]
    ]
    matches = re.finditer(rf"(?!{WITHIN_A_NUMBER})(?={pattern})", " ".join(printed.split()))
    return any([float(number.replace(",", "")) for number in match.groups()] == expected for match in matches)


def rounding_of(number):
    """A count must be equal, and a decimal may round the other way."""
    return 1.01 * 10 ** -len(number.partition(".")[2]) if "." in number else 0


def missing_lines(shown, printed):
    """The lines of `shown` whose words or numbers were not printed. `…` stands for anything."""
    missing = []
    for line in shown.splitlines():
        tolerance = next((tolerance for pattern, tolerance in ROUGH.items() if re.search(pattern, line)), None)
        if not all(is_printed(fragment, printed, tolerance) for fragment in line.split("…")):
            missing.append(line)
    return missing


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("1,562 stays  worth 0.75 …", True),
        ("1,562 stays worth 0.76", True),
        ("1,562 stays worth 0.77", False),
        ("1,563 stays", False),
        ("1,562 cars", False),
        ("regret 50.0", True),
        ("regret 5.0", False),
        ("… 7.3", False),
        ("… 0.25", False),
        ("… -0.25", True),
        ("id …-1", True),  # A campaign's ids begin at random, and that part may end in a digit.
        ("id …-2", False),
    ],
)
def test_a_wrong_number_in_shown_output_is_noticed(shown, agrees):
    printed = "1,562 stays\nworth 0.75 each, regret 47.3\nid c221221-1 lost -0.25"
    assert missing_lines(shown, printed) == ([] if agrees else [shown])


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=[] if page.stem in QUICK else pytest.mark.slow) for page in WITH_EXAMPLES],
)
def test_the_examples_run_and_print_what_the_page_shows(page, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, text, shown in BLOCK.findall(page.read_text("utf-8")):
        if saved := re.match(r"# Save as (\S+)\n", text):
            (folder / saved[1]).write_text(text, "utf-8")
        elif kind in ("sh", "python"):
            command = ["bash", "-ec", adapted(text, page)] if kind == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
            printed = done.stdout + done.stderr
            assert done.returncode == (2 if shown.startswith("error:") else 0), f"{text}\n{printed}"
            assert not missing_lines(shown, printed), f"{text}\n{printed}"
            if entered := re.search(r"^cd (\S+)", text, re.MULTILINE):
                folder /= entered[1]


def examples(kind):
    """The blocks in one language, from all pages."""
    blocks = (block for page in PAGES for block in BLOCK.findall(page.read_text("utf-8")))
    return [text for language, text, _ in blocks if language == kind]


def command_lines():
    """The words after `contract-bandits` in each of the manual's commands."""
    script = "".join(examples("sh")).replace("\\\n", " ").replace("python -m run", "contract-bandits run")
    lines = re.findall(r"^contract-bandits (.*?)(?: [>|] .*)?$", script, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def test_every_command_takes_the_flags_that_it_is_shown_with(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "manual")
    parsers = {name: pkgutil.resolve_name(maker)() for name, maker in pkgutil.resolve_name("reference.PARSERS").items()}
    parsers["run"] = flag_parser()
    lines = command_lines()
    assert len(lines) > 50
    for command, *arguments in lines:
        assert not parsers[command].parse_known_args(arguments)[1], arguments


@pytest.mark.parametrize("words", [words for command, *words in command_lines() if command == "run"], ids=" ".join)
def test_every_run_names_configs_and_keys_that_exist(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copytree(ROOT / "docs" / "example", "docs/example")
    for text in examples("yaml"):
        if saved := re.match(r"# Save as (\S+)\n", text):
            Path(saved[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(saved[1]).write_text(text, "utf-8")
    flags = flag_parser().parse_intermixed_args(words)
    overrides = [re.sub(r"interval\((.*?),.*", r"\1", text) for text in flags.overrides]
    if "experiment=league" in overrides:  # Its settings are for the markets that it chooses itself.
        overrides.insert(0, "env=suite")
    *_, last = expand(overrides, loader=None)
    assert compose(*last, config_dir=flags.config_dir).horizon > 0
    for override in parse(overrides):
        if override.key_or_group in ("algo", "env") and override.is_sweep_override():
            for name in override.sweep_string_iterator():
                folders = [ROOT / "conf", ROOT / "docs" / "example"]
                assert any((folder / override.key_or_group / f"{name}.yaml").exists() for folder in folders), name


def test_every_name_that_an_example_imports_exists():
    nodes = [node for text in examples("python") for node in ast.walk(ast.parse(text))]
    imports = [(node.module, alias.name) for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert len(imports) > 10
    assert not [name for module, name in imports if not hasattr(pkgutil.resolve_name(module), name)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", BLOCK.sub("", page.read_text("utf-8")))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], name


def test_the_stable_interface_lists_every_public_name():
    listed = (ROOT / "docs" / "extending.md").read_text("utf-8").partition("## What stays stable")[2]
    names = [name for package in (contract_bandits, campaign, v2g) for name in package.__all__]
    names += [name for name in vars(campaign.Campaign) if not name.startswith("_")]
    assert not [name for name in names if f"`{name}`" not in listed]


@pytest.mark.parametrize("group", ["algo", "env"])
def test_every_learner_and_market_is_named(group):
    named = re.findall(r"`(\w+)`", (ROOT / "docs" / "running.md").read_text("utf-8"))
    assert not {path.stem for path in (ROOT / "conf" / group).glob("*.yaml")} - set(named)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_page_names_a_commit(page):
    assert not re.findall(r"\b(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{7}\b(?!-)", BLOCK.sub("", page.read_text("utf-8")))
