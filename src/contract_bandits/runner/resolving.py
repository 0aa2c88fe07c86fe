"""From a composed config to plain, checked settings."""

import contextlib
import difflib
import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.exceptions import UserError
from contract_bandits.runner.errors import config_errors
from contract_bandits.runner.folders import unresolved
from contract_bandits.runner.schema import RunConfig

MAX_REFERENCES = 20_000


@contextlib.contextmanager
def as_job(config: DictConfig, number: int | None) -> Iterator[None]:
    """Set Hydra's config and the environment as they will be in the job. Only a sweep's jobs have a number."""
    hydra = config.hydra
    with config_errors():
        _check_references(unresolved(config))
        if number is not None:
            hydra.job.num = number
        try:
            hydra.runtime.output_dir = _output_dir(hydra, number)
        except OmegaConfBaseException:  # No mistake, if all that it lacks is the id that the launcher will give.
            hydra.job.id = "0"
            _output_dir(hydra, number)
            hydra.job.id = MISSING
        environment = dict(hydra.job.env_set)
    earlier = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(config)
    try:
        with env_override(environment):
            yield
    finally:
        HydraConfig.instance().cfg = earlier
        OmegaConf.set_readonly(hydra, False)


def _output_dir(hydra: DictConfig, number: int | None) -> str:
    hydra.get("output_subdir")  # Resolved here only to find a mistake in it.
    return str((Path(hydra.run.dir) if number is None else Path(hydra.sweep.dir, str(hydra.sweep.subdir))).absolute())


def settings_of(config: DictConfig) -> RunConfig:
    """The task's part of `config`, resolved."""
    task = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])  # type: ignore[misc]
    OmegaConf.copy_cache(config, task)
    if "${hydra:job.id}" in str(task):
        raise UserError("hydra.job.id is not known until the job starts, after the checks; use ${hydra:job.num}")
    with config_errors():
        settings = RunConfig.model_validate(OmegaConf.to_container(task, resolve=True, throw_on_missing=True))
    share_time(task, config)
    return settings


def share_time(source: DictConfig, target: DictConfig) -> None:
    """Hydra keeps one value of ${now:...} for a sweep, but only once the sweep's own config has resolved it."""
    cache = OmegaConf.get_cache(target)
    cache["now"] = OmegaConf.get_cache(source)["now"] | cache["now"]


def suggest_key(error: Exception, config: Callable[[], DictConfig]) -> None:
    """If `error` is Hydra's about a key that the config lacks, raise one that says what may have been meant."""
    if not (refused := re.match(r"Could not override '([\w.]+)'\. To append", str(error))):
        return
    node, parts = unresolved(config()), refused[1].split(".")
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            return
        if part not in node:
            known = [str(key) for key in node if key not in ("_target_", "hydra")]
            close = difflib.get_close_matches(part, known, n=1)
            hint = f"did you mean {'.'.join([*parts[:depth], *close])}?" if close else f"choose from {', '.join(known)}"
            raise UserError(f"{refused[1]}: no such setting; {hint}")
        node = node[part]


def _check_references(tree: dict[str, Any]) -> None:
    """Interpolations that refer to each other can multiply a few lines just as aliases do."""
    references: dict[tuple[str, ...], list[tuple[str, ...]]] = {}

    def collect(node: Any, path: tuple[str, ...]) -> None:
        if isinstance(node, dict | list):
            for key, child in node.items() if isinstance(node, dict) else enumerate(node):
                collect(child, (*path, str(key)))
        elif isinstance(node, str):
            for dots, name in re.findall(r"\$\{(?:oc\.select:)?(\.*)([\w.\[\]]+)[,}]", node):
                target = (*(path[: -len(dots)] if dots else ()), *re.findall(r"\w+", name))
                for length in range(len(path) + 1):
                    references.setdefault(path[:length], []).append(target)

    started = set()

    @functools.cache
    def followed(path: tuple[str, ...]) -> int:
        if path in started:  # OmegaConf reports a circle itself.
            return 0
        started.add(path)
        return sum(1 + followed(target) for target in references.get(path, ()))

    collect(tree, ())
    if followed(()) > MAX_REFERENCES:
        raise UserError(f"the config's interpolations come to more than the limit of {MAX_REFERENCES:,}")
