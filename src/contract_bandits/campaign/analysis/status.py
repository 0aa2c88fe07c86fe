"""Where a campaign stands, as plain numbers and text."""

from functools import cached_property
from typing import Any

import numpy as np

from contract_bandits.campaign.analysis.verdict import lift_status
from contract_bandits.campaign.assignment.advisor import Advisor
from contract_bandits.campaign.assignment.snapshot import Snapshot
from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, stamp


class Standing:
    """It reads all that it needs at once, and learns later."""

    def __init__(self, ledger: Ledger) -> None:
        self.snapshot, self.spending, self.terms_history = (
            Snapshot.of(ledger),
            ledger.spending(),
            ledger.terms_history(),
        )
        self.terms, self.records = self.snapshot.terms, self.snapshot.records

    @cached_property
    def advisor(self) -> Advisor:
        return self.snapshot.advisor(draw=0, for_checking=True)

    def status(self) -> dict[str, Any]:
        terms, records, (spent, committed) = self.terms, self.records, self.spending
        remaining = None if terms.budget is None else terms.budget - spent - committed
        names = [] if self.snapshot.segments == [""] else self.snapshot.segments
        segments = {name: self._part(records.take(records.segments == at), at) for at, name in enumerate(names)}
        unnamed = segments.pop("", None)
        return {
            **self._part(records, None),
            **lift_status(records, terms),
            "spent": spent / 100,
            "committed": committed / 100,
            "budget": None if terms.budget is None else terms.budget / 100,
            "remaining": None if remaining is None else remaining / 100,
            "over_budget": remaining is not None and remaining < 0,
            "segments": segments,
            "without_segment": unnamed,
            "check_of_fit": self.advisor.check_of_fit(),
            "changes_seen": self._changes(),
            "learner": terms.learner,
            "values": terms.by_name(terms.values),
            "max_payments": terms.by_name(terms.max_payments),
            "control_share": terms.control_share,
            "drift": terms.drift,
            "terms_history": self.terms_history,
        }

    def _part(self, records: Records, segment: int | None) -> dict[str, Any]:
        recommended, recorded = self.advisor.recommended(segment), records.recorded()
        mean, low, high = self.advisor.profit(np.array([recommended]), segment)[:, 0].round(2).tolist()
        return {
            "recorded": len(recorded.outcomes),
            "pending": int((records.outcomes == PENDING).sum()),
            "cancelled": int((records.outcomes == CANCELLED).sum()),
            "profit_so_far": int(recorded.profits(self.terms.values).sum()) / 100,
            "recommended": self.terms.by_name(recommended),
            "expected_profit": mean,
            "expected_profit_interval": [low, high],
        }

    def _changes(self) -> list[dict[str, Any]]:
        times, names = self.records.recorded().times, self.snapshot.segments
        return [
            {
                "after_outcomes": change.began,
                "time": stamp(int(times[change.began])),
                "segments": [names[number] or None for number in change.segments],
            }
            for change in sorted(self.advisor.changes_seen())
        ]
