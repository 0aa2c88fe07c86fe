"""Choosing the offers to learn from, so that an outcome's being known says nothing about what it is.

A yes often arrives at once, while a no is silence. The outcomes at hand are then no fair sample: they are censored in
a way that depends on their value. So the learner and the lift use the offers up to some point in time, nearly all of
which have an outcome, and hold back the outcomes after it. docs/pilots.md has the rules.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, Snapshot
from contract_bandits.campaign.terms import Terms

# Without a deadline, so many outcomes make up for one pending offer among them. So a tenth may be pending.
OUTCOMES_PER_STRAGGLER = 9
# So many more are allowed among the latest offers, where later outcomes have not yet made up for them.
RECENT_STRAGGLERS = 3
# A batch of this size without a single outcome has not been answered at all, which says nothing about the others.
MIN_UNANSWERED_BATCH = 10

Mask = NDArray[np.bool_]


class FairSample(NamedTuple):
    """A campaign's offers as the learner and the lift may see them. The masks are over its rows."""

    records: Records  # All offers, with those that are held back shown as pending.
    held_back: Mask  # Offers whose outcome is known, but not used.
    stragglers: Mask  # Pending offers among those that are used. Intervals allow for any outcome of theirs.


def fair_sample(snapshot: Snapshot) -> FairSample:
    """Decide which of the known outcomes to use."""
    records = snapshot.records
    if snapshot.terms.deadline is None:
        used = _nearly_complete_part(records, snapshot.terms)
    else:
        used = _settled_part(records, snapshot.terms, snapshot.now)
    held_back = (records.outcomes >= 0) & ~used
    return FairSample(
        records=records._replace(outcomes=np.where(held_back, PENDING, records.outcomes)),
        held_back=held_back,
        stragglers=(records.outcomes == PENDING) & used,
    )


def _settled_part(records: Records, terms: Terms, now: int) -> Mask:
    """The offers whose deadline has passed and, if refusals are entered early too, the complete batches after them."""
    assert terms.deadline is not None
    past_deadline = records.times + terms.deadline <= now
    open_batches = records.batches[records.outcomes == PENDING]
    complete = records.batches < open_batches.min(initial=np.iinfo(np.int64).max)
    # Where only acceptances are entered, a batch is complete early only if all of it accepted.
    defaults_come_early = (complete & ~past_deadline & (records.outcomes == terms.default_outcome)).any()
    return past_deadline | complete if defaults_come_early else past_deadline


def _nearly_complete_part(records: Records, terms: Terms) -> Mask:
    """The earliest offers, as far as few of them are pending."""
    rows = np.flatnonzero((records.outcomes != CANCELLED) & ~_in_unanswered_batch(records))
    used = np.zeros(len(records.outcomes), dtype=bool)
    used[rows[: _count_usable(records.take(rows), terms.worst_outcome)]] = True
    return used


def _in_unanswered_batch(records: Records) -> Mask:
    outcomes = np.bincount(records.batches, records.outcomes >= 0)
    pending = np.bincount(records.batches, records.outcomes == PENDING)
    return ((outcomes == 0) & (pending >= MIN_UNANSWERED_BATCH))[records.batches]


def _count_usable(records: Records, worst_outcome: int) -> int:
    """How many of the first offers to use. None of them is cancelled."""
    known = records.outcomes >= 0
    if not known.any():
        return 0
    # A CUSUM statistic: it rises while less than a tenth are pending, and falls where more are.
    scores = np.append(0, np.cumsum(np.where(known, 1, -OUTCOMES_PER_STRAGGLER)))  # By the number of offers.
    through_last_outcome = int(np.flatnonzero(known)[-1]) + 1
    batch_ends = np.flatnonzero(np.diff(records.batches, append=-1)) + 1
    if not (records.outcomes == worst_outcome).any():
        # Perhaps that outcome is never entered. Then a complete stretch is only a lucky one, so use all or nothing.
        end = int(batch_ends[batch_ends >= through_last_outcome][0])
        return end if scores[end] >= 0 else 0
    candidates = np.append(0, batch_ends)
    best = int(candidates[np.argmax(scores[candidates])])
    if scores[through_last_outcome] >= scores[best] - RECENT_STRAGGLERS * OUTCOMES_PER_STRAGGLER:
        return max(through_last_outcome, best)
    return best
