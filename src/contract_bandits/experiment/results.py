"""Reading finished episodes. Plots, summaries and `load_results` all come through here."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log


class Finished(NamedTuple):
    path: Path
    table: pa.Table
    metadata: dict[str, Any]


def find_logs(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder")
    if paths := sorted(folder.rglob(log.LOG_NAME)):
        return paths
    raise UserError(f"{folder} holds no finished episode ({log.LOG_NAME}); give the folder that a run named")


def read_episodes(paths: Iterable[Path], columns: list[str] | None) -> Iterator[Finished]:
    """Each log with those of `columns` that it has, one at a time. A copy of an episode counts once."""
    seen = set()
    for path in dict.fromkeys(paths):
        table, metadata = log.read(path, columns)
        if (identity := (metadata["settings_id"], metadata["seed"])) not in seen:
            seen.add(identity)
            yield Finished(path, table, metadata)


def flat_settings(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The settings by the names that override them, such as `algo.kernel.variance`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        flat |= flat_settings(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
