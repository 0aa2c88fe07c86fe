"""Making offers: the policy chooses contracts, the budget admits them, and each is assigned to an arm."""

import bisect
import functools
import itertools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.assignment.arms import Assignment, assign_arms
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.fitting import Reading, recall, remember
from contract_bandits.campaign.assignment.policy import Policy
from contract_bandits.campaign.storage.ledger import Ledger, open_ledger
from contract_bandits.campaign.storage.models import OfferContext, StoredOffer, parse_label, parse_segment
from contract_bandits.campaign.storage.records import CANCELLED, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import Moment
from contract_bandits.campaign.values import require_pay_by_worth
from contract_bandits.exceptions import UserError
from contract_bandits.learners.no_cuts import PayReview, explores
from contract_bandits.messages import Note
from contract_bandits.support.formatting import counted

MAX_OFFERS_AT_ONCE = 100_000

EXPLORERS_STREAM = 3  # Sets these random numbers apart from the learner's and the arms'.

_log = logging.getLogger(__name__)


class OfferRequest(NamedTuple):
    """Whom one offer is for, and what its outcomes are expected to be worth."""

    segment: str
    agent: str | None
    values: list[float] | None  # None for the campaign's own.


class OfferBatch(NamedTuple):
    """The new offers that some requests need. Contracts chosen for a batch are valid for any equal batch."""

    terms: Terms
    earlier_offers: int  # Their count selects the stream of random numbers.
    segments: dict[int, int]  # The segment's number, by the position of each request that needs a new offer.
    assignments: list[Assignment]  # For the same requests.
    values: list[list[float] | None]  # And theirs.

    @classmethod
    def of(cls, ledger: Ledger, requests: list[OfferRequest]) -> "OfferBatch":
        if any(request.values for request in requests):
            require_pay_by_worth(ledger.terms)
        segments = {}
        for position, request in enumerate(requests):
            if ledger.pending_for(request.agent) is None:
                segments[position] = ledger.register_segment(request.segment)
        earlier_offers = ledger.offer_count()
        assignments = assign_arms(ledger, [requests[position].agent for position in segments], stream=earlier_offers)
        values = [requests[position].values for position in segments]
        return cls(ledger.terms, earlier_offers, segments, assignments, values)

    def choose_contracts(self, reading: Reading) -> list[list[int]]:
        """Fit the policy and ask it. Make the `reading` after `OfferBatch.of`, so that it has the new segments."""
        if not self.segments:
            return []
        segments = list(self.segments.values())
        with threadpool_limits(1):
            policy = reading.fits.for_batch(reading.snapshot, segments, stream=self.earlier_offers)
            if isinstance(policy, BayesPolicy) and any(self.values):
                worths = np.array([values or self.terms.values for values in self.values], dtype=float)
                return policy.choose_by_worth(segments, worths)
            if not self.terms.no_cuts:
                return policy.choose_contracts(segments)
            # Only outcome_bayes can say how likely one contract is to beat another.
            judge = reading.fits.bayes
            return choose_without_cuts(policy, judge, reading.snapshot.records, segments, self.assignments)


def parse_requests(
    count: int, segment: str | None, agent: str | None, values: list[float] | None
) -> list[OfferRequest]:
    """Check the arguments of `Campaign.offer`, and turn them into requests."""
    if not 1 <= count <= MAX_OFFERS_AT_ONCE:
        raise UserError(f"the count should be 1 to {MAX_OFFERS_AT_ONCE:,}, not {count}", kind="bad_value", key="count")
    if agent is not None and count != 1:
        raise UserError(
            "an agent has one offer at a time; leave out the count, or give a CSV file of agents",
            kind="conflict",
            key="count",
        )
    request = OfferRequest(parse_segment(segment), None if agent is None else parse_label(agent, "agent"), values)
    return [request] * count


def requests_for_agents(agents: dict[str, tuple[str, list[float] | None]], source: str | Path) -> list[OfferRequest]:
    """Turn the agents of the file `source`, each with a segment and values, into requests."""
    if not 1 <= len(agents) <= MAX_OFFERS_AT_ONCE:
        raise UserError(
            f"{source} should list 1 to {MAX_OFFERS_AT_ONCE:,} agents, not {len(agents):,}", kind="bad_size"
        )
    return [OfferRequest(segment, agent, values) for agent, (segment, values) in agents.items()]


def make_offers(path: Path, requests: list[OfferRequest], at: Moment | None) -> list[StoredOffer]:
    """Return an offer for each request: the agent's pending one, or else a new one. No agent may come twice.

    The locking is optimistic. The slow choice of contracts holds no lock, so that others can record meanwhile. It is
    made again under the lock only if the batch has changed, so commands that run at once act as if one after another.
    """
    with open_ledger(path, write=False, at=at) as ledger:
        expected_batch = OfferBatch.of(ledger, requests)
        reading = Reading.of(ledger, recall(path))
    contracts = expected_batch.choose_contracts(reading)
    with open_ledger(path, write=True, at=at) as ledger:
        batch = OfferBatch.of(ledger, requests)
        reading = Reading.of(ledger, reading)
        if batch != expected_batch:
            contracts = batch.choose_contracts(reading)
        require_affordable(ledger, contracts, reading.used_budget)
        new_offers = _store(ledger, batch, requests, contracts)
        if new_offers:
            reading = Reading.of(ledger, reading)
        offers = []
        for position, request in enumerate(requests):
            offer = new_offers.get(position) or ledger.pending_for(request.agent)
            assert offer is not None
            offers.append(offer)
    remember(path, reading)
    _warn_of_other_values(requests, offers, ledger.terms)
    return offers


def _warn_of_other_values(requests: list[OfferRequest], offers: list[StoredOffer], terms: Terms) -> None:
    pairs = zip(requests, offers, strict=True)
    agents = [request.agent for request, offer in pairs if request.values not in (None, offer.values(terms.values))]
    if agents:
        text = (
            f"{counted(len(agents), 'agent')}, first {agents[0]!r}, got back a pending offer that was made for other "
            "values. Record or cancel it first."
        )
        _log.warning(Note(text, kind="other_values", key="values", is_warning=True))


def _store(
    ledger: Ledger, batch: OfferBatch, requests: list[OfferRequest], contracts: list[list[int]]
) -> dict[int, StoredOffer]:
    """Store the batch's offers. Returns them by their requests' positions."""
    offers = {}
    for position, contract, assignment in zip(batch.segments, contracts, batch.assignments, strict=True):
        segment, agent, values = requests[position]
        payments = [0] * len(contract) if assignment.arm.control else contract
        offers[position] = ledger.add(payments, OfferContext(ledger.now, segment, agent, assignment.arm, values))
    return offers


def choose_without_cuts(
    policy: Policy, judge: BayesPolicy, earlier: Records, segments: list[int], assignments: Sequence[Assignment]
) -> list[list[int]]:
    """Choose a contract, in ticks, for each of a batch of agents. `judge` decides whether a raise clearly earns more.

    An agent in control gets the contract that they would start on, by which the budget counts their offer.
    `learners.no_cuts` has the rules.
    """

    adviser = judge if isinstance(policy, BayesPolicy) else policy  # The judge may have its advice ready.

    @functools.cache
    def review(segment: int) -> PayReview:
        return PayReview(judge.learner, np.divide(adviser.recommended(segment), judge.scale), segment)

    paid = earlier.take((earlier.payments.max(axis=1) > 0) & (earlier.outcomes != CANCELLED))
    started = {segment: len(np.unique(paid.agents[paid.segments == segment])) for segment in set(segments)}
    rng = np.random.default_rng([*policy.seed, len(earlier.outcomes), EXPLORERS_STREAM])
    explorers = []
    for position, (segment, assignment) in enumerate(zip(segments, assignments, strict=True)):
        if assignment.floor is None and not assignment.arm.control:
            if explores(started[segment], rng):
                explorers.append(position)
            started[segment] += 1
    trials = dict(zip(explorers, policy.choose_contracts([segments[position] for position in explorers]), strict=True))

    contracts = []
    for position, (segment, assignment) in enumerate(zip(segments, assignments, strict=True)):
        if position in trials:
            contracts.append(trials[position])
        elif assignment.floor is None:
            contracts.append(judge.to_ticks(review(segment).opening))
        else:
            own = np.divide(assignment.floor, judge.scale)
            raised = review(segment).raised(own)
            # An imported payment may lie above the cap, or between two multiples of the unit.
            higher = np.maximum(judge.to_ticks(raised), assignment.floor)
            contracts.append(np.where(raised > own, higher, assignment.floor).tolist())
    return contracts


def count_affordable(contracts: list[list[int]], remaining: float) -> int:
    """Count how many of the first contracts fit in the remaining budget if each makes its largest payment.

    Each counts as treated. If control offers went on while treated ones were refused, the arms would not be random.
    """
    worst_case_costs = list(itertools.accumulate(max(payments) for payments in contracts))
    return bisect.bisect_right(worst_case_costs, remaining)


def require_affordable(ledger: Ledger, contracts: list[list[int]], used: int) -> None:
    """Raise `UserError` unless all the contracts fit in the budget, of which so much is `used`."""
    if ledger.terms.budget is None:
        return
    remaining = ledger.terms.budget - used
    affordable = count_affordable(contracts, remaining)
    if affordable == len(contracts):
        return
    money = ledger.terms.precision.format
    if remaining >= 0:
        balance = f"{money(remaining)} of the budget remains"
    else:
        balance = f"the budget is overrun by {money(-remaining)}"
    if affordable:
        advice = f"the first {affordable:,} would fit"
    else:
        advice = "record or cancel pending offers, or raise the budget with `set`"
    cost = sum(max(payments) for payments in contracts)
    spent, committed = ledger.spending()
    raise UserError(
        f"{counted(len(contracts), 'offer')} could pay up to {money(cost)}, but {balance} "
        f"({money(spent)} spent, {money(committed)} committed to pending offers). "
        f"No offer was made; {advice}",
        kind="over_budget",
        key="budget",
    )
