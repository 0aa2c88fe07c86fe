"""All that we take from inside Hydra, and why. It is the reason for the bound `hydra-core<1.4`."""

import argparse
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins import file_config_source
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import get_args_parser
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult

from contract_bandits.runner import yaml_files


def flag_parser() -> argparse.ArgumentParser:
    """Hydra does not publish its flags, and they must be told from overrides if they are to stand anywhere."""
    parser = get_args_parser()
    parser.prog = "contract-bandits run"
    return parser


class FileConfigSource(file_config_source.FileConfigSource):
    """Reads each file once and within limits. No plug-in may serve `file://`; Hydra goes by this class's name."""

    def load_config(self, config_path: str) -> ConfigResult:
        if not (path := Path(self.path, self._normalize_file_name(config_path))).exists():
            return super().load_config(config_path)
        start, config = yaml_files.load(path)
        yaml_files.check_includes(path, Path(self.path))
        return ConfigResult(self.provider, f"file://{self.path}", config, self._get_header_dict(start))


def submitted_jobs(error: Exception) -> list[Any]:
    """The submitit launcher raises at the first job that is lost, and drops its handles on the others."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").endswith(".submitit_launcher") and "jobs" in frame.f_locals:
            return frame.f_locals["jobs"]
    return []


@contextmanager
def text_help() -> Iterator[None]:
    """Python 3.14 refuses an option's help unless it is text, and that of Hydra's --shell-completion is not."""
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(self: argparse.ArgumentParser, *names: str, **options: Any) -> argparse.Action:
        if "--shell-completion" in names:
            options["help"] = str(options["help"])
        return add_argument(self, *names, **options)

    if sys.version_info >= (3, 14):
        argparse.ArgumentParser.add_argument = add_with_text  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign]


@contextmanager
def files_read_once() -> Iterator[None]:
    Plugins.instance()  # The first call registers Hydra's own sources.
    stock, SourcesRegistry.instance().types["file"] = SourcesRegistry.instance().types["file"], FileConfigSource
    try:
        yield
    finally:
        SourcesRegistry.instance().types["file"] = stock
        yaml_files.forget()


@contextmanager
def store_shared() -> Iterator[None]:
    """Hydra copies its whole store of schemas for each config that it composes or lists, though it only reads it."""
    ConfigStore.__deepcopy__ = lambda store, _: store  # type: ignore[attr-defined]
    try:
        yield
    finally:
        del ConfigStore.__deepcopy__  # type: ignore[attr-defined]


@contextmanager
def mode_known(known: bool) -> Iterator[None]:
    """Hydra composes the whole config an extra time, only to see whether it sets `hydra.mode`."""
    get_mode = Hydra.get_mode
    if known:
        Hydra.get_mode = lambda *_, **__: None  # type: ignore[method-assign]
    try:
        yield
    finally:
        Hydra.get_mode = get_mode  # type: ignore[method-assign]
