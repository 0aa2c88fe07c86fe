"""Our defaults for Hydra's own settings: its folders, the job's name, and that an experiment is a sweep.

They replace Hydra's and are not in conf/config.yaml, so that they hold for a user's own primary config too.
"""

import time
import uuid
from functools import partial
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import II, DictConfig

from contract_bandits.runner.compat.versions import register_resolver, replace_stored_config
from contract_bandits.runner.configs import names_an_experiment
from contract_bandits.runner.folders import launch_folder


class DefaultsFirst(SearchPathPlugin):
    """Puts `hydra_defaults/` before Hydra's own configs, whose names its files have."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.prepend("contract-bandits", f"file://{Path(__file__).with_name('hydra_defaults')}")


def _multirun_if_experiment(*, _root_: DictConfig) -> str | None:
    return "MULTIRUN" if names_an_experiment(_root_) else None


def install_defaults() -> None:
    """Call it once for each command, since it names the command's launch folder."""
    Plugins.instance().register(DefaultsFirst)
    launch_name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    register_resolver("launch_folder", partial(launch_folder, launch_name))
    register_resolver("multirun_if_experiment", _multirun_if_experiment)
    defaults = HydraConf(mode=II("multirun_if_experiment:"))
    defaults.job.name = "contract-bandits"
    replace_stored_config("hydra", "config", defaults)
