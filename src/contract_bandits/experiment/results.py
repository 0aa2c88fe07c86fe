"""Reading finished episodes. Plots, summaries and `load_results` all come through here."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.support.files import shown
from contract_bandits.support.folders import require_folder, walk
from contract_bandits.support.formatting import counted


class FinishedEpisode(NamedTuple):
    path: Path
    table: pa.Table
    metadata: dict[str, Any]


def find_logs(root: Path) -> list[Path]:
    """The logs under `root`, also behind links. Finding none is an error."""
    require_folder(root)
    paths = sorted(folder / log.LOG_NAME for folder, files in walk(root) if log.LOG_NAME in files)
    if not paths:
        message = f"{root} holds no finished episode ({log.LOG_NAME}); give the folder that a run named"
        raise UserError(message, kind="no_episodes")
    return paths


def read_episodes(paths: Iterable[Path], columns: list[str] | None) -> Iterator[FinishedEpisode]:
    """Each log with those of `columns` that it has, one at a time.

    Of logs with the same settings and seed only the first counts. There is a warning unless the others are copies.
    """
    first_paths: dict[tuple[str, int], Path] = {}
    conflicts = []
    for path in dict.fromkeys(paths):
        table, metadata = log.read(path, columns)
        first = first_paths.setdefault((metadata["settings_id"], metadata["seed"]), path)
        if first == path:
            yield FinishedEpisode(path, table, metadata)
        elif _course_of(first) != _course_of(path):
            conflicts.append((first, path))
    if conflicts:
        kept, dropped = conflicts[0]
        warnings.warn(
            f"{shown(dropped)} has the settings and seed of {shown(kept)}, but their results differ. Only the latter "
            f"counts, which leaves out {counted(len(conflicts), 'such log')} in all. {log.WHY_LOGS_DIFFER}",
            stacklevel=2,
        )


def _course_of(path: Path) -> tuple[pa.Table, list[float]]:
    """What the seed should decide. A learner's own columns may differ between equal runs, as a timing does."""
    table, metadata = log.read(path, ["contract", "outcome_counts"])
    return table, metadata["recommended"]["contract"]


def flat_settings(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The settings by the names that override them, such as `algo.kernel.variance`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= flat_settings(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
