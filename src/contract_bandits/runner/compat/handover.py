"""Giving a launcher jobs that are composed already, through the interface that it has for composing them.

A launcher takes each job as a list of overrides, has the context's loader compose it in the worker, and numbers it
`initial_job_idx + position`. By then a file may have changed, and the finished jobs leave gaps in the numbers.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from contract_bandits.runner.composing import Shard
from contract_bandits.runner.configs import allow_imports


class ShardOverride(str):
    """A last override that carries its shard to the worker. Launchers do not print Hydra's own overrides."""

    shard: Shard


@dataclass
class ShardLoader:
    """Stands in for Hydra's config loader, and gives back the config that came with the overrides."""

    import_paths: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker unpacks this just before the user's callbacks, whose modules it must find."""
        vars(self).update(state)
        allow_imports(self.import_paths)

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[ShardOverride]) -> DictConfig:
        return sweep_overrides[-1].shard.config()


class JobNumbers(int):
    """An `initial_job_idx` whose sum with a position is the number that the job has in the whole sweep."""

    numbers: list[int]

    def __add__(self, position: int) -> int:
        return self.numbers[position]


def launcher_context(context: HydraContext, import_paths: list[str]) -> HydraContext:
    """The context to build a launcher with, so that `launch` can use it."""
    return replace(context, config_loader=cast(Any, ShardLoader(import_paths)))


def launch(launcher: Launcher, shards: list[Shard]) -> list[JobReturn]:
    """Run each shard as one of the launcher's jobs."""
    jobs = []
    for shard in shards:
        carrier = ShardOverride("hydra.planned")
        carrier.shard = shard
        jobs.append([*shard.planned.overrides, carrier])
    first = JobNumbers(shards[0].planned.number)
    first.numbers = [shard.planned.number for shard in shards]
    return list(launcher.launch(jobs, first))
