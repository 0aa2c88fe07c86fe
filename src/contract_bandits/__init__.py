"""Learn which outcome-based contract pays best. docs/extending.md lists the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from contract_bandits import released

if TYPE_CHECKING:
    from contract_bandits.exceptions import UserError
    from contract_bandits.protocol import Change, Context, Learner, Market, Money, Offer, Optimum, Problem
    from contract_bandits.report.frames import load_results, load_summary
    from contract_bandits.runner.notebook import ComposedConfig, compose
    from contract_bandits.support.validation import checked

__version__ = "0.2.0"

released.install()

__all__ = [
    "Change",
    "ComposedConfig",
    "Context",
    "Learner",
    "Market",
    "Money",
    "Offer",
    "Optimum",
    "Problem",
    "UserError",
    "checked",
    "compose",
    "load_results",
    "load_summary",
]


# Where the names are that `protocol` does not have.
_MODULES = {
    "ComposedConfig": "runner.notebook",
    "UserError": "exceptions",
    "checked": "support.validation",
    "compose": "runner.notebook",
    "load_results": "report.frames",
    "load_summary": "report.frames",
}


def __getattr__(name: str) -> Any:
    """Each name is imported when it is first used, since every command starts here."""
    if name == "protocol":  # Released programs may reach it after a bare import.
        return importlib.import_module(f"{__name__}.{name}")
    if name not in __all__:
        return released.moved_module(__name__, name)
    module = _MODULES.get(name, "protocol")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
