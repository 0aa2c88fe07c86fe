"""Heteroscedastic GP-UCB for a campaign. It knows no segments, so each has a learner of its own."""

import math
from collections import Counter

import numpy as np

from contract_bandits.campaign.assignment.advisor import Advisor
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.learners.gpucb import HeteroscedasticGPUCB
from contract_bandits.learners.outcome_bayes.observations import merged, pooled
from contract_bandits.protocol import Floats, Problem

MAX_ROUNDS_IN_A_BATCH = 20
MAX_PENDING_SITES = 32


class GPAdvisor(Advisor):
    def __init__(self, terms: Terms, records: Records, draw: int) -> None:
        super().__init__(terms, draw)
        self.records, self.learners = records, dict[int | None, HeteroscedasticGPUCB]()

    def _of(self, segment: int | None) -> Records:
        return self.records if segment is None else self.records.take(self.records.segments == segment)

    def _learner(self, segment: int | None) -> HeteroscedasticGPUCB:
        if segment not in self.learners:
            problem, done = Problem(self.values, self.bounds, horizon_unit="agents"), self._of(segment).recorded()
            learner = HeteroscedasticGPUCB(problem, np.random.default_rng([*self.seed, 0, segment or 0]))
            sites = merged(done.payments / self.scale, np.eye(problem.outcomes)[done.outcomes])
            for contract, counts in zip(*pooled(*sites), strict=True):
                learner.tell(contract, counts.astype(np.int64))
            self.learners[segment] = learner
        return self.learners[segment]

    def offers(self, segments: list[int]) -> list[list[int]]:
        batches = {segment: iter(self._batch(segment, count)) for segment, count in Counter(segments).items()}
        return [next(batches[segment]) for segment in segments]

    def _batch(self, segment: int, count: int) -> list[list[int]]:
        learner, records = self._learner(segment), self._of(segment)
        waiting = records.payments[records.outcomes == PENDING] / self.scale
        sites = pooled(*merged(waiting, np.ones((len(waiting), 1))), MAX_PENDING_SITES)
        for contract, agents in zip(*sites, strict=True):
            learner.anticipate(contract, int(agents[0]))
        offers = self._unfinished_round(records, learner.repeats)
        while len(offers) < count:
            contract, size = learner.ask()
            size *= math.ceil(count / (size * MAX_ROUNDS_IN_A_BATCH))
            learner.anticipate(contract, size)
            offers += [self._in_cents(contract)] * size
        return offers

    def _unfinished_round(self, records: Records, repeats: int) -> list[list[int]]:
        """HGP-UCB learns the variance from repeats, so offers made one at a time must still form rounds."""
        made = records.payments[(records.outcomes != CANCELLED) & ~records.control]
        payments, sizes = np.unique(made[(made <= self.max_payments).all(axis=1)], axis=0, return_counts=True)
        missing = -sizes % repeats
        # Many unfinished rounds are an imported history, not ours to complete.
        return payments.repeat(missing, axis=0).tolist() if np.count_nonzero(missing) <= repeats else []

    def _recommend(self, segment: int | None) -> Floats:
        return self._learner(segment).recommend()

    def _band(self, contracts: Floats, segment: int | None) -> tuple[Floats, Floats, Floats]:
        return self._learner(segment).utility_band(contracts)
