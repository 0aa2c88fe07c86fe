"""Learn which outcome-based contract pays best. docs/extending.md lists the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from contract_bandits.checks import UserError, checked
from contract_bandits.protocol import Change, Learner, Market, Money, Offer, Optimum, Problem

if TYPE_CHECKING:
    from contract_bandits.report.frames import load_results, load_summary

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


def __getattr__(name: str) -> Any:
    """The loaders need pandas, which would slow the start of every command."""
    if name in ("load_results", "load_summary"):
        return getattr(importlib.import_module("contract_bandits.report.frames"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
