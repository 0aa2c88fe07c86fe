"""Typed settings, checked by pydantic, with one short message for the first that is wrong."""

import builtins
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, ParamSpec, TypeVar

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, validate_call
from pydantic_core import ErrorDetails, PydanticCustomError

from contract_bandits.exceptions import SettingError

P = ParamSpec("P")
T = TypeVar("T")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Unit = Annotated[float, Field(ge=0, le=1)]
OpenUnit = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
# Their squares still fit in a double.
TINY = 1e-100
HUGE = 1e100


def between(low: float, high: float) -> AfterValidator:
    """A range check for limits far from 1, which pydantic would spell out digit by digit."""

    def check(number: float) -> float:
        if not low <= number <= high:
            raise PydanticCustomError("out_of_range", f"Input should be from {low:g} to {high:g}")
        return number

    return AfterValidator(check)


Moderate = Annotated[Positive, between(TINY, HUGE)]


def explain(error: ValidationError) -> SettingError:
    """Turn pydantic's findings about the first wrong setting into one short sentence."""
    all_findings = error.errors()
    findings = [finding for finding in all_findings if finding["loc"][:1] == all_findings[0]["loc"][:1]]
    # A union reports once per member. A complaint about the value beats one about its nesting.
    findings = [finding for finding in findings if not _is_about_nesting(finding)] or findings
    first = findings[0]
    key = _key_at(first["loc"])
    if first["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return SettingError(key, "no such setting", kind="unknown_setting")
    if first["type"].startswith("missing"):
        return SettingError(key, "is required", kind="missing_setting")
    messages = [finding["msg"] for finding in findings if finding["input"] is first["input"]]
    wanted = dict.fromkeys(message.removeprefix("Input should be ") for message in messages)
    verb = "should be " if first["msg"].startswith("Input should be ") else ""
    return SettingError(key, f"{verb}{', or '.join(wanted)} (got {first['input']!r:.80})")


def _is_about_nesting(finding: ErrorDetails) -> bool:
    return finding["type"] == "list_type" or isinstance(finding["input"], list)


def _key_at(location: Sequence[int | str]) -> str:
    """A key such as `costs[0].mean`. Pydantic's location also names the members of unions, such as "list[float]"."""
    name, *inner = location or ("settings",)
    key = str(name)
    for part in inner:
        if isinstance(part, int):
            key += f"[{part}]"
        elif part.isidentifier() and not hasattr(builtins, part):
            key += f".{part}"
    return key


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Convert and check a function's arguments against its annotations on every call.

    Put it on the constructor of a learner or a market, and a wrong value in a config is refused by name before
    any work starts. Numbers must be finite.

    Args:
        function: A function or method whose parameters have annotations that pydantic understands.

    Returns:
        A function with the same signature. It raises `UserError` for the first wrong, missing or unknown argument.

    Example:
        >>> from contract_bandits import checked
        >>> @checked
        ... def schedule(rounds: int) -> int:
        ...     return rounds
        >>> schedule("12")
        12
        >>> schedule(rounds=1.5)
        Traceback (most recent call last):
        contract_bandits.exceptions.SettingError: rounds: should be a valid integer, ... (got 1.5)
    """
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True)
    validated = validate_call(config=config)(function)
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return validated(*args, **kwargs)
        except ValidationError as error:
            wrong = explain(error)
            # Pydantic knows a positional argument only by its position.
            name, bracket, rest = wrong.key.partition("[")
            if name.isdigit() and int(name) < len(names):
                name = names[int(name)]
            raise SettingError(name + bracket + rest, wrong.complaint, kind=wrong.kind) from None

    return call
