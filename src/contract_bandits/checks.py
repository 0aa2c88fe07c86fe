"""Typed settings. The errors were released under this module's name, so it passes them on."""

import builtins
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ParamSpec, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, validate_call
from pydantic_core import PydanticCustomError

from contract_bandits.mistakes import SettingError as SettingError
from contract_bandits.mistakes import UnsuitedMarket as UnsuitedMarket
from contract_bandits.mistakes import UserError as UserError

P = ParamSpec("P")
T = TypeVar("T")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Unit = Annotated[float, Field(ge=0, le=1)]
OpenUnit = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
TINY, HUGE = 1e-100, 1e100  # Their squares still fit in a double.


def between(low: float, high: float) -> AfterValidator:
    """For limits far from 1, which pydantic would spell out digit by digit."""

    def check(number: float) -> float:
        if not low <= number <= high:
            raise PydanticCustomError("out_of_range", f"Input should be from {low:g} to {high:g}")
        return number

    return AfterValidator(check)


Moderate = Annotated[Positive, between(TINY, HUGE)]


def explain(error: ValidationError) -> SettingError:
    """The first of pydantic's findings, as one short sentence."""
    findings = [f for f in error.errors() if f["loc"][:1] == error.errors()[0]["loc"][:1]]
    # A union reports once per member. A complaint about the value beats one about its nesting.
    findings = [f for f in findings if f["type"] != "list_type" and not isinstance(f["input"], list)] or findings
    first = findings[0]
    related = [f for f in findings if f["input"] is first["input"]]
    name, *inner = first["loc"] or ("settings",)
    # Besides indices and nested keys, a location names the members of unions, such as "list[float]".
    inner = [part for part in inner if isinstance(part, int) or (part.isidentifier() and not hasattr(builtins, part))]
    key = str(name) + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in inner)
    if first["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return SettingError(key, "no such setting")
    if first["type"].startswith("missing"):
        return SettingError(key, "is required")
    wanted = dict.fromkeys(finding["msg"].removeprefix("Input should be ") for finding in related)
    verb = "should be " if first["msg"].startswith("Input should be ") else ""
    return SettingError(key, f"{verb}{', or '.join(wanted)} (got {first['input']!r:.80})")


class Settings(BaseModel):
    """A small group of typed settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        _require_known(given, list(cls.model_fields))
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise explain(error) from None


def _require_known(given: Mapping[str, object], known: list[str]) -> None:
    for key in sorted(given.keys() - known):
        raise SettingError(key, f"no such setting; choose from {', '.join(known)}")


def split_settings(given: Mapping[str, object], *groups: type[Settings]) -> list[Any]:
    """One object of each group, from flat keys."""
    _require_known(given, [key for group in groups for key in group.model_fields])
    return [group.of({key: given[key] for key in group.model_fields if key in given}) for group in groups]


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
