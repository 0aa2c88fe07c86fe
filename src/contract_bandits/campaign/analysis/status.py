"""Summarising where a campaign stands: its counts, its lift, its spend and what the learner recommends."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.fitting import fit_policy
from contract_bandits.campaign.assignment.policy import Policy
from contract_bandits.campaign.results import (
    BudgetUse,
    CampaignStatus,
    ChangePoint,
    Forecasts,
    GroupSummary,
    PaymentAtWorth,
    TermsChange,
)
from contract_bandits.campaign.sampling import FairSample, fair_sample
from contract_bandits.campaign.storage.ledger import open_ledger
from contract_bandits.campaign.storage.models import NO_SEGMENT, Spending
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, Snapshot, format_time, read_snapshot
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import Moment
from contract_bandits.learners.outcome_bayes.repeats import check_memory
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.support.formatting import counted, payment
from contract_bandits.support.intervals import Interval

WORTH_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 1)
# Forecasts run high if the outcomes fall short of them both by this share and by so many standard errors.
SHORTFALL_SHARE = 0.05
SHORTFALL_STANDARD_ERRORS = 3.0
MIN_FORECASTS = 10
MIN_BATCHES = 10  # With so many, a batch's errors are taken to go together, as those of one day do.


@dataclass(frozen=True)
class CampaignData:
    """All that a status or a report is computed from, read in one transaction."""

    snapshot: Snapshot
    spending: Spending
    terms_history: list[TermsChange]
    versions: list[str]
    expired: int
    recorded_late: int

    @classmethod
    def read(cls, path: Path, at: Moment | None = None) -> "CampaignData":
        with open_ledger(path, write=False, at=at) as ledger:
            return cls(
                snapshot=read_snapshot(ledger),
                spending=ledger.spending(),
                terms_history=ledger.terms_history(),
                versions=ledger.versions(),
                expired=ledger.count_expired(),
                recorded_late=ledger.count_recorded_late(),
            )

    @cached_property
    def sample(self) -> FairSample:
        """The offers as the learner and the lift see them."""
        return fair_sample(self.snapshot)

    @cached_property
    def policy(self) -> Policy:
        """The learner, fitted once for the status and the figures."""
        return fit_policy(self.snapshot, diagnostics=True)


def summarise(data: CampaignData) -> CampaignStatus:
    """Compute a campaign's status."""
    terms = data.snapshot.terms
    segments = {}
    if data.snapshot.segments != [NO_SEGMENT]:
        segments = {name: _summarise_group(data, number) for number, name in enumerate(data.snapshot.segments)}
    overall = _summarise_group(data, segment=None)
    recommended = [summary.recommended for summary in (overall, *segments.values())]
    without_segment = segments.pop(NO_SEGMENT, None)
    forecasts = compare_forecasts(data.snapshot.records, terms)
    return CampaignStatus(
        overall=overall,
        comparison=compare_arms(data.snapshot, data.sample),
        contract_cautions=check_payments_against_worth(recommended, terms) + check_forecasts(forecasts),
        forecasts=forecasts,
        expired=data.expired,
        recorded_late=data.recorded_late,
        budget_use=_budget_use(terms, data.spending),
        segments=segments,
        without_segment=without_segment,
        check_of_fit=_check_of_fit(data),
        changes_seen=_change_points(data),
        terms=terms,
        terms_history=data.terms_history,
        versions=data.versions,
    )


def _check_of_fit(data: CampaignData) -> str | None:
    """Memory of pay comes first, since it also looks like drift or misfit."""
    recorded = data.sample.records.recorded()
    memory = None
    if recorded.agents_return() and not data.snapshot.terms.no_cuts:
        memory = check_memory(data.policy.as_answers(recorded), data.policy.scaled_values)
    return memory or data.policy.check_of_fit()


def _summarise_group(data: CampaignData, segment: int | None) -> GroupSummary:
    """Summarise one segment, or with None all agents together."""
    terms = data.snapshot.terms
    everyone = data.snapshot.records
    in_group = np.full(len(everyone.segments), True) if segment is None else everyone.segments == segment
    records = everyone.take(in_group)
    recorded = records.recorded()
    recommended = data.policy.recommended(segment)
    by_model = Interval(*data.policy.expected_profit(np.array([recommended]), segment)[:, 0].tolist())
    possible = terms.precision.to_money(np.subtract(terms.values, recommended))
    expected_profit = _widened(by_model, _unknown_share(data.sample, in_group), possible.min(), possible.max())
    return GroupSummary(
        recorded=len(recorded.outcomes),
        pending=int((records.outcomes == PENDING).sum()),
        cancelled=int((records.outcomes == CANCELLED).sum()),
        profit_so_far=terms.precision.to_money(math.fsum(recorded.profits(terms.values))),
        recommended=terms.money_by_outcome(recommended),
        expected_profit=Interval(*np.round(expected_profit, terms.decimals).tolist()),
        payment_by_worth=_payments_by_worth(data, records, segment),
    )


def _payments_by_worth(data: CampaignData, records: Records, segment: int | None) -> list[PaymentAtWorth]:
    terms = data.snapshot.terms
    worths = typical_worths(records, terms)
    if terms.no_cuts or not isinstance(data.policy, BayesPolicy) or (worths == terms.values).all():
        return []
    return payments_by_worth(data.policy, worths, segment, terms)


def _unknown_share(sample: FairSample, in_group: NDArray[np.bool_]) -> float:
    """The stragglers' share of the offers that are used. It is 1 where there are outcomes, but all are held back."""
    used = np.count_nonzero(in_group & (sample.records.outcomes >= 0))
    if not used:
        return float((in_group & sample.held_back).any())
    stragglers = np.count_nonzero(in_group & sample.stragglers)
    return stragglers / (stragglers + used)


def _widened(profit: Interval, unknown_share: float, lowest: float, highest: float) -> Interval:
    """Allow for a share of offers whose profit may be anything from `lowest` to `highest`, as Manski's bounds do."""
    low = profit.low - unknown_share * max(profit.low - lowest, 0)
    high = profit.high + unknown_share * max(highest - profit.high, 0)
    return Interval(profit.value, low, high)


def _budget_use(terms: Terms, spending: Spending) -> BudgetUse:
    remaining = None if terms.budget is None else terms.budget - spending.total
    return BudgetUse(
        spent=terms.precision.to_money(spending.spent),
        committed=terms.precision.to_money(spending.committed),
        budget=terms.stated("budget"),
        remaining=terms.precision.to_money(remaining),
    )


def _change_points(data: CampaignData) -> list[ChangePoint]:
    times = data.sample.records.recorded().times
    return [
        ChangePoint(
            after_outcomes=change.began,
            time=format_time(int(times[change.began])),
            segments=[data.snapshot.segments[number] or None for number in change.segments],
        )
        for change in sorted(data.policy.changes_seen())
    ]


def typical_worths(records: Records, terms: Terms) -> Floats:
    """Pick the expected values of a few offers, from the least worth to the most: (k, m), in ticks."""
    values = records.take(records.outcomes != CANCELLED).values(terms.values)
    if not len(values):
        return values
    paid = np.array(terms.max_payments) > 0
    stakes = values[:, paid].max(axis=1) - values[:, terms.worst_outcome if paid.all() else terms.silent_outcome]
    order = np.argsort(stakes, kind="stable")
    # Where most offers are worth nothing, one row is enough for them all.
    worthwhile = order[min(np.count_nonzero(stakes <= 0), len(order) - 1) :]
    ranks = np.round(np.multiply(WORTH_QUANTILES, len(worthwhile) - 1)).astype(int)
    worths = values[[order[0], *worthwhile[ranks]]].round()
    _, firsts = np.unique(worths, axis=0, return_index=True)
    return worths[np.sort(firsts)]


def payments_by_worth(policy: BayesPolicy, worths: Floats, segment: int | None, terms: Terms) -> list[PaymentAtWorth]:
    """Recommend a contract for each of the `worths`."""
    rows = []
    for values, payments in zip(worths, policy.recommended_by_worth(worths, segment), strict=True):
        profit = policy.expected_profit_at(values, payments, segment)
        rows.append(
            PaymentAtWorth(
                values=terms.money_by_outcome(values.tolist()),
                payments=terms.money_by_outcome(payments),
                expected_profit=Interval(*np.round(profit, terms.decimals).tolist()),
            )
        )
    return rows


def compare_forecasts(records: Records, terms: Terms) -> Forecasts | None:
    """Set what outcomes turned out to be worth beside what they were expected to be. None if no record says."""
    recorded = records.recorded()
    if recorded.realised_values is None:
        return None
    known = ~np.isnan(recorded.realised_values)
    if not known.any():
        return None
    all_expected = recorded.values(terms.values)[np.arange(len(known)), recorded.outcomes]
    expected = all_expected[known]
    realised = recorded.realised_values[known]
    shortfalls = expected - realised

    _, batches = np.unique(recorded.batches[known], return_inverse=True)
    clusters = batches if batches.max() + 1 >= MIN_BATCHES else np.arange(len(batches))
    # The shortfall is measured as a share of the forecasts, so that large offers add no noise by their size alone.
    sizes = np.abs(expected) if expected.any() else np.ones(len(expected))
    share = shortfalls.sum() / sizes.sum()
    residuals = np.bincount(clusters, shortfalls - share * sizes)
    standard_error = np.sqrt(residuals @ residuals) / sizes.sum()
    run_high = len(expected) >= MIN_FORECASTS and share > max(
        SHORTFALL_SHARE, SHORTFALL_STANDARD_ERRORS * standard_error
    )
    return Forecasts(
        outcomes=len(expected),
        expected=terms.precision.to_money(float(expected.sum())),
        realised=terms.precision.to_money(float(realised.sum())),
        unconfirmed=int(np.count_nonzero(all_expected[~known])),
        run_high=bool(run_high),
    )


def check_payments_against_worth(recommended: list[dict[str, float]], terms: Terms) -> list[Note]:
    """A caution for each outcome that one of the `recommended` contracts pays more for than it is worth."""
    found = []
    unit = terms.stated("payment_unit")
    for name, worth in terms.money_by_outcome(terms.values).items():
        highest = max(contract[name] for contract in recommended)
        if highest > max(worth, 0):
            text = (
                f"The recommended payment for {name!r}, {payment(highest, unit, ',')}, is above its worth of "
                f"{payment(worth, unit, ',')}, so each such outcome loses money. The learner may have seen too few of "
                "them; `campaign set FILE --max-payment NAME=AMOUNT` caps one outcome's payment."
            )
            found.append(Note(text, kind="pay_above_worth", key="max_payment", is_warning=True))
    return found


def check_forecasts(forecasts: Forecasts | None) -> list[Note]:
    """A caution if outcomes are worth less than was expected."""
    if forecasts is None or not forecasts.run_high:
        return []
    text = (
        "The forecasts run high: outcomes have turned out to be worth clearly less than was expected. Pay is chosen "
        "for the expected values, so it may be too high."
    )
    if forecasts.unconfirmed:
        others = counted(forecasts.unconfirmed, "outcome still counts", "outcomes still count")
        text += f" In the profit and the lift, {others} at the forecast."
    return [Note(text, kind="forecasts_run_high", key="values", is_warning=True)]
