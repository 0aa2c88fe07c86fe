"""Heteroscedastic GP-UCB (the paper's Algorithm 1) and its homoscedastic ablation."""

import math
import operator
import warnings
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.gp.kernels import RBF, Arcsin, Kernel
from contract_bandits.gp.posterior import Posterior
from contract_bandits.gp.search import AcquisitionSearch
from contract_bandits.learners.fixed import contract_in_box
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import (
    HUGE,
    Count,
    Moderate,
    NonNegative,
    OpenUnit,
    Positive,
    Unit,
    between,
    checked,
)

Repeats = Annotated[int, Field(ge=1, le=1_000_000)]
# Rounds of one agent have no degrees of freedom for a variance. This stands in for zero, so that their contract enters
# the second GP with a noise too large to teach it anything.
NO_FREEDOM = 1e-60


class GPUCB(Learner):
    """GP-UCB with one known noise variance for every agent's reward. conf/shared explains the settings.

    Rounds at one contract are merged into one observation, which leaves μ, σ and β exactly as they are.
    """

    results_version = 2
    state_fields: ClassVar[tuple[str, ...]] = ("posterior", "search", "agents", "reward_sums")

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        kernel: Kernel | None = None,
        repeats: Repeats = 5,
        beta: Annotated[NonNegative, between(0, HUGE)] | Literal["theory"] = 2.0,
        regulariser: Positive = 1.0,
        norm_bound: Positive = 1.0,
        delta: OpenUnit = 0.05,
        first_contract: list[Unit] | None = None,
        reuse: Unit = 0.02,
        max_contracts: Annotated[Count, Field(le=10_000)] = 2000,
        noise_variance: Positive = 0.1,
    ) -> None:
        self.values, self.repeats, self.noise_variance = problem.outcome_values, repeats, noise_variance
        self.beta, self.norm_bound, self.delta, self.max_contracts = beta, norm_bound, delta, max_contracts
        self.first_contract = rng.random(problem.outcomes) * problem.max_payments
        if first_contract is not None:
            self.first_contract = contract_in_box("first_contract", first_contract, problem)
        self.search = AcquisitionSearch(problem.max_payments, reuse, rng)
        self.posterior = Posterior(
            kernel or Arcsin(), regulariser, np.zeros((self.search.peak_count, problem.outcomes))
        )
        self.agents, self.reward_sums = np.empty(0), np.empty(0)
        self._rows: dict[tuple[float, ...], int] = {}
        self._latest: dict[str, float | bool | str] = {}

    def beta_for(self, posterior: Posterior, norm_bound: float) -> float:
        return posterior.theoretical_beta(norm_bound, self.delta) if self.beta == "theory" else self.beta

    def ask(self) -> Offer:
        posterior, distinct = self.posterior, len(self.agents)
        beta = self.beta_for(posterior, self.norm_bound)
        if distinct == 0:
            contract = self.first_contract
            mean, deviation = (float(moment[0]) for moment in posterior.predict(contract[None]))
        else:
            place = self.search.choose(posterior, beta, distinct < self.max_contracts)
            contract, (mean, deviation) = posterior.places[place], posterior.at_place(place)
        self._latest = {"beta": beta, "posterior_mean": mean, "posterior_sd": deviation, "distinct_contracts": distinct}
        return Offer(np.minimum(contract, self.search.bounds), self.repeats)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        contract, counts = np.asarray(contract, dtype=float), np.asarray(outcome_counts).tolist()
        if (agents := int(sum(counts))) == 0:
            return
        rewards = (self.values - contract).tolist()
        mean = math.fsum(map(operator.mul, counts, rewards)) / agents
        squares = math.fsum([count * (reward - mean) ** 2 for count, reward in zip(counts, rewards, strict=True)])
        self._observe(contract, agents, agents * mean, squares, freedom=agents - 1)

    def anticipate(self, contract: Floats, agents: int) -> None:
        """Count agents whose outcomes are still to come, so that the next `ask` may look elsewhere.

        They enter at the posterior mean and stay, so use it on a learner that will be rebuilt.
        """
        mean = float(self.posterior.predict(contract[None])[0][0])
        self._observe(contract, agents, agents * mean, squares=0.0, freedom=0)

    def _observe(self, contract: Floats, agents: int, total: float, squares: float, freedom: int) -> None:
        if len(self._rows) != len(self.agents):  # After a checkpoint.
            self._rows = {tuple(point): row for row, point in enumerate(self.posterior.points.tolist())}
        row = self._rows.setdefault(tuple(contract.tolist()), len(self.agents))
        if is_new := row == len(self.agents):
            self.agents, self.reward_sums = np.append(self.agents, 0.0), np.append(self.reward_sums, 0.0)
        self.agents[row] += agents
        self.reward_sums[row] += total
        self._update(row, contract, self.reward_sums.item(row) / self.agents.item(row), squares, freedom)
        if is_new:
            self.search.note_new_point(self.posterior)
            if len(self.agents) == self.max_contracts:
                message = f"max_contracts={self.max_contracts} reached: only contracts already tried will be posted"
                warnings.warn(message, stacklevel=3)

    def _update(self, row: int, contract: Floats, mean: float, squares: float, freedom: int) -> None:
        """Take in a contract's mean reward so far, and its latest round's sum of squared deviations."""
        self.posterior.observe(row, contract, mean, self.noise_variance / self.agents.item(row))

    def recommend(self) -> Floats:
        """The tried contract with the best μ - σ."""
        if not len(self.agents):
            return self.first_contract.copy()
        tried = np.minimum(self.posterior.points, self.search.bounds)
        mean, deviation = self.posterior.predict(tried)
        return tried[(mean - deviation).argmax()].copy()

    def utility_band(self, contracts: Floats) -> tuple[Floats, Floats, Floats]:
        """The posterior mean of each contract's utility, and the ends of its 95 % interval."""
        mean, deviation = self.posterior.predict(contracts)
        return mean, mean - 1.96 * deviation, mean + 1.96 * deviation

    def recommendation_interval(self) -> tuple[float, float]:
        _, low, high = self.utility_band(self.recommend()[None])
        return float(low[0]), float(high[0])

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self._latest


class HeteroscedasticGPUCB(GPUCB):
    """Algorithm 1: a second GP learns the reward's variance from the repeats, and its upper bound
    sets the noise of every past contract in every round. Other settings are those of `GPUCB`."""

    state_fields = (*GPUCB.state_fields, "variance_gp", "freedom", "squares")

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        variance_kernel: Kernel | None = None,
        variance_norm_bound: Positive = 0.5,
        max_variance: Moderate = 0.25,
        min_variance: Positive = 1e-4,
        noise_tolerance: Annotated[float, Field(ge=0, le=0.5)] = 0.01,
        **settings: Any,
    ) -> None:
        if "noise_variance" in settings:
            raise SettingError("noise_variance", "no such setting: this learner estimates the variance")
        super().__init__(problem, rng, noise_variance=max_variance, **settings)
        if self.repeats < 2:
            raise SettingError("repeats", "should be at least 2, because each round estimates a variance")
        if min_variance > max_variance:
            raise SettingError("min_variance", f"should not exceed max_variance ({max_variance})")
        self.variance_norm_bound, self.min_variance, self.max_variance = (
            variance_norm_bound,
            min_variance,
            max_variance,
        )
        self.noise_tolerance = noise_tolerance if self.search.reuse > 0 else 0.0
        kernel = variance_kernel or RBF(length=0.3, variance=0.05)
        self.variance_gp = Posterior(kernel, self.posterior.regulariser, np.empty((0, problem.outcomes)))
        self.freedom, self.squares = list[int](), list[float]()  # Summed over the rounds at each contract.

    def _update(self, row: int, contract: Floats, mean: float, squares: float, freedom: int) -> None:
        gp, posterior = self.variance_gp, self.posterior
        if is_new := row == len(self.freedom):
            self.freedom.append(0)
            self.squares.append(0.0)
        self.freedom[row] += freedom
        self.squares[row] += squares
        degrees = self.freedom[row] or NO_FREEDOM
        # The variance of a Gaussian sample variance is 2σ⁴/(ℓ - 1), here at the largest σ².
        gp.observe(row, contract, self.squares[row] / degrees, 2 * self.max_variance**2 / degrees)
        upper = gp.mean + gp.deviation(gp.variance, self.beta_for(gp, self.variance_norm_bound))
        variances = np.minimum(np.maximum(upper, self.min_variance), self.max_variance) / self.agents
        if is_new:
            posterior.observe(row, contract, mean, variances.item(row))
        posterior.revise_all(row, mean, variances, self.noise_tolerance)
