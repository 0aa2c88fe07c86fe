"""A campaign's terms: its outcomes, its limits on pay, its deadline, its design and its learner."""

import secrets
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import EllipsisType

from contract_bandits.campaign.amounts import MAX_BUDGET_TICKS, Amount, Precision, parse_share
from contract_bandits.campaign.times import WEEK, Duration, format_duration, parse_duration
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Flags, Setting
from contract_bandits.readers.cells import folded

DEFAULT_LEARNER = "outcome_bayes"
LEARNERS = (DEFAULT_LEARNER, "outcome_gp", "hgpucb")  # outcome_gp is another name for outcome_bayes.
DEFAULT_PAYMENT_UNIT = 0.01
SUGGESTED_CONTROL_SHARE = 0.1
SUGGESTED_ROLLOUT = 12 * WEEK
MAX_OUTCOMES = 20
MAX_NAME_LENGTH = 100

Caps = Amount | Mapping[str, Amount]  # One for all paid outcomes, or one for each by its name.


@dataclass(frozen=True)
class Terms:
    """The checked terms, with money in ticks.

    The fields' names are keys in the campaign file. A new field needs a default, so that older files still open.
    """

    names: list[str]  # Of the outcomes. Elsewhere an outcome is its position in this list.
    values: list[int]  # What each outcome is worth.
    max_payments: list[int]  # For each outcome; 0 for an unpaid one.
    learner: str
    shift_invariant: bool
    seed: int  # For the learner.
    control_share: float = 0.0
    budget: int | None = None
    drift: bool = False
    arms_seed: int = 0  # For the random assignment to arms.
    decimals: int = 2  # Of a tick.
    payment_unit: int = 1  # Every payment that the campaign offers is a multiple of it.
    deadline: int | None = None  # In seconds after an offer.
    default_outcome: int | None = None  # That of an offer with no record by its deadline.
    rollout: int | None = None  # In seconds: each agent's pay starts within this time of their first offer, or never.
    no_cuts: bool = False

    @classmethod
    def parse(
        cls,
        outcomes: Mapping[str, Amount],
        max_payment: Caps,
        *,
        unpaid: Iterable[str] = (),
        learner: str = DEFAULT_LEARNER,
        shift_invariant: bool = True,
        seed: int | None = None,
        control_share: Amount | None = None,
        budget: Amount | None = None,
        drift: bool = False,
        payment_unit: Amount = DEFAULT_PAYMENT_UNIT,
        deadline: Duration | None = None,
        default_outcome: str | None = None,
        rollout: Duration | None = None,
        no_cuts: bool = False,
    ) -> "Terms":
        """Build the terms of a new campaign from the arguments of `Campaign.new`."""
        precision = Precision.for_unit(payment_unit)
        names = [name.strip() for name in outcomes]
        values = [precision.parse(value, f"the outcome {name!r}") for name, value in outcomes.items()]
        return cls(
            names=names,
            values=values,
            max_payments=_first_caps(names, values, max_payment, unpaid, precision),
            learner=learner,
            shift_invariant=shift_invariant,
            seed=seed or 0,
            control_share=0.0 if control_share is None else parse_share(control_share, "the control share"),
            drift=bool(drift),
            arms_seed=secrets.randbits(63) if seed is None else seed,
            decimals=precision.decimals,
            payment_unit=precision.parse(payment_unit, "the payment unit"),
            rollout=None if rollout is None else parse_duration(rollout, "the rollout"),
            no_cuts=bool(no_cuts),
        ).amended(budget=budget, deadline=deadline, default_outcome=default_outcome)

    def __post_init__(self) -> None:
        if not 2 <= len(self.names) <= MAX_OUTCOMES:
            raise UserError(f"a campaign needs 2 to {MAX_OUTCOMES} outcomes, not {len(self.names)}")
        for position, name in enumerate(self.names):
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                raise UserError(f"the outcome name {name!r} should be 1 to {MAX_NAME_LENGTH} printable characters")
            if self.outcome_index(name) != position:
                raise UserError(f"the outcome {name!r} is named twice")
        self._check_caps()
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
        if (self.deadline is None) != (self.default_outcome is None):
            raise UserError(f"a deadline and a default outcome go together, as in {self.suggested_deadline()}")

    def _check_caps(self) -> None:
        if max(self.max_payments) <= 0 or min(self.max_payments) < 0:
            raise UserError("the maximum payment should be above 0, and at least one outcome must be payable")
        for name, cap in zip(self.names, self.max_payments, strict=True):
            if 0 < cap < self.payment_unit:
                raise UserError(
                    f"the maximum payment for {name!r}, {self.precision.format(cap)}, is below the payment unit of "
                    f"{self.precision.format(self.payment_unit)}, so nothing could be paid"
                )

    def amended(
        self,
        *,
        budget: Amount | EllipsisType | None = ...,
        max_payment: Caps | None = None,
        drift: bool | None = None,
        deadline: Duration | EllipsisType | None = ...,
        default_outcome: str | None = None,
    ) -> "Terms":
        """Return a copy with the changes that the arguments of `Campaign.set` ask for."""
        terms = self
        if budget is not ...:
            ticks = None if budget is None else self.precision.parse(budget, "the budget", MAX_BUDGET_TICKS)
            terms = replace(terms, budget=ticks)
        if max_payment is not None:
            terms = replace(terms, max_payments=self._amended_caps(max_payment))
        if drift is not None:
            terms = replace(terms, drift=bool(drift))
        seconds = self.deadline
        default = self.default_outcome
        if deadline is None:
            seconds = default = None
        elif deadline is not ...:
            seconds = parse_duration(deadline, "the deadline")
        if default_outcome is not None:
            default = self.outcome_index(default_outcome)
        return replace(terms, deadline=seconds, default_outcome=default)

    def _amended_caps(self, max_payment: Caps) -> list[int]:
        if not isinstance(max_payment, Mapping):
            cap = self.precision.parse(max_payment, "the maximum payment")
            return [cap if old_cap else 0 for old_cap in self.max_payments]
        caps = list(self.max_payments)
        for outcome, cap in _named_caps(self.names, max_payment, self.precision).items():
            if bool(cap) != bool(caps[outcome]):
                state = "paid" if caps[outcome] else "unpaid"
                raise UserError(f"the outcome {self.names[outcome]!r} is {state}, which cannot change in a campaign")
            caps[outcome] = cap
        return caps

    @property
    def precision(self) -> Precision:
        return Precision(self.decimals)

    @property
    def needs_agents(self) -> bool:
        """Whether every offer must name its agent."""
        return self.rollout is not None or self.no_cuts

    @property
    def has_control(self) -> bool:
        """Whether some offers are unpaid at random."""
        return self.rollout is not None or self.control_share > 0

    @property
    def worst_outcome(self) -> int:
        """The least valuable outcome. Of equally bad ones, an unpaid one is the worst."""
        return self.by_value()[0]

    @property
    def best_outcome(self) -> int:
        return self.by_value()[-1]

    @property
    def silent_outcome(self) -> int:
        """The outcome that silence most likely stands for: the unpaid one, if any, whose value is nearest 0."""
        outcomes = range(len(self.names))
        return min(outcomes, key=lambda outcome: (self.max_payments[outcome] > 0, abs(self.values[outcome])))

    def by_value(self) -> list[int]:
        """List the outcomes from the worst to the best."""
        return sorted(range(len(self.names)), key=lambda outcome: (self.values[outcome], self.max_payments[outcome]))

    def outcome_index(self, name: str) -> int:
        """Find an outcome's position by its name, whatever the letter case."""
        return _outcome_index(self.names, name)

    def money_by_outcome(self, ticks: Sequence[float]) -> dict[str, float]:
        """Convert one amount for each outcome to the user's money, under the outcomes' names."""
        return {name: self.precision.to_money(amount) for name, amount in zip(self.names, ticks, strict=True)}

    def deadline_text(self) -> str | None:
        """The deadline as it can be typed, such as 7d."""
        return None if self.deadline is None else format_duration(self.deadline)

    def rollout_text(self) -> str | None:
        """The rollout's length as it can be typed, such as 12w."""
        return None if self.rollout is None else format_duration(self.rollout, largest_unit="w")

    def default_outcome_name(self) -> str | None:
        return None if self.default_outcome is None else self.names[self.default_outcome]

    def suggested_deadline(self) -> str:
        """An example of the flags for a deadline, for messages."""
        name = self.names[self.silent_outcome]
        return f"--deadline 7d --default-outcome {name if name.isidentifier() else repr(name)}"


def command_for_new(
    file: str, outcomes: Mapping[str, float], unpaid: list[str], max_payment: float | dict[str, float], **terms: object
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


def _outcome_index(names: list[str], name: str) -> int:
    for position, known in enumerate(names):
        if known == name or folded(known) == folded(name):
            return position
    raise UserError(f"unknown outcome {name!r}; choose from {', '.join(names)}")


def _named_caps(names: list[str], caps: Mapping[str, Amount], precision: Precision) -> dict[int, int]:
    """Parse caps by name into ticks by position."""
    parsed = {}
    for name, cap in caps.items():
        outcome = _outcome_index(names, name)
        if outcome in parsed:
            raise UserError(f"the maximum payment for {names[outcome]!r} is given twice")
        parsed[outcome] = precision.parse(cap, f"the maximum payment for {name!r}")
    return parsed


def _first_caps(
    names: list[str], values: list[int], max_payment: Caps, unpaid: Iterable[str], precision: Precision
) -> list[int]:
    """The cap of each outcome of a new campaign, which is 0 for an unpaid one."""
    unpaid_names = set()
    for name in unpaid:
        if folded(name) not in map(folded, names):
            raise UserError(f"the unpaid outcome {name!r} needs a value too, such as {name}=0 among the outcomes")
        unpaid_names.add(folded(name))
    if not isinstance(max_payment, Mapping):
        cap = precision.parse(max_payment, "the maximum payment")
        return [0 if folded(name) in unpaid_names else cap for name in names]
    named = _named_caps(names, max_payment, precision)
    for outcome, name in enumerate(names):
        is_unpaid = folded(name) in unpaid_names
        if is_unpaid and named.get(outcome):
            raise UserError(f"the outcome {name!r} is unpaid, but has a maximum payment")
        # Leaving out the least valuable outcome, such as declining, can only mean that it is not paid.
        if not is_unpaid and outcome not in named and values[outcome] > min(values):
            raise UserError(f"the outcome {name!r} needs a maximum payment too, or must be unpaid")
    return [named.get(outcome, 0) for outcome in range(len(names))]
