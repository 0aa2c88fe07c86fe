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
from contract_bandits.campaign.times import UNDATED
from contract_bandits.protocol import Ints

# Without a deadline, so many outcomes make up for one pending offer among them. So a tenth may be pending.
OUTCOMES_PER_STRAGGLER = 9
# Three more are allowed among the latest offers, where later outcomes have not yet made up for them, and in a segment.
SCORE_ALLOWANCE = 3 * OUTCOMES_PER_STRAGGLER
# A batch of this size without a single outcome has not been answered at all, which says nothing about the others.
MIN_UNANSWERED_BATCH = 10
MIN_SORTED_OUTCOMES = 20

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
    eligible = (records.outcomes != CANCELLED) & ~_in_unanswered_batch(records)
    # Imported history, which lacks arms or times, is judged on its own, so that its gaps hold up no later pilot.
    has_arm = records.control_probabilities > 0
    has_time = records.times != UNDATED
    used = np.zeros(len(records.outcomes), dtype=bool)
    for source in (has_arm & has_time, has_arm & ~has_time, ~has_arm & has_time, ~has_arm & ~has_time):
        rows = np.flatnonzero(eligible & source)
        used[rows[: _count_usable(records.take(rows), terms.silent_outcome)]] = True
    # A small segment that lacks many outcomes would hide among the others.
    segment_scores = np.bincount(records.segments, _scores(records) * used)
    return used & (segment_scores >= -SCORE_ALLOWANCE)[records.segments]


def _scores(records: Records) -> Ints:
    """A score for each offer. Their sum rises while less than a tenth are pending, and falls where more are."""
    return np.where(records.outcomes >= 0, 1, -OUTCOMES_PER_STRAGGLER)


def _in_unanswered_batch(records: Records) -> Mask:
    outcomes = np.bincount(records.batches, records.outcomes >= 0)
    pending = np.bincount(records.batches, records.outcomes == PENDING)
    return ((outcomes == 0) & (pending >= MIN_UNANSWERED_BATCH))[records.batches]


def _count_usable(records: Records, silent_outcome: int) -> int:
    """How many of the first offers to use, by a CUSUM of their scores. None of them is cancelled."""
    known = np.flatnonzero(records.outcomes >= 0)
    if not len(known):
        return 0
    sums = np.append(0, np.cumsum(_scores(records)))  # By the number of offers.
    batch_ends = np.flatnonzero(np.diff(records.batches, append=-1)) + 1
    end_of_last_batch = int(batch_ends[batch_ends > known[-1]][0])
    if not (records.outcomes == silent_outcome).any():
        # Perhaps that outcome is never entered. Then a complete stretch is only a lucky one, so use all or nothing.
        return end_of_last_batch if sums[end_of_last_batch] >= 0 else 0
    # The offers after the last outcome are simply not in yet, unless a file had its blanks sorted to the end.
    in_last_batch = known[records.batches[known] == records.batches[known[-1]]]
    latest = end_of_last_batch if _is_sorted(records.outcomes[in_last_batch]) else int(known[-1]) + 1
    candidates = np.append(0, batch_ends)
    best = int(candidates[np.argmax(sums[candidates])])
    return max(latest, best) if sums[latest] >= sums[best] - SCORE_ALLOWANCE else best


def _is_sorted(outcomes: Ints) -> bool:
    """Whether there are several outcomes, each in a single run, among too many offers for that to be chance."""
    switches = np.count_nonzero(np.diff(outcomes))
    return len(outcomes) >= MIN_SORTED_OUTCOMES and 0 < int(switches) < len(np.unique(outcomes))
