"""Health checks of the experiment: tests for a sample-ratio mismatch that hold however often one looks.

Arms are drawn at random, so among any offers that are picked without regard to the arm, control should have its
share. Each check tests that for one kind of offer, by a mixture likelihood ratio. By Ville's inequality, the chance
that such a ratio ever passes 1 / α is at most α. See Lindon and Malek, "Anytime-valid inference for multinomial count
data" (2022).
"""

import math

import numpy as np

from contract_bandits.campaign.results import HealthCheck
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.messages import Note
from contract_bandits.support.formatting import counted

ALPHA = 0.003  # For each check, so that all together stay below 1 %.
# The alternatives: by how much the log-odds of control are off.
SHIFTS = np.outer([-1, 1], [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4]).ravel()


def check_health(records: Records, terms: Terms) -> list[HealthCheck]:
    """Run the checks on all offers as they are, also those that are held back. There are none without random arms."""
    records = records.randomised()
    if not len(records.outcomes):
        return []
    if terms.rollout is None:  # An agent's arm was drawn once, whatever an import says of their later offers.
        _, first_offers, agents = np.unique(records.agents, return_index=True, return_inverse=True)
        records = records._replace(control_probabilities=records.control_probabilities[first_offers][agents])
    return [_check_sizes(records), _check_cancellations(records), _check_pending(records, terms)]


def _check_sizes(records: Records) -> HealthCheck:
    kept = records.take(records.outcomes != CANCELLED)
    _, from_the_end = np.unique(kept.agents[::-1], return_index=True)
    agents = kept.take(len(kept.agents) - 1 - from_the_end)  # Each agent's latest offer.
    # Where agents return, lost rows show only in their numbers of offers. A mean of two such ratios is one too.
    by_agents = _log_likelihood_ratio(agents)
    by_offers = _log_likelihood_ratio(kept) if len(agents.agents) < len(kept.agents) else by_agents
    problem = None
    if np.logaddexp(by_agents, by_offers) - math.log(2) > -math.log(ALPHA):
        split = _split(agents, "agent") if by_agents > by_offers else _split(kept, "offer")
        problem = Note(
            "The arms' sizes do not fit the control share, which is a sample-ratio mismatch: "
            f"{split}. Look for offers of one arm that were cancelled, lost before an import or never made, and for "
            "a wrong control_probability.",
            kind="uneven_arms",
            is_warning=True,
        )
    return HealthCheck("arm sizes", problem)


def _check_cancellations(records: Records) -> HealthCheck:
    cancelled = records.take(records.outcomes == CANCELLED)
    problem = None
    if _log_likelihood_ratio(cancelled) > -math.log(ALPHA):
        problem = Note(
            f"Cancellations differ by arm: {_split(cancelled, 'cancelled offer')}. Look at why they were cancelled. "
            "An offer that was ignored has an outcome, and so has one in control: enter those with `correct`.",
            kind="uneven_cancellations",
            is_warning=True,
        )
    return HealthCheck("cancellations", problem)


def _check_pending(records: Records, terms: Terms) -> HealthCheck:
    """Recent offers may well wait longer in one arm, and are held back anyway. So only overdue ones count.

    Those are the pending offers in the older half of all. With a deadline, none is overdue.
    """
    if terms.deadline is not None:
        return HealthCheck("pending offers", problem=None)
    count = len(records.outcomes)
    older_half = np.arange(count) < count // 2
    overdue = records.take(older_half & (records.outcomes == PENDING))
    problem = None
    # Unlike the other sets, this one loses members, so each new offer can bring a fresh test. α is shared among them.
    if _log_likelihood_ratio(overdue) > math.log(count / ALPHA):
        problem = Note(
            f"Pending offers differ by arm: {_split(overdue, 'overdue offer')}. "
            "Record what came of them, in control too.",
            kind="uneven_pending",
            is_warning=True,
        )
    return HealthCheck("pending offers", problem)


def _log_likelihood_ratio(offers: Records) -> float:
    """The evidence that control does not have its share of `offers`.

    Each agent is one observation: the number of their offers that are in control. Those are always their first ones,
    so it is k or more with the k-th offer's probability. Where an arm is drawn once, that means all or none.
    """
    if not len(offers.agents):
        return 0.0
    offers = offers.take(np.argsort(offers.agents, kind="stable"))
    _, first_offers, counts = np.unique(offers.agents, return_index=True, return_counts=True)
    at_least = offers.control_probabilities
    more = np.append(at_least[1:], 0)
    more[first_offers + counts - 1] = 0
    numbers = np.arange(len(at_least)) - first_offers.repeat(counts) + 1
    with np.errstate(divide="ignore"):
        log_exactly = np.log(np.maximum(at_least - more, 0))
        log_none = np.log1p(-at_least[first_offers])

    def log_ratio(tilt: float) -> float:
        normalisers = np.logaddexp(log_none, np.logaddexp.reduceat(log_exactly + tilt * numbers, first_offers))
        return float(tilt * offers.control.sum() - normalisers.sum())

    log_ratios = [log_ratio(shift / counts.mean()) for shift in SHIFTS]
    return float(np.logaddexp.reduce(log_ratios)) - math.log(len(SHIFTS))


def _split(offers: Records, noun: str) -> str:
    """A clause that says how many of `offers` are in control, and how many should be."""
    expected = offers.control_probabilities.sum()
    total = counted(len(offers.control), noun)
    return f"control has {offers.control.sum():,} of the {total}, where about {expected:,.0f} would be expected"
