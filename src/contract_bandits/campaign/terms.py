"""What a campaign fixes at its start. Money is held in whole cents."""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from contract_bandits.checks import UserError
from contract_bandits.tables.text import folded

Amount = float | int | str | Decimal
LEARNERS = ("outcome_bayes", "outcome_gp", "hgpucb")  # The second is the first one's earlier name.
MAX_OUTCOMES = 20
MAX_AMOUNT = 10**9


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


@dataclass(frozen=True)
class Terms:
    names: list[str]
    values: list[int]
    max_payments: list[int]
    learner: str
    shift_invariant: bool
    seed: int
    id_prefix: str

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

    def outcome(self, name: str) -> int:
        """The position of an outcome, whatever the letter case."""
        for position, known in enumerate(self.names):
            if known == name or folded(known) == folded(name):
                return position
        raise UserError(f"unknown outcome {name!r}; choose from {', '.join(self.names)}")

    def by_name(self, amounts: list[int]) -> dict[str, float]:
        return {name: amount / 100 for name, amount in zip(self.names, amounts, strict=True)}
