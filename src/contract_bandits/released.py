"""Import paths and `_target_` names of earlier releases, which go on working though their code has moved.

Names in the tables are under `contract_bandits`. The package's `__init__` installs the finder that serves them.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

PREFIX = "contract_bandits."

# Today's module, and its first name. Stored results are found by a hash that includes the first name.
FIRST_NAMES = {
    "fleet.market": "v2g.fleet.market",
    "paper.actions": "report.actions",
    "paper.data_market": "v2g.data_market",
    "paper.drivers": "v2g.drivers",
    "paper.illustrations": "report.illustrations",
    "paper.market": "v2g.paper_market",
    "paper.tables": "studies.tables",
}

# A released module, and those that have its names today.
MOVED = {first: [today] for today, first in FIRST_NAMES.items()} | {
    "checks": ["exceptions", "support.validation"],
    "experiment.tables": ["paper.tables"],
    "learners.outcome_gp": ["learners.outcome_bayes"],
    "mistakes": ["exceptions"],
    "studies": [],
    "v2g.fleet": [],
    "v2g.prices": ["readers.prices.reading"],
    "v2g.sessions": ["readers.sessions.reading"],
}

RENAMED = {"OutcomeBayes": "OutcomeGP"}


def first_name(name: str) -> str:
    """The dotted name that a class or a function was first released under. Any other name is returned as it is."""
    module, _, attribute = name.rpartition(".")
    first = FIRST_NAMES.get(module.removeprefix(PREFIX)) if module.startswith(PREFIX) else None
    return name if first is None else f"{PREFIX}{first}.{attribute}"


def moved_module(package: str, name: str) -> ModuleType:
    """For the `__getattr__` of a `package`, whose users may reach a module `name` without importing it."""
    if f"{package}.{name}".removeprefix(PREFIX) not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


class MovedModules:
    """A finder and loader for `sys.meta_path`. It makes each module of `MOVED` when that is first imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith(PREFIX) and name.removeprefix(PREFIX) in MOVED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for source in MOVED[module.__name__.removeprefix(PREFIX)]:
            for name, value in vars(importlib.import_module(PREFIX + source)).items():
                if not name.startswith("_"):
                    setattr(module, name, value)
                    setattr(module, RENAMED.get(name, name), value)


def install() -> None:
    # First, or a folder that an upgrade left behind with only its __pycache__ would be taken for the package.
    sys.meta_path.insert(0, MovedModules())
