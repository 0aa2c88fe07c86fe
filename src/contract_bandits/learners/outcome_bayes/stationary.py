"""One population that never changes: choosing contracts from the posterior, and deciding how long to keep each."""

import copy
import functools
import math

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import FINAL_MOVES, Belief
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.fit import check_of_fit
from contract_bandits.learners.outcome_bayes.observations import Observations
from contract_bandits.learners.outcome_bayes.search import (
    FINAL_GENERATIONS,
    TRIAL_COST,
    Advice,
    ContractSearch,
    future_agents,
)
from contract_bandits.protocol import Change, Floats, Ints, Problem

# A contract is kept until its outcomes carry about this much information, within these shares of all
# outcomes so far. So the number of plans grows with the logarithm of the number of agents.
INFORMATION = 0.35
BATCH_SHARES = (0.03, 0.15)  # A costly trial may be shorter.
# Outcomes this unlikely under the posterior, in log units, end a batch early.
SURPRISE = 3.0


class Steady:
    state_fields = (
        "belief",
        "observations",
        "search",
        "told",
        "fitted",
        "asked",
        "batch",
        "contract",
        "alternatives",
        "expected",
        "seen",
    )

    def __init__(self, problem: Problem, model: ChoiceModel, step: float | None, rng: np.random.Generator) -> None:
        m, self.rng, self.problem, self.model = problem.outcomes, rng, problem, model
        self.belief, self.observations = Belief(problem, model, rng), Observations(m)
        self.search = ContractSearch(model, problem.max_payments, step)
        self.told = self.fitted = 0  # Outcomes in all, and those that the belief has seen.
        self.asked = self.batch = 0  # Offers made since the last plan, and how many were planned.
        self.contract, self.alternatives = np.zeros(m), np.zeros((1, m))
        self.expected, self.seen = np.full(m, 1 / m), np.zeros(m)  # Outcomes at `contract`.

    def ask(self, segment: int) -> Floats:
        if self.told - self.fitted >= self.batch or self._surprised():
            self._plan()
        self.asked += 1
        # With more offers out than were planned, spread the rest over the samples' own best contracts.
        extra = self.asked - self.batch
        return self.contract if extra <= 0 else self.alternatives[extra % len(self.alternatives)]

    def tell(self, contract: Floats, counts: Ints, segment: int) -> None:
        self.observations.add(contract, counts)
        self.told += int(counts.sum())
        if contract.tobytes() == self.contract.tobytes():
            self.seen += counts

    def _surprised(self) -> bool:
        agents = self.seen.sum()
        if agents <= 2:
            return False
        divergence = float(self.seen @ np.log((self.seen + 1e-12) / (agents * self.expected)))
        return divergence > SURPRISE + 0.7 * len(self.seen)

    def fit(self) -> int:
        """Bring the belief up to date, and return how many stages that took."""
        if self.told == self.fitted:
            return 0
        old = functools.cache(self.observations.closed_sites)
        stages = self.belief.absorb(old, self.fitted, self.observations.open_sites(), self.rng)
        self.observations.close()
        self.fitted = self.told
        return stages

    def _plan(self) -> None:
        generations = self.search.generations(self.fit())
        draws = self.belief.draws(self.rng)
        future = future_agents(self.problem, self.told, self.problem.horizon - self.told)
        self.contract, q, sacrifice, self.alternatives = self.search.run(draws, future, generations, self.rng)
        self.expected, self.seen, self.asked = (draws.weights @ q).astype(float) + 1e-12, np.zeros(len(self.seen)), 0
        informative = INFORMATION / ((draws.weights @ (q - self.expected) ** 2 / self.expected).sum() + 1e-12)
        shortest = min(BATCH_SHARES[0] * self.told, TRIAL_COST / (sacrifice + 1e-9))
        self.batch = max(1, math.ceil(np.clip(informative, shortest, BATCH_SHARES[1] * self.told)))


class SteadyConclusion:
    """Fresher samples and a longer search, on a copy, so that asking for advice changes no later offer."""

    def __init__(self, steady: Steady) -> None:
        self.twin = twin = copy.deepcopy(steady)
        self.changes: list[Change] = []
        twin.fit()
        sites = twin.observations.closed_sites()
        for _ in range(FINAL_MOVES if twin.told else 0):
            twin.belief.move(sites, twin.rng)
        draws = twin.belief.draws(twin.rng)
        self._advice = Advice(draws, twin.search.run(draws, 0.0, FINAL_GENERATIONS, twin.rng).contract)

    def advice(self, segment: int | None) -> Advice:
        return self._advice

    def check_of_fit(self) -> str | None:
        twin = self.twin
        return check_of_fit(self._advice.draws, twin.observations.history(), twin.model, twin.problem.max_payments)
