"""Turning a config with a `_target_` into the object that it describes."""

import functools
import inspect
import pkgutil
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from contract_bandits.exceptions import SettingError, UserError

Config = dict[str, Any]
TARGET, PARTIAL = "_target_", "_partial_"


@contextmanager
def explained(group: str) -> Iterator[None]:
    """Report any error in the block as a mistake in the config group `group`."""
    try:
        yield
    except SettingError as error:
        raise error.within(f"{group}.") from None
    except UserError:
        raise
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise SettingError(group, f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})") from error


def target_of(config: Config) -> Callable[..., Any]:
    if not isinstance(config.get(TARGET), str):
        raise SettingError(TARGET, "is required: the dotted name of a class, such as my_module.MyClass")
    try:
        return pkgutil.resolve_name(config[TARGET])
    except (ImportError, AttributeError) as error:
        raise SettingError(TARGET, f"cannot import {config[TARGET]}: {error}") from None


def part_settings(target: Any) -> tuple[str, ...]:
    """The settings in which it takes whole lists or dicts of targets. Any other class gets those as plain data."""
    return getattr(target, "part_settings", ())


def folder_settings(target: Any) -> tuple[str, ...]:
    """The settings that may name folders of input files. In any other, a folder's name is only a word."""
    return getattr(target, "folder_settings", ())


def _built(key: str, value: Any, deep: bool) -> Any:
    """With `_partial_: true`, as in Hydra, a target becomes a function that takes its leading arguments."""
    if deep and isinstance(value, list):
        return [_built(f"{key}[{number}]", item, deep) for number, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if TARGET not in value:
        return {name: _built(f"{key}.{name}", item, deep) for name, item in value.items()} if deep else value
    later = functools.partial(_build_nested, key, {name: item for name, item in value.items() if name != PARTIAL})
    return later if value.get(PARTIAL) else later()


def _build_nested(key: str, config: Config, *leading: object) -> Any:
    with explained(key):
        return build(config, *leading)


def build(config: Config, *leading: object) -> Any:
    """Call the config's target with `leading` and its other keys. Nested targets are built first."""
    target = target_of(config)
    settings = {key: _built(key, value, key in part_settings(target)) for key, value in config.items() if key != TARGET}
    parameters = inspect.signature(target).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in settings.keys() - parameters.keys():
            raise SettingError(
                key, f"no such setting; choose from {', '.join(list(parameters)[len(leading) :]) or 'none'}"
            )
    return target(*leading, **settings)
