"""The site's pages that are drawn from the code: the commands' flags, the config keys and the Python interface."""

import argparse
import inspect
import itertools
import json
import pkgutil
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

import contract_bandits
from contract_bandits import Learner, Market, campaign, compose, v2g
from contract_bandits.cli import results
from contract_bandits.markets.base import KnownMarket
from contract_bandits.runner.configs import builtin_configs
from contract_bandits.support.docstrings import explained_arguments

# By command, the function that makes its parser.
PARSERS = {
    "plot": "reference.plot_parser",
    "status": "reference.status_parser",
    "inspect": "contract_bandits.cli.inspection.build_parser",
    "fleet": "contract_bandits.fleet.commands.build_parser",
    "campaign": "contract_bandits.campaign.cli.flags.build_parser",
}
UNSTABLE_MEMBERS = "start_episode, play_round, describe_segments, unspelled, spelled, within"
PROTOCOL = {*vars(Learner), *vars(Market), "outcome_probabilities"}
TARGET = re.compile(r"_target_: *(contract_bandits[\w.]+)")


def plot_parser() -> argparse.ArgumentParser:
    return results.build_parser("plot")


def status_parser() -> argparse.ArgumentParser:
    return results.build_parser("status")


def page(*blocks: str) -> str:
    return "\n\n".join(blocks) + "\n"


def directive(name: str, argument: str = "", **options: str) -> str:
    """A directive of Sphinx's extensions, which write reStructuredText."""
    lines = [f"   :{option.replace('_', '-')}: {value}" for option, value in options.items()]
    return "\n".join(["```{eval-rst}", f".. {name}:: {argument}", *lines, "```"])


def commands_page() -> str:
    blocks = [
        "# Commands and flags",
        "Each command follows `contract-bandits`, and prints its part of this page with `--help`. A value in brackets "
        "after an explanation is the default. `contract-bandits --version` prints the version.",
        "## run and figures",
        "`run` is also `python -m run`. It plays episodes, and `figures` plays those that the paper's figures need. "
        "Both take [config keys](config.md) as `key=value`, and these flags of Hydra's. "
        "[A few are refused](../docs/hydra.md#what-is-refused).",
        f"```text\n{hydra_flags()}```",
    ]
    for command, parser in PARSERS.items():
        blocks += [f"## {command}", flags_of(parser, command)]
    return page(*blocks)


def hydra_flags() -> str:
    """As plain text, since one of Hydra's flags has an object for its help, which Sphinx cannot read."""
    return subprocess.check_output([sys.executable, "-m", "run", "--hydra-help"], encoding="utf-8")


def flags_of(parser: str, command: str) -> str:
    module, _, function = parser.rpartition(".")
    return directive("argparse", module=module, func=function, prog=f"contract-bandits {command}", nodefault="")


def options_of(group: str) -> list[Path]:
    return sorted((builtin_configs() / group).glob("*.yaml"))


def opening_comment(path: Path) -> str:
    """What a config is for, which its file says in the comment at its top."""
    comments = itertools.takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
    return " ".join(line.removeprefix("# ") for line in comments if "@package" not in line)


def listing(path: Path) -> str:
    return f"```yaml\n{path.read_text('utf-8')}```"


def keys_of(settings: dict[str, Any], prefix: str) -> Iterator[str]:
    """An entry for each key, with its default and what the docstring of the config's class says of it."""
    meanings = explained_arguments(pkgutil.resolve_name(settings["_target_"]))
    for key, value in settings.items():
        if key.startswith("_"):
            continue
        meaning = meanings[key].replace("*", r"\*")
        if isinstance(value, dict) and "_target_" in value:
            yield f"`{prefix}.{key}`, by default {class_link(value)}\n: {meaning}"
            yield from keys_of(value, f"{prefix}.{key}") if key.endswith("kernel") else ()
        elif "_target_" in (default := json.dumps(value, ensure_ascii=False)) or len(default) > 80:
            yield f"`{prefix}.{key}`\n: {meaning}"
        else:
            yield f"`{prefix}.{key}={default}`\n: {meaning}"


def class_link(settings: dict[str, Any]) -> str:
    return f"{{py:obj}}`~{settings['_target_']}`"


def composed(group: str) -> dict[Path, dict[str, Any]]:
    """The settings of each learner (`algo`) or market (`env`), with those that it inherits."""
    return {path: getattr(compose(f"{group}={path.stem}"), group) for path in options_of(group)}


def group_page(group: str, title: str) -> str:
    blocks = [
        f"# {title}",
        f"Choose one with `{group}=NAME`. Each key is shown with its default, as you would write it after `python -m "
        "run`. Where an explanation says None, write `null`.",
    ]
    for path, settings in composed(group).items():
        blocks += [f"## {path.stem}", f"{opening_comment(path)} Its class is {class_link(settings)}."]
        blocks += keys_of(settings, group)
    return page(*blocks)


def config_page() -> str:
    blocks = [
        "# Config keys",
        "A run's settings are these keys, those of [its learner](learners.md), and those of [its market](markets.md). "
        "Change any with `key=value`. `--cfg job` prints the values in force.",
        listing(builtin_configs() / "config.yaml"),
    ]
    for group, title in (("seeds", "Seeds"), ("hydra/launcher", "Launchers")):
        blocks.append(f"## {title}")
        for path in options_of(group):
            blocks += [f"`{group}={path.stem}`", listing(path)]
    blocks += ["## Experiments", "An experiment is a figure with the runs that it needs."]
    for path in options_of("experiment"):
        settings = yaml.safe_load(path.read_text("utf-8"))
        title = settings.get("experiment", settings)["title"]
        blocks.append(f"[`experiment={path.stem}`](../conf/experiment/{path.name})\n: {title}")
    return page(*blocks)


def documented(name: str, *, protocol_only: bool = False) -> str:
    """The entry of a function, or of a class with its methods."""
    found = pkgutil.resolve_name(name)
    if not inspect.isclass(found):
        return directive("autofunction", name)
    if not protocol_only:
        return directive("autoclass", name, members="", **{"exclude-members": UNSTABLE_MEMBERS})
    own = [method for method in vars(found) if method in PROTOCOL and not method.startswith("_")]
    methods = [method for method in own if inspect.isfunction(getattr(found, method))]
    options = {"members": ", ".join(methods)} if methods else {}
    return directive("autoclass", name, **options)


def python_page() -> str:
    blocks = [
        "# Python interface",
        "These names [stay stable](../docs/extending.md#what-stays-stable). That list also says which of the "
        "[built-in classes](classes.md) do. The [glossary](../docs/glossary.md) explains the terms.",
    ]
    for package in (contract_bandits, campaign, v2g):
        blocks.append(f"## {package.__name__}")
        blocks += [documented(f"{package.__name__}.{name}") for name in package.__all__]
    blocks += [f"## {KnownMarket.__module__}", documented(f"{KnownMarket.__module__}.KnownMarket")]
    return page(*blocks)


def classes_page() -> str:
    texts = (path.read_text("utf-8") for path in builtin_configs().rglob("*.yaml"))
    targets = sorted({target for text in texts for target in TARGET.findall(text)})
    blocks = [
        "# Built-in classes",
        "These are the classes and functions that the configs name, under the module to import each from. A learner "
        "has the methods of {py:class}`~contract_bandits.Learner`, and a market those of "
        "{py:class}`~contract_bandits.Market`.",
    ]
    for module, names in itertools.groupby(targets, lambda target: target.rpartition(".")[0]):
        blocks += [f"## {module.removeprefix('contract_bandits.')}", f"In `{module}`:"]
        blocks += [documented(name, protocol_only=True) for name in names]
    return page(*blocks)


PAGES = {
    "commands": commands_page,
    "config": config_page,
    "learners": lambda: group_page("algo", "Learners' keys"),
    "markets": lambda: group_page("env", "Markets' keys"),
    "python": python_page,
    "classes": classes_page,
}
