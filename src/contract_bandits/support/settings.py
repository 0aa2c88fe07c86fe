"""Settings that are declared once, as the fields of a class. Keywords, checks, help and flags follow from the fields.

    class PriceOptions(Settings):
        unit: str | None = setting(None, "The unit of the file's prices.")

    @keywords_of(options=PriceOptions)
    def read_prices(path: Path, *, options: PriceOptions) -> ...

Callers then write `read_prices(path, unit="EUR/MWh")`, and `help(read_prices)` shows and explains `unit`.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from contract_bandits.exceptions import require_known
from contract_bandits.support.validation import explain

T = TypeVar("T")
ADDED: dict[str, Any] = {"added": True}


def setting(default: Any, explanation: str, *, added: bool = False) -> Any:
    """A field of `Settings`. The `default` is ... for one that must be given.

    Mark as `added` a setting that a released learner or market gains, if its default leaves their results as they were.
    """
    return Field(default, description=explanation, json_schema_extra=ADDED if added else None)


class Settings(BaseModel):
    """A group of typed settings. Groups combine by inheritance."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        """Check the settings `given`, and raise `SettingError` where pydantic would raise its own error."""
        require_known(given, list(cls.model_fields))
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise explain(error) from None

    @classmethod
    def prefixed(cls, prefix: str) -> Any:
        """A class to inherit from, with these settings under longer keys, such as `prices_unit` for `unit`."""
        fields: dict[str, Any] = {prefix + key: (field.annotation, field) for key, field in cls.model_fields.items()}
        return create_model(f"{cls.__name__}_{prefix}", __base__=Settings, **fields)

    @classmethod
    def added(cls) -> dict[str, Any]:
        """The default of each `added` setting. As a class's `added_settings`, it keeps finished episodes' ids."""
        fields = cls.model_fields.items()
        return {key: field.default for key, field in fields if field.json_schema_extra == ADDED}

    @classmethod
    def among(cls, settings: "Settings", prefix: str = "") -> Self:
        """This group's part of larger `settings`, in which its keys begin with `prefix`."""
        return cls.of({key: getattr(settings, prefix + key) for key in cls.model_fields})


def keywords_of(**groups: type[Settings]) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Replace each named parameter of a function by the settings of its group, in the signature and the docstring.

    The function receives each group checked, as one object. Its docstring has a line under `Args:` for the parameter,
    which gives way to the settings' own. The settings are keyword-only if the parameter is.
    """

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        own = inspect.signature(function)
        flat = [each for parameter in own.parameters.values() for each in _expanded(parameter, groups)]
        signature = own.replace(parameters=flat)
        optional = [parameter.name for parameter in flat if parameter.default is not parameter.empty]

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> T:
            require_known(kwargs.keys() - signature.parameters.keys(), optional)
            given = dict(signature.bind_partial(*args, **kwargs).arguments)
            for name, group in groups.items():
                given[name] = group.of({key: given.pop(key) for key in group.model_fields if key in given})
            bound = own.bind_partial(**given)  # Under pydantic 2.9, `checked` takes `self` only by position.
            return function(*bound.args, **bound.kwargs)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = with_settings_explained(function.__doc__, **groups)
        return call

    return decorate


def with_settings_explained(docstring: str | None, **groups: type[Settings]) -> str | None:
    """A docstring in which the line for each named argument has given way to the lines for its group's settings."""
    if docstring is None:  # Python was started with -OO.
        return None
    docstring = inspect.cleandoc(docstring)
    for name, group in groups.items():
        entries = [f"{key}: {field.description}" for key, field in group.model_fields.items()]
        lines = [textwrap.fill(entry, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries]
        if found := re.search(rf"^ {{4}}{name}: .*$", docstring, re.MULTILINE):
            docstring = docstring[: found.start()] + "\n".join(lines) + docstring[found.end() :]
    return docstring


def _expanded(parameter: inspect.Parameter, groups: Mapping[str, type[Settings]]) -> list[inspect.Parameter]:
    if parameter.name not in groups:
        return [parameter]
    return [
        parameter.replace(
            name=key,
            default=parameter.empty if field.is_required() else field.get_default(call_default_factory=True),
            annotation=Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation,
        )
        for key, field in groups[parameter.name].model_fields.items()
    ]
