"""A campaign's terms: its outcomes, its limits on pay, its control group and its learner."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from types import EllipsisType

from contract_bandits.campaign.amounts import Amount, parse_cents, parse_share
from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded

DEFAULT_LEARNER = "outcome_bayes"
LEARNERS = (DEFAULT_LEARNER, "outcome_gp", "hgpucb")  # outcome_gp is another name for outcome_bayes.
MAX_OUTCOMES = 20
MAX_NAME_LENGTH = 100


@dataclass(frozen=True)
class Terms:
    """The checked terms, with money in cents.

    The fields' names are keys in the campaign file. A new field needs a default, so that older files still open.
    """

    names: list[str]  # Of the outcomes. Elsewhere an outcome is its position in this list.
    values: list[int]  # What each outcome is worth.
    max_payments: list[int]  # For each outcome; 0 for an unpaid one.
    learner: str
    shift_invariant: bool
    seed: int  # For the learner.
    id_prefix: str  # Starts every offer's id.
    control_share: float = 0.0
    budget: int | None = None
    drift: bool = False
    arms_seed: int = 0  # For the random assignment to arms.

    @classmethod
    def parse(
        cls,
        outcomes: Mapping[str, Amount],
        max_payment: Amount,
        *,
        unpaid: Iterable[str],
        learner: str,
        shift_invariant: bool,
        seed: int | None,
        control_share: Amount | None,
        budget: Amount | None,
        drift: bool,
    ) -> "Terms":
        """Build the terms of a new campaign from the arguments of `Campaign.new`."""
        cap = parse_cents(max_payment, "the maximum payment")
        unpaid_names = set()
        for name in unpaid:
            if folded(name) not in map(folded, outcomes):
                raise UserError(f"the unpaid outcome {name!r} needs a value too, such as {name}=0 among the outcomes")
            unpaid_names.add(folded(name))
        return cls(
            names=[name.strip() for name in outcomes],
            values=[parse_cents(value, f"the outcome {name!r}") for name, value in outcomes.items()],
            max_payments=[0 if folded(name) in unpaid_names else cap for name in outcomes],
            learner=learner,
            shift_invariant=shift_invariant,
            seed=seed or 0,
            # Unique, so that one campaign's results cannot be recorded in another by mistake.
            id_prefix=f"c{secrets.token_hex(3)}-",
            control_share=0.0 if control_share is None else parse_share(control_share, "the control share"),
            budget=_parse_budget(budget),
            drift=bool(drift),
            arms_seed=secrets.randbits(63) if seed is None else seed,
        )

    def __post_init__(self) -> None:
        if not 2 <= len(self.names) <= MAX_OUTCOMES:
            raise UserError(f"a campaign needs 2 to {MAX_OUTCOMES} outcomes, not {len(self.names)}")
        for position, name in enumerate(self.names):
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                raise UserError(f"the outcome name {name!r} should be 1 to {MAX_NAME_LENGTH} printable characters")
            if self.outcome_index(name) != position:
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

    def amended(
        self,
        *,
        budget: Amount | EllipsisType | None = ...,
        max_payment: Amount | None = None,
        drift: bool | None = None,
    ) -> "Terms":
        """Return a copy with the changes that the arguments of `Campaign.set` ask for."""
        terms = self
        if budget is not ...:
            terms = replace(terms, budget=_parse_budget(budget))
        if max_payment is not None:
            cap = parse_cents(max_payment, "the maximum payment")
            terms = replace(terms, max_payments=[cap if old_cap else 0 for old_cap in terms.max_payments])
        if drift is not None:
            terms = replace(terms, drift=bool(drift))
        return terms

    def outcome_index(self, name: str) -> int:
        """Find an outcome's position by its name, whatever the letter case."""
        for position, known in enumerate(self.names):
            if known == name or folded(known) == folded(name):
                return position
        raise UserError(f"unknown outcome {name!r}; choose from {', '.join(self.names)}")

    def money_by_outcome(self, cents: list[int]) -> dict[str, float]:
        """Convert one amount for each outcome to the user's money, under the outcomes' names."""
        return {name: amount / 100 for name, amount in zip(self.names, cents, strict=True)}


def _parse_budget(budget: Amount | None) -> int | None:
    return None if budget is None else parse_cents(budget, "the budget")
