"""Heteroscedastic GP-UCB as the paper prints it: Algorithm 1 with dense formulas.

Mallick, Vora, Grammatico and Mohajerin Esfahani, "Adaptive Incentive Design in Dynamic
Principal-Agent Problem via Kernelized Bandits", whose equations the numbers in brackets refer to.
`gpucb` has the fast form, which is tested against this one. The departures from the paper are
numbered as in the manual's page on HGP-UCB:

    4   A round of one agent gives no sample variance.
    5   β is a constant, unless it is set to "theory".
    6   Every quantity uses all data so far, and the first contract is random.
    7   The variance's upper bound has a floor, and a sample variance has the noise 2χ_u²/(ℓ - 1).
    17  The maximum is found by a random search.
    18  The paper recommends no contract. This recommends the tried one of highest μ - σ.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.gp.kernels import RBF, Arcsin, Kernel
from contract_bandits.gp.screening import screening_points
from contract_bandits.learners.gpucb import Beta, Repeats, check_variance_settings
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Count, Moderate, OpenUnit, Positive, checked


class DenseGP:
    """A GP's posterior, after seeing `y` at the contracts `x` with the variances Σ = `noise`."""

    def __init__(self, k: Kernel, x: Floats, y: Floats, noise: Floats, lam: float) -> None:
        self.k, self.x, self.y, self.noise, self.lam = k, x, y, noise, lam
        self.factor = cho_factor(k(x, x) + lam * np.diag(noise))  # Of K + λΣ.

    def predict(self, at: Floats) -> tuple[Floats, Floats]:
        cross = self.k(at, self.x)
        solved = cho_solve(self.factor, cross.T).T  # k(x)ᵀ(K + λΣ)⁻¹ in each row.
        variance = (self.k.diagonal(at) - np.vecdot(solved, cross)) / self.lam
        return solved @ self.y, np.sqrt(np.maximum(variance, 0))  # μ and σ, (16).

    def ucb(self, at: Floats, beta: float) -> Floats:
        mean, deviation = self.predict(at)
        return mean + beta * deviation  # (17) for the variance, and (19) for the utility.

    def beta(self, setting: float | Literal["theory"], norm_bound: float, delta: float) -> float:
        if setting != "theory":
            return setting  # Departure 5.
        log_det_ratio = np.log(self.factor[0].diagonal() ** 2 / (self.lam * self.noise)).sum()
        return math.sqrt(log_det_ratio - 2 * math.log(delta)) + math.sqrt(self.lam) * norm_bound  # (20)


class Algorithm1(NamedTuple):
    """The algorithm's inputs, and its step from the rounds so far to the next contract."""

    kernel: Kernel  # k, (13).
    variance_kernel: Kernel  # k^v
    lam: float  # λ
    beta: float | Literal["theory"]
    norm_bound: float  # B
    variance_norm_bound: float  # B_v
    delta: float  # δ
    min_variance: float
    max_variance: float  # χ_u

    def posterior(self, x: Floats, rewards: Floats, counts: Ints) -> DenseGP:
        """In round t the contract was x[t], and counts[t, i] agents brought rewards[t, i] each."""
        ell = counts.sum(axis=1)
        y_hat = np.vecdot(counts, rewards) / ell  # Each round's mean, (15a).
        squares = np.vecdot(counts, (rewards - y_hat[:, None]) ** 2)
        several = ell > 1  # Departure 4.
        v_hat = squares[several] / (ell[several] - 1)  # Each round's variance, (15b).
        v_noise = 2 * self.max_variance**2 / (ell[several] - 1)  # Departure 7.
        v_gp = DenseGP(self.variance_kernel, x[several], v_hat, v_noise, self.lam)
        v_ucb = v_gp.ucb(x, v_gp.beta(self.beta, self.variance_norm_bound, self.delta))  # (17)
        sigma_hat = np.clip(v_ucb, self.min_variance, self.max_variance) / ell  # (18), departure 7.
        return DenseGP(self.kernel, x, y_hat, sigma_hat, self.lam)  # (16)

    def choose(self, gp: DenseGP, bounds: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        beta = gp.beta(self.beta, self.norm_bound, self.delta)  # (20)
        return argmax(lambda at: gp.ucb(at, beta), bounds, rng), beta  # x_t, (19).


def argmax(function: Callable[[Floats], Floats], bounds: Floats, rng: np.random.Generator) -> Floats:
    """Departure 17: take the best of many contracts, and then look ever closer around it."""
    candidates = screening_points(bounds, rng)
    for radius in (0.1, 0.03, 0.01):
        best = candidates[function(candidates).argmax()]
        steps = radius * bounds * rng.standard_normal((16 * len(bounds), len(bounds)))
        candidates = np.vstack([best, np.clip(best + steps, 0, bounds)])
    return candidates[function(candidates).argmax()]


class PlainHeteroscedasticGPUCB(Learner):
    """Heteroscedastic GP-UCB with the paper's dense formulas, to read and to check against.

    Round t costs O(t³). `HeteroscedasticGPUCB` has the same posterior, and is far faster.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the first contract and of the search's candidates.
        kernel: The kernel of the utility. None is `Arcsin()`.
        repeats: ℓ, the agents in a round. At least 2, since each round estimates a variance.
        beta: The multiplier of σ in μ + βσ, or "theory" for the paper's log-determinant formula.
        regulariser: λ, the factor on the noise variances.
        norm_bound: B, a bound on the utility's RKHS norm. Only beta="theory" uses it.
        delta: δ, the chance that the confidence bounds fail. Only beta="theory" uses it.
        variance_kernel: The kernel of the variance. None is `RBF(length=0.3, variance=0.05)`.
        variance_norm_bound: B_v, a bound on the variance's RKHS norm. Only beta="theory" uses it.
        max_variance: χ_u, the largest variance that one agent's reward may have.
        min_variance: The floor under the variance's upper confidence bound.
        max_rounds: A longer episode is refused, since twice the rounds take up to 16 times as long.

    Raises:
        UserError: A setting is unknown or out of range, or there are more than `max_rounds` rounds.
    """

    state_fields = ("rng", "contracts", "counts")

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
        variance_kernel: Kernel | None = None,
        variance_norm_bound: Positive = 0.5,
        max_variance: Moderate = 0.25,
        min_variance: Positive = 1e-4,
        max_rounds: Count = 2000,
    ) -> None:
        check_variance_settings(repeats, min_variance, max_variance)
        self.problem = problem
        self.rng = rng
        self.repeats = repeats
        self.max_rounds = max_rounds
        in_rounds = problem.horizon_unit == "rounds"
        self._check_length(problem.horizon if in_rounds else math.ceil(problem.horizon / repeats))
        self.algorithm = Algorithm1(
            kernel=kernel or Arcsin(),
            variance_kernel=variance_kernel or RBF(length=0.3, variance=0.05),
            lam=regulariser,
            beta=beta,
            norm_bound=norm_bound,
            variance_norm_bound=variance_norm_bound,
            delta=delta,
            min_variance=min_variance,
            max_variance=max_variance,
        )
        self.first_contract = rng.random(problem.outcomes) * problem.max_payments  # Departure 6.
        self.contracts = np.empty((0, problem.outcomes))
        self.counts = np.empty((0, problem.outcomes), dtype=np.int64)
        self._diagnostics: dict[str, float | bool | str] = {}

    def _check_length(self, rounds: int) -> None:
        if rounds > self.max_rounds:
            raise SettingError(
                "max_rounds",
                f"is {self.max_rounds:,}, too few for {rounds:,} rounds. The dense formulas cost O(t³) "
                "in round t, so shorten the horizon, use algo=hgpucb, or raise this limit",
                kind="too_large",
            )

    @property
    def posterior(self) -> DenseGP:
        """The posterior of the utility, computed afresh from all rounds."""
        rewards = self.problem.outcome_values - self.contracts  # (8)
        try:
            return self.algorithm.posterior(self.contracts, rewards, self.counts)
        except np.linalg.LinAlgError:
            raise UserError(
                "the noise is too small beside the kernel's variance for the dense formulas. Raise "
                "regulariser, min_variance or max_variance, or use algo=hgpucb",
                kind="too_little_noise",
            ) from None

    def ask(self) -> Offer:
        gp = self.posterior
        contract, beta = self.algorithm.choose(gp, self.problem.max_payments, self.rng)
        if not len(self.contracts):
            contract = self.first_contract.copy()
        (mean,), (deviation,) = gp.predict(contract[None])
        self._diagnostics = {"beta": beta, "posterior_mean": float(mean), "posterior_sd": float(deviation)}
        return Offer(contract, self.repeats)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        if np.any(outcome_counts):
            self._check_length(len(self.contracts) + 1)
            self.contracts = np.vstack([self.contracts, contract])
            self.counts = np.vstack([self.counts, outcome_counts])

    def recommend(self) -> Floats:
        if not len(self.contracts):
            return self.first_contract.copy()
        tried = np.minimum(self.contracts, self.problem.max_payments)
        mean, deviation = self.posterior.predict(tried)
        return tried[(mean - deviation).argmax()]  # Departure 18.

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self._diagnostics
