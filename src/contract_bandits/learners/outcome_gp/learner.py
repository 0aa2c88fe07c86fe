"""Choosing contracts from the posterior samples, and deciding when to draw new ones."""

import copy
import math
from typing import NamedTuple

import numpy as np

from contract_bandits.checks import UserError, checked
from contract_bandits.learners.outcome_gp.ensemble import Ensemble
from contract_bandits.learners.outcome_gp.model import ChoiceModel
from contract_bandits.learners.outcome_gp.observations import Observations
from contract_bandits.learners.outcome_gp.search import ContractSearch
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem

MAX_OUTCOMES = 20
OPTIMISM = 1.0
GENERATIONS = 3
# A contract is kept until its outcomes carry about this much information, within these shares of all
# outcomes so far. So the number of fits grows with the logarithm of the number of agents.
INFORMATION = 0.5
BATCH_SHARES = (0.04, 0.2)
# Outcomes this unlikely under the posterior, in log units, end a batch early.
SURPRISE = 3.0
# Much new data at once is let in by stages, each this many times the last, so that the chains can follow.
STAGE_GROWTH = 1.5
MAX_STAGES = 20
FINAL_FITS = 4
# Wider than 1.96, because the chains are few and the recommendation was picked for looking good.
INTERVAL_DEVIATIONS = 2.5


class Verdict(NamedTuple):
    told: int
    samples: Floats
    contract: Floats


class OutcomeGP(Learner):
    """Upper confidence bounds on q(x)·(v - x), from a posterior over the outcome probabilities.

    `tell` takes any contract and any counts, in any order. With `shift_invariant`, adding one amount to
    every payment is assumed to change no agent's action.
    """

    state_fields = (
        "rng",
        "ensemble",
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
    def __init__(self, problem: Problem, rng: np.random.Generator, *, shift_invariant: bool = True) -> None:
        if (m := problem.outcomes) > MAX_OUTCOMES:
            raise UserError(f"outcome_gp takes at most {MAX_OUTCOMES} outcomes, and this market has {m}")
        self.rng, self.model = rng, ChoiceModel(problem, shift_invariant)
        self.ensemble, self.observations = Ensemble(self.model, rng), Observations(m)
        self.search = ContractSearch(self.model, problem.max_payments)
        self.told = self.fitted = 0  # Outcomes in all, and those that the chains have seen.
        self.asked = self.batch = 0  # Offers made since the last fit, and how many were planned.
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
            self.observations.add(contract - contract.min() if self.model.shift_invariant else contract, counts)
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
        """Bring the chains up to date, and return how many stages that took."""
        if not self.told:
            return 0
        contracts, counts = self.observations.sites()
        known = max(self.fitted, 1) / self.told
        stages = min(max(round(-math.log(known) / math.log(STAGE_GROWTH)), 1), MAX_STAGES)
        for share in np.geomspace(known, 1, stages + 1)[1:]:
            self.ensemble.fit(contracts, share * counts, self.rng)
        self.fitted = self.told
        return stages

    def _plan(self) -> None:
        generations = GENERATIONS + 2 * max(self._fit() - 1, 0)
        self.contract, self.alternatives = self.search.run(self.ensemble.parameters, OPTIMISM, generations, self.rng)
        q = self.model.choose(self.ensemble.parameters, self.contract[None]).probabilities[:, :, 0]
        self.expected, self.seen, self.asked = q.mean(axis=0) + 1e-12, np.zeros(len(self.seen)), 0
        informative = INFORMATION / ((q.var(axis=0) / self.expected).sum() + 1e-12)
        self.batch = max(1, math.ceil(np.clip(informative, *np.multiply(BATCH_SHARES, self.told))))

    def _conclude(self) -> Verdict:
        """More samples and a longer search, on a copy, so that asking for advice changes no later offer."""
        if self._verdict is None or self._verdict.told != self.told:
            twin, draws = copy.deepcopy(self), []
            for _ in range(FINAL_FITS):
                twin._fit()
                draws.append(twin.ensemble.parameters)
            samples = np.vstack(draws)
            self._verdict = Verdict(self.told, samples, twin.search.run(samples, 0.0, 10 * GENERATIONS, twin.rng)[0])
        return self._verdict

    def recommend(self) -> Floats:
        """The contract of highest posterior mean utility."""
        return self._conclude().contract.copy()

    def utility_band(self, contracts: Floats) -> tuple[Floats, Floats, Floats]:
        """The posterior mean of each contract's utility, and the ends of its 95 % interval."""
        utilities, rewards = (self.model.utilities(self._conclude().samples, contracts), self.model.values - contracts)
        mean, reach = utilities.mean(axis=0), INTERVAL_DEVIATIONS * utilities.std(axis=0)
        return (mean, np.maximum(mean - reach, rewards.min(axis=1)), np.minimum(mean + reach, rewards.max(axis=1)))

    def recommendation_interval(self) -> tuple[float, float]:
        _, low, high = self.utility_band(self.recommend()[None])
        return float(low[0]), float(high[0])
