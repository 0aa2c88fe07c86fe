"""Calling a `hydra.main` application with a command line of our own, and stepping in before its jobs start.

Our callback refuses commands and changes their configs, which Hydra's callbacks are not meant to do.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from contract_bandits.runner.configs import unresolved
from contract_bandits.support.environment import environment_set

HELP_FLAGS = {"-h", "--help", "--hydra-help"}

CALLBACK_NAME = "contract_bandits"
# As the last override, it puts our callback after the user's own.
OVERRIDE = f"++hydra.callbacks.{CALLBACK_NAME}._target_=contract_bandits.runner.callback.CheckBeforeStart"
SWEEPER = "hydra_plugins.contract_bandits_plugins.CheckedSweeper"


def flag_parser() -> argparse.ArgumentParser:
    """Hydra's parser. Its flags are not published, and must be told from overrides if they are to stand anywhere."""
    with help_as_text():
        parser = get_args_parser()
    parser.prog = "contract-bandits run"
    return parser


def call(app: Callable[[], None], arguments: list[str]) -> None:
    """Run `app` on `arguments`. It reads only `sys.argv`, and lets errors out only if HYDRA_FULL_ERROR is set."""
    typed = sys.argv
    sys.argv = ["contract-bandits", *arguments]
    try:
        with help_as_text(), environment_set({"HYDRA_FULL_ERROR": "1"}):
            app()
    except SystemExit:
        if HELP_FLAGS.isdisjoint(arguments):
            raise
    finally:
        sys.argv = typed
        HydraConfig.instance().cfg = None  # Or the next command in this process would resolve ${hydra:...} from it.


@contextmanager
def help_as_text() -> Iterator[None]:
    """Python 3.14 refuses an option's help unless it is text, and that of Hydra 1.3's --shell-completion is not."""
    if sys.version_info < (3, 14):
        yield
        return
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_text(self: argparse.ArgumentParser, *names: str, **options: Any) -> argparse.Action:
        if "--shell-completion" in names:
            options["help"] = str(options["help"])
        return add_argument(self, *names, **options)

    argparse.ArgumentParser.add_argument = add_with_text  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign]


class Refusal(BaseException):
    """Carries an error out of a callback, where Hydra would turn any `Exception` into a warning."""

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error


@contextmanager
def taking_over(config: DictConfig) -> Iterator[None]:
    """Let the block change `config`, and end the command if it raises.

    The config loses all trace of our callback, so that the jobs get the one that the user asked for.
    """
    try:
        OmegaConf.set_readonly(config.hydra, False)  # Hydra 1.4 freezes it before a sweep's callbacks.
        with open_dict(config.hydra.callbacks):
            del config.hydra.callbacks[CALLBACK_NAME]
        overrides = config.hydra.overrides.hydra
        del overrides[unresolved(overrides).index(OVERRIDE)]
        yield
    except Exception as error:
        raise Refusal(error) from error


def insert_sweeper(config: DictConfig) -> DictConfig:
    """Have Hydra build our sweeper, which it does after the callbacks. Return the settings of the chosen one."""
    chosen = config.hydra.sweeper
    config.hydra.sweeper = {"_target_": SWEEPER}
    return chosen


def restore_sweep(config: DictConfig, chosen_sweeper: DictConfig | None, overrides: list[str]) -> None:
    """Once our sweeper is built, make the sweep's own config say again what the user chose and typed."""
    with read_write(config.hydra):
        config.hydra.sweeper = chosen_sweeper
        config.hydra.overrides.task = overrides
