"""One `run` or `figures` command: what it shares with the callback and the plug-ins, and how it may end badly."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import DictConfig

from contract_bandits.exceptions import UserError

if TYPE_CHECKING:
    from contract_bandits.experiment.job import Job
    from contract_bandits.runner.schema import Experiment


@dataclass
class Request:
    """Jobs whose results are shown together: a plain run or sweep, whose name is empty, or one experiment."""

    name: str
    experiment: Experiment | None
    out: Path
    jobs: list[Job] = field(default_factory=list)


@dataclass
class Command:
    """The state of one command, from its flags to its result."""

    import_paths: list[str]  # Where users' modules are looked for.
    writes_report: bool  # Whether this is `figures`.

    # Set on the way.
    overrides: list[str] = field(default_factory=list)  # Those of the task, and not Hydra's own.
    withheld_because: UserError | None = None  # Why Hydra was given only some of them.
    started: bool = False  # Whether Hydra has composed its config and reached our callback.
    chosen_sweeper: DictConfig | None = None
    new_folders: list[Path] = field(default_factory=list)  # Hydra's, to be removed if they stay empty.

    # The result.
    requests: dict[str, Request] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)  # The cause, by the episode's folder.
    failures_allowed: bool = False


# Hydra builds plug-ins from configs alone, so this is how they find their command.
CURRENT: ContextVar[Command] = ContextVar("command")


class EpisodesFailed(Exception):
    """Some episodes failed. `failures` has the cause of each, by its folder."""

    def __init__(self, failures: dict[Path, str]) -> None:
        super().__init__(failures)
        self.failures = failures

    def __str__(self) -> str:
        return "; ".join(dict.fromkeys(self.failures.values()))


class LauncherStopped(Exception):
    """The launcher gave up on the jobs as a whole. If it `began` none, its settings are the likely cause."""

    def __init__(self, message: str, began: bool) -> None:
        super().__init__(message)
        self.began = began
