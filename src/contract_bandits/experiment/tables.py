"""The released name of `contract_bandits.studies.tables`, which users' experiment files may give as a target."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module("contract_bandits.studies.tables"), name)
