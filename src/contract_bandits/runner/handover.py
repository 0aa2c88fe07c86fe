"""Giving a launcher jobs that are composed already, through the interface that it has for composing them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from omegaconf import DictConfig, flag_override

from contract_bandits.runner import plan
from contract_bandits.runner.composing import Planned
from contract_bandits.runner.configs import allow_imports


@dataclass(frozen=True)
class Part:
    """Some or all of the seeds of one of Hydra's jobs."""

    planned: Planned
    seeds: tuple[int, ...]

    def folders(self) -> list[Path]:
        return replace(self.planned.job, seeds=self.seeds).folders()

    def config(self) -> DictConfig:
        config, job = self.planned.config(), self.planned.job
        if self.seeds != job.seeds:
            with flag_override(config, "readonly", False):
                config.seeds.first, config.seeds.count = self.seeds[0], len(self.seeds)
        plan.attach(config, replace(job, seeds=self.seeds))
        return config


class Ticket(str):
    """A last override that carries its part to the worker. Launchers do not print Hydra's own overrides."""

    part: Part

    @classmethod
    def of(cls, part: Part) -> Self:
        ticket = cls("hydra.planned")
        ticket.part = part
        return ticket


@dataclass
class TicketLoader:
    """Stands in for Hydra's config loader, which would compose each job again when it starts."""

    import_paths: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker unpacks this just before the user's callbacks, whose modules it must find."""
        vars(self).update(state)
        allow_imports(self.import_paths)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[Ticket]) -> DictConfig:
        return sweep_overrides[-1].part.config()


class JobNumbers(int):
    """A launcher numbers its jobs `first + position`. This `first` skips the numbers of finished jobs."""

    numbers: list[int]

    @classmethod
    def of(cls, parts: list[Part]) -> Self:
        first = cls(parts[0].planned.number)
        first.numbers = [part.planned.number for part in parts]
        return first

    def __add__(self, position: int) -> int:
        return self.numbers[position]
