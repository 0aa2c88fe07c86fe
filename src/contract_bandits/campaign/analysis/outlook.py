"""What holds a verdict open, and about how much longer it needs.

A forecast takes the lift to stay as it is estimated, and offers to go on at their recent rate. It scales the present
margin of error by the root of the evidence to come.
"""

import math
from collections.abc import Iterator

import numpy as np

from contract_bandits.campaign.analysis.imputation import Cells, effective_unpaid_offers
from contract_bandits.campaign.analysis.lift import Lift, estimate_lift, tally_by_period
from contract_bandits.campaign.assignment.arms import share_waiting
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import DAY, UNDATED, WEEK
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.support.formatting import counted, rounded_up

PERIODS_AHEAD = (1, 2, 3, 4, 6, 8, 10, 13, 17, 21, 26, 39, 52)
RECENT_PERIODS = 4  # Each person's rate of offers is taken from so many.
NEGLIGIBLE_SHARE = 0.05  # A lift below this share of its margin of error gives no forecast.
RETURNING_OFFERS_PER_AGENT = 1.5  # Past this, it is the number of people that limits a fixed control group.


def outlook_without_lift(records: Records, terms: Terms, short_arms: list[str]) -> Note:
    """Say what a lift is waiting for. `records` are all offers, and `short_arms` the names of those with too few."""
    if terms.rollout is None:
        arms = "both arms" if len(short_arms) > 1 else f"the {short_arms[0]} arm"
        return Note(f"It is waiting for outcomes from more people in {arms}.", kind="too_few_agents")
    in_trial = np.isin(records.agents, records.randomised().agents)
    if (in_trial & (records.control_probabilities == 0)).any():
        return Note(
            "The rollout has ended for some people, and without a control share their later offers have nobody to be "
            "compared with. Only new people can add to the lift, with offers more often than every "
            f"{terms.stated('rollout')}.",
            kind="rollout_ended",
        )
    return Note(
        "Everyone begins unpaid, and too few have started and answered so far. They start within "
        f"{terms.stated('rollout')} of their first offer, so keep making offers to all of them.",
        kind="too_few_started",
    )


def outlook(records: Records, terms: Terms, lift: Lift, has_stragglers: bool = False) -> Note:
    """Explain an open verdict. `records` are the recorded offers that have an arm."""
    without_stragglers = estimate_lift(records, terms) if has_stragglers else None
    if without_stragglers is not None and without_stragglers.verdict != "open":
        return Note(
            "What holds it open is the pending offers, whose outcomes could be anything. Record them.",
            kind="pending_offers",
        )
    if lift.value <= NEGLIGIBLE_SHARE * (lift.value - lift.low):
        return Note(
            "So far pay has earned little or nothing more than no pay, so there is no gain to wait for yet. Where pay "
            "changes little, the verdict can stay open for good, and the interval's upper end says how much you could "
            "be missing.",
            kind="no_gain_yet",
        )
    shortfall = ((lift.value - lift.low) / lift.value) ** 2  # The factor by which the evidence must grow.
    if terms.rollout is not None:
        return _for_rollout(records, terms, shortfall)
    people = len(np.unique(records.agents))
    in_control = counted(len(np.unique(records.agents[records.control])), "person", "people")
    if len(records.agents) > RETURNING_OFFERS_PER_AGENT * people:
        return Note(
            f"What holds it open is the number of people, with {in_control} in control. More weeks with the same "
            "people add little. If the lift stays as estimated, it needs about "
            f"{_roughly(people * (shortfall - 1))} more people.",
            kind="needs_people",
        )
    offers = len(records.agents) * (shortfall - 1)
    text = (
        f"What holds it open is the number of outcomes, with {in_control} in control. If the lift stays as estimated, "
        f"it needs about {_roughly(offers)} more offers"
    )
    times = records.times[records.times != UNDATED]
    if len(times) and np.ptp(times) >= DAY:
        dates = len(np.unique(times))
        # Each batch stands for the time until the next, and so does the last.
        seconds_per_offer = np.ptp(times) * dates / (dates - 1) / len(times)
        text += f", which is about {_duration(offers * seconds_per_offer)} at the rate so far"
    return Note(f"{text}.", kind="needs_offers")


def _for_rollout(records: Records, terms: Terms, shortfall: float) -> Note:
    counts = tally_by_period(np.ones(len(records.agents)), records, terms)
    started = counts.treated.any(axis=1)
    waiting = int((~started & counts.unpaid[:, -RECENT_PERIODS:].any(axis=1)).sum())
    sizes = f"{counted(int(started.sum()), 'person', 'people')} started, and {waiting:,} still unpaid"
    is_early = started.sum() < waiting
    reason = "few have started yet" if is_early else "few are left unpaid to compare with"

    period = np.ptp(records.times) / max(counts.unpaid.shape[1] - 1, 1)
    now = _evidence(counts)
    most = now
    for periods, future in _futures(counts, records, terms, period):
        most = max(most, _evidence(future))
        if most >= shortfall * now:
            return Note(
                f"What holds it open is that {reason}: {sizes}. If the lift stays as estimated, it needs about "
                f"{_duration(periods * period)} more.",
                kind="needs_time",
            )
    if is_early:  # The estimate is still too rough to give up on.
        assert terms.rollout is not None
        remaining = max(terms.rollout - np.ptp(records.times), period)
        return Note(
            f"What holds it open is that {reason}: {sizes}. Most of the evidence comes while the others start, so it "
            f"needs at least about {_duration(remaining)} more, and then perhaps more people.",
            kind="needs_starts",
        )
    more_people = started.size * (shortfall * now / most - 1)
    return Note(
        f"What holds it open is the number of people: {sizes}. More time alone is unlikely to settle it. If the lift "
        f"stays as estimated, it needs about {_roughly(more_people)} more people, for a rollout of their own.",
        kind="needs_people",
    )


def _evidence(counts: Cells) -> float:
    """The inverse of the lift's variance, if all answers were independent and equally noisy."""
    return 1 / (1 / effective_unpaid_offers(counts) + 1 / counts.treated.sum())


def _futures(counts: Cells, records: Records, terms: Terms, period: float) -> Iterator[tuple[int, Cells]]:
    """The counts of offers that are expected after each number of `PERIODS_AHEAD`."""
    _, first_offers = np.unique(records.agents, return_index=True)
    elapsed = records.times.max() - records.times[first_offers]
    rates = (counts.unpaid + counts.treated)[:, -RECENT_PERIODS:].mean(axis=1, keepdims=True)
    waiting = ~counts.treated.any(axis=1)
    unstarted = int(waiting.sum())
    lots: Floats = np.ones(waiting.size)
    lots[waiting] = (np.arange(unstarted) + 0.5) / max(unstarted, 1) * share_waiting(elapsed[waiting], terms)
    steps = np.arange(1, max(PERIODS_AHEAD) + 1)
    shares = share_waiting(elapsed[:, None] + np.round(steps * period).astype(np.int64), terms)
    unpaid = lots[:, None] < shares
    counted_in_lift = rates * (shares > 0)
    future = Cells(counted_in_lift * unpaid, counted_in_lift * ~unpaid)
    for periods in PERIODS_AHEAD:
        tables = zip(counts, future, strict=True)
        yield periods, Cells._make(np.hstack([past, coming[:, :periods]]) for past, coming in tables)


def _roughly(number: float) -> str:
    return f"{rounded_up(number):,}"


def _duration(seconds: float) -> str:
    if seconds < WEEK:
        return counted(max(math.ceil(seconds / DAY), 1), "day")
    return counted(round(seconds / WEEK), "week")
