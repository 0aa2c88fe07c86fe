"""A campaign's terms: its outcomes, its limits on pay, its deadline, its design and its learner.

Each term is declared once, as a field of `Terms` that `term` makes. From that follow its keyword in `Campaign.new` and
`Campaign.set` with its line in `help()`, its flag, its check, and its keys in the file, the status and the history.
"""

import json
import numbers
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

from contract_bandits.campaign.amounts import MAX_BUDGET_TICKS, MAX_TICKS, Amount, Precision, parse_share
from contract_bandits.campaign.times import WEEK, Duration, format_duration, parse_duration
from contract_bandits.exceptions import UserError, blaming, require_known
from contract_bandits.messages import Message, Setting
from contract_bandits.readers.cells import folded

LEARNERS = ("outcome_bayes", "outcome_gp", "hgpucb")  # outcome_gp is another name for outcome_bayes.
SUGGESTED_CONTROL_SHARE = 0.1
SUGGESTED_ROLLOUT = 12 * WEEK
MAX_OUTCOMES = 20
MAX_NAME_LENGTH = 100

Caps = Amount | Mapping[str, Amount]  # One for all paid outcomes, or one for each by its name.
TermValue = float | bool | str | dict[str, float] | None  # As a status and the history state it.


class Form(NamedTuple):
    """How users write a sort of term, and how that differs from what is stored.

    Attributes:
        type: That of the keyword.
        flag: Arguments for argparse. A switch needs none.
        parse: Checks what is given, and converts it. It also gets the term's label for errors, and the other terms.
        state: Converts back, for the status and the history.
    """

    type: Any
    flag: dict[str, Any]
    parse: Callable[[Any, str, "Terms"], Any]
    state: Callable[[Any, "Terms"], TermValue] = lambda stored, terms: stored


class Term(NamedTuple):
    """The declaration of one term."""

    default: Any  # Of the keyword.
    form: Form
    help: str
    changeable: bool = False  # By `Campaign.set`.
    removable: bool = False  # By None in `Campaign.set`.
    in_status: bool = True
    label: str = ""  # In messages; by default as in "the control share".
    flags: tuple[str, ...] = ()  # By default one, named like the keyword.
    key: str = ""  # The keyword; by default the field's name.
    attribute: str = ""  # The field's name.


def term(default: Any, form: Form, explanation: str, *, stored: Any = ..., **details: Any) -> Any:
    """A field of `Terms`. The `details` are those of `Term`, and `stored` is the default as stored, if that differs."""
    declaration = Term(default, form, explanation, **details)
    return field(default=default if stored is ... else stored, metadata={"term": declaration})


def choice(options: tuple[str, ...]) -> Form:
    def parse(given: str, what: str, terms: "Terms") -> str:
        if given not in options:
            raise UserError(f"{what} should be one of {', '.join(options)}, not {given!r}", kind="bad_value")
        return given

    return Form(str, {"choices": options}, parse)


def whole_number(least: int) -> Form:
    def parse(given: int, what: str, terms: "Terms") -> int:
        if not isinstance(given, numbers.Integral):
            raise UserError(f"{what} should be a whole number, not {given!r}", kind="bad_value")
        if given < least:
            raise UserError(f"{what} should be {least} or more", kind="bad_value")
        return int(given)

    return Form(int, {"metavar": "N", "type": int}, parse)


def money(limit: int = MAX_TICKS) -> Form:
    """It is stored in ticks, up to `limit`."""

    def parse(given: Amount, what: str, terms: "Terms") -> int:
        ticks = terms.precision.parse(given, what, limit)
        if ticks < 0:
            raise UserError(f"{what} should be 0 or more", kind="bad_value")
        return ticks

    return Form(
        Amount,
        {"metavar": "AMOUNT"},
        parse,
        lambda ticks, terms: terms.precision.to_money(ticks),
    )


def duration(largest_unit: str) -> Form:
    """It is stored in seconds, and stated in units up to `largest_unit`."""
    return Form(
        Duration,
        {"metavar": "DURATION"},
        parse=lambda given, what, terms: parse_duration(given, what),
        state=lambda seconds, terms: format_duration(seconds, largest_unit),
    )


SWITCH = Form(bool, {}, lambda given, what, terms: bool(given))
SHARE = Form(float, {"metavar": "SHARE"}, lambda given, what, terms: parse_share(given, what))
OUTCOME = Form(
    str,
    {"metavar": "NAME"},
    parse=lambda name, what, terms: terms.outcome_index(name),
    state=lambda position, terms: terms.names[position],
)
NAMES = Form(
    Iterable[str],
    {"metavar": "NAME", "action": "append"},
    lambda given, what, terms: list(given),
)
CAPS = Form(
    Caps,
    {"metavar": "[NAME=]AMOUNT", "action": "append"},
    parse=lambda given, what, terms: _amended_caps(given, terms),
    state=lambda ticks, terms: _stated_caps(ticks, terms),
)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The checked terms, with money in ticks and durations in seconds.

    The fields' names are keys in the campaign file, and a file that lacks one gets its default.
    """

    names: list[str]  # Of the outcomes. Elsewhere an outcome is its position in this list.
    values: list[int]  # What each outcome is worth.
    decimals: int = 2  # Of a tick.
    arms_seed: int = 0  # For the random assignment to arms, while `seed` is for the learner.

    learner: str = term(
        "outcome_bayes",
        choice(LEARNERS),
        'What chooses the contracts: "outcome_bayes" or "hgpucb". The second shares nothing between segments, and '
        "cannot follow drift.",
        flags=("--learner", "--algo"),
    )
    shift_invariant: bool = term(
        True,
        SWITCH,
        "Agents are taken to act the same when all payments rise equally, unless this says otherwise. The learner "
        '"hgpucb" ignores it.',
        in_status=False,
        flags=("--level-matters",),
    )
    seed: int = term(
        None,
        whole_number(least=0),
        "Makes all random draws repeatable. Without one, each campaign draws a control group of its own.",
        stored=0,
        in_status=False,
    )
    control_share: float = term(
        None,
        SHARE,
        "The share of offers, drawn at random, that carry no pay, such as 0.1. Without a control group no gain can be "
        "shown, and one cannot be added later. In a rollout it is the share of agents who never start.",
        stored=0.0,
    )
    budget: int | None = term(
        None,
        money(MAX_BUDGET_TICKS),
        "The most that all payments together may come to. Without one there is no limit.",
        changeable=True,
        removable=True,
    )
    # For each outcome; 0 for an unpaid one. In `Campaign.new` it is a positional argument.
    max_payments: list[int] = term(  # noqa: RUF009
        None,
        CAPS,
        "The cap on the payment for one outcome by its name, or without a name for all others that are paid.",
        changeable=True,
        in_status=False,
        label="the maximum payment",
        key="max_payment",
    )
    drift: bool = term(
        False,
        SWITCH,
        "Whether agents may change over time, so that the learner should follow them.",
        changeable=True,
        label="following drift",
    )
    payment_unit: int = term(
        0.01,
        money(),
        "Every payment is a multiple of it, such as 1 for whole yen, 5, or 0.001.",
        stored=1,
    )
    deadline: int | None = term(
        None,
        duration(largest_unit="d"),
        'How long an offer waits for a record, such as "36h", "7d" or "12w". Set one if some outcomes are known '
        "sooner than others.",
        changeable=True,
        removable=True,
    )
    default_outcome: int | None = term(
        None,
        OUTCOME,
        "The outcome of an offer with no record by its deadline. The two go together.",
        changeable=True,
    )
    rollout: int | None = term(
        None,
        duration(largest_unit="w"),
        "For people who come back: everyone begins unpaid, and starts for good at a random time within this long of "
        'their first offer, such as "12w". Every offer then needs an agent\'s id.',
    )
    no_cuts: bool = term(
        False,
        SWITCH,
        "Never offer an agent less for an outcome than before. Every offer then needs an agent's id.",
    )

    @classmethod
    def parse(cls, outcomes: Mapping[str, Amount], max_payment: Caps, **given: Any) -> "Terms":
        """Build the terms of a new campaign from the arguments of `Campaign.new`. None stands for the default."""
        given = {key: value for key, value in given.items() if value is not None}
        with blaming("payment_unit"):
            precision = Precision.for_unit(given.get("payment_unit", TERMS["payment_unit"].default))
        with blaming("outcomes"):
            names = [name.strip() for name in outcomes]
            values = [precision.parse(value, f"the outcome {name!r}") for name, value in outcomes.items()]
        with blaming("max_payment"):
            caps = _first_caps(names, values, max_payment, given.pop("unpaid", ()), precision)
        terms = cls(names=names, values=values, decimals=precision.decimals, max_payments=caps)
        terms = terms.amended(**given)
        return replace(terms, arms_seed=terms.seed if "seed" in given else secrets.randbits(63))

    def amended(self, **given: Any) -> "Terms":
        """Return a copy with some terms as a user gives them. `...` keeps one, as does None unless it is removable."""
        require_known(given, [key for key, declared in TERMS.items() if declared.attribute])
        changes: dict[str, Any] = {}
        if given.get("deadline", ...) is None:
            changes["default_outcome"] = None
        for key, value in given.items():
            declared = TERMS[key]
            if value is None and declared.removable:
                changes[declared.attribute] = None
            elif value is not None and value is not ...:
                with blaming(key):
                    changes[declared.attribute] = declared.form.parse(value, declared.label, self)
        return replace(self, **changes)

    def stated(self, key: str) -> Any:
        """One term as a user would give it: in their money, as text such as 7d, or by an outcome's name."""
        stored = getattr(self, TERMS[key].attribute)
        return None if stored is None else TERMS[key].form.state(stored, self)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Terms":
        stored = json.loads(text)
        stored.pop("id_prefix", None)  # Before format 3, all of a campaign's ids began alike.
        unknown = sorted(stored.keys() - {each.name for each in fields(cls)})
        if unknown or stored["learner"] not in LEARNERS:
            what = f"the term {unknown[0]!r}" if unknown else f"the learner {stored['learner']!r}"
            raise UserError(
                f"the campaign has {what} of a later release; upgrade contract-bandits", kind="newer_format"
            )
        return cls(**stored)

    def __post_init__(self) -> None:
        """Check what no form can, which is mostly how the terms go together."""
        with blaming("outcomes"):
            self._check_outcomes()
        with blaming("max_payment"):
            self._check_caps()
        if self.control_share >= 1:
            problem = "the control share should be below 1, or no offer would be paid"
            raise UserError(problem, kind="bad_value", key="control_share")
        if self.drift and self.learner == "hgpucb":
            raise UserError("only the learner outcome_bayes can follow drift", kind="conflict", key="drift")
        if (self.deadline is None) != (self.default_outcome is None):
            problem = Message(
                "a deadline and a default outcome go together, as in {both}", both=self.example_deadline()
            )
            missing = "deadline" if self.deadline is None else "default_outcome"
            raise UserError(problem, kind="missing_setting", key=missing)

    def _check_outcomes(self) -> None:
        if not 2 <= len(self.names) <= MAX_OUTCOMES:
            raise UserError(f"a campaign needs 2 to {MAX_OUTCOMES} outcomes, not {len(self.names)}", kind="bad_value")
        for position, name in enumerate(self.names):
            if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
                problem = f"the outcome name {name!r} should be 1 to {MAX_NAME_LENGTH} printable characters"
                raise UserError(problem, kind="bad_value")
            if self.outcome_index(name) != position:
                raise UserError(f"the outcome {name!r} is named twice", kind="duplicate")

    def _check_caps(self) -> None:
        if max(self.max_payments) <= 0 or min(self.max_payments) < 0:
            problem = "the maximum payment should be above 0, and at least one outcome must be payable"
            raise UserError(problem, kind="bad_value")
        for name, cap in zip(self.names, self.max_payments, strict=True):
            if 0 < cap < self.payment_unit:
                raise UserError(
                    f"the maximum payment for {name!r}, {self.precision.format(cap)}, is below the payment unit of "
                    f"{self.precision.format(self.payment_unit)}, so nothing could be paid",
                    kind="conflict",
                )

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

    def example_deadline(self) -> tuple[Setting, Setting]:
        """The two settings for a deadline, for messages."""
        return Setting("deadline", "7d"), Setting("default_outcome", self.names[self.silent_outcome])


def _declared_terms() -> Iterator[Term]:
    # This one is not stored, since it only makes a cap of 0.
    explanation = "The outcomes for which nothing is ever offered, such as declining."
    yield Term((), NAMES, explanation, in_status=False, key="unpaid")
    for each in fields(Terms):
        if declared := each.metadata.get("term"):
            key = declared.key or each.name
            label = declared.label or f"the {key.replace('_', ' ')}"
            yield declared._replace(key=key, attribute=each.name, label=label)


TERMS = {declared.key: declared for declared in _declared_terms()}
CHANGEABLE = [key for key, declared in TERMS.items() if declared.changeable]
IN_STATUS = [key for key, declared in TERMS.items() if declared.in_status]


def _outcome_index(names: list[str], name: str) -> int:
    for position, known in enumerate(names):
        if known == name or folded(known) == folded(name):
            return position
    raise UserError(f"unknown outcome {name!r}; choose from {', '.join(names)}", kind="unknown_outcome")


def _named_caps(names: list[str], caps: Mapping[str, Amount], precision: Precision) -> dict[int, int]:
    """Parse caps by name into ticks by position."""
    parsed = {}
    for name, cap in caps.items():
        outcome = _outcome_index(names, name)
        if outcome in parsed:
            raise UserError(f"the maximum payment for {names[outcome]!r} is given twice", kind="duplicate")
        parsed[outcome] = precision.parse(cap, f"the maximum payment for {name!r}")
    return parsed


def _amended_caps(max_payment: Caps, terms: Terms) -> list[int]:
    """The caps after a change. Unpaid outcomes stay unpaid."""
    if not isinstance(max_payment, Mapping):
        cap = terms.precision.parse(max_payment, "the maximum payment")
        return [cap if old_cap else 0 for old_cap in terms.max_payments]
    caps = list(terms.max_payments)
    for outcome, cap in _named_caps(terms.names, max_payment, terms.precision).items():
        if bool(cap) != bool(caps[outcome]):
            state = "paid" if caps[outcome] else "unpaid"
            raise UserError(
                f"the outcome {terms.names[outcome]!r} is {state}, which cannot change in a campaign", kind="conflict"
            )
        caps[outcome] = cap
    return caps


def _stated_caps(ticks: list[int], terms: Terms) -> float | dict[str, float]:
    """The caps of the paid outcomes, as one amount if they are all the same."""
    caps = {name: cap for name, cap in terms.money_by_outcome(ticks).items() if cap}
    return caps if len(set(caps.values())) > 1 else max(caps.values())


def _first_caps(
    names: list[str], values: list[int], max_payment: Caps, unpaid: Iterable[str], precision: Precision
) -> list[int]:
    """The cap of each outcome of a new campaign, which is 0 for an unpaid one."""
    unpaid_names = set()
    for name in unpaid:
        if folded(name) not in map(folded, names):
            raise UserError(
                f"the unpaid outcome {name!r} needs a value too, such as {name}=0 among the outcomes",
                kind="unknown_outcome",
                key="unpaid",
            )
        unpaid_names.add(folded(name))
    if not isinstance(max_payment, Mapping):
        cap = precision.parse(max_payment, "the maximum payment")
        return [0 if folded(name) in unpaid_names else cap for name in names]
    named = _named_caps(names, max_payment, precision)
    for outcome, name in enumerate(names):
        is_unpaid = folded(name) in unpaid_names
        if is_unpaid and named.get(outcome):
            raise UserError(f"the outcome {name!r} is unpaid, but has a maximum payment", kind="conflict")
        # Leaving out the least valuable outcome, such as declining, can only mean that it is not paid.
        if not is_unpaid and outcome not in named and values[outcome] > min(values):
            raise UserError(
                f"the outcome {name!r} needs a maximum payment too, or must be unpaid", kind="missing_setting"
            )
    return [named.get(outcome, 0) for outcome in range(len(names))]
