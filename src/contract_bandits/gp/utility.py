"""How GP-UCB models the utility: rounds go in, and the contract to post comes out.

A `UtilityModel` is exact or sparse, and the `NoiseModel` that weighs its rounds is known or learned.
"""

import math
import warnings
from typing import Literal, NamedTuple, Protocol

import numpy as np

from contract_bandits.gp.kernels import Kernel
from contract_bandits.gp.posterior import Posterior
from contract_bandits.gp.prediction import Predictor
from contract_bandits.gp.search import AcquisitionSearch
from contract_bandits.gp.sparse import SparsePosterior
from contract_bandits.protocol import Floats

# Rounds of one agent have no degrees of freedom for a variance. This stands in for zero, so that
# their contract enters the variance GP with a noise too large to teach it anything.
NO_DEGREES_OF_FREEDOM = 1e-60
# The variance's bound is below its cap only at much repeated contracts, so few points serve.
VARIANCE_POINTS_SHARE = 0.25
SPARSE_SEARCHES = 15  # In t rounds of the sparse posterior, this times √t may try a new contract.


class RoundRewards(NamedTuple):
    """What a GP needs to know of one round's rewards."""

    contract: Floats
    agents: int
    total: float
    squares: float  # The sum of their squared deviations from their mean.
    degrees: int  # The degrees of freedom of that sum.


class BetaRule(NamedTuple):
    """How a GP's β is chosen: as a constant, or by the paper's log-determinant formula."""

    setting: float | Literal["theory"]
    norm_bound: float
    delta: float

    def beta(self, posterior: Predictor) -> float:
        if self.setting == "theory":
            return posterior.theoretical_beta(self.norm_bound, self.delta)
        return self.setting


class NoiseModel(Protocol):
    """The variance of one agent's reward."""

    def enter_merged(self, posterior: Posterior, row: int, mean: float, agents: Floats, latest: RoundRewards) -> None:
        """Give the exact posterior the `mean` reward of contract `row`, after its `latest` round.

        `agents` (n,) is how many were offered each distinct contract.
        """

    def hand_over(self) -> None:
        """Prepare for the sparse posterior."""

    def variance_in(self, latest: RoundRewards) -> float:
        """Return the variance in a round that the sparse posterior is about to take in."""


class KnownNoise(NoiseModel):
    """One variance at every contract."""

    def __init__(self, variance: float) -> None:
        self.variance = variance

    def enter_merged(self, posterior: Posterior, row: int, mean: float, agents: Floats, latest: RoundRewards) -> None:
        posterior.observe(row, latest.contract, mean, self.variance / agents.item(row))

    def hand_over(self) -> None:
        pass

    def variance_in(self, latest: RoundRewards) -> float:
        return self.variance


class LearnedNoise(NoiseModel):
    """The upper confidence bound of a second GP, which learns from each round's sample variance."""

    def __init__(
        self,
        kernel: Kernel,
        regulariser: float,
        outcomes: int,
        *,
        rule: BetaRule,
        min_variance: float,
        max_variance: float,
        tolerance: float,
        inducing_points: int | None,
    ) -> None:
        self.rule = rule
        self.min_variance = min_variance
        self.max_variance = max_variance
        self.tolerance = tolerance
        no_probes = np.empty((0, outcomes))
        self.exact = Posterior(kernel, regulariser, no_probes)
        self.sparse = None
        if inducing_points is not None:
            size = math.ceil(VARIANCE_POINTS_SHARE * inducing_points)
            self.sparse = SparsePosterior(kernel, regulariser, no_probes, size)
        # For each distinct contract, the sums over its rounds.
        self.degrees: list[int] = []
        self.squares: list[float] = []

    def enter_merged(self, posterior: Posterior, row: int, mean: float, agents: Floats, latest: RoundRewards) -> None:
        is_new = row == len(self.degrees)
        if is_new:
            self.degrees.append(0)
            self.squares.append(0.0)
        self.degrees[row] += latest.degrees
        self.squares[row] += latest.squares

        degrees = self.degrees[row] or NO_DEGREES_OF_FREEDOM
        sample_variance = self.squares[row] / degrees
        self.exact.observe(row, latest.contract, sample_variance, self._own_noise(degrees))
        noise_variances = self._upper_bounds(self.exact) / agents

        if is_new:
            posterior.observe(row, latest.contract, mean, noise_variances.item(row))
        posterior.revise_all(row, mean, noise_variances, self.tolerance)

    def hand_over(self) -> None:
        assert self.sparse is not None
        self.exact = _handed_over(self.exact, self.sparse)

    def variance_in(self, latest: RoundRewards) -> float:
        gp = self.sparse
        assert gp is not None
        if gp.is_full:
            gp.summarise(gp)
        place = gp.place_of(latest.contract)
        if latest.degrees:
            gp.observe(place, latest.squares / latest.degrees, self._own_noise(latest.degrees))
        return self._upper_bounds(gp).item(place)

    def _own_noise(self, degrees: float) -> float:
        """The variance of a Gaussian sample variance is 2σ⁴/(ℓ - 1), here at the largest σ²."""
        return 2 * self.max_variance**2 / degrees

    def _upper_bounds(self, gp: Predictor) -> Floats:
        """The upper confidence bound of the variance at each of the points of `gp`."""
        upper_bounds = gp.mean + gp.deviation(gp.variance, self.rule.beta(gp))
        return np.minimum(np.maximum(upper_bounds, self.min_variance), self.max_variance)


class UtilityModel(Protocol):
    """A posterior of the utility, with its way to take in a round and to choose a contract."""

    @property
    def posterior(self) -> Predictor:
        """The source of μ and σ."""

    def choose(self, beta: float) -> tuple[int, float]:
        """Return which of the posterior's places to post, and the β that it was chosen with."""

    def observe(self, rewards: RoundRewards, noise: NoiseModel) -> None:
        """Take in one round."""


class SparseModel:
    """Takes in each round by itself, with the noise that is estimated at the time.

    Its σ never falls below what the dropped points explained, so plain UCB would explore those
    places for ever. So ever fewer rounds may try a new contract, and each of them with a random
    share of β, which also refines the best contracts.
    """

    def __init__(self, posterior: SparsePosterior, search: AcquisitionSearch) -> None:
        self.posterior = posterior
        self.search = search
        self.rounds = 0

    def choose(self, beta: float) -> tuple[int, float]:
        if _searches_in(self.rounds + 1) == _searches_in(self.rounds):
            return self.search.choose(self.posterior, beta, allow_new=False), beta
        beta *= self.search.rng.random()
        return self.search.choose_afresh(self.posterior, beta), beta

    def observe(self, rewards: RoundRewards, noise: NoiseModel) -> None:
        self.rounds += 1
        posterior = self.posterior
        known_places = len(posterior.places)
        posterior.observe(
            posterior.place_of(rewards.contract),
            rewards.total / rewards.agents,
            noise.variance_in(rewards) / rewards.agents,
        )
        if posterior.is_full:
            posterior.summarise(posterior)
            self.search.note_other_points(posterior)
        elif len(posterior.places) > known_places:
            self.search.note_new_point(posterior)


class ExactModel:
    """Merges all rounds at one contract into one observation, which leaves μ, σ and β as they are.

    At `max_contracts` it hands over to its `successor`. With none, it posts only tried contracts.
    """

    def __init__(
        self,
        posterior: Posterior,
        search: AcquisitionSearch,
        max_contracts: int,
        successor: SparseModel | None,
    ) -> None:
        self.posterior = posterior
        self.search = search
        self.max_contracts = max_contracts
        self.successor = successor
        self.agents = np.empty(0)  # How many were offered each distinct contract, (n,).
        self.reward_sums = np.empty(0)  # The sum of their rewards, (n,).
        self._rows: dict[tuple[float, ...], int] = {}  # Each distinct contract's index in those.

    @property
    def is_full(self) -> bool:
        return len(self.agents) >= self.max_contracts

    def choose(self, beta: float) -> tuple[int, float]:
        return self.search.choose(self.posterior, beta, allow_new=not self.is_full), beta

    def observe(self, rewards: RoundRewards, noise: NoiseModel) -> None:
        if len(self._rows) != len(self.agents):  # A checkpoint does not hold the index.
            points = self.posterior.points.tolist()
            self._rows = {tuple(point): row for row, point in enumerate(points)}
        row = self._rows.setdefault(tuple(rewards.contract.tolist()), len(self.agents))
        is_new = row == len(self.agents)
        if is_new:
            self.agents = np.append(self.agents, 0.0)
            self.reward_sums = np.append(self.reward_sums, 0.0)
        self.agents[row] += rewards.agents
        self.reward_sums[row] += rewards.total
        mean = self.reward_sums.item(row) / self.agents.item(row)
        noise.enter_merged(self.posterior, row, mean, self.agents, rewards)
        if is_new:
            self.search.note_new_point(self.posterior)
            if len(self.agents) == self.max_contracts:
                self._reach_cap(noise)

    def _reach_cap(self, noise: NoiseModel) -> None:
        if self.successor is None:
            warnings.warn(
                f"max_contracts={self.max_contracts} reached: only contracts already tried will be "
                "posted. Set inducing_points to go on exploring",
                stacklevel=4,
            )
            return
        self.posterior = _handed_over(self.posterior, self.successor.posterior)
        self.search.note_other_points(self.successor.posterior)
        noise.hand_over()


def _searches_in(rounds: int) -> int:
    return int(SPARSE_SEARCHES * math.sqrt(rounds))


def _handed_over(exact: Posterior, sparse: SparsePosterior) -> Posterior:
    """Let `sparse` take over, and return an empty posterior to replace `exact`, which is large."""
    sparse.summarise(exact)
    return Posterior(exact.kernel, exact.regulariser, exact.places[: exact.probe_count])
