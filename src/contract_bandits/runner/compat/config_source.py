"""Where Hydra gets its configs: files through `yaml_files`, and our defaults for its own settings.

Those defaults are its folders, the job's name, and that an experiment is a sweep. They replace Hydra's and are not in
conf/config.yaml, so that they hold for a user's own primary config too.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.conf import HydraConf
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.plugins.config_source import ConfigResult
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import II, DictConfig

from contract_bandits.runner import yaml_files
from contract_bandits.runner.compat.versions import register_resolver, replace_stored_config
from contract_bandits.runner.configs import names_an_experiment
from contract_bandits.runner.folders import launch_folder


class FileConfigSource(file_config_source.FileConfigSource):
    """Reads each file once and within limits. Hydra's registry insists that it has the name of the stock class."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.exists():
            return super().load_config(config_path)
        header, config = yaml_files.load(path)
        yaml_files.check_includes(path, Path(self.path))
        return ConfigResult(self.provider, f"file://{self.path}", config, self._get_header_dict(header))


@contextmanager
def files_read_once() -> Iterator[None]:
    """Put our source in the stock one's place, since no plug-in may serve `file://`."""
    Plugins.instance()  # The first call registers Hydra's own sources.
    stock = SourcesRegistry.instance().types["file"]
    SourcesRegistry.instance().types["file"] = FileConfigSource
    try:
        yield
    finally:
        SourcesRegistry.instance().types["file"] = stock
        yaml_files.forget()


def standalone_loader(primary: Path, extra: Path | None) -> ConfigLoader:
    """A loader for the folder `primary`, with `extra` as its --config-dir.

    `hydra.initialize` would fail in a notebook that has called it already.
    """
    setup_globals()
    search_path = create_config_search_path(str(primary))
    if extra is not None:
        search_path.prepend("command-line", f"file://{extra}", SearchPathQuery(provider="schema"))
    return ConfigLoaderImpl(search_path)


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
