"""Values that travel with a config, unseen by the user.

OmegaConf keeps the results of resolvers in a cache. Hydra copies it to every job, and it goes along to a worker.
"""

from typing import Any

from omegaconf import DictConfig, OmegaConf

SECTION = "contract_bandits"


def put(config: DictConfig, key: str, value: object) -> None:
    OmegaConf.get_cache(config)[SECTION][key] = value


def get(config: DictConfig, key: str) -> Any:
    """What `put` stored, or None."""
    return OmegaConf.get_cache(config)[SECTION].get(key)


def copy(source: DictConfig, target: DictConfig) -> None:
    """Replace the whole cache of `target`, with our values and those of the resolvers."""
    OmegaConf.copy_cache(source, target)


def share_time(source: DictConfig, target: DictConfig) -> None:
    """Give `target` the values of ${now:...} that `source` has resolved.

    Hydra keeps one value for a whole sweep, but only if the sweep's own config has resolved it.
    """
    cache = OmegaConf.get_cache(target)
    cache["now"] = OmegaConf.get_cache(source)["now"] | cache["now"]
