"""The policy for one population that never changes.

It works in batches. A plan refits the belief, searches for the contract of highest index, and decides for how many
agents to keep it. The batches grow with the data, so the number of plans grows with the logarithm of the agents.
"""

import copy
import functools
import math

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import FINAL_MOVES, Belief
from contract_bandits.learners.outcome_bayes.gittins import MAX_TRIAL_REGRET, future_agents
from contract_bandits.learners.outcome_bayes.goodness_of_fit import check_of_fit
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.observations import Observations
from contract_bandits.learners.outcome_bayes.search import ContractSearch, Recommendation, SearchResult
from contract_bandits.protocol import Change, Floats, Problem

# A contract is kept until its outcomes carry about this much information, as a χ² divergence.
BATCH_INFORMATION = 0.35
# A batch lies within these shares of all outcomes so far, but a costly trial may be shorter.
MIN_BATCH_SHARE = 0.03
MAX_BATCH_SHARE = 0.15
# Outcomes this unlikely under the posterior, in log units, end a batch early.
SURPRISE = 3.0
SURPRISE_PER_OUTCOME = 0.7


class StationaryPolicy:
    """Chooses offers from one belief. It takes a `segment` only to match `ClusteredPolicy`."""

    state_fields = (
        "belief",
        "observations",
        "search",
        "told",  # The outcomes in all.
        "fitted",  # Those that the belief has seen.
        "asked",  # The offers made since the last plan.
        "batch",  # How many were planned.
        "contract",  # The planned contract.
        "alternatives",  # Some samples' own best contracts, for any offers beyond the batch.
        "expected",  # The posterior mean of q at `contract`.
        "seen",  # The outcome counts at `contract` since the plan.
    )

    def __init__(
        self, problem: Problem, model: ChoiceModel, payment_step: float | None, rng: np.random.Generator
    ) -> None:
        m = problem.outcomes
        self.problem = problem
        self.model = model
        self.rng = rng
        self.belief = Belief(problem, model, rng)
        self.observations = Observations(m)
        self.search = ContractSearch(model, problem.max_payments, payment_step)
        self.told = 0
        self.fitted = 0
        self.asked = 0
        self.batch = 0
        self.contract = np.zeros(m)
        self.alternatives = np.zeros((1, m))
        self.expected = np.full(m, 1 / m)
        self.seen = np.zeros(m)

    def ask(self, segment: int) -> Floats:
        if self.told - self.fitted >= self.batch or self._surprised():
            self._plan()
        self.asked += 1
        extra = self.asked - self.batch
        if extra <= 0:
            return self.contract
        # The outcomes are late, so further offers are spread out as in Thompson sampling.
        return self.alternatives[extra % len(self.alternatives)]

    def tell(self, contract: Floats, counts: Floats, answers: int, segment: int) -> int:
        """Add the weighted `counts` of so many `answers`, and return their row in `counts_table`."""
        self.told += answers
        if contract.tobytes() == self.contract.tobytes():
            self.seen += counts
        return self.observations.add(contract, counts)

    def counts_table(self) -> Floats:
        """The counts that the belief is fitted to. A change to them takes effect when its samples are next moved."""
        return self.observations.counts

    def fit(self) -> int:
        """Bring the belief up to date, and return how many stages that took."""
        if self.told == self.fitted:
            return 0
        old = functools.cache(self.observations.closed_sites)
        stages = self.belief.absorb(old, self.observations.closed_total(), self.observations.open_sites(), self.rng)
        self.observations.close()
        self.fitted = self.told
        return stages

    def _surprised(self) -> bool:
        """Whether the outcomes at the planned contract are far from those expected, by a likelihood ratio."""
        agents = self.seen.sum()
        if agents <= 2:
            return False
        log_ratio = float(self.seen @ np.log((self.seen + 1e-12) / (agents * self.expected)))
        return log_ratio > SURPRISE + SURPRISE_PER_OUTCOME * len(self.seen)

    def _plan(self) -> None:
        """Refit the belief, and choose the next contract and its batch."""
        stages = self.fit()
        samples = self.belief.samples(self.rng)
        future = future_agents(self.problem, self.told, remaining=self.problem.horizon - self.told)
        result = self.search.run(samples, future, self.search.generations(stages), self.rng)
        self.contract = result.contract
        self.alternatives = result.sample_optima
        self.expected = (samples.weights @ result.probabilities).astype(float) + 1e-12
        self.seen = np.zeros(len(self.seen))
        self.asked = 0
        self.batch = self._batch_size(result, samples.weights)

    def _batch_size(self, result: SearchResult, weights: Singles) -> int:
        information_per_agent = (weights @ (result.probabilities - self.expected) ** 2 / self.expected).sum()
        informative = BATCH_INFORMATION / (information_per_agent + 1e-12)
        shortest = min(MIN_BATCH_SHARE * self.told, MAX_TRIAL_REGRET / (result.regret + 1e-9))
        longest = MAX_BATCH_SHARE * self.told
        return max(1, math.ceil(np.clip(informative, shortest, longest)))


class StationaryRecommender:
    """Makes the recommendation and the check of fit, from fresher samples and a longer search than a plan has.

    It works on a copy of the policy, so that asking for a recommendation changes no later offer.
    """

    def __init__(self, policy: StationaryPolicy) -> None:
        policy = copy.deepcopy(policy)
        policy.fit()
        if policy.told:
            sites = policy.observations.closed_sites()
            for _ in range(FINAL_MOVES):
                policy.belief.move(sites, policy.rng)
        self.policy = policy
        self.changes: list[Change] = []
        self._recommendation = policy.search.recommend(policy.belief.samples(policy.rng), policy.rng)

    def recommendation(self, segment: int | None) -> Recommendation:
        return self._recommendation

    def check_of_fit(self) -> str | None:
        policy = self.policy
        history = policy.observations.history()
        return check_of_fit(self._recommendation.samples, history, policy.model, policy.problem.max_payments)
