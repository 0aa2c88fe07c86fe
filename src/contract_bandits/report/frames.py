"""Finished episodes as pandas tables, for analyses of the user's own."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.results import FinishedEpisode, find_logs, flat_settings, read_episodes
from contract_bandits.report.runs import COVER, SUMMARY_COLUMNS, cover_finished, totalled_columns

# Rows times columns. At this size the table takes ten gigabytes or more.
MAX_VALUES = 10**9
IDENTITY = ["algo", "env", "seed", "settings_id"]


def load_results(folder: str | Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Load every round of every finished episode under a folder.

    Links are followed. A copy of an episode counts once, and there is a warning if two logs of one episode differ.

    Args:
        folder: A run's `out`, or any folder above or below it.
        columns: The columns to load, which saves the time and memory of the rest. They may also name settings that
            do not vary. By default, all of the log's and each setting that varies.

    Returns:
        One row a round. The columns are the log's, the learners' own, and one such as `algo.beta` for each setting
        that takes more than one value. A cell is null where its column does not apply.

    Raises:
        UserError: The folder holds no finished episode, a log is damaged, a column does not exist, or the table
            would have more than a billion values.

    Example:
        >>> import subprocess, sys
        >>> from contract_bandits import load_results
        >>> _ = subprocess.run([sys.executable, "-m", "run", "horizon=3", "seeds=quick", "out=runs"], check=True)
        >>> load_results("runs", ["round", "agents", "algo.repeats"]).to_dict("list")
        {'round': [1, 2, 3], 'agents': [5, 5, 5], 'algo.repeats': [5, 5, 5]}
    """
    paths = find_logs(Path(folder).expanduser())
    wanted = None
    if columns is not None:
        wanted = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    episodes = _read_within_limit(paths, wanted, folder)
    frame = pd.concat([episode.table.to_pandas() for episode in episodes], ignore_index=True)
    settings, varying = _settings(episodes)
    episode_of_row = np.repeat(np.arange(len(episodes)), [len(episode.table) for episode in episodes])
    if wanted is None:
        # A learner's own column may be called `horizon`.
        setting_by_column = {f"config.{name}" if name in frame else name: name for name in varying}
    else:
        setting_by_column = {name: name for name in wanted if name in settings}
    added = {
        column: settings[name].array.take(episode_of_row)
        for column, name in setting_by_column.items()
        if column not in frame
    }
    frame = frame.assign(**added)
    if wanted is None:
        return frame
    if unknown := [name for name in wanted if name not in frame]:
        logged = dict.fromkeys(name for episode in read_episodes(paths, None) for name in episode.table.column_names)
        raise UserError(
            f"there is no column {unknown[0]!r}; choose from {', '.join([*logged, *settings.columns])}",
            kind="unknown_column",
            key="columns",
        )
    return frame[wanted]


def load_summary(folder: str | Path) -> pd.DataFrame:
    """Load the totals of every finished episode under a folder.

    Links are followed. A copy of an episode counts once, and there is a warning if two logs of one episode differ.

    Args:
        folder: A run's `out`, or any folder above or below it.

    Returns:
        One row an episode: `algo`, `env`, `seed` and `settings_id`, the settings that vary, and totals such as
        `agents`, `mean_utility`, `total_regret` and `recommended`. docs/running.md lists them all.

    Raises:
        UserError: The folder holds no finished episode, or a log is damaged.

    Example:
        >>> import subprocess, sys
        >>> from contract_bandits import load_summary
        >>> _ = subprocess.run([sys.executable, "-m", "run", "horizon=3", "seeds.count=2", "out=runs"], check=True)
        >>> load_summary("runs")[["algo", "seed", "agents"]].to_dict("list")
        {'algo': ['hgpucb', 'hgpucb'], 'seed': [0, 1], 'agents': [15, 15]}
    """
    episodes = []
    totals = {}
    for episode in read_episodes(find_logs(Path(folder).expanduser()), SUMMARY_COLUMNS):
        totals[episode.path] = _totals(episode)
        episodes.append(episode._replace(table=None))  # Only one table is held at a time.
    episodes.sort(key=_sort_key)
    labels = pd.DataFrame([episode.metadata for episode in episodes])[IDENTITY]
    settings, varying = _settings(episodes)
    results = pd.DataFrame([totals[episode.path] for episode in episodes])
    return pd.concat([labels, settings[varying], results], axis=1)


def _read_within_limit(paths: list[Path], wanted: list[str] | None, folder: str | Path) -> list[FinishedEpisode]:
    episodes = []
    rows = 0
    # With `round`, a table has its length even if only settings are wanted.
    for episode in read_episodes(paths, None if wanted is None else [*wanted, "round"]):
        episodes.append(episode)
        rows += len(episode.table)
        if rows * episode.table.num_columns > MAX_VALUES:
            raise UserError(
                f"{folder} holds more than {MAX_VALUES:,} values; give `columns`, or use load_summary",
                kind="too_large",
                key="columns",
            )
    return sorted(episodes, key=_sort_key)


def _sort_key(episode: FinishedEpisode) -> list[Any]:
    return [episode.metadata[key] for key in ("algo", "env", "settings_id", "seed")]


def _totals(episode: FinishedEpisode) -> dict[str, Any]:
    """An episode's row of the summary, after its labels and settings."""
    metadata = episode.metadata
    recommended = metadata["recommended"]
    agents = episode.table["agents"].to_numpy()
    sums = {name: float(agents @ column) for name, column in totalled_columns(episode).items()}
    row = {
        "rounds": len(agents),
        "agents": agents.sum(),
        "mean_reward": sums["reward"] / agents.sum(),
        "mean_utility": sums["expected_utility"] / agents.sum(),
        "total_regret": sums["regret"],
    }
    if "true_profit" in sums:
        row["total_true_profit"] = sums["true_profit"]
    row |= metadata["money"] or {}
    row |= {
        "optimal_utility": np.nan if metadata["optimum"] is None else metadata["optimum"]["utility"],
        "recommended": np.array(recommended["contract"]),
        "recommended_utility": np.nan if recommended["utility"] is None else recommended["utility"],
        "check_of_fit": metadata.get("check_of_fit"),
        "changes_seen": len(metadata.get("changes", ())),
    }
    finished = cover_finished(episode)
    if finished is not None:
        row[COVER] = finished
    row["path"] = str(episode.path)
    return row


def _hashable(value: Any) -> Any:
    """Lists become tuples, so that one can group by any setting."""
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return json.dumps(value, sort_keys=True) if isinstance(value, dict) else value


def _settings(episodes: Sequence[FinishedEpisode]) -> tuple[pd.DataFrame, list[str]]:
    """Every setting, one row an episode, and the names of those that vary."""
    rows = [
        {name: _hashable(value) for name, value in flat_settings(episode.metadata["config"]).items()}
        for episode in episodes
    ]
    settings = pd.DataFrame(rows)

    def varies(name: str) -> bool:
        group, _, key = name.partition(".")
        by_config = defaultdict(set)  # Within one config, leaving a setting to its default is a value too.
        for episode, row in zip(episodes, rows, strict=True):
            by_config[episode.metadata.get(group)].add(row.get(name))
        if any(len(values) > 1 for values in by_config.values()):
            return True
        # Between configs, the class says no more than their names do.
        return key != "_target_" and len({row[name] for row in rows if name in row}) > 1

    return settings, list(filter(varies, settings.columns))
