"""Parsing Hydra's flags ourselves, and calling a `hydra.main` application with a command line of our own."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig

from contract_bandits.support.environment import environment_set

HELP_FLAGS = {"-h", "--help", "--hydra-help"}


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
