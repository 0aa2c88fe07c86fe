"""The declared terms as callers give them: the keywords of `Campaign`'s methods, and a command line."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from types import EllipsisType
from typing import Any, Self, TypeVar

from pydantic import Field, create_model

from contract_bandits.campaign.terms import CHANGEABLE, IN_STATUS, TERMS, Term
from contract_bandits.messages import Flags, Setting
from contract_bandits.support.settings import Settings, setting

Method = TypeVar("Method", bound=Callable[..., Any])


class GivenTerms(Settings):
    """Keywords as a user gave them. What a term's value means depends on the others, so `Terms` checks them."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        return cls.model_construct(**given)


def _keyword_of_new(declared: Term) -> tuple[Any, Any]:
    annotation = declared.form.type | None if declared.default is None else declared.form.type
    return annotation, setting(declared.default, declared.help)


def _keyword_of_set(declared: Term) -> tuple[Any, Any]:
    if not declared.removable:
        return declared.form.type | None, setting(None, declared.help)
    # To pydantic, a plain default of `...` would mean that there is none.
    keeps = Field(default_factory=lambda: ..., description=f"{declared.help} None removes it.")
    return declared.form.type | EllipsisType | None, keeps


def _keywords(name: str, keys: Iterable[str], keyword: Callable[[Term], tuple[Any, Any]]) -> Any:
    keywords: dict[str, Any] = {key: keyword(TERMS[key]) for key in keys}
    return create_model(name, __base__=GivenTerms, **keywords)


NEW_KEYWORDS = _keywords("NewTerms", [key for key in TERMS if key != "max_payment"], _keyword_of_new)
SET_KEYWORDS = _keywords("ChangedTerms", CHANGEABLE, _keyword_of_set)


def listing_terms(method: Method) -> Method:
    """Fill in the keys of the terms that a status has, where its docstring says {terms}."""
    if method.__doc__:  # Python may have been started with -OO.
        keys = ", ".join(f'"{key}"' for key in IN_STATUS)
        method.__doc__ = method.__doc__.replace("{terms}", keys)
    return method


def command_for_new(
    file: str,
    outcomes: Mapping[str, float],
    unpaid: list[str],
    max_payment: float | dict[str, float],
    **terms: object,
) -> str:
    """The command line that starts a campaign, with amounts in cents. Each of the `terms` is a flag with a value."""
    settings = [Setting("outcome", f"{name}={value:.2f}") for name, value in outcomes.items()]
    settings += [Setting("unpaid", name) for name in unpaid]
    if isinstance(max_payment, dict):
        settings += [Setting("max_payment", f"{name}={cap:.2f}") for name, cap in max_payment.items()]
    else:
        settings.append(Setting("max_payment", f"{max_payment:.2f}"))
    settings += [Setting(key, value) for key, value in terms.items()]
    return f"contract-bandits campaign new {shlex.quote(file)} {Flags()(*settings)}"
