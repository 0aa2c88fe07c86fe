"""The ways in which a run ends badly, and Hydra's errors as one short message each."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.exceptions import UserError


class EpisodesFailed(Exception):
    def __init__(self, failures: dict[Path, str]) -> None:
        super().__init__(failures)
        self.failures = failures

    def __str__(self) -> str:
        return "; ".join(dict.fromkeys(self.failures.values()))


class LauncherStopped(Exception):
    """It gave up on the jobs as a whole. If it began none, its settings are the likely cause."""

    def __init__(self, message: str, began: bool) -> None:
        super().__init__(message)
        self.status = 1 if began else 2


class Refusal(BaseException):
    """Carries its cause out of a callback, where Hydra would turn any `Exception` into a warning."""


def as_mistake(error: Exception) -> UserError:
    from pydantic import ValidationError

    from contract_bandits.support.validation import explain

    if isinstance(error, UserError):
        return error
    if isinstance(error, ValidationError):
        return explain(error)
    if isinstance(error, RecursionError):
        return UserError("the config is nested too deeply, or a defaults list includes itself")
    if isinstance(error, MissingConfigException):
        hint = f"; choose from {', '.join(error.options)}" if error.options else ""
        if error.missing_cfg_file == "hydra/sweeper/optuna":
            hint = "; install contract-bandits with its extra `optuna`, as in: pip install '.[optuna]'"
        if error.missing_cfg_file is not None:
            return UserError(f"there is no config {error.missing_cfg_file}{hint}")
    if str(error).startswith("Ambiguous value"):
        return UserError("a list of values is a sweep: add -m. For one list-valued setting, write key=[a,b]")
    if twice := re.match(r"Multiple values for (\S+)\. To override a value use 'override", str(error)):
        return UserError(
            f"{twice[1]} is in the defaults list already: write {twice[1]}=NAME with no +, or `override` in a file"
        )
    if type(error) is KeyError and traceback.extract_tb(error.__traceback__)[-1].filename.endswith(("os>", "os.py")):
        return UserError(f"{error} is not set; hydra.job.env_copy can only name variables that are")
    known = isinstance(error, HydraException | OmegaConfBaseException | yaml.YAMLError)
    text = f"{'' if known else f'{type(error).__name__}: '}{error} {error.__cause__ or ''}"
    return UserError(" ".join(re.sub(r"See https?://\S+.*|\n\s+object_type=.*", "", text).split()))


@contextmanager
def config_errors() -> Iterator[None]:
    """Whatever goes wrong while composing and resolving a config is a mistake in it."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise as_mistake(error) from error
