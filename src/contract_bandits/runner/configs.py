"""Where configs and users' modules are found, and what a composed config asks for."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import Container, DictConfig, OmegaConf

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.components import TARGET

GROUPS = ("algo", "env", "seeds", "experiment")
ALL_FIGURES = "experiment=glob(*)"
# Names of folders, which must stay as they were typed even if they look like numbers.
TEXT_KEYS = ("out", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.job.name")


def builtin_configs() -> Path:
    """The folder conf/: inside the package when installed from a wheel, otherwise at the top of the checkout."""
    package = Path(__file__).parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def check_user_folder(folder: Path, setting: str) -> None:
    """Refuse a folder of configs, given as `setting`, that is missing or has a file that a built-in one would hide."""
    if not folder.is_dir():
        raise UserError(f"{setting}: {folder} is not a folder", kind="missing_file", key=setting)
    builtin = builtin_configs().resolve()
    if folder == builtin:
        return
    for path in builtin.rglob("*.yaml"):
        namesake = folder / path.relative_to(builtin)
        if namesake.exists():
            raise UserError(
                f"{namesake} has the name of a built-in config and would be ignored; rename it",
                kind="ambiguous",
                key=setting,
            )


def import_paths(config_folders: list[Path]) -> list[str]:
    """Where users' modules are looked for: the current folder, their folders of configs, and the parents of those."""
    parents = [folder.parent for folder in config_folders]
    return [str(path) for path in (Path.cwd(), *config_folders, *parents)]


def allow_imports(folders: Iterable[str]) -> None:
    """Add `folders` to the end of `sys.path`."""
    sys.path += [folder for folder in dict.fromkeys(folders) if folder not in sys.path]


def unresolved(config: Container) -> Any:
    """`config` as plain dicts and lists, with its interpolations left as text."""
    return OmegaConf.to_container(config, resolve=False)


def names_an_experiment(config: DictConfig) -> bool:
    """Whether `config` has an experiment, or is that of a sweep over experiments."""
    if config.get("experiment") is not None:
        return True
    # Hydra leaves a swept group out of the sweep's own config, so only the overrides show it.
    chosen = OmegaConf.select(config, "hydra.runtime.choices.experiment")
    overrides = unresolved(config.hydra.overrides.task)
    return chosen is None and any(text.lstrip("+").startswith("experiment=") for text in overrides)


def has_basic_launcher(config: DictConfig) -> bool:
    return config.hydra.launcher[TARGET].endswith(".BasicLauncher")


def has_basic_sweeper(config: DictConfig) -> bool:
    return config.hydra.sweeper[TARGET].endswith(".BasicSweeper")
