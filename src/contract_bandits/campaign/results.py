"""The results of a campaign's analysis. Amounts are in the user's own money, not in ticks.

`as_dict` gives the form that `Campaign` returns and `--json` prints. Its keys are stable, and `Campaign`'s methods
document them. Its notes are plain strings, since libraries such as PyYAML refuse a subclass.
"""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

from contract_bandits.campaign.terms import IN_STATUS, Terms, TermValue
from contract_bandits.messages import Note
from contract_bandits.support.intervals import Interval

if TYPE_CHECKING:  # pandas is slow to import, and only the figures need it.
    import pandas as pd

Verdict = Literal["shown", "ruled out", "open"]
Ending = Verdict | Literal["budget"]  # Of a simulated pilot, whose budget may run out before it has a verdict.


def _text(note: str | None) -> str | None:
    return None if note is None else str(note)


@dataclass(frozen=True)
class ArmSize:
    """The number of outcomes in one arm, and of the different agents that they came from."""

    recorded: int
    agents: int


@dataclass(frozen=True)
class HealthCheck:
    """One test of whether the arms are still comparable."""

    name: str
    problem: Note | None  # What is wrong and what to look at, if it failed.

    def as_dict(self) -> dict[str, Any]:
        return {"name": self.name, "passed": self.problem is None, "problem": _text(self.problem)}


@dataclass(frozen=True)
class Comparison:
    """How the treated arm compares with the control arm."""

    lift: Interval | None  # None until each arm has enough agents.
    verdict: Verdict | None  # None without a control group.
    verdict_text: str
    outlook: Note | None  # What holds an open verdict open, and about how much longer it needs.
    design_risk: Note | None  # What the design risks if the same people come back.
    cautions: list[Note]
    arms: dict[str, ArmSize]  # "treated" and "control".
    health_checks: list[HealthCheck]
    held_back: int  # Known outcomes that are not used, since they are no fair sample.
    held_back_text: Note | None

    def as_dict(self) -> dict[str, Any]:
        return {
            "lift": None if self.lift is None else self.lift.value,
            "lift_interval": None if self.lift is None else [self.lift.low, self.lift.high],
            "verdict": self.verdict,
            "verdict_text": self.verdict_text,
            "outlook": _text(self.outlook),
            "design_risk": _text(self.design_risk),
            "cautions": list(map(str, self.cautions)),
            "arms": {name: asdict(size) for name, size in self.arms.items()},
            "health_checks": [check.as_dict() for check in self.health_checks],
            "held_back": self.held_back,
            "held_back_text": _text(self.held_back_text),
        }


def _profit_keys(profit: Interval) -> dict[str, Any]:
    return {"expected_profit": profit.value, "expected_profit_interval": [profit.low, profit.high]}


@dataclass(frozen=True)
class PaymentAtWorth:
    """The recommended contract for an offer whose outcomes have some values."""

    values: dict[str, float]
    payments: dict[str, float]
    expected_profit: Interval

    def as_dict(self) -> dict[str, Any]:
        return {"values": self.values, "payments": self.payments, **_profit_keys(self.expected_profit)}


@dataclass(frozen=True)
class Forecasts:
    """The outcomes whose records say what they turned out to be worth, beside what was expected of them."""

    outcomes: int
    expected: float  # In all, as is the next.
    realised: float
    unconfirmed: int  # Other outcomes, which count at an expected worth that is not 0.
    run_high: bool


@dataclass(frozen=True)
class GroupSummary:
    """The counts of offers and the recommended contract, for one segment or for all agents together."""

    recorded: int
    pending: int
    cancelled: int
    profit_so_far: float
    recommended: dict[str, float]  # The payment for each outcome.
    expected_profit: Interval  # Per offer of the recommended contract, by the learner's model.
    payment_by_worth: list[PaymentAtWorth]  # Empty unless offers have had values of their own.

    def as_dict(self) -> dict[str, Any]:
        return {
            "recorded": self.recorded,
            "pending": self.pending,
            "cancelled": self.cancelled,
            "profit_so_far": self.profit_so_far,
            "recommended": self.recommended,
            **_profit_keys(self.expected_profit),
            "payment_by_worth": [row.as_dict() for row in self.payment_by_worth],
        }


@dataclass(frozen=True)
class BudgetUse:
    """What the offers have cost, and what that leaves of the budget if there is one."""

    spent: float
    committed: float  # The most that the pending offers can still cost.
    budget: float | None
    remaining: float | None

    @property
    def overrun(self) -> float:
        """How far the campaign is over its budget, or 0."""
        if self.remaining is None or self.remaining >= 0:
            return 0.0
        return -self.remaining

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "over_budget": self.overrun > 0}


@dataclass(frozen=True)
class ChangePoint:
    """A change that the learner detected in how agents respond to pay."""

    after_outcomes: int
    time: str | None  # ISO 8601; None if the offer there has no time.
    segments: list[str | None]  # None stands for the offers that named no segment.


@dataclass(frozen=True)
class TermsChange:
    """One change that the user made to the terms."""

    time: str  # ISO 8601.
    setting: str  # The name of an argument of `Campaign.set`.
    old: TermValue
    new: TermValue


@dataclass(frozen=True)
class CampaignStatus:
    """Where a campaign stands."""

    overall: GroupSummary
    comparison: Comparison
    contract_cautions: list[Note]  # On the recommended contracts.
    forecasts: Forecasts | None
    expired: int  # Offers that have the default outcome.
    recorded_late: int
    budget_use: BudgetUse
    segments: dict[str, GroupSummary]
    without_segment: GroupSummary | None  # The offers that named no segment, if others did.
    check_of_fit: str | None  # What contradicts the learner's model, if anything does.
    changes_seen: list[ChangePoint]
    terms: Terms
    terms_history: list[TermsChange]
    versions: list[str]  # Of the program, which have changed the file.

    @property
    def values(self) -> dict[str, float]:
        return self.terms.money_by_outcome(self.terms.values)

    @property
    def max_payments(self) -> dict[str, float]:
        return self.terms.money_by_outcome(self.terms.max_payments)

    @property
    def payment_unit(self) -> float:
        return self.terms.stated("payment_unit")

    @property
    def rests_on_outcomes(self) -> bool:
        """Whether the learner has been told any."""
        return self.overall.recorded > self.comparison.held_back

    def as_dict(self) -> dict[str, Any]:
        return {
            **self.overall.as_dict(),
            **self.comparison.as_dict(),
            "cautions": list(map(str, self.comparison.cautions + self.contract_cautions)),
            "forecasts": None if self.forecasts is None else asdict(self.forecasts),
            "expired": self.expired,
            "recorded_late": self.recorded_late,
            **self.budget_use.as_dict(),
            "segments": {name: summary.as_dict() for name, summary in self.segments.items()},
            "without_segment": None if self.without_segment is None else self.without_segment.as_dict(),
            "check_of_fit": _text(self.check_of_fit),
            "changes_seen": [asdict(change) for change in self.changes_seen],
            "values": self.values,
            "max_payments": self.max_payments,
            **{key: self.terms.stated(key) for key in IN_STATUS},
            "terms_history": [asdict(change) for change in self.terms_history],
            "versions": self.versions,
        }


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """Take-up or profit against one outcome's payment, as fitted and as observed."""

    outcome: str
    segment: str | None  # None for all agents together, and "" for the offers that named no segment.
    fitted: "pd.DataFrame"  # Columns payment, mean, low and high. The other payments are as recommended.
    observed: "pd.DataFrame"  # Columns payment, offers, mean, low and high.
    recommended: float  # The recommended payment for this outcome.


@dataclass(frozen=True)
class WorthCurve:
    """One outcome's recommended payment against its worth."""

    outcome: str
    segment: str | None  # As in `ResponseCurve`.
    worths: list[float]  # In rising order.
    payments: list[float]
    joined: bool  # Whether the other outcomes' worths rise with these, so that the points lie on one curve.


@dataclass(frozen=True)
class Percentiles:
    """The 5th, 50th and 95th percentile over simulated pilots. None stands for one that is infinite."""

    low: float | None
    median: float | None
    high: float | None


@dataclass(frozen=True)
class DesignPlan:
    """What simulated pilots of one design needed and cost."""

    design: str  # "control group" or "rollout".
    rollout: str | None
    control_share: float
    endings: dict[Ending, float]  # The share of the pilots that ended in each way.
    offers_to_show_gain: Percentiles
    weeks_to_show_gain: Percentiles | None  # None unless the same people come back.
    spend: Percentiles
    worst_loss: Percentiles


@dataclass(frozen=True)
class PilotPlan:
    """A plan for the terms' own design and, if the same people come back, for the other one too."""

    pilots: int
    batch: int
    max_offers: int
    people: int | None
    designs: list[DesignPlan]  # The terms' own comes first.
    recommended_design: str | None
    budget: float | None
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self.designs[0]) | asdict(self) | {"notes": list(map(str, self.notes))}
