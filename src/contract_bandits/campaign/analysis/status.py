"""Summarising where a campaign stands: its counts, its lift, its spend and what the learner recommends."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from contract_bandits.campaign.amounts import to_money
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.fitting import fit_policy
from contract_bandits.campaign.assignment.policy import Policy
from contract_bandits.campaign.labels import NO_SEGMENT
from contract_bandits.campaign.storage.ledger import open_ledger
from contract_bandits.campaign.storage.models import Spending
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Snapshot, format_time, read_snapshot
from contract_bandits.results.pilot import BudgetUse, CampaignStatus, ChangePoint, Estimate, GroupSummary, TermsChange


@dataclass(frozen=True)
class CampaignData:
    """All that a status or a report is computed from, read in one transaction."""

    snapshot: Snapshot
    spending: Spending
    terms_history: list[TermsChange]

    @classmethod
    def read(cls, path: Path) -> "CampaignData":
        with open_ledger(path, write=False) as ledger:
            return cls(read_snapshot(ledger), ledger.spending(), ledger.terms_history())

    @cached_property
    def policy(self) -> Policy:
        """The learner, fitted once for the status and the figures."""
        return fit_policy(self.snapshot, stream=0, diagnostics=True)


def summarise(data: CampaignData) -> CampaignStatus:
    """Compute a campaign's status."""
    terms, segment_names, records = data.snapshot
    segments = {}
    if segment_names != [NO_SEGMENT]:
        segments = {name: _summarise_group(data, number) for number, name in enumerate(segment_names)}
    without_segment = segments.pop(NO_SEGMENT, None)
    return CampaignStatus(
        overall=_summarise_group(data, segment=None),
        comparison=compare_arms(records, terms),
        budget_use=_budget_use(terms.budget, data.spending),
        segments=segments,
        without_segment=without_segment,
        check_of_fit=data.policy.check_of_fit(),
        changes_seen=_change_points(data),
        learner=terms.learner,
        values=terms.money_by_outcome(terms.values),
        max_payments=terms.money_by_outcome(terms.max_payments),
        control_share=terms.control_share,
        drift=terms.drift,
        terms_history=data.terms_history,
    )


def _summarise_group(data: CampaignData, segment: int | None) -> GroupSummary:
    """Summarise one segment, or with None all agents together."""
    terms, _, records = data.snapshot
    if segment is not None:
        records = records.take(records.segments == segment)
    recorded = records.recorded()
    recommended = data.policy.recommended(segment)
    expected_profit = data.policy.expected_profit(np.array([recommended]), segment)[:, 0]
    return GroupSummary(
        recorded=len(recorded.outcomes),
        pending=int((records.outcomes == PENDING).sum()),
        cancelled=int((records.outcomes == CANCELLED).sum()),
        profit_so_far=int(recorded.profits(terms.values).sum()) / 100,
        recommended=terms.money_by_outcome(recommended),
        expected_profit=Estimate(*expected_profit.round(2).tolist()),
    )


def _budget_use(budget: int | None, spending: Spending) -> BudgetUse:
    remaining = None if budget is None else budget - spending.total
    return BudgetUse(
        spent=spending.spent / 100,
        committed=spending.committed / 100,
        budget=to_money(budget),
        remaining=to_money(remaining),
    )


def _change_points(data: CampaignData) -> list[ChangePoint]:
    times = data.snapshot.records.recorded().times
    return [
        ChangePoint(
            after_outcomes=change.began,
            time=format_time(int(times[change.began])),
            segments=[data.snapshot.segments[number] or None for number in change.segments],
        )
        for change in sorted(data.policy.changes_seen())
    ]
