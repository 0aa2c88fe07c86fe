"""What one `run` or `figures` command shares with the plug-ins that Hydra builds for it."""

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
    """A plain sweep, or one experiment with its runs."""

    name: str
    experiment: Experiment | None
    out: Path
    jobs: list[Job] = field(default_factory=list)


@dataclass
class Command:
    overrides: list[str]  # Those of the task, and not Hydra's own.
    import_paths: list[str]
    report: bool  # Whether this is `figures`.

    # Set on the way.
    held_back: Exception | None = None  # Why Hydra was given only some of the overrides.
    started: bool = False
    chosen_sweeper: DictConfig | None = None
    folders_to_tidy: list[Path] = field(default_factory=list)

    # The result.
    requests: dict[str, Request] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)  # The cause, by the episode's folder.
    failures_allowed: bool = False


CURRENT: ContextVar[Command] = ContextVar("command")
