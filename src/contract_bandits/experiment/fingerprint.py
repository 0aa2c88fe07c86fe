"""Hashing all that decides a result: settings, input files, results versions and users' code."""

import ast
import hashlib
import importlib.util
import inspect
import json
import sys
from pathlib import Path
from typing import Any

from contract_bandits.experiment.components import TARGET, target_of


def short_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:10]


def fingerprint(value: Any) -> Any:
    """`value` with each file name replaced by its contents' hash, and each target joined by its code's."""
    if isinstance(value, dict):
        marks = {str(key): item if key == TARGET else fingerprint(item) for key, item in value.items()}
        if TARGET in value:
            marks["_code_"] = _code_marks(target_of(value))
        return marks
    if isinstance(value, list):
        return [fingerprint(item) for item in value]
    if isinstance(value, str):
        return _file_hash(Path(value).expanduser()) if _is_file(value) else value
    # 2 and 2.0 are the same setting.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_file(name: str) -> bool:
    try:
        return Path(name).expanduser().is_file()
    except (OSError, RuntimeError):  # Text that cannot be a path at all.
        return False


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _code_marks(target: Any) -> list[str]:
    """The results version of each class involved, and the hashes of any source that is not ours."""
    marks: list[str] = []
    sources: set[Path] = set()
    for owner in inspect.getmro(target) if inspect.isclass(target) else [target]:
        if "results_version" in vars(owner):
            marks.append(f"{owner.__name__} {vars(owner)['results_version']}")
        package = owner.__module__.partition(".")[0]
        if package != "contract_bandits" and package not in sys.stdlib_module_names:
            _collect_sources(owner.__module__, sources)
    return marks + sorted(map(_file_hash, sources))


def _collect_sources(module_name: str, sources: set[Path]) -> None:
    """Add a module's file and all that it imports from the user's own folder or package."""
    file = getattr(sys.modules[module_name], "__file__", None)
    if file is None:
        return
    start = Path(file)
    root = start.parents[module_name.count(".") + (start.name == "__init__.py")]
    home = root / module_name.partition(".")[0] if root.name in ("site-packages", "dist-packages") else root
    pending = [start]
    while pending:
        path = pending.pop()
        if path in sources:
            continue
        sources.add(path)
        for name in _imported_names(path, ".".join(path.relative_to(root).parts[:-1])):
            parts = name.split(".")
            for depth in range(1, len(parts) + 1):
                stem = root.joinpath(*parts[:depth])
                files = (stem.with_suffix(".py"), stem / "__init__.py")
                if parts[0] != "contract_bandits":
                    pending += [file for file in files if file.is_relative_to(home) and file.is_file()]


def _imported_names(path: Path, package: str) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(path.read_bytes() if path.suffix == ".py" else "")):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return names
