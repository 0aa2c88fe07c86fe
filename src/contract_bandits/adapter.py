"""Giving a learner the fields of a `Context` that the parameters of its methods name."""

import inspect
from collections.abc import Collection
from typing import Any

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Context, Floats, Ints, Learner, Offer
from contract_bandits.support.plain import as_floats

# The methods that can be told the context, each with the number of its own arguments, which come first.
METHODS = {"ask": 0, "tell": 2, "recommend": 0, "recommendation_interval": 0}


class Adapter:
    """Calls a learner with a whole `Context`. The episode loop and every wrapper go through one.

    Args:
        learner: Any learner.
        outcome_values: What a learner that needs `values` is given where they do not vary.
        withheld: Fields that the learner is told only if it cannot do without them.

    Attributes:
        told: The fields that `ask` or `tell` receives.
    """

    def __init__(self, learner: Learner, outcome_values: Floats, withheld: Collection[str] = ()) -> None:
        self.learner = learner
        self._own_values = as_floats(outcome_values)
        # For each method, the fields that it takes, and whether it needs each.
        self._fields = {method: _fields_of(learner, method) for method in METHODS}
        needed = {name for fields in self._fields.values() for name, is_needed in fields.items() if is_needed}
        hidden = set(withheld) - needed - _forwarded_by(learner)
        if not uses_segments(learner):
            if "segment" in needed:
                rule = "ask, tell and recommend must all have a parameter `segment`, or none may need one"
                raise UserError(f"in {type(learner).__name__}, {rule}", kind="bad_signature")
            hidden.add("segment")
        for fields in self._fields.values():
            for name in hidden:
                fields.pop(name, None)
        self.told = frozenset(self._fields["ask"] | self._fields["tell"])
        self._personal = sorted(self.told - {"segment"})

    def ask(self, context: Context) -> Offer:
        return self.learner.ask(**self._arguments("ask", context))

    def tell(self, contract: Floats, outcome_counts: Ints, context: Context) -> None:
        self.learner.tell(contract, outcome_counts, **self._arguments("tell", context))

    def recommend(self, context: Context) -> Floats:
        return self.learner.recommend(**self._arguments("recommend", context))

    def recommendation_interval(self, context: Context) -> tuple[float, float] | None:
        return self.learner.recommendation_interval(**self._arguments("recommendation_interval", context))

    def singles_out(self, context: Context) -> bool:
        """Whether the learner is told something that holds for this agent alone, such as their id."""
        return any(getattr(context, name) is not None for name in self._personal)

    def _arguments(self, method: str, context: Context) -> dict[str, Any]:
        arguments = {}
        for name, is_needed in self._fields[method].items():
            value = getattr(context, name)
            if value is None and is_needed and name == "values":
                value = self._own_values
            # What is unknown is left to the parameter's default, except that no id is always said to be None.
            if value is not None or is_needed or name == "agent":
                arguments[name] = value.copy() if hasattr(value, "copy") else value  # The log keeps the original.
        return arguments


def uses_segments(learner: Learner | type[Learner]) -> bool:
    """Whether the learner is to be told each agent's segment, which it is if its three main methods all name it."""
    methods = (learner.ask, learner.tell, learner.recommend)
    return all("segment" in inspect.signature(method).parameters for method in methods)


def _fields_of(learner: Learner, method: str) -> dict[str, bool]:
    """The fields that a method takes, each with whether it has no default."""
    fields: dict[str, bool] = {}
    for position, parameter in enumerate(inspect.signature(getattr(learner, method)).parameters.values()):
        is_own_argument = position < METHODS[method] and parameter.kind is not parameter.KEYWORD_ONLY
        if parameter.kind is parameter.VAR_KEYWORD:
            fields |= dict.fromkeys(_forwarded_by(learner), False)
        elif parameter.name in Context._fields and not is_own_argument:
            fields[parameter.name] = parameter.default is parameter.empty
    return fields


def _forwarded_by(learner: Learner) -> frozenset[str]:
    """What a wrapper's `**context` takes, since its own learner is told it."""
    return getattr(learner, "forwarded_fields", frozenset())
