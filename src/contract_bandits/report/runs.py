"""Finished episodes, thinned for plotting and grouped so that only equal settings are pooled."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.experiment.arrow import floats
from contract_bandits.experiment.log import WHY_LOGS_DIFFER
from contract_bandits.experiment.results import FinishedEpisode, flat_settings, read_episodes
from contract_bandits.protocol import Floats
from contract_bandits.support.formatting import counted

KNOTS = 300  # Rounds that are kept, on a linear scale and again on a logarithmic one.
MAX_LABEL = 80  # Characters of differing settings, past which an id is the better label.
COVER = "cover_finished"
SUMMARY_COLUMNS = ["agents", "reward", "expected_utility", "regret", "true_profit", COVER]


@dataclass
class Run:
    """One episode's running totals over all agents, at a few hundred of its rounds and at its last."""

    path: Path
    metadata: dict[str, Any]
    totals: dict[str, Floats]  # rounds, agents, utility, regret and, in some markets, true_profit
    knows_truth: bool  # If not, `utility` is the realised reward.
    cover_finished: bool | None = None  # Only Discover-and-Cover logs it.


def totalled_columns(episode: FinishedEpisode) -> dict[str, Floats]:
    """Those of SUMMARY_COLUMNS that are summed over agents."""
    return {name: floats(episode.table[name]) for name in episode.table.column_names if name != COVER}


def cover_finished(episode: FinishedEpisode) -> bool | None:
    """Whether Discover-and-Cover had finished exploring at the end; None for other learners."""
    return bool(episode.table[COVER][-1].as_py()) if COVER in episode.table.column_names else None


def _thinned(episode: FinishedEpisode) -> Run:
    path, table, metadata = episode
    columns = totalled_columns(episode)
    knows_truth = table["expected_utility"].null_count == 0
    count = len(table)
    agents = columns.pop("agents")
    reward = columns.pop("reward")
    expected = columns.pop("expected_utility")
    columns |= {"utility": expected if knows_truth else reward, "agents": np.ones(count)}
    knots = np.unique(np.round([np.geomspace(1, count, KNOTS), np.linspace(1, count, KNOTS)]).astype(int))
    totals = {name: np.cumsum(agents * column)[knots - 1] for name, column in columns.items()}
    totals["rounds"] = knots.astype(float)
    return Run(path, metadata, totals, knows_truth, cover_finished(episode))


@dataclass
class Group:
    """The seeds of one `settings_id`."""

    runs: list[Run]

    @property
    def metadata(self) -> dict[str, Any]:
        return self.runs[0].metadata

    @property
    def folder(self) -> Path:
        """The folder that holds a folder for each seed."""
        return self.runs[0].path.parents[1]

    @property
    def algo(self) -> str:
        return self.metadata["algo"]

    @property
    def env(self) -> str:
        return self.metadata["env"]

    @property
    def config(self) -> dict[str, Any]:
        return self.metadata["config"]

    @property
    def length(self) -> str:
        """Such as "1,000 rounds"."""
        return counted(self.config["horizon"], self.config["horizon_unit"].removesuffix("s"))

    @property
    def optimum(self) -> float | None:
        return None if self.metadata["optimum"] is None else self.metadata["optimum"]["utility"]

    @property
    def currency(self) -> str:
        """Empty unless the market deals in money."""
        return self.metadata["money"]["currency"] if self.metadata["money"] else ""

    @property
    def scale(self) -> float:
        """What turns the log's figures into those that are shown."""
        return self.metadata["money"]["scale"] if self.metadata["money"] else 1.0

    @property
    def unit(self) -> str:
        """What follows an amount: a space and the currency, or nothing."""
        return f" {self.currency}".rstrip()

    @property
    def digits(self) -> str:
        """The format of a utility per agent."""
        return ",.3f" if self.currency else ".4f"

    @property
    def basis(self) -> str:
        """Words for its utility, where the market has a true profit beside it."""
        return " by tier values" if "true_profit" in self.runs[0].totals else ""

    def labelled(self, name: str) -> str:
        """An axis's or a column's `name`, with the currency."""
        return f"{name}, {self.currency}" if self.currency else name

    def paid(self, contract: list[float] | Floats) -> Floats:
        """A contract from the log as the payments that are shown."""
        return np.multiply(contract, self.scale) + self.metadata["market"].get("base_payments", 0)

    def final(self, quantity: str) -> Floats:
        """Each seed's total at the end."""
        return np.array([run.totals[quantity][-1] for run in self.runs])

    def average(self, quantity: str = "utility") -> Floats:
        """Each seed's mean per agent over the whole episode."""
        return self.final(quantity) / self.final("agents")

    def covers_finished(self) -> int | None:
        """In how many seeds Discover-and-Cover finished exploring; None for other learners."""
        return None if self.runs[0].cover_finished is None else sum(bool(run.cover_finished) for run in self.runs)

    def sameness(self) -> list[str]:
        """The reason, if the seeds agree exactly and so give an interval of ± 0."""
        first, *others = (run.totals["utility"] for run in self.runs)
        same = others and self.runs[0].knows_truth and all(np.array_equal(first, other) for other in others)
        return ["all seeds posted the same or equally good contracts, so there is no spread"] if same else []

    def remarks(self) -> list[str]:
        """What a reader needs in order to weigh the means."""
        remarks = []
        finished = self.covers_finished()
        if finished is not None:
            remarks.append(f"its cover finished in {finished} of {len(self.runs)} seeds")
        restarted = sum("discarded_rounds" in run.metadata for run in self.runs)
        if restarted:
            remarks.append(
                f"in {counted(restarted, 'seed')} the learner did not repeat its saved rounds when it was resumed, "
                f"so they were discarded. {WHY_LOGS_DIFFER}"
            )
        return remarks + self.sameness()

    def objective(self) -> float:
        """What tuning minimises: the mean total regret or, where that is unknown, minus the mean per agent."""
        regret = self.final("regret").mean()
        return float(regret if np.isfinite(regret) else -self.average().mean())

    def grid(self, axis: str) -> Floats:
        """Positions along `rounds` or `agents` that every seed reached."""
        return min((run.totals[axis] for run in self.runs), key=lambda positions: positions[-1])

    def curves(self, quantity: str, axis: str, positions: Floats) -> Floats:
        """Each seed's running total at `positions`, shape (seeds, positions)."""
        return np.array([np.interp(positions, run.totals[axis], run.totals[quantity]) for run in self.runs])


def load_groups(paths: Iterable[Path]) -> list[Group]:
    """The logs at `paths`, grouped by their settings, each group in the order of its seeds."""
    found: dict[str, dict[int, Run]] = {}
    for run in map(_thinned, read_episodes(paths, SUMMARY_COLUMNS)):
        found.setdefault(run.metadata["settings_id"], {})[run.metadata["seed"]] = run
    return [Group([runs[seed] for seed in sorted(runs)]) for runs in found.values()]


def by_market(groups: list[Group]) -> list[list[Group]]:
    """The groups that share each market."""
    markets: dict[str, list[Group]] = {}
    for group in groups:
        markets.setdefault(group.metadata["market_id"], []).append(group)
    return list(markets.values())


def _settings_as_text(config: dict[str, Any]) -> dict[str, str]:
    return {
        key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in flat_settings(config).items()
    }


def variant_of(market: list[Group], groups: list[Group]) -> str:
    """The settings that tell the market from its namesakes among `groups`."""
    namesakes = [group for group in groups if group.config["algo"] == market[0].config["algo"]]
    return differences(market[0], namesakes).replace("env.", "")


def differences(group: Group, peers: list[Group]) -> str:
    """What tells `group` from the `peers` with the same learner and market names; empty if there are none."""
    namesakes = [peer for peer in peers if peer is not group and (peer.algo, peer.env) == (group.algo, group.env)]
    if not namesakes:
        return ""
    own = _settings_as_text(group.config)
    others = [_settings_as_text(peer.config) for peer in namesakes]
    differing = [key for key in own if any(other.get(key) != own[key] for other in others)]
    text = ", ".join(f"{key.removeprefix('algo.')}={own[key]}" for key in differing)
    # Equal configs can still differ, in an input file's contents or in code.
    if own in others or not 0 < len(text) <= MAX_LABEL:
        return group.metadata["settings_id"]
    return text
