"""From a command line to checked configs, all composed before anything runs.

This uses Hydra below `hydra.main`, which composes a job only when it starts; hence the pin to 1.3.
"""

import copy
import difflib
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import yaml
from hydra import version as hydra_version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError

from contract_bandits.checks import UserError, explain
from contract_bandits.cli.schema import RunConfig

MAX_SWEEP = 100_000


class Composed(NamedTuple):
    config: RunConfig
    choices: dict[str, str]  # The option taken in each config group.


def builtin_configs() -> Path:
    """Inside the package when installed from a wheel, otherwise at the top of the checkout."""
    package = Path(__file__).parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Hydra's errors, as one short message each."""
    try:
        yield
    except MissingConfigException as error:
        options = f"; choose from {', '.join(error.options)}" if error.options else ""
        raise UserError(f"there is no config {error.missing_cfg_file}{options}") from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = f" {error.__cause__}" if error.__cause__ else ""
        raise UserError(
            " ".join(re.sub(r"See https?://\S+.*|\n\s+object_type=.*", "", f"{error}{cause}").split())
        ) from None
    except ValidationError as error:
        raise explain(error) from None


class Composer:
    def __init__(self, config_name: str, user_folder: str | None) -> None:
        self.config_name = config_name
        search_path = create_config_search_path(str(builtin_configs()))
        self.import_paths = [str(Path.cwd())]
        if user_folder is not None:
            folder = Path(user_folder).resolve()
            _check_user_folder(folder)
            search_path.prepend("command-line", f"file://{folder}", anchor=SearchPathQuery(provider="schema"))
            self.import_paths += [str(folder), str(folder.parent)]
        hydra_version.setbase("1.3")
        GlobalHydra.instance().clear()
        self.hydra = Hydra.create_main_hydra2("contract-bandits", search_path)
        sys.path += [path for path in self.import_paths if path not in sys.path]
        self._parser = OverridesParser.create(self.hydra.config_loader)
        self._by_groups: dict[tuple[str, ...], tuple[DictConfig, DictConfig]] = {}

    def parse(self, overrides: list[str]) -> list[Override]:
        parsed = []
        for text in overrides:
            try:
                parsed.append(self._parser.parse_override(text))
            except HydraException as error:
                reason = str(error).partition("\n")[0]
                raise UserError(
                    f"cannot read the override {text!r} ({reason}); write key=value, and put a value "
                    "with commas, brackets or accents in inner quotes: \"key='value'\""
                ) from None
        return parsed

    def expand(self, overrides: list[str]) -> list[list[str]]:
        """Every combination of a sweep. Of two overrides of one key, the later one holds."""
        parsed = list({override.key_or_group: override for override in self.parse(overrides)}.values())
        for key in {override.key_or_group for override in parsed} & {"hydra.run.dir", "hydra.sweep.dir"}:
            raise UserError(f"{key} has no effect here; say where results go with out=DIR")
        size = 1
        for override in parsed:
            if override.is_discrete_sweep():
                size *= sum(1 for _ in zip(range(MAX_SWEEP + 1), override.sweep_iterator(), strict=False))
        if size > MAX_SWEEP:
            raise UserError(f"the sweep has more than the limit of {MAX_SWEEP:,} combinations")
        with hydra_errors():
            return BasicSweeper.split_arguments(parsed, None)[0]

    def expand_line(self, line: str, overrides: list[str]) -> list[list[str]]:
        """An experiment's line under the user's overrides. Choosing a group drops the line's keys in it."""
        chosen = tuple(f"{override.key_or_group}." for override in self.parse(overrides))
        return self.expand([*(text for text in shlex.split(line) if not text.startswith(chosen)), *overrides])

    def _composed_groups(self, overrides: list[str]) -> tuple[DictConfig, DictConfig, list[Override]]:
        """Composing is slow, so a sweep over values shares one composition of its config groups."""
        parsed = self.parse(overrides)
        groups = self.hydra.config_loader.list_groups("")
        values = [o for o in parsed if o.key_or_group not in groups and not o.key_or_group.startswith("hydra")]
        key = tuple(text for text, override in zip(overrides, parsed, strict=True) if override not in values)
        if key not in self._by_groups:
            whole = self.hydra.config_loader.load_configuration(self.config_name, list(key), RunMode.RUN)
            self._by_groups[key] = (
                whole,
                OmegaConf.masked_copy(whole, [str(name) for name in whole if name != "hydra"]),
            )
        return *self._by_groups[key], values

    def hydra_config(self, overrides: list[str]) -> DictConfig:
        with hydra_errors():
            return copy.deepcopy(self._composed_groups(overrides)[0])

    def experiment(self, overrides: list[str]) -> Composed:
        """The config without the overrides that only the experiment's own runs give a meaning."""
        keep = [
            text
            for text, o in zip(overrides, self.parse(overrides), strict=True)
            if not o.key_or_group.startswith(("algo.", "env."))
        ]
        return self.compose(keep)

    def compose(self, overrides: list[str]) -> Composed:
        with hydra_errors():
            whole, task, values = self._composed_groups(overrides)
            task = copy.deepcopy(task)
            OmegaConf.set_struct(task, True)
            for override in values:
                if not (override.is_add() or override.is_force_add()):
                    _require_key(task, override.key_or_group)
                ConfigLoaderImpl._apply_overrides_to_config([override], task)
            if "${hydra:" in str(task):
                HydraConfig.instance().set_config(copy.deepcopy(whole))
            config = RunConfig.model_validate(OmegaConf.to_container(task, resolve=True, throw_on_missing=True))
            return Composed(config, dict(whole.hydra.runtime.choices))


def _require_key(config: DictConfig, dotted: str) -> None:
    node = OmegaConf.to_container(config)
    parts = dotted.split(".")
    for depth, part in enumerate(parts):
        if not isinstance(node, dict):
            return
        if part not in node:
            known = [str(key) for key in node if key != "_target_"]
            close = difflib.get_close_matches(part, known, n=1)
            hint = (
                f"did you mean {'.'.join([*parts[:depth], close[0]])}?" if close else f"choose from {', '.join(known)}"
            )
            raise UserError(f"{dotted}: no such setting; {hint}")
        node = node[part]


def _check_user_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise UserError(f"--config-dir: {folder} is not a folder")
    builtin = builtin_configs().resolve()
    for path in builtin.rglob("*.yaml") if folder != builtin else ():
        if (twin := folder / path.relative_to(builtin)).exists():
            raise UserError(f"{twin} has the name of a built-in config and would be ignored; rename it")
