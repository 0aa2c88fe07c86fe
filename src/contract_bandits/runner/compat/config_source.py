"""Having Hydra read config files through `yaml_files`, and composing them outside an application."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.plugins.config_source import ConfigResult

from contract_bandits.runner import yaml_files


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
