"""Finished episodes as pandas tables, for analyses of the user's own."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.results import Finished, find_logs, flat_settings, read_episodes
from contract_bandits.report.runs import COVER, SUMMARY_COLUMNS, cover_finished, totalled_columns

# Rows times columns. At this size the table takes ten gigabytes or more.
MAX_VALUES = 10**9
IDENTITY = ["algo", "env", "seed", "settings_id"]


def load_results(folder: str | Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Every round of every finished episode under `folder`, one row a round.

    The columns are the log's, the learners' own, and one such as `algo.beta` for each setting that takes
    more than one value. A cell is null where its column does not apply. `columns` chooses among these and
    among the settings that do not vary, and saves the time and memory of the rest.
    """
    wanted = None if columns is None else list(dict.fromkeys([columns] if isinstance(columns, str) else columns))
    paths, episodes, rows = find_logs(Path(folder).expanduser()), [], 0
    for episode in read_episodes(paths, None if wanted is None else [*wanted, "round"]):
        episodes.append(episode)
        rows += len(episode.table)
        if rows * episode.table.num_columns > MAX_VALUES:
            raise UserError(f"{folder} holds more than {MAX_VALUES:,} values; give `columns`, or use load_summary")
    episodes.sort(key=_order)
    frame = pd.concat([episode.table.to_pandas() for episode in episodes], ignore_index=True)
    settings, varying = _settings(episodes)
    owners = np.repeat(np.arange(len(episodes)), [len(episode.table) for episode in episodes])
    # A learner's own column may be called `horizon`.
    added = {
        f"config.{name}" if wanted is None and name in frame else name: settings[name].array.take(owners)
        for name in (varying if wanted is None else [name for name in wanted if name in settings])
    }
    frame = frame.assign(**{name: values for name, values in added.items() if name not in frame})
    if unknown := [name for name in wanted or () if name not in frame]:
        logged = (name for episode in read_episodes(paths, None) for name in episode.table.column_names)
        raise UserError(
            f"there is no column {unknown[0]!r}; choose from {', '.join([*dict.fromkeys(logged), *settings.columns])}"
        )
    return frame if wanted is None else frame[wanted]


def load_summary(folder: str | Path) -> pd.DataFrame:
    """One row for each finished episode under `folder`: its labels, the settings that vary, and its totals."""
    summaries = [
        (episode._replace(table=None), _totals(episode))
        for episode in read_episodes(find_logs(Path(folder).expanduser()), SUMMARY_COLUMNS)
    ]
    episodes, totals = zip(*sorted(summaries, key=lambda pair: _order(pair[0])), strict=True)
    labels = pd.DataFrame([episode.metadata for episode in episodes])[IDENTITY]
    settings, varying = _settings(episodes)
    return pd.concat([labels, settings[varying], pd.DataFrame(list(totals))], axis=1)


def _order(episode: Finished) -> list[Any]:
    return [episode.metadata[key] for key in ("algo", "env", "settings_id", "seed")]


def _totals(episode: Finished) -> dict[str, Any]:
    table, optimum, advice = episode.table, episode.metadata["optimum"], episode.metadata["recommended"]
    agents = table["agents"].to_numpy()
    sums = {name: float(agents @ column) for name, column in totalled_columns(episode).items()}
    return {
        "rounds": len(agents),
        "agents": agents.sum(),
        "mean_reward": sums["reward"] / agents.sum(),
        "mean_utility": sums["expected_utility"] / agents.sum(),
        "total_regret": sums["regret"],
        **({"total_true_profit": sums["true_profit"]} if "true_profit" in sums else {}),
        **(episode.metadata["money"] or {}),
        "optimal_utility": np.nan if optimum is None else optimum["utility"],
        "recommended": np.array(advice["contract"]),
        "recommended_utility": np.nan if advice["utility"] is None else advice["utility"],
        "check_of_fit": episode.metadata.get("check_of_fit"),
        "changes_seen": len(episode.metadata.get("changes", ())),
        **({} if (finished := cover_finished(episode)) is None else {COVER: finished}),
        "path": str(episode.path),
    }


def _hashable(value: Any) -> Any:
    """Lists become tuples, so that one can group by any setting."""
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return json.dumps(value, sort_keys=True) if isinstance(value, dict) else value


def _settings(episodes: Sequence[Finished]) -> tuple[pd.DataFrame, list[str]]:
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
