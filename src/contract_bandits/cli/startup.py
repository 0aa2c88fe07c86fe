"""What the process of a command does to start and end quickly."""

import atexit
import gc
import importlib
from types import ModuleType
from typing import Any

# New objects between two collections of garbage.
WHILE_STARTING, WHILE_WORKING = 500_000, 100_000
# SciPy touches these while it is imported, and few runs use any.
RARELY_USED = ("numpy.f2py", "numpy.testing", "numpy.polynomial", "numpy.ctypeslib", "scipy.spatial")


def collect_less() -> None:
    """Imports make many objects and no garbage. Collecting among them took a fifth of a short command's time."""
    gc.set_threshold(WHILE_STARTING)
    atexit.register(gc.freeze)


def end_starting() -> None:
    """Episodes may leave large arrays in garbage, so collect more often from here on, leaving the imports aside."""
    if gc.get_threshold()[0] == WHILE_STARTING:
        gc.freeze()
        gc.set_threshold(WHILE_WORKING)


class _Deferred(ModuleType):
    """Stands in a package for one of its modules. Importing that module, as any use of this does, replaces it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def defer_rare_imports() -> None:
    for name in RARELY_USED:
        package, _, child = name.partition(".")
        vars(importlib.import_module(package)).setdefault(child, _Deferred(name))
