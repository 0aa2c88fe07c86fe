"""From a composed config to plain, checked settings, by the schema of conf/config.yaml.

A learner's or a market's schema is its constructor's signature.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from omegaconf import DictConfig, OmegaConf
from pydantic import BaseModel, ConfigDict, Field

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import HorizonUnit
from contract_bandits.runner.compat import config_cache
from contract_bandits.runner.compat.jobs import as_job
from contract_bandits.runner.compat.messages import config_errors
from contract_bandits.runner.configs import unresolved
from contract_bandits.support.validation import Count, NonNegative

MAX_REFERENCES = 20_000
# The dots that make it relative, and the key.
INTERPOLATION = re.compile(r"\$\{(?:oc\.select:)?(\.*)([\w.\[\]]+)[,}]")

KeyPath = tuple[str, ...]


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


class Seeds(Schema):
    first: Annotated[int, Field(ge=0, le=2**62)]
    count: Annotated[int, Field(ge=1, le=100_000)]


class Experiment(Schema):
    """A file of conf/experiment: a figure, with the runs or the table that it is drawn from."""

    title: str
    caption: str = ""
    position: int | None = None  # Its place in the report; without one, `figures` leaves it out.
    runs: list[str] = []  # Each is the overrides of one sweep.
    skip_unsuited: bool = False  # Leave out a learner on a market that it refuses, and run the rest.
    challenger: str | list[str] | None = None  # Learners that also play all that the `runs` have.
    table: dict[str, Any] | None = None  # A function that computes what is drawn, in place of runs.
    figure: dict[str, Any]
    page: dict[str, Any] | None = None  # A function that writes further files from what was drawn.


class RunConfig(Schema):
    """A whole config but for its `hydra` node. conf/config.yaml explains each key."""

    algo: dict[str, Any]
    env: dict[str, Any]
    seeds: Seeds
    horizon: Annotated[int, Field(ge=1, le=10**9)]
    horizon_unit: HorizonUnit
    out: Annotated[str, Field(min_length=1)] | None
    seeds_per_job: Count
    checkpoint_seconds: NonNegative
    experiment: Experiment | None = None


@contextmanager
def job_settings(config: DictConfig, number: int | None) -> Iterator[RunConfig]:
    """The settings as the job will see them. The block has the job's environment; only a sweep's job has a number."""
    with config_errors():
        _check_references(unresolved(config))
    with as_job(config, number):
        yield _resolved(config)


def _resolved(config: DictConfig) -> RunConfig:
    task = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])  # type: ignore[misc]
    config_cache.copy(config, task)
    if "${hydra:job.id}" in str(task):
        raise UserError(
            "hydra.job.id is not known until the job starts, after the checks; use ${hydra:job.num}",
            kind="unsupported",
            key="hydra.job.id",
        )
    with config_errors():
        settings = RunConfig.model_validate(OmegaConf.to_container(task, resolve=True, throw_on_missing=True))
    config_cache.share_time(task, config)
    return settings


def _references(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, KeyPath]]:
    """Each interpolation under `node`, as the path where it stands and the path that it refers to."""
    if isinstance(node, dict | list):
        children = node.items() if isinstance(node, dict) else enumerate(node)
        for key, child in children:
            yield from _references(child, (*path, str(key)))
    elif isinstance(node, str):
        for dots, key in INTERPOLATION.findall(node):
            base = path[: -len(dots)] if dots else ()
            yield path, (*base, *re.findall(r"\w+", key))


def _check_references(tree: dict[str, Any]) -> None:
    """Refuse interpolations that refer to each other so often that a few lines multiply, as YAML's aliases can."""
    targets_under: dict[KeyPath, list[KeyPath]] = defaultdict(list)
    for path, target in _references(tree):
        for length in range(len(path) + 1):
            targets_under[path[:length]].append(target)
    started = set()

    @functools.cache
    def count_followed(path: KeyPath) -> int:
        if path in started:  # OmegaConf reports a circle itself.
            return 0
        started.add(path)
        return sum(1 + count_followed(target) for target in targets_under[path])

    if count_followed(()) > MAX_REFERENCES:
        raise UserError(
            f"the config's interpolations come to more than the limit of {MAX_REFERENCES:,}", kind="too_large"
        )
