"""The recommendation and the bands of one population, from its posterior.

Every model is wrong, and a sampler is approximate, so far from the data a posterior can be sure and mistaken. Two
guards grow with a contract's distance from the outcomes seen. The bands add a discrepancy, in the spirit of Kennedy and
O'Hagan, "Bayesian Calibration of Computer Models", 2001. And unless the posterior is exact, a contract is judged as if
its payments were off by a jitter, so that none is recommended for lying on the very edge of a supposed cliff.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.observations import Sites, merged, pooled
from contract_bandits.learners.outcome_bayes.search import ContractSearch
from contract_bandits.learners.outcome_bayes.worths import at_stake, utilities
from contract_bandits.protocol import Floats

# Wider than 1.96, because the samples are few and the recommendation was picked for looking good.
INTERVAL_DEVIATIONS = 2.6
BAND_LEVELS = (0.025, 0.975)

SHARED_SEARCHES = 3  # Each goes on from the one before.

MAX_TRIED = 512  # More contracts are pooled.
NEAREST_OUTCOMES = 20  # A contract's distance from the data is that within which there are so many outcomes.
DISCREPANCY = 1.4  # Half the 95 % interval of the model's error in arcsin √q, per stake of distance.
MAX_DISTANCE = 0.25  # In stakes.
MAX_JITTER = 0.04  # In stakes. Further from the data, the posterior is unsure enough of a cliff's place.
JITTER_PAIRS = 12
TRIED_FINALISTS = 12  # So many of the tried contracts compete with the one that the search finds.


class Advice:
    """Answers questions in any order, with the same answers.

    Args:
        samples: The posterior.
        search: Is copied for each question.
        tried: The outcomes that the posterior rests on.
        exact: Whether it is exact.
        stake: The unit of distance.
        seed: For the search.
    """

    def __init__(
        self,
        samples: PosteriorSamples,
        search: ContractSearch,
        *,
        tried: Sites,
        exact: bool,
        stake: float,
        seed: list[int],
    ) -> None:
        self.samples = samples
        self.search = search
        self.tried = pooled(*merged(*tried), MAX_TRIED)
        self.exact = exact
        self.stake = stake
        self.seed = seed
        self._recommended: dict[bytes, Floats] = {}

    def recommend(self, values: Floats) -> Floats:
        """Return the contract of highest mean utility, where the outcomes have these `values`."""
        key = values.tobytes()
        if key not in self._recommended:
            rng = np.random.default_rng(self.seed)
            found = self.search.for_values(values).recommend(self.samples, rng)
            self._recommended[key] = self._guarded(found, values, rng)
        return self._recommended[key].copy()

    def recommend_each(self, worths: Floats) -> Floats:
        """Return a contract for each of some `worths` (W, m), from one search that they share."""
        rng = np.random.default_rng(self.seed)
        search = self.search.for_values(worths[-1])
        for _ in range(SHARED_SEARCHES):
            contracts = search.cover(self.samples, worths, rng)
        q = self._mean_q(contracts)
        found = [contracts[utilities(q, contracts, values).argmax()] for values in worths]
        return np.array([self._guarded(contract, values, rng) for contract, values in zip(found, worths, strict=True)])

    def _mean_q(self, contracts: Floats) -> Floats:
        return np.tensordot(self.samples.weights, self.samples.probabilities(contracts), 1).astype(float)

    def _distances(self, contracts: Floats) -> Floats:
        """Each contract's distance from the data, as the largest difference in a payment, in stakes: (N,)."""
        distances = np.abs(contracts[:, None] - self.tried.contracts).max(axis=2) / self.stake
        order = distances.argsort(axis=1)
        enough = self.tried.counts.sum(axis=1)[order].cumsum(axis=1) >= NEAREST_OUTCOMES
        return np.take_along_axis(distances, order, axis=1).min(axis=1, where=enough, initial=MAX_DISTANCE)

    def _guarded(self, found: Floats, values: Floats, rng: np.random.Generator) -> Floats:
        if not at_stake(values, self.search.bounds):  # As in `Trial.choice`.
            return np.zeros(len(values))
        return found if self.exact else self._safest(found, values, rng)

    def _safest(self, found: Floats, values: Floats, rng: np.random.Generator) -> Floats:
        """Choose among `found` and the best of the tried contracts, by their mean utility under jitter."""
        allowed = self.search.nearest_allowed(np.vstack([found, self.tried.contracts]))
        best_tried = np.argsort(-utilities(self._mean_q(allowed), allowed, values), kind="stable")[:TRIED_FINALISTS]
        finalists = np.vstack([found, allowed[best_tried]])
        # The root keeps the jitter well above a tiny distance, which is all that it takes to fall off a cliff.
        radii = self.stake * np.sqrt(MAX_JITTER * np.minimum(self._distances(finalists), MAX_JITTER))
        # In opposite pairs, so that a mere slope cancels. No pay is a case of its own, and stays as it is.
        directions = rng.uniform(-1, 1, (JITTER_PAIRS, 1, len(values)))
        jitter = np.vstack([directions, -directions]) * np.minimum(radii[:, None], finalists)
        q = self._mean_q((finalists + jitter).reshape(-1, len(values)))
        mean_q = q.reshape(len(values), -1, len(finalists)).mean(axis=1)
        return finalists[utilities(mean_q, finalists, values).argmax()]

    def utility_band(self, contracts: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean utility of `contracts` (N, m), and the ends of its 95 % interval."""
        rewards = values - contracts
        q = self.samples.probabilities(contracts).astype(float)
        weights = self.samples.weights
        by_sample = utilities(q, contracts, values)
        mean = weights @ by_sample
        deviation = np.sqrt(weights @ (by_sample - mean) ** 2)
        reward_deviation = np.sqrt((np.tensordot(weights, q, 1) * (rewards.T - mean) ** 2).sum(axis=0))
        # A step on the arcsine scale moves the mean reward by twice as many of its deviations.
        discrepancy = 2 * reward_deviation * DISCREPANCY * self._distances(contracts)
        half_width = np.hypot(INTERVAL_DEVIATIONS * deviation, discrepancy)
        low = np.maximum(mean - half_width, rewards.min(axis=1))
        high = np.minimum(mean + half_width, rewards.max(axis=1))
        return mean, low, high

    def outcome_band(self, contracts: Floats, outcome: int) -> Floats:
        """Return an outcome's mean probability at `contracts` (N, m), and the ends of its 95 % interval: (3, N)."""
        weights = self.samples.weights
        probabilities = self.samples.probabilities(contracts)[:, outcome]
        mean = weights @ probabilities
        cumulative_weights = weights[probabilities.argsort(axis=0)].cumsum(axis=0)
        ranks = np.array([(cumulative_weights >= level).argmax(axis=0) for level in BAND_LEVELS])
        percentiles = np.take_along_axis(np.sort(probabilities, axis=0), ranks, 0)
        centre, *ends = np.arcsin(np.sqrt(np.clip([mean, *percentiles], 0, 1)))
        below, above = np.hypot(ends - centre, DISCREPANCY * self._distances(contracts))
        return np.sin(np.clip([centre, centre - below, centre + above], 0, np.pi / 2)) ** 2
