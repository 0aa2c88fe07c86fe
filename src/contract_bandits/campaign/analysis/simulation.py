"""One simulated pilot, with the real learner, budget rule and interval."""

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.analysis.lift import estimate_lift
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.budget import count_affordable
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats
from contract_bandits.results.pilot import Ending

AGENTS_STREAM = 1  # Sets the simulated agents' random numbers apart from the learner's.


class TakeUpCurves(NamedTuple):
    """The share who reach the best outcome, by its bonus over the worst. The others reach the worst."""

    bonuses: Floats  # (points,), in ticks and rising.
    shares: Floats  # (pilots, points): each pilot has a curve of its own.


class SimulatedPilot(NamedTuple):
    """How one pilot ended. Amounts are in the user's money."""

    ending: Ending
    offers: int
    spend: float
    worst_loss: float  # The furthest that its expected profit fell behind paying nothing.


def simulate_pilot(number: int, *, terms: Terms, take_up: TakeUpCurves, batch: int, max_offers: int) -> SimulatedPilot:
    """Run pilot `number` until its first verdict. All of a batch's outcomes come in before the next batch."""
    rng = np.random.default_rng([terms.seed, number, AGENTS_STREAM])
    policy = BayesPolicy(terms, segment_count=1, stream=number)
    worst = terms.worst_outcome
    best = terms.best_outcome
    shares = take_up.shares[number]
    records = _blank_records(terms, max_offers, rng)
    ending: Ending = "open"
    made = 0
    spent = 0
    expected_gain = 0.0  # Over paying nothing.
    worst_loss = 0.0
    with threadpool_limits(1):
        while ending == "open" and made < max_offers:
            contracts = policy.choose_contracts(segments=[0] * min(batch, max_offers - made))
            remaining = math.inf if terms.budget is None else terms.budget - spent
            count = count_affordable(contracts, remaining)
            if count == 0:
                ending = "budget"
                break

            new = records.take(slice(made, made + count))
            new.payments[:] = contracts[:count]
            new.payments[new.control] = 0
            pay_if_best = new.payments[:, best]
            pay_if_worst = new.payments[:, worst]
            chances = np.interp(pay_if_best - pay_if_worst, take_up.bonuses, shares)
            new.outcomes[:] = np.where(rng.random(count) < chances, best, worst)
            policy.tell(new)

            made += count
            spent += sum(new.paid().tolist())
            extra_value = (chances - shares[0]) * (terms.values[best] - terms.values[worst])
            expected_gain += (extra_value - chances * pay_if_best - (1 - chances) * pay_if_worst).sum()
            worst_loss = max(worst_loss, -expected_gain)
            lift = estimate_lift(records.take(slice(made)), terms)
            if lift is not None:
                ending = lift.verdict
    to_money = terms.precision.to_money
    return SimulatedPilot(ending, offers=made, spend=to_money(spent), worst_loss=to_money(worst_loss))


def _blank_records(terms: Terms, count: int, rng: np.random.Generator) -> Records:
    """Assign `count` different agents of one segment to arms, leaving their payments and outcomes to be filled in."""
    return Records(
        payments=np.zeros((count, len(terms.values)), dtype=np.int64),
        outcomes=np.zeros(count, dtype=np.int64),
        times=np.zeros(count, dtype=np.int64),
        segments=np.zeros(count, dtype=np.int64),
        agents=np.arange(count),
        control=rng.random(count) < terms.control_share,
        control_probabilities=np.full(count, terms.control_share),
        batches=np.zeros(count, dtype=np.int64),
    )
