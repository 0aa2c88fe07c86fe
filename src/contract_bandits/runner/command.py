"""What one `run` or `figures` command shares with the callback and the plug-ins that Hydra builds for it."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import DictConfig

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
    withheld_because: Exception | None = None  # Why Hydra was given only some of them.
    started: bool = False  # Whether Hydra has composed its config and reached our callback.
    chosen_sweeper: DictConfig | None = None
    new_folders: list[Path] = field(default_factory=list)  # Hydra's, to be removed if they stay empty.

    # The result.
    requests: dict[str, Request] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)  # The cause, by the episode's folder.
    failures_allowed: bool = False


# Hydra builds plug-ins from configs alone, so this is how they find their command.
CURRENT: ContextVar[Command] = ContextVar("command")
