"""What the process of a command does to start and end quickly."""

import atexit
import gc
import importlib.util
import sys

# New objects between two collections of garbage.
WHILE_STARTING, WHILE_WORKING = 500_000, 100_000
# SciPy touches these while it is imported, and few runs use any.
RARELY_USED = ("numpy.f2py", "numpy.testing", "numpy.polynomial", "numpy.ctypeslib", "scipy.spatial")


def collect_less() -> None:
    """Imports make many objects and no garbage. Collecting among them took a fifth of a short command's time."""
    gc.set_threshold(WHILE_STARTING)
    atexit.register(gc.freeze)


def end_starting() -> None:
    """Episodes may leave large arrays in garbage, so it is collected more often, among what is new alone."""
    if gc.get_threshold()[0] == WHILE_STARTING:
        gc.freeze()
        gc.set_threshold(WHILE_WORKING)


def defer_rare_imports() -> None:
    """Each of them is then loaded when something in it is first used."""
    for name in RARELY_USED:
        spec = None if name in sys.modules else importlib.util.find_spec(name)
        if spec is not None and spec.loader is not None:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            package, _, child = name.rpartition(".")
            setattr(sys.modules[package], child, module)
