"""Which package may import which, and how much of Hydra each may use."""

import ast
import graphlib
from collections import defaultdict

from support import ROOT

SOURCE = ROOT / "src" / "contract_bandits"
# What Hydra documents for applications and plug-ins.
DOCUMENTED_HYDRA = (
    "hydra.core.config_loader.",
    "hydra.core.hydra_config.HydraConfig",
    "hydra.core.override_parser.",
    "hydra.core.plugins.Plugins",
    "hydra.core.utils.JobReturn",
    "hydra.core.utils.JobStatus",
    "hydra.errors.",
    "hydra.experimental.callback.Callback",
    "hydra.types.",
)


def imported_by(path):
    """The dotted names that a file imports anywhere, also inside functions."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {path.relative_to(SOURCE): set(imported_by(path)) for path in SOURCE.rglob("*.py")}


def package_graph():
    graph = defaultdict(set)
    for path, names in IMPORTS.items():
        package = path.parts[0].removesuffix(".py")
        graph[package] |= {name.split(".")[1] for name in names if name.startswith("contract_bandits.")} - {package}
    return graph


def test_the_packages_have_no_import_cycle():
    order = list(graphlib.TopologicalSorter(package_graph()).static_order())
    assert order.index("protocol") < order.index("learners") < order.index("campaign") < order.index("cli")


def test_no_learner_can_reach_a_market():
    graph = package_graph()
    reached = {"learners"}
    while further := {other for package in reached for other in graph[package]} - reached:
        reached |= further
    assert "theory" in reached and not reached & {"markets", "v2g", "experiment"}


def test_only_the_runner_imports_hydra():
    users = {path.parts[0] for path, names in IMPORTS.items() for name in names if name.startswith(("hydra", "omega"))}
    assert users == {"runner"}


def test_only_compat_relies_on_more_than_hydra_documents():
    outside = [path for path in IMPORTS if path.parts[0] == "runner" and "compat" not in path.parts]
    used = {name for path in outside for name in IMPORTS[path] if name.startswith("hydra.")}
    assert used and not [name for name in used if not name.startswith(DOCUMENTED_HYDRA)]
    insides = ("get_cache", "copy_cache", "set_readonly", "HydraConfig.instance", "f_locals", "sys.argv")
    assert not [(path, word) for path in outside for word in insides if word in (SOURCE / path).read_text("utf-8")]


def test_compat_lists_each_of_its_modules():
    listed = (SOURCE / "runner" / "compat" / "__init__.py").read_text("utf-8")
    modules = [path.stem for path in IMPORTS if "compat" in path.parts and path.stem != "__init__"]
    assert modules and not [name for name in modules if f"| `{name}` |" not in listed]
