"""Heteroscedastic GP-UCB (the paper's Algorithm 1) made fast, and its homoscedastic ablation.

Read `hgpucb_plain` first, which has the algorithm as the paper prints it.

Mallick, Vora, Grammatico and Mohajerin Esfahani, "Adaptive Incentive Design in Dynamic Principal-Agent Problem via
Kernelized Bandits". It builds on Srinivas, Krause, Kakade and Seeger, "Gaussian Process Optimization in the Bandit
Setting", 2010, and on Makarova, Usmanova, Bogunovic and Krause, "Risk-averse Heteroscedastic Bayesian Optimization",
2021.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, ParamSpec

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.gp.kernels import RBF, Arcsin, Kernel
from contract_bandits.gp.posterior import Posterior
from contract_bandits.gp.prediction import Predictor
from contract_bandits.gp.search import AcquisitionSearch
from contract_bandits.gp.sparse import SparsePosterior
from contract_bandits.gp.utility import (
    BetaRule,
    ExactModel,
    KnownNoise,
    LearnedNoise,
    NoiseModel,
    RoundRewards,
    SparseModel,
    UtilityModel,
)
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

P = ParamSpec("P")

Repeats = Annotated[int, Field(ge=1, le=1_000_000)]
Beta = Annotated[NonNegative, between(0, HUGE)] | Literal["theory"]
MaxContracts = Annotated[Count, Field(le=10_000)]
InducingPoints = Annotated[Count, Field(le=5000)]

INTERVAL_DEVIATIONS = 1.96  # For 95 %.


def _state_of(part: str, name: str) -> Any:
    """Make `learner.part.name` an attribute of the learner. It is None if the part is None.

    Released checkpoints name that state so, and the log of a sparse run cannot rebuild them.
    """

    def read(learner: Learner) -> Any:
        owner = getattr(learner, part)
        return None if owner is None else getattr(owner, name)

    def write(learner: Learner, value: Any) -> None:
        if (owner := getattr(learner, part)) is not None:
            setattr(owner, name, value)

    return property(read, write)


class GPUCB(Learner):
    """GP-UCB with one known noise variance for every agent's reward.

    It is the ablation of `HeteroscedasticGPUCB`. Rounds at one contract are merged into one observation, which leaves
    μ, σ and β exactly as they are.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the first contract and of the search's starting points.
        kernel: The kernel of the utility. None is `Arcsin()`.
        repeats: ℓ, the agents in a round.
        beta: The multiplier of σ in μ + βσ, or "theory" for the paper's log-determinant formula.
        regulariser: λ, the factor on the noise variances.
        norm_bound: B, a bound on the utility's RKHS norm. Only beta="theory" uses it.
        delta: δ, the chance that the confidence bounds fail. Only beta="theory" uses it.
        first_contract: The payments of the first round. None draws them at random.
        reuse: Post an earlier contract if it is within this much of its βσ of the maximum; 0 for never.
        max_contracts: Past this many distinct contracts, warn and post only those, unless there are `inducing_points`.
        inducing_points: Past `max_contracts`, go on exploring with a sparse posterior on about so many contracts.
        noise_variance: The variance of one agent's reward.

    Raises:
        UserError: A setting is unknown or out of range, or `first_contract` does not fit the problem.
    """

    results_version = 3
    state_fields: ClassVar[tuple[str, ...]] = ("exact", "sparse", "sparse_rounds", "search", "agents", "reward_sums")
    exact = _state_of("exact_model", "posterior")
    sparse = _state_of("sparse_model", "posterior")
    sparse_rounds = _state_of("sparse_model", "rounds")
    agents = _state_of("exact_model", "agents")
    reward_sums = _state_of("exact_model", "reward_sums")

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        kernel: Kernel | None = None,
        repeats: Repeats = 5,
        beta: Beta = 2.0,
        regulariser: Positive = 1.0,
        norm_bound: Positive = 1.0,
        delta: OpenUnit = 0.05,
        first_contract: list[Unit] | None = None,
        reuse: Unit = 0.02,
        max_contracts: MaxContracts = 2000,
        inducing_points: InducingPoints | None = None,
        noise_variance: Positive = 0.1,
    ) -> None:
        self.values = problem.outcome_values
        self.repeats = repeats
        self.rule = BetaRule(beta, norm_bound, delta)
        self.noise: NoiseModel = KnownNoise(noise_variance)

        # It is drawn in any case, so that giving a first contract shifts no later random number.
        self.first_contract = rng.random(problem.outcomes) * problem.max_payments
        if first_contract is not None:
            self.first_contract = contract_in_box("first_contract", first_contract, problem)
        self.search = AcquisitionSearch(problem.max_payments, reuse, rng)

        kernel = kernel or Arcsin()
        probes = np.zeros((self.search.peak_count, problem.outcomes))
        self.sparse_model = None
        if inducing_points is not None:
            sparse = SparsePosterior(kernel, regulariser, probes, inducing_points)
            self.sparse_model = SparseModel(sparse, self.search)
        exact = Posterior(kernel, regulariser, probes)
        self.exact_model = ExactModel(exact, self.search, max_contracts, self.sparse_model)
        self._diagnostics: dict[str, float | bool | str] = {}

    @property
    def model(self) -> UtilityModel:
        """The exact model of the utility, or the sparse one once that has taken over."""
        if self.sparse_model is not None and self.exact_model.is_full:
            return self.sparse_model
        return self.exact_model

    @property
    def posterior(self) -> Predictor:
        """The posterior of the utility."""
        return self.model.posterior

    def ask(self) -> Offer:
        """Choose the contract of highest μ + βσ.

        Returns:
            That contract, for `repeats` agents.
        """
        model = self.model
        posterior = model.posterior
        distinct = len(posterior.weights)
        beta = self.rule.beta(posterior)
        if distinct == 0:
            contract = self.first_contract
            mean, deviation = (float(moment[0]) for moment in posterior.predict(contract[None]))
        else:
            place, beta = model.choose(beta)
            contract = posterior.places[place]
            mean, deviation = posterior.at_place(place)
        self._diagnostics = {
            "beta": beta,
            "posterior_mean": mean,
            "posterior_sd": deviation,
            "distinct_contracts": distinct,
        }
        return Offer(np.minimum(contract, self.search.bounds), self.repeats)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        """Update the posterior with the outcomes of one round.

        Args:
            contract: The payments offered, shape (m,). It need not be a contract that `ask` returned.
            outcome_counts: How many agents gave each outcome, shape (m,).
        """
        contract = np.asarray(contract, dtype=float)
        counts = np.asarray(outcome_counts).tolist()
        agents = int(sum(counts))
        if agents == 0:
            return
        rewards = (self.values - contract).tolist()
        mean = math.fsum(map(operator.mul, counts, rewards)) / agents
        squares = math.fsum([count * (reward - mean) ** 2 for count, reward in zip(counts, rewards, strict=True)])
        summary = RoundRewards(contract, agents, agents * mean, squares, agents - 1)
        self.model.observe(summary, self.noise)

    def anticipate(self, contract: Floats, agents: int) -> None:
        """Count agents whose outcomes are still to come, so that the next `ask` may look elsewhere.

        They are entered at the posterior mean, as in the "kriging believer" rule for batches. They are never removed,
        so use this on a learner that will be rebuilt.

        Args:
            contract: The payments offered, shape (m,).
            agents: How many agents were offered them.
        """
        means, _ = self.posterior.predict(contract[None])
        summary = RoundRewards(contract, agents, agents * float(means[0]), squares=0.0, degrees=0)
        self.model.observe(summary, self.noise)

    def recommend(self) -> Floats:
        """Pick the tried contract with the best lower confidence bound, μ - σ.

        Returns:
            That contract, shape (m,), or the first contract if none has been tried.
        """
        if not len(self.posterior.points):
            return self.first_contract.copy()
        tried = np.minimum(self.posterior.points, self.search.bounds)
        mean, deviation = self.posterior.predict(tried)
        return tried[(mean - deviation).argmax()].copy()

    def utility_band(self, contracts: Floats) -> tuple[Floats, Floats, Floats]:
        """Estimate the principal's utility per agent at some contracts.

        Args:
            contracts: Shape (N, m).

        Returns:
            The posterior mean, and the lower and upper ends of its 95 % interval, each of shape (N,).
        """
        mean, deviation = self.posterior.predict(contracts)
        half_width = INTERVAL_DEVIATIONS * deviation
        return mean, mean - half_width, mean + half_width

    def recommendation_interval(self) -> tuple[float, float]:
        _, low, high = self.utility_band(self.recommend()[None])
        return float(low[0]), float(high[0])

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self._diagnostics


def check_variance_settings(repeats: int, min_variance: float, max_variance: float) -> None:
    """Refuse the settings with which no variance can be learned."""
    if repeats < 2:
        raise SettingError("repeats", "should be at least 2, because each round estimates a variance")
    if min_variance > max_variance:
        raise SettingError("min_variance", f"should not exceed max_variance ({max_variance})")


def _refusing_noise_variance(constructor: Callable[P, None]) -> Callable[P, None]:
    """Make a constructor say why it lacks this one setting of `GPUCB`."""

    @functools.wraps(constructor)
    def call(*args: P.args, **kwargs: P.kwargs) -> None:
        if "noise_variance" in kwargs:
            raise SettingError(
                "noise_variance", "no such setting: this learner estimates the variance", kind="unknown_setting"
            )
        constructor(*args, **kwargs)

    return call


class HeteroscedasticGPUCB(GPUCB):
    """Heteroscedastic GP-UCB, the paper's Algorithm 1.

    One GP models the principal's utility. A second learns the variance of the reward from the repeats in each round,
    and its upper confidence bound sets the noise of every past contract in the first. Where every agent costs money,
    `OutcomeBayes` usually has less regret.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the first contract and of the search's starting points.
        kernel: The kernel of the utility. None is `Arcsin()`.
        repeats: ℓ, the agents in a round. At least 2, since each round estimates a variance.
        beta: The multiplier of σ in μ + βσ, or "theory" for the paper's log-determinant formula.
        regulariser: λ, the factor on the noise variances.
        norm_bound: B, a bound on the utility's RKHS norm. Only beta="theory" uses it.
        delta: δ, the chance that the confidence bounds fail. Only beta="theory" uses it.
        first_contract: The payments of the first round. None draws them at random.
        reuse: Post an earlier contract if it is within this much of its βσ of the maximum; 0 for never.
        max_contracts: Past this many distinct contracts, warn and post only those, unless there are `inducing_points`.
        inducing_points: Past `max_contracts`, go on exploring with a sparse posterior on about so many contracts.
        variance_kernel: The kernel of the variance. None is `RBF(length=0.3, variance=0.05)`.
        variance_norm_bound: B_v, a bound on the variance's RKHS norm. Only beta="theory" uses it.
        max_variance: χ_u, the largest variance that one agent's reward may have.
        min_variance: The floor under the variance's upper confidence bound.
        noise_tolerance: Past 64 distinct contracts, a noise variance may lag by this share, which saves time. It is
            exact if this or `reuse` is 0.

    Raises:
        UserError: A setting is unknown or out of range, or `first_contract` does not fit the problem.

    Example:
        Agents give the valuable outcome only if it pays at least 0.3.

        >>> import numpy as np
        >>> from contract_bandits import Problem
        >>> from contract_bandits.learners.gpucb import HeteroscedasticGPUCB
        >>> problem = Problem(outcome_values=[0, 1], max_payments=[0, 1])
        >>> learner = HeteroscedasticGPUCB(problem, np.random.default_rng(0))
        >>> for _ in range(50):
        ...     contract, agents = learner.ask()
        ...     learner.tell(contract, [0, agents] if contract[1] >= 0.3 else [agents, 0])
        >>> 0.3 <= float(learner.recommend()[1]) < 0.6
        True
    """

    state_fields = (*GPUCB.state_fields, "variance_gp", "sparse_variance_gp", "freedom", "squares")
    variance_gp = _state_of("noise", "exact")
    sparse_variance_gp = _state_of("noise", "sparse")
    freedom = _state_of("noise", "degrees")
    squares = _state_of("noise", "squares")

    @_refusing_noise_variance
    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        kernel: Kernel | None = None,
        repeats: Repeats = 5,
        beta: Beta = 2.0,
        regulariser: Positive = 1.0,
        norm_bound: Positive = 1.0,
        delta: OpenUnit = 0.05,
        first_contract: list[Unit] | None = None,
        reuse: Unit = 0.02,
        max_contracts: MaxContracts = 2000,
        inducing_points: InducingPoints | None = None,
        variance_kernel: Kernel | None = None,
        variance_norm_bound: Positive = 0.5,
        max_variance: Moderate = 0.25,
        min_variance: Positive = 1e-4,
        noise_tolerance: Annotated[float, Field(ge=0, le=0.5)] = 0.01,
    ) -> None:
        super().__init__(
            problem,
            rng,
            kernel=kernel,
            repeats=repeats,
            beta=beta,
            regulariser=regulariser,
            norm_bound=norm_bound,
            delta=delta,
            first_contract=first_contract,
            reuse=reuse,
            max_contracts=max_contracts,
            inducing_points=inducing_points,
        )
        check_variance_settings(repeats, min_variance, max_variance)
        self.noise = LearnedNoise(
            variance_kernel or RBF(length=0.3, variance=0.05),
            regulariser,
            problem.outcomes,
            rule=BetaRule(beta, variance_norm_bound, delta),
            min_variance=min_variance,
            max_variance=max_variance,
            tolerance=noise_tolerance if reuse > 0 else 0.0,
            inducing_points=inducing_points,
        )
