"""Health checks of the experiment: tests for a sample-ratio mismatch that hold however often one looks.

Arms are drawn at random, so among any offers that are picked without regard to the arm, control should have its
share. Each check tests that for one kind of offer, by a mixture likelihood ratio. By Ville's inequality, the chance
that such a ratio ever passes 1 / α is at most α. See Lindon and Malek, "Anytime-valid inference for multinomial count
data" (2022).
"""

import math

import numpy as np

from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats
from contract_bandits.results.pilot import HealthCheck
from contract_bandits.support.formatting import counted

ALPHA = 0.003  # For each check, so that all together stay below 1 %.
# The alternatives: by how much the log-odds of control are off.
SHIFTS = np.outer([-1, 1], [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4]).ravel()


def check_health(records: Records, terms: Terms) -> list[HealthCheck]:
    """Run the checks on all offers as they are, also those that are held back. There are none without random arms."""
    records = records.randomised()
    if not len(records.outcomes):
        return []
    return [_check_sizes(records), _check_cancellations(records), _check_pending(records, terms)]


def _check_sizes(records: Records) -> HealthCheck:
    kept = records.take(records.outcomes != CANCELLED)
    _, first_offers = np.unique(kept.agents, return_index=True)
    agents = kept.take(first_offers)
    # Where agents return, lost rows show only in their numbers of offers. A mean of two such ratios is one too.
    by_agents = _log_likelihood_ratio(agents)
    by_offers = _log_likelihood_ratio(kept) if len(agents.agents) < len(kept.agents) else by_agents
    problem = None
    if np.logaddexp(by_agents, by_offers) - math.log(2) > -math.log(ALPHA):
        split = _split(agents, "agent") if by_agents > by_offers else _split(kept, "offer")
        problem = (
            "The arms' sizes do not fit the control share, which is a sample-ratio mismatch: "
            f"{split}. Look for offers of one arm that were cancelled, lost before an import or never made, and for "
            "a wrong control_probability."
        )
    return HealthCheck("arm sizes", problem)


def _check_cancellations(records: Records) -> HealthCheck:
    cancelled = records.take(records.outcomes == CANCELLED)
    problem = None
    if _log_likelihood_ratio(cancelled) > -math.log(ALPHA):
        problem = (
            f"Cancellations differ by arm: {_split(cancelled, 'cancelled offer')}. Look at why they were cancelled. "
            "An offer that was ignored has an outcome, and so has one in control: enter those with `correct`."
        )
    return HealthCheck("cancellations", problem)


def _check_pending(records: Records, terms: Terms) -> HealthCheck:
    """Recent offers may well wait longer in one arm, and are held back anyway. So only overdue ones count.

    Those are the pending offers in the older half of all. With a deadline, none is overdue.
    """
    count = len(records.outcomes)
    older_half = np.arange(count) < count // 2
    overdue = records.take(older_half & (records.outcomes == PENDING) & (terms.deadline is None))
    problem = None
    # Unlike the other sets, this one loses members, so each new offer can bring a fresh test. α is shared among them.
    if _log_likelihood_ratio(overdue) > math.log(count / ALPHA):
        problem = (
            f"Pending offers differ by arm: {_split(overdue, 'overdue offer')}. "
            "Record what came of them, in control too."
        )
    return HealthCheck("pending offers", problem)


def _log_likelihood_ratio(offers: Records) -> float:
    """The evidence that control does not have its share of `offers`.

    An agent's arm is drawn once, so each agent is one observation, weighted by their number of these offers.
    """
    if not len(offers.agents):
        return 0.0
    _, first_offers, counts = np.unique(offers.agents, return_index=True, return_counts=True)
    control = offers.control[first_offers]
    probabilities = offers.control_probabilities[first_offers]
    weights = counts / counts.mean()

    def log_ratio(tilts: Floats) -> float:
        normalisers = np.logaddexp(np.log1p(-probabilities), np.log(probabilities) + tilts)
        return float((tilts * control - normalisers).sum())

    log_ratios = [log_ratio(shift * weights) for shift in SHIFTS]
    return float(np.logaddexp.reduce(log_ratios)) - math.log(len(SHIFTS))


def _split(offers: Records, noun: str) -> str:
    """A clause that says how many of `offers` are in control, and how many should be."""
    expected = offers.control_probabilities.sum()
    total = counted(len(offers.control), noun)
    return f"control has {offers.control.sum():,} of the {total}, where about {expected:,.0f} would be expected"
