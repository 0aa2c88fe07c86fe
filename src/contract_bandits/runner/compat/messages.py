"""Hydra's errors as one short message each. Most of them can be told apart only by their wording."""

import difflib
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import yaml
from hydra.errors import ConfigCompositionException, HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.runner.configs import GROUPS, unresolved


@contextmanager
def config_errors() -> Iterator[None]:
    """Report whatever goes wrong while composing and resolving a config as a mistake in it."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise as_user_error(error) from error


def as_user_error(error: Exception) -> UserError:
    """One line for an error from Hydra, OmegaConf, YAML or pydantic."""
    from pydantic import ValidationError  # Help needs no pydantic.

    from contract_bandits.support.validation import explain

    if isinstance(error, UserError):
        return error
    if isinstance(error, ValidationError):
        return explain(error)
    if reworded := _reworded(error):
        return reworded
    text = _shortened(error)
    if refused := re.match(r"Could not override '([\w.]+)'\. To append", text):
        return UserError(text, kind="unknown_setting", key=refused[1])
    return UserError(text, kind="bad_config")


def _reworded(error: Exception) -> UserError | None:
    """Our own words, for the errors whose text would not lead a user to the mend."""
    if isinstance(error, RecursionError):
        text = "the config is nested too deeply, or a defaults list includes itself"
        return UserError(text, kind="too_large")
    if isinstance(error, MissingConfigException) and error.missing_cfg_file is not None:
        group = error.missing_cfg_file.rpartition("/")[0]
        text = f"there is no config {error.missing_cfg_file}{_hint_for_missing(error)}"
        return UserError(text, kind="unknown_config", key=group)
    if str(error).startswith("Ambiguous value"):
        text = "a list of values is a sweep: add -m. For one list-valued setting, write key=[a,b]"
        return UserError(text, kind="needs_sweep")
    if twice := re.match(r"Multiple values for (\S+)\. To override a value use 'override", str(error)):
        group = twice[1]
        mend = f"write {group}=NAME with no +, or `override` in a file"
        text = f"{group} is in the defaults list already: {mend}"
        return UserError(text, kind="bad_override", key=group)
    if _is_unset_variable(error):
        key = "hydra.job.env_copy"
        text = f"{error} is not set; {key} can only name variables that are"
        return UserError(text, kind="bad_value", key=key)
    return None


def _hint_for_missing(error: MissingConfigException) -> str:
    if error.missing_cfg_file == "hydra/sweeper/optuna":
        return "; install contract-bandits with its extra `optuna`, as in: pip install '.[optuna]'"
    return f"; choose from {', '.join(error.options)}" if error.options else ""


def _is_unset_variable(error: Exception) -> bool:
    return type(error) is KeyError and traceback.extract_tb(error.__traceback__)[-1].filename.endswith(("os>", "os.py"))


def _shortened(error: Exception) -> str:
    text = f"{error} {error.__cause__ or ''}"
    if not isinstance(error, HydraException | OmegaConfBaseException | yaml.YAMLError):
        text = f"{type(error).__name__}: {text}"
    return " ".join(re.sub(r"See https?://\S+.*|\n\s+object_type=.*", "", text).split())


def parse_failure(error: Exception) -> str:
    """Why Hydra's grammar refused an override, without the override itself and the link to Hydra's manual."""
    reason = " ".join(re.sub(r"^Error parsing override.*|See http.*|\n *\^", "", str(error)).split())
    return "it has a character that needs quotes" if "LexerNoViableAltException" in reason else reason


def suggest_key(error: UserError, config: Callable[[], DictConfig]) -> None:
    """If `error` is about a key that the config lacks, raise one that says what may have been meant."""
    key = error.key
    if error.kind != "unknown_setting" or key is None:
        return
    parts = key.split(".")
    node = unresolved(config())
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            return
        if part not in node:
            known = [str(name) for name in node if name not in ("_target_", "hydra")]
            if close := difflib.get_close_matches(part, known, n=1):
                hint = f"did you mean {'.'.join([*parts[:depth], *close])}?"
            else:
                hint = f"choose from {', '.join(known)}"
            raise SettingError(key, f"no such setting; {hint}", kind="unknown_setting")
        node = node[part]


def is_about_override(error: Exception, override: str, key: str) -> bool:
    """Whether composing failed because `override` is swept, or because the config lacks its `key`."""
    if not isinstance(error, ConfigCompositionException):
        return False
    text = str(error)
    if f"'{override}'" in text:
        return True
    names_key = f"'{key}'" in text or text.endswith(f"override {override}")
    return names_key and key not in GROUPS


def asks_for_multirun(error: Exception) -> bool:
    """Whether Hydra 1.4 began a single run, and then found `hydra.mode: MULTIRUN` in the composed config.

    Hydra 1.3 composes the config before it chooses the mode.
    """
    return isinstance(error, ConfigCompositionException) and str(error).startswith("hydra.mode changed during")
