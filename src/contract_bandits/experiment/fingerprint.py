"""Hashing all that decides a result: settings, input files, results versions and users' code."""

import ast
import hashlib
import importlib.util
import inspect
import json
import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from contract_bandits.experiment.components import (
    TARGET,
    Config,
    added_settings,
    folder_settings,
    part_settings,
    target_of,
)
from contract_bandits.released import first_name
from contract_bandits.support.folders import MAX_FILES, visible_files


def short_hash(value: Any) -> str:
    """Ten hexadecimal digits that stand for a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:10]


def fingerprint(value: Any) -> Any:
    """`value` with each file name replaced by its contents' hash, and each target joined by its code's."""
    if isinstance(value, dict):
        marks = {str(key): fingerprint(item) for key, item in value.items() if key != TARGET}
        if TARGET in value:
            marks[TARGET] = first_name(str(value[TARGET]))
            marks |= _target_marks(value)
            # Results from before a setting existed are then found again.
            for key, neutral in added_settings(target_of(value)).items():
                if key in marks and marks[key] == neutral:
                    del marks[key]
        return marks
    if isinstance(value, list):
        return [fingerprint(item) for item in value]
    if isinstance(value, str):
        return _file_hash(Path(value).expanduser()) if is_file(value) else value
    # 2 and 2.0 are the same setting.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _target_marks(config: Config) -> dict[str, list[str]]:
    """What decides a target's results beside its settings: its code, its folders of files, the order of its parts."""
    target = target_of(config)
    marks = {"_code_": _code_marks(target)}
    for key in folder_settings(target):
        files = [path for folder in folders_in(config.get(key)) for path in visible_files(folder, MAX_FILES)]
        if files:
            marks[f"_files of {key}_"] = [_file_hash(path) for path in files]
    for key in part_settings(target):
        parts = config.get(key)
        if isinstance(parts, dict) and TARGET not in parts:  # Hashing sorts a dict's keys.
            marks[f"_order of {key}_"] = list(map(str, parts))
    return marks


def is_file(name: str) -> bool:
    """Whether a setting's text names a file."""
    try:
        return Path(name).expanduser().is_file()
    except (OSError, RuntimeError):  # Text that cannot be a path at all.
        return False


def folders_in(value: Any) -> list[Path]:
    """The folders that a setting names, by itself or in a list."""
    items = value if isinstance(value, list) else [value]
    # Unlike the methods of Path, these functions take any text without raising.
    paths = [os.path.expanduser(item) for item in items if isinstance(item, str)]  # noqa: PTH111
    return [Path(path) for path in paths if os.path.isdir(path)]  # noqa: PTH112


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _code_marks(target: Any) -> list[str]:
    """The results version of each class involved, and the hashes of any source that is not ours."""
    marks: list[str] = []
    sources: set[Path] = set()
    for owner in inspect.getmro(target) if inspect.isclass(target) else [target]:
        if inspect.isclass(owner) and "results_version" in vars(owner):
            marks.append(f"{owner.__name__} {vars(owner)['results_version']}")
        if owner.__module__ != "__main__":  # A notebook has no file.
            _collect_sources(owner.__module__, owner.__module__.partition(".")[0], sources)
    return marks + sorted(map(_file_hash, sources))


def _collect_sources(name: str, own_package: str, sources: set[Path]) -> None:
    """Add the files along the dotted `name` and all that they import, leaving out installed libraries."""
    parts = name.split(".")
    places = None
    if parts[0] == "contract_bandits" or parts[0] in sys.stdlib_module_names:
        return
    for depth, part in enumerate(parts, 1):
        # Past the top level, look by the plain name: nothing here may import the user's packages.
        spec = importlib.util.find_spec(part) if depth == 1 else PathFinder.find_spec(part, places)
        if spec is None:
            return
        places = list(spec.submodule_search_locations or [])
        if not (spec.has_location and spec.origin) or Path(spec.origin) in sources:
            continue
        path = Path(spec.origin)
        if parts[0] != own_package and {"site-packages", "dist-packages"} & set(path.parts):
            return
        sources.add(path)
        package = parts[:depth] if places else parts[: depth - 1]
        for imported in _imported_names(path, ".".join(package)):
            _collect_sources(imported, own_package, sources)


def _imported_names(path: Path, package: str) -> list[str]:
    """The dotted names that the file imports. `package` is where its relative imports start."""
    names = []
    for node in ast.walk(ast.parse(path.read_bytes() if path.suffix == ".py" else "")):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return names
