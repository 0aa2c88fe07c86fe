"""Check by simulation that a campaign stays right when only acceptances are recorded, and when rows are lost.

`regret` plays campaigns through their files. `coverage` counts the misses of the lift's interval, and `health` the
alarms of the health checks. Name some of them to run only those.
"""

import sys
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from pilots import CONTROL_SHARE, MAX_PAYMENT, PAYMENTS, THORNTON_SHARES, VALUE

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.health import check_health
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.planning.simulation import assigned_offers
from contract_bandits.campaign.sampling import fair_sample
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, Snapshot
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import DAY
from contract_bandits.protocol import Floats, Ints
from contract_bandits.report.statistics import estimate

OUTCOMES = {"no": 0, "yes": VALUE}
DAYS = 70
OFFERS_A_DAY = 20
DEADLINE_DAYS = 7
WITH_DEADLINE = {"deadline": f"{DEADLINE_DAYS}d", "default_outcome": "no"}
START = datetime(2030, 1, 1, tzinfo=UTC)

REGRET_SEEDS = 30
PILOTS = 1000
HEALTH_OFFERS = 1000
HEALTH_BATCH = 20


def take_up(pay: Floats) -> Floats:
    return np.interp(pay, PAYMENTS, THORNTON_SHARES)


def profit(pay: Floats) -> Floats:
    return take_up(pay) * (VALUE - pay)


def on_all_cores(work: Callable[[int], Any], seeds: int) -> np.ndarray:
    return np.array(joblib.Parallel(n_jobs=-1)(joblib.delayed(work)(seed) for seed in range(seeds)))


def blank_records(agents: Ints, batch: int, control_share: float, rng: np.random.Generator) -> Records:
    """Offers to `agents`, a batch a day, with their arms drawn and all else still to be filled in."""
    batches = np.arange(len(agents)) // batch
    terms = Terms.parse(OUTCOMES, MAX_PAYMENT, control_share=control_share)
    return assigned_offers(agents, batches * DAY, terms, rng)._replace(batches=batches)


def play_campaign(seed: int) -> float:
    """The regret of a campaign with a deadline and no control group, in which only acceptances are recorded."""
    rng = np.random.default_rng([seed, 3])
    best = profit(np.arange(0, MAX_PAYMENT, 0.01)).max()
    total = 0.0
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign.new(Path(folder, "c.db"), OUTCOMES, MAX_PAYMENT, unpaid=["no"], seed=seed, **WITH_DEADLINE)
        results = Path(folder, "results.csv")
        for day in range(DAYS):
            now = START + timedelta(days=day)
            offers = campaign.offer(OFFERS_A_DAY, at=now)
            pay = np.array([offer["payments"]["yes"] for offer in offers])
            total += (best - profit(pay)).sum()
            accepted = np.flatnonzero(rng.random(OFFERS_A_DAY) < take_up(pay))
            results.write_text("\n".join(["id,outcome", *(f"{offers[row]['id']},yes" for row in accepted)]))
            campaign.record_csv(results, at=now)
    return total


def regret() -> None:
    regrets = on_all_cores(play_campaign, REGRET_SEEDS)
    print(f"regret with a deadline: {estimate(regrets):±.0f}, at most {regrets.max():.0f}", flush=True)


def check_coverage(seed: int) -> tuple[bool, bool, bool, bool]:
    """Play a pilot in memory, with a look each day. Only acceptances are recorded.

    Returns whether the interval ever missed, whether a health check ever failed, and, for the same records without
    a deadline, whether a lift was ever given and whether it ever missed.
    """
    rng = np.random.default_rng([seed, 4])
    terms = Terms.parse(OUTCOMES, MAX_PAYMENT, unpaid=["no"], seed=seed, control_share=CONTROL_SHARE, **WITH_DEADLINE)
    no_deadline = terms.amended(deadline=None)
    policy = BayesPolicy(terms, segment_count=1, stream=0)
    records = blank_records(np.arange(DAYS * OFFERS_A_DAY), OFFERS_A_DAY, CONTROL_SHARE, rng)
    told = 0
    missed = alarmed = given_without = missed_without = False
    for day in range(DAYS + DEADLINE_DAYS):
        made = records.take(records.batches < day)
        silent = made.outcomes == 0
        waiting = silent & (made.batches + DEADLINE_DAYS > day)
        snapshot = Snapshot(terms, [""], made.with_outcome(waiting, PENDING), day * DAY)
        misses, alarm, usable = look_at(snapshot)
        missed |= bool(misses)
        alarmed |= alarm
        misses, _, _ = look_at(Snapshot(no_deadline, [""], made.with_outcome(silent, PENDING), day * DAY))
        given_without |= misses is not None
        missed_without |= bool(misses)

        policy.tell(usable.take(slice(told, None)))
        told = len(usable.outcomes)
        new = records.take(slice(day * OFFERS_A_DAY, (day + 1) * OFFERS_A_DAY))
        if len(new.outcomes):
            new.payments[:] = policy.choose_contracts(segments=[0] * OFFERS_A_DAY)
            new.payments[new.control] = 0
            new.outcomes[:] = rng.random(OFFERS_A_DAY) < take_up(new.payments[:, 1] / 100)
    return missed, alarmed, given_without, missed_without


def look_at(snapshot: Snapshot) -> tuple[bool | None, bool, Records]:
    """Whether the interval misses (None if there is none), whether a health check fails, and the usable outcomes."""
    sample = fair_sample(snapshot)
    comparison = compare_arms(snapshot, sample)
    alarm = any(check.problem for check in comparison.health_checks)
    usable = sample.records.recorded()
    if comparison.lift is None:
        return None, alarm, usable
    counted = ((sample.records.outcomes >= 0) | sample.stragglers) & ~sample.records.control
    truth = (profit(sample.records.payments[counted, 1] / 100) - profit(np.zeros(1))).mean()
    return not comparison.lift.low <= truth <= comparison.lift.high, alarm, usable


def coverage() -> None:
    missed, alarmed, given_without, missed_without = on_all_cores(check_coverage, PILOTS).sum(axis=0)
    print(f"of {PILOTS:,} pilots with a deadline, the interval ever missed in {missed}, and {alarmed} had an alarm")
    print(f"without the deadline, a lift was ever given in {given_without}, and missed in {missed_without}", flush=True)


def has_false_alarm(seed: int, control_share: float, people: int | None) -> bool:
    """A tenth of the offers are cancelled and a twentieth stay pending, whatever their arm. Others come a look late."""
    rng = np.random.default_rng([seed, 5])
    terms = Terms.parse(OUTCOMES, MAX_PAYMENT)
    agents = np.arange(HEALTH_OFFERS)
    if people is not None:
        agents = rng.choice(people, HEALTH_OFFERS, p=rng.dirichlet(np.ones(people)))
    records = blank_records(agents, HEALTH_BATCH, control_share, rng)
    records.outcomes[:] = rng.choice([0, PENDING, CANCELLED], HEALTH_OFFERS, p=[0.85, 0.05, 0.1])
    for batch in range(HEALTH_OFFERS // HEALTH_BATCH):
        so_far = records.take(records.batches <= batch)
        if any(check.problem for check in check_health(so_far.with_outcome(so_far.batches == batch, PENDING), terms)):
            return True
    return False


def check_lost_rows(seed: int, deleted: bool) -> tuple[bool, bool]:
    """Pay does nothing, half are in control, and four in five treated refusals are cancelled, or `deleted`.

    Returns whether a check fails at the end, and whether any look showed a gain.
    """
    rng = np.random.default_rng([seed, 6])
    terms = Terms.parse(OUTCOMES, MAX_PAYMENT, unpaid=["no"], control_share=0.5)
    records = blank_records(np.arange(HEALTH_OFFERS), HEALTH_BATCH, 0.5, rng)
    records.payments[~records.control, 1] = 50
    records.outcomes[:] = rng.random(HEALTH_OFFERS) < 0.3
    lost = ~records.control & (records.outcomes == 0) & (rng.random(HEALTH_OFFERS) < 0.8)
    records = records.take(~lost) if deleted else records.with_outcome(lost, CANCELLED)
    looks = [Snapshot(terms, [""], records.take(records.batches < end), 0) for end in range(2, 51, 4)]
    comparisons = [compare_arms(look, fair_sample(look)) for look in looks]
    caught = any(check.problem for check in comparisons[-1].health_checks)
    return caught, any(comparison.verdict == "shown" for comparison in comparisons)


def health() -> None:
    for control_share, people in ((0.1, None), (0.5, None), (0.2, 100)):
        alarms = on_all_cores(partial(has_false_alarm, control_share=control_share, people=people), PILOTS).sum()
        print(f"control share {control_share}, {people or 'different'} people: {alarms} of {PILOTS:,} had an alarm")
    for name, deleted in (("cancelled", False), ("deleted", True)):
        caught, shown = on_all_cores(partial(check_lost_rows, deleted=deleted), PILOTS).sum(axis=0)
        print(f"rows {name}: caught in {caught} of {PILOTS:,}; {shown} showed a gain before that", flush=True)


if __name__ == "__main__":
    benchmarks = {"regret": regret, "coverage": coverage, "health": health}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
