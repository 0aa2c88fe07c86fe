"""Which package may import which, and how much of Hydra each may use."""

import ast
import graphlib
from collections import Counter, defaultdict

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


def imported_by(tree):
    """The dotted names that a file imports anywhere, also inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


TREES = {path.relative_to(SOURCE): ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}
IMPORTS = {path: set(imported_by(tree)) for path, tree in TREES.items()}


def package_graph():
    graph = defaultdict(set)
    for path, names in IMPORTS.items():
        package = path.parts[0].removesuffix(".py")
        graph[package] |= {name.split(".")[1] for name in names if name.startswith("contract_bandits.")} - {package}
    return graph


BASE = {"adapter", "exceptions", "messages", "protocol", "released", "support", "theory"}
CORE = BASE | {"gp", "learners", "readers", "markets", "experiment", "runner", "report"}
RUNNING = BASE | {"experiment", "runner", "report", "markets"}
MAY_IMPORT = dict.fromkeys(BASE | {"gp", "readers"}, BASE) | {
    "learners": BASE | {"gp"},  # So no learner can reach a market's truth.
    "markets": BASE | {"readers"},
    "experiment": BASE | {"markets"},
    "runner": RUNNING,
    "report": RUNNING,
    "charging": BASE | {"readers"},
    "paper": CORE | {"charging"},
    "campaign": CORE,
    "fleet": CORE | {"charging", "campaign"},
    "v2g": BASE | {"readers", "charging", "fleet"},
    "cli": CORE | {"paper", "campaign", "fleet"},
    "__init__": CORE,
}


def test_each_package_imports_only_those_below_it():
    graph = package_graph()
    assert graph.keys() == MAY_IMPORT.keys()
    beyond = {package: used - MAY_IMPORT[package] - {"__version__"} for package, used in graph.items()}
    assert not {package: used for package, used in beyond.items() if used}
    graphlib.TopologicalSorter(graph).prepare()  # It raises on a cycle.


def test_what_runs_and_reports_episodes_knows_no_particular_market():
    names = {name for path in IMPORTS if path.parts[0] in ("experiment", "runner", "report") for name in IMPORTS[path]}
    assert {name.split(".")[2] for name in names if name.startswith("contract_bandits.markets.")} == {"base"}


def test_no_modules_import_each_other():
    modules = {".".join(("contract_bandits", *path.with_suffix("").parts)): names for path, names in IMPORTS.items()}
    graph = {
        module: {used for name in names for used in (name, name.rpartition(".")[0]) if used in modules}
        for module, names in modules.items()
    }
    assert "contract_bandits.markets.segmented" in graph["contract_bandits.markets.varying"]
    graphlib.TopologicalSorter(graph).prepare()


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert names["Context"] == 1 and not [name for name, count in names.items() if count > 1]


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
