"""Making offers: the learner's contracts, the budget, and the draw of the arms."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.assignment.snapshot import Snapshot
from contract_bandits.campaign.storage.ledger import Context, Entry, Ledger, opened
from contract_bandits.campaign.terms import Terms, money
from contract_bandits.exceptions import UserError

MAX_OFFERS_AT_ONCE = 100_000
ARMS_STREAM = 1  # Sets the arms' random numbers apart from the learner's.


class Request(NamedTuple):
    segment: str
    agent: str | None


class Occasion(NamedTuple):
    """Contracts that were chosen for one occasion may be stored as long as it has not changed."""

    terms: Terms
    draw: int
    segments: dict[int, int]  # By the position of each request that needs a new offer.

    @classmethod
    def of(cls, ledger: Ledger, requests: list[Request]) -> "Occasion":
        segments = {
            position: ledger.segment_number(segment)
            for position, (segment, agent) in enumerate(requests)
            if agent is None or not ledger.pending_for(agent)
        }
        return cls(ledger.terms, ledger.size(), segments)

    def contracts(self, snapshot: Snapshot) -> list[list[int]]:
        with threadpool_limits(1):
            return snapshot.advisor(self.draw).offers(list(self.segments.values())) if self.segments else []


def make_offers(path: Path, requests: list[Request]) -> list[Entry]:
    """One for each request, in which no agent comes twice. Commands that run at once act as if one after another."""
    with opened(path, write=False) as ledger:
        planned, snapshot = Occasion.of(ledger, requests), Snapshot.of(ledger)
    contracts = planned.contracts(snapshot)  # Outside a transaction, so that others can record meanwhile.
    with opened(path, write=True) as ledger:
        if (occasion := Occasion.of(ledger, requests)) != planned:
            contracts = occasion.contracts(Snapshot.of(ledger))
        _require_budget(ledger, contracts)
        share, now, made = ledger.terms.control_share, int(time.time()), {}
        lots = np.random.default_rng([ledger.terms.arms_seed, occasion.draw, ARMS_STREAM]).random(len(contracts))
        for position, payments, lot in zip(occasion.segments, contracts, lots.tolist(), strict=True):
            request = requests[position]
            control, chance = ledger.arm_of(request.agent) or ((lot < share, share) if share else (None, None))
            paid = [0] * len(payments) if control else payments
            made[position] = ledger.add(paid, Context(now, *request, control, chance))
        found = (made.get(position) or ledger.pending_for(agent) for position, (_, agent) in enumerate(requests))
        return [entry for entry in found if entry]


def fitting(contracts: list[list[int]], remaining: float) -> int:
    """How many of the first contracts the budget can bear.

    Each counts as treated. If control offers went on while treated ones were refused, the arms would not be random.
    """
    return int(np.searchsorted(np.cumsum([max(payments) for payments in contracts]), remaining, side="right"))


def _require_budget(ledger: Ledger, contracts: list[list[int]]) -> None:
    if (remaining := ledger.remaining()) is None or (fit := fitting(contracts, remaining)) == len(contracts):
        return
    spent, committed = ledger.spending()
    left = (
        f"{money(remaining)} of the budget remains"
        if remaining >= 0
        else f"the budget is overrun by {money(-remaining)}"
    )
    raise UserError(
        f"{len(contracts):,} offer(s) could pay up to {money(sum(map(max, contracts)))}, but {left} "
        f"({money(spent)} spent, {money(committed)} committed to pending offers). No offer was made"
        + (
            f"; the first {fit:,} would fit"
            if fit
            else "; record or cancel pending offers, or raise the budget with `set`"
        )
    )
