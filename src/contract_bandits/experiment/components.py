"""Turning a config with a `_target_` into the object that it describes."""

import functools
import inspect
import pkgutil
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from contract_bandits.exceptions import SettingError, UserError, require_known
from contract_bandits.messages import Overrides

Config = dict[str, Any]
TARGET = "_target_"
PARTIAL = "_partial_"


@contextmanager
def errors_under(group: str) -> Iterator[None]:
    """Report any error in the block as a mistake in the config group `group`."""
    try:
        yield
    except UserError as error:
        mistake = error.within(f"{group}.").spelled(Overrides())
        raise mistake.with_traceback(error.__traceback__) from error.__cause__
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise SettingError(group, f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})") from error


def target_of(config: Config) -> Callable[..., Any]:
    """Import the class or function that the config names."""
    if not isinstance(config.get(TARGET), str):
        complaint = "is required: the dotted name of a class, such as my_module.MyClass"
        raise SettingError(TARGET, complaint, kind="missing_setting")
    try:
        return pkgutil.resolve_name(config[TARGET])
    except (ImportError, AttributeError) as error:
        raise SettingError(TARGET, f"cannot import {config[TARGET]}: {error}", kind="bad_target") from None


def part_settings(target: Any) -> tuple[str, ...]:
    """The settings in which `target` takes whole lists or dicts of targets. Any other gets those as plain data."""
    return getattr(target, "part_settings", ())


def folder_settings(target: Any) -> tuple[str, ...]:
    """The settings that may name folders of input files. In any other, a folder's name is only a word."""
    return getattr(target, "folder_settings", ())


def added_settings(target: Any) -> dict[str, Any]:
    """The settings that `target` gained after a release, each with the value at which its results are as before."""
    return getattr(target, "added_settings", {})


def _built(key: str, value: Any, deep: bool) -> Any:
    """`value`, built if it is a target. With `deep`, so are the targets inside its lists and dicts."""
    if deep and isinstance(value, list):
        return [_built(f"{key}[{number}]", item, deep) for number, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if TARGET not in value:
        return {name: _built(f"{key}.{name}", item, deep) for name, item in value.items()} if deep else value
    config = {name: item for name, item in value.items() if name != PARTIAL}
    if value.get(PARTIAL):  # As in Hydra, it becomes a function that takes the target's leading arguments.
        return functools.partial(_build_nested, key, config)
    return _build_nested(key, config)


def _build_nested(key: str, config: Config, *leading: object) -> Any:
    with errors_under(key):
        return build(config, *leading)


def build(config: Config, *leading: object) -> Any:
    """Call the config's target with `leading` and its other keys. Nested targets are built first."""
    target = target_of(config)
    deep = part_settings(target)
    settings = {key: _built(key, value, key in deep) for key, value in config.items() if key != TARGET}
    parameters = inspect.signature(target).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        require_known(settings.keys() - parameters.keys(), list(parameters)[len(leading) :])
    return target(*leading, **settings)
