"""A learner, rebuilt from a campaign's records and spoken to in cents. None of its state is stored."""

import math
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from contract_bandits.campaign.ledger import Tally
from contract_bandits.campaign.terms import Terms
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.observations import pooled
from contract_bandits.protocol import Floats, Ints, Problem

if TYPE_CHECKING:
    from contract_bandits.learners.gpucb import GPUCB

MAX_ROUNDS_IN_A_BATCH = 20
MAX_PENDING_SITES = 32


class Advisor:
    def __init__(self, terms: Terms, tally: Tally, draw: int) -> None:
        """`draw` joins the campaign's seed, so that successive batches of offers differ."""
        values, self.max_payments = np.array(terms.values), np.array(terms.max_payments)
        self.floor, self.scale = int(values.min()), int(max(np.ptp(values), self.max_payments.max()))
        problem = Problem((values - self.floor) / self.scale, self.max_payments / self.scale, horizon_unit="agents")
        rng, self.tally = np.random.default_rng([terms.seed, draw]), tally
        self.learner: OutcomeBayes | GPUCB
        if terms.learner == "hgpucb":
            from contract_bandits.learners import gpucb  # SciPy would slow every other command's start.

            self.learner = gpucb.HeteroscedasticGPUCB(problem, rng)
        else:
            problem = replace(problem, horizon=sys.maxsize)  # A campaign has no set end.
            self.learner = OutcomeBayes(
                problem, rng, shift_invariant=terms.shift_invariant, payment_step=1 / self.scale
            )
        seen = tally.counts.any(axis=1)
        contracts, counts = tally.payments[seen] / self.scale, tally.counts[seen]
        for contract, outcome_counts in zip(*pooled(contracts, counts), strict=True):
            self.learner.tell(contract, outcome_counts.astype(np.int64))

    def _in_cents(self, contract: Floats) -> list[int]:
        return np.clip(np.round(contract * self.scale), 0, self.max_payments).astype(np.int64).tolist()

    def offers(self, count: int) -> list[list[int]]:
        learner = self.learner
        if isinstance(learner, OutcomeBayes):
            return [self._in_cents(learner.ask().contract) for _ in range(count)]
        waiting = self.tally.pending > 0
        for contract, agents in zip(
            *pooled(self.tally.payments[waiting] / self.scale, self.tally.pending[waiting, None], MAX_PENDING_SITES),
            strict=True,
        ):
            learner.anticipate(contract, int(agents[0]))
        offers = self._unfinished_round(learner.repeats)
        while len(offers) < count:
            contract, agents = learner.ask()
            agents *= math.ceil(count / (agents * MAX_ROUNDS_IN_A_BATCH))
            learner.anticipate(contract, agents)
            offers += [self._in_cents(contract)] * agents
        return offers[:count]

    def _unfinished_round(self, repeats: int) -> list[list[int]]:
        """HGP-UCB learns the variance from repeats, so offers made one at a time must still form rounds."""
        tally = self.tally
        missing = (
            -(tally.counts.sum(axis=1) + tally.pending) % repeats * (tally.payments <= self.max_payments).all(axis=1)
        )
        # Many unfinished rounds are an imported history, not ours to complete.
        rows = np.flatnonzero(missing)
        return (
            [tally.payments[row].tolist() for row in rows for _ in range(missing[row])] if len(rows) <= repeats else []
        )

    def recommended(self) -> list[int]:
        return self._in_cents(self.learner.recommend())

    def profit(self, payments: Ints | Floats) -> Floats:
        """The expected profit per offer, with its 95 % interval, in money: (k, m) -> (3, k)."""
        return (np.array(self.learner.utility_band(payments / self.scale)) * self.scale + self.floor) / 100
