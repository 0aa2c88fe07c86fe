"""The policy for one population that never changes.

It works in batches. A plan refits the belief, searches for the contract of highest index, and decides for how many
agents to keep it. The batches grow with the data, so the number of plans grows with the logarithm of the agents.
"""

import copy
import functools
import math

import numpy as np

from contract_bandits.learners.outcome_bayes.advice import Advice
from contract_bandits.learners.outcome_bayes.belief import FINAL_MOVES, Belief, PosteriorSamples
from contract_bandits.learners.outcome_bayes.gittins import (
    BATCH_INFORMATION,
    MAX_TRIAL_REGRET,
    NO_FUTURE,
    Future,
    indices,
    information_per_agent,
)
from contract_bandits.learners.outcome_bayes.goodness_of_fit import check_falls, check_of_fit
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.models import Models
from contract_bandits.learners.outcome_bayes.observations import Observations
from contract_bandits.learners.outcome_bayes.search import ContractSearch, SearchResult
from contract_bandits.learners.outcome_bayes.worths import Peer, Trial, Worths, utilities
from contract_bandits.protocol import Change, Floats

MENU_SHARE = 0.04  # A menu serves until the outcomes have grown by this share.

# A batch lies within these shares of all outcomes so far, but a costly trial may be shorter.
MIN_BATCH_SHARE = 0.03
MAX_BATCH_SHARE = 0.15
# Outcomes this unlikely under the posterior, in log units, end a batch early.
SURPRISE = 3.0
SURPRISE_PER_OUTCOME = 0.7


class Menu:
    """Contracts that suit the worths so far, evaluated once under a belief, from which each offer takes its own.

    `future` is what it would be if all offers were worth the same.
    """

    def __init__(
        self, belief: Belief, search: ContractSearch, worths: Worths, future: Future, rng: np.random.Generator
    ) -> None:
        self.belief = belief
        self.worths = worths
        self.future = future
        self.rng = rng
        marginals = belief.marginals()
        self.exact = marginals is not None
        samples = marginals or belief.samples(rng)
        self.contracts = search.cover(samples, worths.to_cover(), rng)
        self.q = samples.probabilities(self.contracts)
        self.weights = samples.weights
        self.mean_q = np.tensordot(self.weights, self.q, 1).astype(float)
        self.information = information_per_agent(self.q, self.weights)
        self.tried = np.zeros(len(self.contracts))
        self._trials: dict[bytes, Trial] = {}

    @staticmethod
    def lifetime(told: int) -> int:
        """The number of further outcomes after which a new menu is due."""
        return max(1, math.ceil(MENU_SHARE * told))

    def choose(self, values: Floats) -> Floats:
        """Choose the contract of an offer whose outcomes have these `values`."""
        peer = self.worths.draw(self.rng)
        trial = self._trial_by_index(peer)
        # Once enough offers of a trial await their outcomes, further ones are spread out as in Thompson sampling.
        if self.tried[trial.candidate] * self.information[trial.candidate] >= BATCH_INFORMATION:
            trial = self._trial_by_sample(peer)
        chosen = trial.choice(self.mean_q, self.contracts, values, self.worths.bounds)
        if chosen == trial.candidate or not trial.premium:
            self.tried[trial.candidate] += 1
        return self.contracts[chosen]

    def _trial_by_index(self, peer: Peer) -> Trial:
        key = peer.values.tobytes()
        if key not in self._trials:
            index = indices(self.q, self.weights, peer.values - self.contracts, self.future.times(peer.share))
            self._trials[key] = Trial.of(index.values, index.means, peer.discount)
        return self._trials[key]

    def _trial_by_sample(self, peer: Peer) -> Trial:
        q, ends = self._curves
        sample = q[ends.searchsorted(self.rng.random() * ends[-1])]
        scores, means = (utilities(each, self.contracts, peer.values) for each in (sample, self.mean_q))
        return Trial.of(scores, means, peer.discount * peer.share)

    @functools.cached_property
    def _curves(self) -> tuple[Singles, Floats]:
        """Whole samples of q at the contracts, and their cumulative weights."""
        if not self.exact:
            return self.q, self.weights.cumsum(dtype=float)
        samples = self.belief.samples(self.rng)
        return samples.probabilities(self.contracts), samples.weights.cumsum(dtype=float)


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

    def __init__(self, models: Models, worths: Worths, rng: np.random.Generator) -> None:
        m = models.problem.outcomes
        self.problem = models.problem
        self.models = models
        self.worths = worths
        self.rng = rng
        self.belief = models.prior(rng)
        self.observations = Observations(m)
        self.search = models.search()
        self.menu: Menu | None = None  # The plan, once offers differ in worth.
        self.told = 0
        self.fitted = 0
        self.asked = 0
        self.batch = 0
        self.contract = np.zeros(m)
        self.alternatives = np.zeros((1, m))
        self.expected = np.full(m, 1 / m)
        self.seen = np.zeros(m)

    def ask(self, segment: int, values: Floats) -> Floats:
        if self.worths.vary:
            return self._current_menu().choose(values)
        if self.told - self.fitted >= self.batch or self._surprised():
            self._plan()
        self.asked += 1
        extra = self.asked - self.batch
        if extra <= 0:
            return self.contract
        # The outcomes are late, so further offers are spread out as in Thompson sampling.
        if not len(self.alternatives):
            self.alternatives = self.search.run(self.belief.samples(self.rng), NO_FUTURE, 1, self.rng).sample_optima
        return self.alternatives[extra % len(self.alternatives)]

    def prepare(self, segment: int) -> None:
        """Do now the slow part of the next `ask`."""
        if self.worths.vary:
            self.fit()
        elif self.told - self.fitted >= self.batch:
            self._plan()

    def _current_menu(self) -> Menu:
        if self.menu is None or self.told - self.fitted >= Menu.lifetime(self.fitted):
            self.fit()
            self.menu = Menu(self.belief, self.search, self.worths, self._future(), self.rng)
        return self.menu

    def drop_plans(self) -> None:
        self.menu = None

    def refit_with(self, models: Models) -> None:
        """Start again from the prior of other `models`, and keep the outcomes."""
        self.models = models
        self.belief = models.prior(self.rng)
        self.search = models.search()
        self.observations.closed = 0
        self.fitted = 0

    def _future(self) -> Future:
        return self.models.future(self.told, remaining=self.problem.horizon - self.told)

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
        seen = self.seen.tolist()  # This runs for every agent, and plain numbers are quicker at this size.
        agents = sum(seen)
        if agents <= 2:
            return False
        pairs = zip(seen, self.expected.tolist(), strict=True)
        log_ratio = sum([count * math.log(count / (agents * share)) for count, share in pairs if count > 0])
        return log_ratio > SURPRISE + SURPRISE_PER_OUTCOME * len(self.seen)

    def _plan(self) -> None:
        """Refit the belief, and choose the next contract and its batch."""
        stages = self.fit()
        marginals = self.belief.marginals()
        samples = marginals or self.belief.samples(self.rng)
        result = self.search.run(samples, self._future(), self.search.generations(stages), self.rng)
        self.contract = result.contract
        # Marginals are no samples of whole curves. Those are slow to draw, and are often not needed.
        self.alternatives = result.sample_optima[:0] if marginals else result.sample_optima
        self.expected = (samples.weights @ result.probabilities).astype(float) + 1e-12
        self.seen = np.zeros(len(self.seen))
        self.asked = 0
        self.batch = self._batch_size(result, samples.weights)

    def _batch_size(self, result: SearchResult, weights: Singles) -> int:
        informative = BATCH_INFORMATION / information_per_agent(result.probabilities, weights)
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
        seed = [int(policy.rng.integers(2**63))]
        marginals = policy.belief.marginals()
        self._advice = Advice(
            marginals or self._samples,
            policy.search,
            tried=policy.observations.history(),
            exact=marginals is not None,
            stake=policy.models.stake,
            seed=seed,
        )

    @functools.cached_property
    def _samples(self) -> PosteriorSamples:
        return self.policy.belief.samples(self.policy.rng)

    def samples(self, segment: int | None) -> PosteriorSamples:
        return self._samples

    def advice(self, segment: int | None) -> Advice:
        return self._advice

    def check_of_fit(self) -> str | None:
        policy = self.policy
        history = policy.observations.history()
        models = policy.models
        finding = check_of_fit(self._samples, history, models.choice, policy.problem.max_payments)
        if finding is None and models.exact:
            return check_falls(self._samples, history, models.grid.paid, models.stake)
        return finding
