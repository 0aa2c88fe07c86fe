"""Recommended contracts for segments, and the check of fit of their clusters."""

import copy

import numpy as np

from contract_bandits.learners.outcome_bayes.advice import Advice
from contract_bandits.learners.outcome_bayes.belief import FINAL_MOVES, PosteriorSamples
from contract_bandits.learners.outcome_bayes.clustering.bayes_factors import BayesFactors
from contract_bandits.learners.outcome_bayes.clustering.cluster import Cluster
from contract_bandits.learners.outcome_bayes.clustering.partition import Partition, passes_threshold
from contract_bandits.learners.outcome_bayes.clustering.policy import ClusteredPolicy
from contract_bandits.learners.outcome_bayes.goodness_of_fit import check_of_fit
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.smc import systematic_resample
from contract_bandits.protocol import Floats

PASSES = 3  # Retest a segment after its cluster changes, since it may only have fitted the mean of those that left.
JOINT_SAMPLES = 256
# These keep the random streams of the two kinds of question apart.
CLUSTER_STREAM = 0
SEGMENT_STREAM = 1


def _bring_up_to_date(partition: Partition) -> None:
    """Test every segment that has outcomes, the largest first, and then fit every cluster."""
    told = partition.history.told
    segments = np.argsort(-told, kind="stable")[: np.count_nonzero(told)].tolist()
    passed_with: dict[int, set[int]] = {}  # The members of a segment's cluster when it last passed no threshold.
    for _ in range(PASSES):
        for segment in segments:
            if segment in passed_with and passed_with[segment].issubset(partition.cluster_of(segment).members):
                continue
            factors, _ = partition.update(segment)
            odds = factors.odds()
            members = partition.cluster_of(segment).members
            for member, tested in enumerate(members):
                if not passes_threshold(odds, member):
                    passed_with[tested] = set(members)
    for cluster in partition.clusters.values():
        cluster.fit(partition.history, partition.rng)


class ClusteredRecommender:
    """Makes the recommendations and the check of fit, each when it is first asked for.

    It works on a copy of the partition, so that asking changes no later offer. Each cluster and segment has a random
    stream of its own, so the order of the questions changes no answer.
    """

    def __init__(self, policy: ClusteredPolicy) -> None:
        partition = copy.deepcopy(policy.partition)
        _bring_up_to_date(partition)
        self.partition = partition
        self.segment_count = partition.models.problem.segments
        self.cluster_of = [partition.cluster_of(segment) for segment in range(self.segment_count)]
        self.changes = partition.changes
        self.seed = int(partition.rng.integers(2**63))
        self._factors: dict[int, BayesFactors] = {}
        self._advice: dict[int | None, Advice] = {}

    def samples(self, segment: int | None) -> PosteriorSamples:
        return self.advice(segment).samples

    def advice(self, segment: int | None) -> Advice:
        """Return the advice for one segment or, with None, for all of them together."""
        if self.segment_count == 1:
            segment = 0
        if segment not in self._advice:
            self._advice[segment] = self._advise(segment)
        return self._advice[segment]

    def check_of_fit(self) -> str | None:
        """Return the first finding, from the largest cluster down."""
        partition = self.partition
        models = partition.models
        for cluster in sorted(partition.clusters.values(), key=lambda cluster: -cluster.told):
            factors = self._bayes_factors(cluster)
            history = partition.history.in_order(factors.rows)
            if finding := check_of_fit(factors.samples, history, models.choice, models.problem.max_payments):
                return finding
        return None

    def _advise(self, segment: int | None) -> Advice:
        history = self.partition.history
        seed = [self.seed, SEGMENT_STREAM, self.segment_count if segment is None else segment]
        if segment is None:
            cluster = self.cluster_of[0]  # Any cluster's search will do as a start.
            samples = self._joint_samples(np.random.default_rng([*seed, 1]))
            rows = np.concatenate([history.of_cluster(number) for number in self.partition.clusters])
        else:
            cluster = self.cluster_of[segment]
            probabilities = self._bayes_factors(cluster).probabilities
            samples = PosteriorSamples(probabilities, self._weights(segment).astype(np.float32))
            rows = history.of_cluster(cluster.number)
        models = self.partition.models
        tried = history.in_order(rows)
        return Advice(samples, cluster.search, tried=tried, exact=False, stake=models.stake, seed=seed)

    def _bayes_factors(self, cluster: Cluster) -> BayesFactors:
        """A cluster's Bayes factors, after some further moves of its samples."""
        if cluster.number not in self._factors:
            rng = np.random.default_rng([self.seed, CLUSTER_STREAM, cluster.number])
            if cluster.told:
                history = self.partition.history
                sites = history.sites(history.of_cluster(cluster.number))
                for _ in range(FINAL_MOVES):
                    cluster.belief.move(sites, rng)
            self._factors[cluster.number] = self.partition.bayes_factors(cluster, rng)
        return self._factors[cluster.number]

    def _weights(self, segment: int) -> Floats:
        """A segment's weights on its cluster's samples and alternatives, (E + R,)."""
        cluster = self.cluster_of[segment]
        return self._bayes_factors(cluster).odds().weights(cluster.members.index(segment))

    def _joint_samples(self, rng: np.random.Generator) -> PosteriorSamples:
        """Sample the q of an agent from any segment, with the segments in the shares seen so far."""
        told = self.partition.history.told
        shares = told / told.sum() if told.any() else np.ones(len(told)) / len(told)
        parts = [
            (self._mixing_matrix(cluster, shares, rng), self._bayes_factors(cluster))
            for cluster in self.partition.clusters.values()
        ]

        def probabilities(contracts: Floats) -> Singles:
            terms = [np.tensordot(mixing, factors.probabilities(contracts), 1) for mixing, factors in parts]
            return np.sum(terms, axis=0)

        return PosteriorSamples(probabilities, np.full(JOINT_SAMPLES, 1 / JOINT_SAMPLES, np.float32))

    def _mixing_matrix(self, cluster: Cluster, shares: Floats, rng: np.random.Generator) -> Singles:
        """The share of all agents that follows each of a cluster's curves, in each joint sample: (samples, E + R)."""
        weights = [self._weights(segment) for segment in cluster.members]
        mixing = np.zeros((JOINT_SAMPLES, len(weights[0])))
        # The members share one order, so they mostly get the same curve, while clusters are independent.
        order = rng.permutation(JOINT_SAMPLES)
        for segment, own_weights in zip(cluster.members, weights, strict=True):
            mixing[order, systematic_resample(own_weights, JOINT_SAMPLES, rng)] += shares[segment]
        return mixing.astype(np.float32)
