"""Building a policy from a fair sample of the records, and what a process remembers of that between two calls.

Remembering changes no offer. A fit depends on the outcomes alone, and each batch works on a copy of it.
`Policy` explains `stream`, and `BayesPolicy.tell` `diagnostics`.
"""

import copy
import threading
from collections import OrderedDict
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.policy import Policy
from contract_bandits.campaign.sampling import fair_sample
from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.records import PENDING, Snapshot, extended_snapshot, read_snapshot
from contract_bandits.campaign.times import UNDATED

MAX_PREPARED = 128  # More than there can be segments.
MAX_CAMPAIGNS = 4


def fit_policy(snapshot: Snapshot, *, diagnostics: bool = False) -> Policy:
    """Fit the learner that the campaign's terms name, to give advice."""
    if snapshot.terms.learner == "hgpucb":
        return _gp_policy(snapshot, stream=0)
    return fit_bayes_policy(snapshot, diagnostics=diagnostics)


def fit_bayes_policy(snapshot: Snapshot, *, diagnostics: bool = False) -> BayesPolicy:
    """Fit `outcome_bayes` to give advice, whichever learner the campaign uses."""
    policy = _bayes_policy(snapshot, stream=0, diagnostics=diagnostics)
    policy.expect_worths_of(snapshot.records.take(snapshot.records.outcomes == PENDING))
    return policy


def _gp_policy(snapshot: Snapshot, stream: int) -> Policy:
    from contract_bandits.campaign.assignment.gp_policy import GPPolicy  # SciPy is slow to import.

    return GPPolicy(snapshot.terms, fair_sample(snapshot).records, stream=stream)


def _bayes_policy(snapshot: Snapshot, stream: int, diagnostics: bool = False) -> BayesPolicy:
    """It knows nothing of the pending offers."""
    policy = BayesPolicy(snapshot.terms, segment_count=max(len(snapshot.segments), 1), stream=stream)
    policy.expect_worths_of(snapshot.records.recorded())
    policy.tell(fair_sample(snapshot).records.recorded(), diagnostics=diagnostics)
    return policy


class Fits:
    """The learners for a campaign's offers, each fitted once. They hold until an outcome comes in."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.stream = int((snapshot.records.outcomes >= 0).sum())
        self._prepared: dict[tuple[int, ...], Policy] = {}

    @cached_property
    def bayes(self) -> BayesPolicy:
        """`outcome_bayes`, whichever learner the campaign uses. Ask it for advice only, which does not change it."""
        return _bayes_policy(self.snapshot, self.stream)

    @cached_property
    def _policy(self) -> Policy:
        return _gp_policy(self.snapshot, self.stream) if self.snapshot.terms.learner == "hgpucb" else self.bayes

    def for_batch(self, snapshot: Snapshot, segments: list[int], stream: int) -> Policy:
        """Return a policy that will choose one batch. `snapshot` has the same outcomes, and all the pending offers."""
        key = tuple(sorted(set(segments)))
        if key not in self._prepared:
            if len(self._prepared) == MAX_PREPARED:
                self._prepared.clear()
            prepared = copy.deepcopy(self._policy)
            prepared.prepare(key)
            self._prepared[key] = prepared
        policy = copy.deepcopy(self._prepared[key])
        policy.begin_batch(snapshot, stream)
        return policy


class Reading(NamedTuple):
    """A campaign as it was at one point of its history."""

    snapshot: Snapshot
    fits: Fits
    used_budget: int  # The ticks that are spent or committed; 0 without a budget, where nobody asks.
    last_event: int  # Its number.
    last_action: str | None
    last_id: str | None  # Its random part tells this file from a copy that has gone on differently.
    overdue: int  # How many of its offers are past their deadline.

    @classmethod
    def of(cls, ledger: Ledger, earlier: "Reading | None") -> "Reading":
        """Read the campaign, and keep what still holds of an `earlier` reading."""
        known = 0
        if earlier is not None and earlier._only_gained_offers(ledger):
            known = len(earlier.snapshot.records.outcomes)
            snapshot = extended_snapshot(earlier.snapshot, ledger)
            fits = earlier.fits
            used_budget = earlier.used_budget
        else:
            snapshot = read_snapshot(ledger)
            fits = Fits(snapshot)
            used_budget = 0
        if ledger.terms.budget is not None:
            used_budget += ledger.spending(after=known).total
        last_id = ledger.id_at(ledger.offer_count())
        return cls(snapshot, fits, used_budget, *ledger.last_event(), last_id, ledger.count_overdue())

    def _only_gained_offers(self, ledger: Ledger) -> bool:
        """Whether all that has happened since is that later offers were made, in the same segments."""
        records = self.snapshot.records
        return (
            (ledger.terms, ledger.segments) == (self.snapshot.terms, self.snapshot.segments)
            and ledger.id_at(len(records.outcomes)) == self.last_id
            and ledger.only_offered_since(self.last_event, int(records.times.max(initial=UNDATED)))
            and ledger.count_overdue() == self.overdue
        )


_readings: OrderedDict[Path, Reading] = OrderedDict()
_lock = threading.Lock()


def recall(path: Path) -> Reading | None:
    """Take the last reading of a campaign. Another thread then makes its own, so that no fit is shared."""
    with _lock:
        return _readings.pop(path.absolute(), None)


def remember(path: Path, reading: Reading) -> None:
    """Keep a reading if it ends with an offer, whose random id then stands for the whole history before it."""
    if reading.last_action != "offered":
        return
    with _lock:
        _readings[path.absolute()] = reading
        while len(_readings) > MAX_CAMPAIGNS:
            _readings.popitem(last=False)
