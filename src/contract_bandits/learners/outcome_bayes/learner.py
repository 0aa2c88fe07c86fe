"""Choosing contracts from the posterior, and deciding how long to keep each."""

import copy
import functools
import math
from typing import NamedTuple

import numpy as np

from contract_bandits.checks import Positive, UserError, checked
from contract_bandits.learners.outcome_bayes.belief import Belief, Draws
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.fit import check_of_fit
from contract_bandits.learners.outcome_bayes.observations import Observations
from contract_bandits.learners.outcome_bayes.search import ContractSearch
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem

MAX_OUTCOMES = 20
# The agents who would gain from a discovery are taken to be this share of those so far, with a head start, and
# fewer with more outcomes, where one trial informs on many contracts. More explores more.
FUTURE_SHARE, HEAD_START = 0.45, 400
OPT_IN_FUTURE_SHARE = 0.9  # Where people may decline, as an unpaid outcome shows, more surprises are in store.
HORIZON_SHARE = 0.7  # Towards the horizon, this share of the agents that remain takes the place of those so far.
# A contract is kept until its outcomes carry about this much information, within these shares of all
# outcomes so far. So the number of plans grows with the logarithm of the number of agents.
INFORMATION = 0.35
BATCH_SHARES = (0.03, 0.15)
TRIAL_COST = 0.35  # A costly trial may be shorter than that: this much expected regret is enough for a new plan.
# Outcomes this unlikely under the posterior, in log units, end a batch early.
SURPRISE = 3.0
FINAL_MOVES, FINAL_GENERATIONS = 3, 12
# Wider than 1.96, because the samples are few and the recommendation was picked for looking good.
INTERVAL_DEVIATIONS = 2.6


class Verdict(NamedTuple):
    told: int
    draws: Draws
    contract: Floats


class OutcomeBayes(Learner):
    """Offers the contract of highest Gittins-like index for q(x)·(v - x), from a posterior over q.

    `tell` takes any contract and any counts, in any order. With `shift_invariant`, the learner starts out
    believing that adding one amount to every payment changes no agent's action. With `payment_step`,
    it offers only multiples of that, or the bound.
    """

    results_version = 2
    state_fields = (
        "rng",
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

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        shift_invariant: bool = True,
        payment_step: Positive | None = None,
    ) -> None:
        if (m := problem.outcomes) > MAX_OUTCOMES:
            raise UserError(f"outcome_bayes takes at most {MAX_OUTCOMES} outcomes, and this market has {m}")
        self.rng, self.problem, self.model = rng, problem, ChoiceModel(problem, shift_invariant)
        self.belief, self.observations = Belief(problem, self.model, rng), Observations(m)
        self.search = ContractSearch(self.model, problem.max_payments, payment_step)
        self.told = self.fitted = 0  # Outcomes in all, and those that the belief has seen.
        self.asked = self.batch = 0  # Offers made since the last plan, and how many were planned.
        self.contract, self.alternatives = np.zeros(m), np.zeros((1, m))
        self.expected, self.seen = np.full(m, 1 / m), np.zeros(m)  # Outcomes at `contract`.
        self._verdict: Verdict | None = None

    def ask(self) -> Offer:
        if self.told - self.fitted >= self.batch or self._surprised():
            self._plan()
        self.asked += 1
        # With more offers out than were planned, spread the rest over the samples' own best contracts.
        extra = self.asked - self.batch
        return Offer((self.contract if extra <= 0 else self.alternatives[extra % len(self.alternatives)]).copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        contract, counts = np.asarray(contract, dtype=float), np.asarray(outcome_counts)
        if (
            not contract.shape == counts.shape == self.seen.shape
            or counts.min() < 0
            or not math.isfinite(contract.sum())
        ):
            raise UserError(
                f"tell needs {len(self.seen)} finite payments and as many counts of 0 or more, "
                f"not {contract} and {counts}"
            )
        if agents := int(counts.sum()):
            self.observations.add(contract, counts)
            self.told += agents
            if contract.tobytes() == self.contract.tobytes():
                self.seen += counts

    def _surprised(self) -> bool:
        agents = self.seen.sum()
        if agents <= 2:
            return False
        divergence = float(self.seen @ np.log((self.seen + 1e-12) / (agents * self.expected)))
        return divergence > SURPRISE + 0.7 * len(self.seen)

    def _fit(self) -> int:
        """Bring the belief up to date, and return how many stages that took."""
        if self.told == self.fitted:
            return 0
        old = functools.cache(self.observations.closed_sites)
        stages = self.belief.absorb(old, self.fitted, self.observations.open_sites(), self.rng)
        self.observations.close()
        self.fitted = self.told
        return stages

    def _future(self) -> float:
        agents, remaining = float(self.told + HEAD_START), self.problem.horizon - self.told
        if remaining > 0:  # Past its horizon, a learner is being used without one.
            agents = min(agents, HORIZON_SHARE * remaining)
        share = FUTURE_SHARE if self.problem.max_payments.all() else OPT_IN_FUTURE_SHARE
        return share * agents / max(self.problem.outcomes - 1, 1)

    def _plan(self) -> None:
        generations = (1 if self.problem.outcomes == 2 else 3) + max(self._fit() - 1, 0)
        draws = self.belief.draws(self.rng)
        self.contract, q, sacrifice, self.alternatives = self.search.run(draws, self._future(), generations, self.rng)
        self.expected, self.seen, self.asked = (draws.weights @ q).astype(float) + 1e-12, np.zeros(len(self.seen)), 0
        informative = INFORMATION / ((draws.weights @ (q - self.expected) ** 2 / self.expected).sum() + 1e-12)
        shortest = min(BATCH_SHARES[0] * self.told, TRIAL_COST / (sacrifice + 1e-9))
        self.batch = max(1, math.ceil(np.clip(informative, shortest, BATCH_SHARES[1] * self.told)))

    def _conclude(self) -> Verdict:
        """Fresher samples and a longer search, on a copy, so that asking for advice changes no later offer."""
        if self._verdict is None or self._verdict.told != self.told:
            twin = copy.deepcopy(self)
            twin._fit()
            sites = twin.observations.closed_sites()
            for population in (twin.belief.people, twin.belief.maximisers) * FINAL_MOVES if self.told else ():
                population.move(sites, twin.rng)
            draws = twin.belief.draws(twin.rng)
            self._verdict = Verdict(self.told, draws, twin.search.run(draws, 0.0, FINAL_GENERATIONS, twin.rng).contract)
        return self._verdict

    def __getstate__(self) -> dict[str, object]:
        """A verdict holds a function, which could not be sent to another process."""
        return vars(self) | {"_verdict": None}

    def recommend(self) -> Floats:
        """The contract of highest posterior mean utility."""
        return self._conclude().contract.copy()

    def utility_band(self, contracts: Floats) -> tuple[Floats, Floats, Floats]:
        """The posterior mean of each contract's utility, and the ends of its 95 % interval."""
        draws, rewards = self._conclude().draws, self.model.values - contracts
        utilities = np.einsum("emn,nm->en", draws.probabilities(contracts), rewards)
        mean = draws.weights @ utilities
        reach = INTERVAL_DEVIATIONS * np.sqrt(draws.weights @ (utilities - mean) ** 2)
        return (mean, np.maximum(mean - reach, rewards.min(axis=1)), np.minimum(mean + reach, rewards.max(axis=1)))

    def recommendation_interval(self) -> tuple[float, float]:
        _, low, high = self.utility_band(self.recommend()[None])
        return float(low[0]), float(high[0])

    def check_of_fit(self) -> str | None:
        return check_of_fit(self._conclude().draws, self.observations.history(), self.model, self.problem.max_payments)
