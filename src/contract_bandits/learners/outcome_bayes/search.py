"""An elitist evolutionary search for the contract of highest index under the posterior samples.

The index is in `gittins`. It has steps and flat parts, so the search uses no gradients. For the family of methods, see
Eiben and Smith, "Introduction to Evolutionary Computing", 2003.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.gittins import NO_FUTURE, Future, indices
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.smc import systematic_resample
from contract_bandits.protocol import Floats

FINAL_GENERATIONS = 12  # For a recommendation.
COVER_GENERATIONS = 4  # For contracts that suit many worths.
MIN_PAYMENT = 0.003  # As a share of the stake. Anything less becomes 0, since no pay is a case of its own.

# Optimal contracts are often simple, so every search tries these. Amounts are shares of the stake.
LINEAR_SHARES = (0, 0.004, 0.01, 0.025, *np.linspace(0.05, 0.95, 13))  # Pay in proportion to the outcome's value.
SINGLE_BONUSES = (0.02, 0.1, 0.25, 0.5)  # Pay for one outcome alone.
GIFTS = (0.03, 0.1, 0.25)  # Pay for every outcome, on top of each of the next linear shares.
SHARES_WITH_GIFT = (0, 0.15)

# The parents are the contracts of highest index, those of highest mean utility, and some samples' own optima.
BEST_BY_INDEX = 4
BEST_BY_MEAN = 2
SAMPLE_OPTIMA = 12

CHILDREN = (16, 48, 128)  # For one payable outcome, two, and more.
# A child gets one of these at random: a blend with another parent, or noise that is added to a few payments,
# multiplies each payment, or does neither. All children are then rescaled as a whole.
OPERATORS = range(4)
BLEND, ADD_NOISE, MULTIPLY_NOISE, RESCALE_ONLY = OPERATORS
MIN_MUTATION_SIZE = 0.01  # The size is log-uniform, from this to 1.
NOISY_PAYMENTS = 1.5  # How many ADD_NOISE changes, on average.
SHIFTED_DOWN_SHARE = 0.7  # The children whose least payment is taken off every payment.


class SearchResult(NamedTuple):
    contract: Floats  # (m,)
    probabilities: Singles  # (E, m), each sample's q at that contract
    regret: float  # The mean utility per agent that it gives up for the sake of learning
    sample_optima: Floats  # (SAMPLE_OPTIMA, m), some samples' own best contracts


class ContractSearch:
    """Searches the allowed contracts. It keeps its parents from one call to the next, so each needs few generations."""

    state_fields = ("parents",)

    def __init__(self, values: Floats, bounds: Floats, payment_step: float | None) -> None:
        self.values = values
        self.scale = stake_of(values, bounds)
        self.bounds = bounds
        self.payment_step = payment_step
        self.simple = self._simple_for(values)
        self.parents = self.simple[:1]

    def _simple_for(self, values: Floats) -> Floats:
        centred = (values - values.mean()) / (float(np.ptp(values)) or 1.0)
        stake = stake_of(values, self.bounds)
        return self.nearest_allowed(stake * _simple_contracts(centred - centred.min(), self.bounds))

    def for_values(self, values: Floats) -> Self:
        """Return a copy to search with, whose outcomes have these `values`."""
        search = copy.copy(self)
        search.values = values
        search.scale = stake_of(values, self.bounds)
        search.simple = self._simple_for(values)
        return search

    def nearest_allowed(self, contracts: Floats) -> Floats:
        """Round `contracts` to the payment step, within the bounds."""
        contracts = contracts * (contracts >= MIN_PAYMENT * self.scale)
        if self.payment_step:
            contracts = np.round(contracts / self.payment_step) * self.payment_step
        return np.minimum(contracts, self.bounds) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    def generations(self, stages: int) -> int:
        """Return how many generations a plan needs, after a fit that took so many `stages`."""
        usual = 1 if len(self.bounds) == 2 else 3
        return usual + max(stages - 1, 0)

    def run(
        self, samples: PosteriorSamples, future: Future, generations: int, rng: np.random.Generator
    ) -> SearchResult:
        """Search for the contract of highest index."""
        for generation in range(generations):
            candidates = [self.parents, self.children(self.parents, rng)]
            if generation == 0:
                candidates.append(self.simple)
            contracts = np.vstack(candidates)
            result = self.select(contracts, samples.probabilities(contracts), samples.weights, future, rng)
        return result

    def recommend(self, samples: PosteriorSamples, rng: np.random.Generator) -> Floats:
        """Search at length for the contract of highest mean utility."""
        return self.run(samples, future=NO_FUTURE, generations=FINAL_GENERATIONS, rng=rng).contract

    def cover(self, samples: PosteriorSamples, worths: Floats, rng: np.random.Generator) -> Floats:
        """Search for all of some `worths` (W, m) at once, and return the last generation.

        Each worth has two parents: its best contract under the posterior mean, and its best under one sample.
        """
        by_stake = worths[np.ptp(worths, axis=1).argsort(kind="stable")]
        seeds = [self._simple_for(values) for values in by_stake[[len(worths) // 2, -1]]]
        contracts = np.vstack([self.parents, *seeds])
        for _ in range(COVER_GENERATIONS):
            q = samples.probabilities(contracts)
            drawn = q[rng.permutation(systematic_resample(samples.weights.astype(float), len(worths), rng))]
            rewards = worths[:, :, None] - contracts.T
            best = [
                (each * rewards).sum(axis=1).argmax(axis=1) for each in (np.tensordot(samples.weights, q, 1), drawn)
            ]
            self.parents = contracts[np.concatenate(best)]
            contracts = np.unique(np.vstack([self.simple[:1], self.parents, self.children(self.parents, rng)]), axis=0)
        return contracts

    def select(
        self, contracts: Floats, q: Singles, weights: Singles, future: Future, rng: np.random.Generator
    ) -> SearchResult:
        """End a generation: the best of `contracts` (N, m), under the samples' `q` (E, m, N), become the parents."""
        index, mean, utilities = indices(q, weights, self.values - contracts, future)
        by_index = np.argsort(-index, kind="stable")[:BEST_BY_INDEX]
        by_mean = np.argsort(-mean, kind="stable")[:BEST_BY_MEAN]
        sample_optima = utilities[systematic_resample(weights.astype(float), SAMPLE_OPTIMA, rng)].argmax(axis=1)
        # The best by index are listed twice, so that they have more children.
        self.parents = contracts[np.concatenate([by_index, by_index, by_mean, sample_optima])]
        best = by_index[0]
        return SearchResult(contracts[best], q[:, :, best], float(mean.max() - mean[best]), contracts[sample_optima])

    def children(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """Breed allowed contracts from `parents`, by crossover and mutation."""
        m = len(self.bounds)
        payable = max(int(np.count_nonzero(self.bounds)), 1)
        count = CHILDREN[min(payable, len(CHILDREN)) - 1]
        children, partners = parents[rng.integers(len(parents), size=(2, count))]
        size = np.exp(rng.uniform(np.log(MIN_MUTATION_SIZE), 0.0, (count, 1)))
        operator = rng.integers(len(OPERATORS), size=(count, 1))
        noise = size * rng.standard_normal((count, m))

        children += (operator == BLEND) * (partners - children) * rng.random((count, 1))
        noisy = rng.random((count, m)) < NOISY_PAYMENTS / m
        children += (operator == ADD_NOISE) * noise * noisy * 0.5 * self.scale
        log_rescaling = 0.5 * size * rng.standard_normal((count, 1))
        children *= np.exp((operator == MULTIPLY_NOISE) * noise + log_rescaling)
        children = np.clip(children, 0.0, self.bounds)

        shifted_down = rng.random((count, 1)) < SHIFTED_DOWN_SHARE
        return self.nearest_allowed(children - children.min(axis=1, keepdims=True) * shifted_down)


class GridSearch(ContractSearch):
    """Tries every contract of a `grid`, (N, m), and breeds none."""

    state_fields = ("parents",)

    def __init__(self, values: Floats, bounds: Floats, grid: Floats) -> None:
        self.grid = grid
        super().__init__(values, bounds, payment_step=None)

    def _simple_for(self, values: Floats) -> Floats:
        return self.grid

    def run(
        self, samples: PosteriorSamples, future: Future, generations: int, rng: np.random.Generator
    ) -> SearchResult:
        return self.select(self.grid, samples.probabilities(self.grid), samples.weights, future, rng)

    def cover(self, samples: PosteriorSamples, worths: Floats, rng: np.random.Generator) -> Floats:
        return self.grid

    def children(self, parents: Floats, rng: np.random.Generator) -> Floats:
        return parents[:0]


def stake_of(values: Floats, bounds: Floats) -> float:
    """The range of the outcomes' `values`, or twice the largest payment bound if that is less."""
    return min(float(np.ptp(values)), 2 * float(bounds.max())) or 1.0


def _simple_contracts(unit_values: Floats, bounds: Floats) -> Floats:
    """Linear contracts, bonuses for one outcome, and gifts, in units of the stake. The first pays nothing."""
    m = len(bounds)
    contracts = [share * unit_values for share in LINEAR_SHARES]
    if m > 2:
        contracts += [bonus * np.eye(m) for bonus in SINGLE_BONUSES]
    if bounds.all():
        contracts += [gift + share * unit_values for gift in GIFTS for share in SHARES_WITH_GIFT]
    return np.vstack(contracts)
