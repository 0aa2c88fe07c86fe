"""Where configs and users' modules are found, and what we add to Hydra's defaults."""

import sys
import time
import uuid
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import II, DictConfig, OmegaConf

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.components import TARGET
from contract_bandits.runner.folders import launch_folder, names_an_experiment

ALL_FIGURES = "experiment=glob(*)"


def builtin_configs() -> Path:
    """Inside the package when installed from a wheel, otherwise at the top of the checkout."""
    package = Path(__file__).parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


class OurDefaults(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.prepend("contract-bandits", f"file://{Path(__file__).with_name('hydra_defaults')}")


def _mode(*, _root_: DictConfig) -> str | None:
    return "MULTIRUN" if names_an_experiment(_root_) else None


def install_defaults() -> None:
    """They are not in conf/config.yaml, so that they hold for a primary config of the user's own too."""
    Plugins.instance().register(OurDefaults)
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    OmegaConf.register_new_resolver("launch_folder", partial(launch_folder, name), replace=True)
    OmegaConf.register_new_resolver("multirun_if_experiment", _mode, replace=True)
    defaults = HydraConf(mode=II("multirun_if_experiment:"))
    defaults.job.name = "contract-bandits"
    ConfigStore.instance().store("config", defaults, group="hydra", provider="hydra")


def is_serial(config: DictConfig) -> bool:
    return config.hydra.launcher[TARGET].endswith(".BasicLauncher")


def is_basic(sweeper: DictConfig) -> bool:
    return sweeper[TARGET].endswith(".BasicSweeper")


def check_user_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise UserError(f"--config-dir: {folder} is not a folder")
    builtin = builtin_configs().resolve()
    for path in builtin.rglob("*.yaml") if folder != builtin else ():
        if (twin := folder / path.relative_to(builtin)).exists():
            raise UserError(f"{twin} has the name of a built-in config and would be ignored; rename it")


def allow_imports(folders: Iterable[str]) -> None:
    sys.path += [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
