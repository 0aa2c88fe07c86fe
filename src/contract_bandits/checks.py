"""Typed settings, and the error that a user's mistake raises."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, ParamSpec, TypeVar

from pydantic import ConfigDict, Field, ValidationError, validate_call

P = ParamSpec("P")
T = TypeVar("T")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Unit = Annotated[float, Field(ge=0, le=1)]
OpenUnit = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]


class UserError(ValueError):
    """A mistake that the user can mend. The command line prints it without a traceback."""


class SettingError(UserError):
    """A bad value of one setting. The runner prefixes `key` with its config group."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key, self.complaint = key, complaint

    def __str__(self) -> str:
        return f"{self.key}: {self.complaint}"


def explain(error: ValidationError) -> SettingError:
    """The first of pydantic's findings, as one short sentence."""
    findings = error.errors()
    # A union reports once per member; the deepest report is about the member that was meant.
    related = [finding for finding in findings if finding["loc"][:1] == findings[0]["loc"][:1]]
    depth = max(len(finding["loc"]) for finding in related)
    related = [finding for finding in related if len(finding["loc"]) == depth]
    first = related[0]
    name, *inner = first["loc"] or ("settings",)
    key = str(name) + "".join(f"[{part}]" for part in inner if isinstance(part, int))
    if first["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return SettingError(".".join(map(str, first["loc"])), "no such setting")
    if first["type"].startswith("missing"):
        return SettingError(".".join(map(str, first["loc"])), "is required")
    wanted = dict.fromkeys(finding["msg"].removeprefix("Input should be ") for finding in related)
    verb = "should be " if first["msg"].startswith("Input should be ") else ""
    return SettingError(key, f"{verb}{', or '.join(wanted)} (got {first['input']!r:.80})")


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Make the annotations of `function` its schema: convert and check arguments on every call."""
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True)
    validated = validate_call(config=config)(function)
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return validated(*args, **kwargs)
        except ValidationError as error:
            mistake = explain(error)
            position, bracket, rest = mistake.key.partition("[")
            name = names[int(position)] if position.isdigit() and int(position) < len(names) else position
            raise SettingError(name + bracket + rest, mistake.complaint) from None

    return call
