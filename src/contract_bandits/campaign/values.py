"""What one offer's outcomes are worth, as users state it. Values are in ticks, and need not be whole."""

from collections.abc import Mapping
from decimal import Decimal

from contract_bandits.campaign.amounts import Amount
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError, blaming
from contract_bandits.messages import Message, Setting

Stated = dict[int, float]  # By the outcome's position, for those outcomes that have a value.


@blaming("values")
def parse_values(given: Mapping[str, Amount] | None, terms: Terms) -> Stated:
    """Check values by the outcomes' names."""
    if not isinstance(given, Mapping | None):
        raise UserError(
            f"values should map outcomes' names to amounts, such as {{{terms.names[-1]!r}: 2.4}}", kind="bad_value"
        )
    stated = {}
    for name, amount in (given or {}).items():
        outcome = terms.outcome_index(str(name))
        if outcome in stated:
            raise UserError(f"the value of {terms.names[outcome]!r} is given twice", kind="duplicate")
        stated[outcome] = terms.precision.parse_value(amount, f"the value of {name!r}")
    return stated


def expected_values(stated: Stated, terms: Terms) -> list[float] | None:
    """Fill in the campaign's own values for the outcomes that have none. None if nothing is stated."""
    if not stated:
        return None
    return [stated.get(outcome, float(value)) for outcome, value in enumerate(terms.values)]


def realised_value(stated: Stated, outcome_name: str, terms: Terms) -> float | None:
    """Pick the value of the outcome that came about. What the others would have been worth is of no use."""
    return stated.get(terms.outcome_index(outcome_name))


def require_pay_by_worth(terms: Terms) -> None:
    """Raise `UserError` if the terms cannot make an offer's pay follow its values."""
    if terms.no_cuts:
        problem = Message(
            "with {term} an offer cannot have values of its own: pay that follows worth falls whenever worth does, "
            "which is a cut. What outcomes turned out to be worth can still be recorded",
            term=Setting("no_cuts"),
        )
        raise UserError(problem, kind="pay_cut", key="values")
    if terms.learner == "hgpucb":
        raise UserError(
            "only the learner outcome_bayes can pay each offer by its values", kind="unsupported", key="values"
        )


def value_text(ticks: float, terms: Terms) -> str:
    """Write a value in full, in a way that no reader takes its point for a mark of thousands."""
    text = f"{Decimal(f'{ticks:.6f}').scaleb(-terms.decimals).normalize():f}"
    return f"{text}0" if len(text.partition(".")[2]) == 3 else text
