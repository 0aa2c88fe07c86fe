"""Solving a pool of stays in parallel, with a cache on disk so that all jobs solve it only once."""

import contextlib
import functools
import hashlib
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.released import first_name
from contract_bandits.support.files import atomic_path
from contract_bandits.support.formatting import counted
from contract_bandits.support.locks import locked
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

# Raise it when the layout changes, or when a stay would be solved to other figures.
FORMAT_VERSION = 1
STAYS_IN_A_CHUNK = 50
# Below this, starting workers takes longer than solving.
MIN_PARALLEL_STAYS = 300

Stay = dict[str, Any]  # Arguments of `plan_charging`.
Solver = Callable[[Stay], Sequence[float]]


def cache_folder() -> Path:
    """CONTRACT_BANDITS_CACHE if it is set, and otherwise a folder in the user's cache."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "contract-bandits"
    return Path(os.environ.get("CONTRACT_BANDITS_CACHE") or default)


def solve_pool(solver: Solver, stays: list[Stay], purpose: str = "") -> Floats:
    """Apply `solver` to every stay, or load the cached result: (stays, figures).

    `purpose` is added to the message that announces the solving.
    """
    path = _cache_path(solver, stays)
    if (figures := _load(path, len(stays))) is not None:
        return figures
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path.with_suffix(".lock")))
        except OSError as error:
            print(f"cannot cache in {path.parent} ({error.strerror}); set CONTRACT_BANDITS_CACHE", file=sys.stderr)
            return _solve(solver, stays, purpose)
        # Another job may have solved it while this one waited for the lock.
        if (figures := _load(path, len(stays))) is None:
            figures = _solve(solver, stays, purpose)
            with atomic_path(path) as scratch, scratch.open("wb") as file:
                np.savez(file, format_version=FORMAT_VERSION, figures=figures)
        return figures


def _cache_path(solver: Solver, stays: list[Stay]) -> Path:
    """A file named by a hash of the solver's name and of the stays themselves."""
    name = first_name(f"{solver.__module__}.{solver.__name__}")
    digest = hashlib.sha256(f"{FORMAT_VERSION} {name}".encode())
    for stay in stays:
        plain = {key: np.asarray(value).tolist() for key, value in stay.items()}
        digest.update(repr(plain).encode())
    return cache_folder() / f"pool-{digest.hexdigest()[:20]}.npz"


def _load(path: Path, stay_count: int) -> Floats | None:
    """The cached figures; None if the file is missing, damaged or of another format."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            figures = stored["figures"]
            return figures if stored["format_version"] == FORMAT_VERSION and len(figures) == stay_count else None
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def _solve_chunk(solver: Solver, stays: list[Stay]) -> list[Sequence[float]]:
    return [solver(stay) for stay in stays]


def _solve(solver: Solver, stays: list[Stay], purpose: str) -> Floats:
    cores = available_cores() if len(stays) >= MIN_PARALLEL_STAYS else 1
    on_cores = counted(cores, "core")
    print(
        f"Solving {counted(len(stays), 'stay')}{purpose} on {on_cores}; the result is cached.",
        file=sys.stderr,
        flush=True,
    )
    chunks = [stays[start : start + STAYS_IN_A_CHUNK] for start in range(0, len(stays), STAYS_IN_A_CHUNK)]
    solve = functools.partial(_solve_chunk, solver)
    with progress("charging plans", len(stays), "stays") as advance:
        solved = in_parallel(solve, chunks, cores, lambda chunk: advance(len(chunk)))
    return np.array([row for rows in solved for row in rows])
