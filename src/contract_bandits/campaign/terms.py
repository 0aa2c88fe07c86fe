"""A campaign's terms, and the names and amounts that users give it. Money is held in whole cents."""

import secrets
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded

Amount = float | int | str | Decimal
LEARNERS = ("outcome_bayes", "outcome_gp", "hgpucb")  # The second is the first one's earlier name.
MAX_OUTCOMES = 20
MAX_AMOUNT = 10**9
MAX_LABEL = 200


def cents(amount: Amount, what: str) -> int:
    try:
        exact = Decimal(str(amount).strip())
    except InvalidOperation:
        raise UserError(f"{what}: {amount!r} is not an amount; write it like 9 or 9.50") from None
    if not exact.is_finite() or abs(exact) > MAX_AMOUNT:
        raise UserError(f"{what}: {amount} is not an amount within the limit of {MAX_AMOUNT:,}")
    # The margin forgives a float's own rounding, as in 0.1 + 0.2.
    if abs(exact * 100 - round(exact * 100)) > Decimal("1e-6"):
        raise UserError(f"{what}: {amount} is not in whole cents")
    return round(exact * 100)


def share(given: Amount, what: str) -> float:
    text = str(given).strip().replace(",", ".")
    with suppress(ValueError):
        if 0 <= (value := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)) <= 1:
            return value
    raise UserError(f"{what} should be from 0 to 1, such as 0.1 or 10%, not {given}")


def money(amount: int) -> str:
    return f"{amount / 100:,.2f}"


def label(given: object, what: str) -> str:
    """A segment's name or an agent's id, in the form in which it comes back from a CSV file."""
    if isinstance(given, float):  # As pandas gives a column of whole numbers in which one is missing.
        if not given.is_integer():
            raise UserError(f"the {what} should be text or a whole number, not {given}")
        given = int(given)
    text = " ".join(unicodedata.normalize("NFC", str(given)).replace("\u200b", "").replace("\ufeff", "").split())
    if not 0 < len(text) <= MAX_LABEL or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise UserError(f"the {what} {str(given)[:MAX_LABEL]!r} should be 1 to {MAX_LABEL} printable characters")
    return text


@dataclass(frozen=True)
class Terms:
    names: list[str]
    values: list[int]
    max_payments: list[int]
    learner: str
    shift_invariant: bool
    seed: int
    id_prefix: str
    control_share: float = 0.0
    budget: int | None = None
    drift: bool = False
    arms_seed: int = 0

    @classmethod
    def of(
        cls,
        outcomes: Mapping[str, Amount],
        max_payment: Amount,
        unpaid: Iterable[str],
        budget: Amount | None,
        control_share: Amount | None,
        seed: int | None,
        **settings: Any,
    ) -> "Terms":
        most, unpaid = cents(max_payment, "the maximum payment"), list(unpaid)
        for name in (name for name in unpaid if folded(name) not in map(folded, outcomes)):
            raise UserError(f"the unpaid outcome {name!r} needs a value too, such as {name}=0 among the outcomes")
        return cls(
            names=[name.strip() for name in outcomes],
            values=[cents(value, f"the outcome {name!r}") for name, value in outcomes.items()],
            max_payments=[0 if folded(name) in map(folded, unpaid) else most for name in outcomes],
            # Unique, so that one campaign's results cannot be recorded in another by mistake.
            id_prefix=f"c{secrets.token_hex(3)}-",
            control_share=share(0 if control_share is None else control_share, "the control share"),
            budget=None if budget is None else cents(budget, "the budget"),
            seed=seed or 0,
            arms_seed=secrets.randbits(63) if seed is None else seed,
            **settings,
        )

    def __post_init__(self) -> None:
        if not 2 <= len(self.names) <= MAX_OUTCOMES:
            raise UserError(f"a campaign needs 2 to {MAX_OUTCOMES} outcomes, not {len(self.names)}")
        for position, name in enumerate(self.names):
            if not (name.strip() and name.isprintable() and len(name) <= 100):
                raise UserError(f"the outcome name {name!r} should be 1 to 100 printable characters")
            if self.outcome(name) != position:
                raise UserError(f"the outcome {name!r} is named twice")
        if max(self.max_payments) <= 0 or min(self.max_payments) < 0:
            raise UserError("the maximum payment should be above 0, and at least one outcome must be payable")
        if self.learner not in LEARNERS:
            raise UserError(f"unknown learner {self.learner!r}; choose from {', '.join(LEARNERS)}")
        if self.seed < 0:
            raise UserError("the seed should be 0 or more")
        if self.control_share >= 1:
            raise UserError("the control share should be below 1, or no offer would be paid")
        if self.budget is not None and self.budget < 0:
            raise UserError("the budget should be 0 or more")
        if self.drift and self.learner == "hgpucb":
            raise UserError("only the learner outcome_bayes can follow drift")

    def outcome(self, name: str) -> int:
        """The position of an outcome, whatever the letter case."""
        for position, known in enumerate(self.names):
            if known == name or folded(known) == folded(name):
                return position
        raise UserError(f"unknown outcome {name!r}; choose from {', '.join(self.names)}")

    def by_name(self, amounts: list[int]) -> dict[str, float]:
        return {name: amount / 100 for name, amount in zip(self.names, amounts, strict=True)}
