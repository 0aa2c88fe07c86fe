"""Learn which outcome-based contract pays best. docs/extending.md lists the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contract_bandits.exceptions import UserError
    from contract_bandits.protocol import Change, Learner, Market, Money, Offer, Optimum, Problem
    from contract_bandits.report.frames import load_results, load_summary
    from contract_bandits.support.validation import checked

__all__ = [
    "Change",
    "Learner",
    "Market",
    "Money",
    "Offer",
    "Optimum",
    "Problem",
    "UserError",
    "checked",
    "load_results",
    "load_summary",
]


_HOMES = {
    "UserError": "exceptions",
    "checked": "support.validation",
    "load_results": "report.frames",
    "load_summary": "report.frames",
}


def __getattr__(name: str) -> Any:
    """Each name is imported when it is first used, since every command starts here."""
    if name in ("checks", "protocol"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'protocol')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
