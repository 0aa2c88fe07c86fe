"""Calls that differ between Hydra 1.3 and 1.4, and between the versions of OmegaConf that they need."""

import inspect
from collections.abc import Callable
from typing import Any

import hydra
import hydra.utils
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf


def main_options() -> dict[str, Any]:
    """The arguments with which `hydra.main` behaves alike on both versions."""
    if "execution_whitelist" not in inspect.signature(hydra.main).parameters:
        return {"version_base": "1.3"}
    # Users' configs name their own learners, markets and callbacks, so no list of ours could hold the targets.
    return {"execution_whitelist": vars(hydra.utils)["UNSAFE_DISABLE_EXECUTION_CHECKS"]}


def register_resolver(name: str, resolver: Callable[..., Any]) -> None:
    """OmegaConf 2.4 gave `register_new_resolver` the name that in 2.3 belongs to an older interface."""
    register: Callable[..., None] = OmegaConf.register_resolver
    if "replace" not in inspect.signature(register).parameters:
        register = OmegaConf.register_new_resolver
    register(name, resolver, replace=True)


def replace_stored_config(group: str, name: str, node: object) -> None:
    """Replace one of Hydra's own configs. Hydra 1.4 wants to be told that this is meant."""
    store: Callable[..., None] = ConfigStore.instance().store
    options = {"replace": True} if "replace" in inspect.signature(store).parameters else {}
    store(name, node, group=group, provider="hydra", **options)
