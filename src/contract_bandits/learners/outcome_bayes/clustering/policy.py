"""The policy for segments, and for agents who may change.

A plan updates the partition and evaluates a set of candidate contracts. Until the next plan, every outcome only updates
the odds, and every offer is the candidate of highest index under them.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.cluster import Candidates, Cluster, Plan
from contract_bandits.learners.outcome_bayes.clustering.partition import Partition, passes_threshold
from contract_bandits.learners.outcome_bayes.gittins import MAX_TRIAL_REGRET, Future
from contract_bandits.learners.outcome_bayes.models import Models
from contract_bandits.learners.outcome_bayes.worths import Peer, Trial, Worths
from contract_bandits.protocol import Floats

# A cluster gets a new plan after so many outcomes, plus this share of those before. Sooner is slower.
REPLAN_AGENTS = 2
REPLAN_SHARE = 0.2
MAX_SAMPLE_WEIGHT = 0.1  # It also gets one when the weights degenerate, so that one sample has this share.
# A probe for change can be put off, so it gains only the agents until the next one. A larger number probes more.
DRIFT_FUTURE = 250.0
# At most so many of the members' latest offers are candidates, and so many of the clusters' best contracts.
MAX_BORROWED = 8


class ClusteredPolicy:
    """Chooses each segment's offers from its cluster's belief and alternatives."""

    state_fields = (
        "partition",
        "latest",  # Each segment's last offer.
        "pending",  # The number of its offers since its last outcome.
    )

    def __init__(self, models: Models, worths: Worths, drift: bool, rng: np.random.Generator) -> None:
        self.problem = problem = models.problem
        self.worths = worths
        self.rng = rng
        self.partition = Partition(models, drift, rng)
        self.latest = np.zeros((problem.segments, problem.outcomes))
        self.pending = np.zeros(problem.segments, dtype=np.int64)

    def ask(self, segment: int, values: Floats) -> Floats:
        odds, candidates = self._current_plan(segment)
        cluster = self.partition.cluster_of(segment)  # After planning, which may move the segment.
        member = cluster.members.index(segment)

        # The agents who would gain if an alternative were true, on the first two axes of `Odds.alternatives`.
        future = self._future(cluster, cluster.members)
        cluster_future = future.agents
        segment_future = self._future(cluster, [segment]).agents
        drift_future = DRIFT_FUTURE / (self.problem.outcomes - 1)
        futures = np.array(
            [
                [segment_future, min(segment_future, drift_future)],
                [cluster_future, min(cluster_future, drift_future)],
            ]
        )

        weights = odds.weights(member)
        bonus_weights = odds.weights(member, futures / cluster_future)
        peer = Peer(values, share=1.0, discount=1.0)
        if self.worths.vary:
            peer = self.worths.draw(self.rng)
            candidates = candidates.at(peer.values)
        scores, means = candidates.indices(weights, bonus_weights, future.times(peer.share))
        regret = float(means.max() - means[scores.argmax()])
        discount = peer.discount
        if self.pending[segment] * regret > MAX_TRIAL_REGRET:  # Enough offers of this trial await their outcomes.
            scores = candidates.thompson_sample(weights, self.rng)
            discount *= peer.share
        trial = Trial.of(scores, means, discount)
        chosen = trial.candidate
        if self.worths.vary:
            mean_q = candidates.mean_probabilities(weights)
            chosen = trial.choice(mean_q, candidates.contracts, values, self.problem.max_payments)
        contract = candidates.contracts[chosen]
        self.pending[segment] += 1
        self.latest[segment] = contract
        return contract

    def tell(self, contract: Floats, counts: Floats, answers: int, segment: int) -> int:
        """Add the weighted `counts` of so many `answers`, and return their row in `counts_table`."""
        cluster = self.partition.cluster_of(segment)
        row = self.partition.history.add(contract, counts, answers, segment, cluster.number)
        cluster.fresh += answers
        self.pending[segment] = 0
        if cluster.plan is None:
            return row
        odds, candidates = cluster.plan
        log_likelihoods = candidates.log_likelihoods(contract, counts)
        if log_likelihoods is not None:
            odds.update(cluster.members.index(segment), log_likelihoods, answers)
        if odds.belief.max() > MAX_SAMPLE_WEIGHT or cluster.fresh >= REPLAN_AGENTS + REPLAN_SHARE * cluster.told:
            cluster.plan = None
        return row

    def prepare(self, segment: int) -> None:
        """Do now the slow part of the segment's next `ask`."""
        self._current_plan(segment)

    def drop_plans(self) -> None:
        for cluster in self.partition.clusters.values():
            cluster.plan = None

    def refit_with(self, models: Models) -> None:
        self.partition.refit_with(models)

    def counts_table(self) -> Floats:
        """The counts that the beliefs are fitted to. A change to them takes effect at a cluster's next plans."""
        return self.partition.history.rows["counts"]

    def _future(self, cluster: Cluster, segments: list[int]) -> Future:
        """Estimate the agents who would gain from a discovery about some of a cluster's segments."""
        told = self.partition.history.told
        theirs = told[segments]
        total = int(told.sum())
        # Their share of the agents to come is estimated with add-one smoothing.
        remaining = float(self.problem.horizon - total) * (theirs + 1).sum() / (total + len(told))
        return self.partition.models.future(min(int(theirs.sum()), cluster.told), remaining)

    def _current_plan(self, segment: int) -> Plan:
        """Return the plan of a segment's cluster, or a new one if it has none or its odds have passed a threshold."""
        cluster = self.partition.cluster_of(segment)
        if cluster.plan is None:
            return self._new_plan(segment)
        if not self.pending[segment] and passes_threshold(cluster.plan.odds, cluster.members.index(segment)):
            cluster.plan = None
            return self._new_plan(segment)
        return cluster.plan

    def _new_plan(self, segment: int) -> Plan:
        factors, stages = self.partition.update(segment)
        cluster = self.partition.cluster_of(segment)
        search = cluster.search
        samples = factors.samples
        future = self._future(cluster, cluster.members)

        # The candidates are the search's last generation.
        if self.worths.vary:
            covering = search.cover(samples, self.worths.to_cover(), self.rng)
            contracts = np.unique(np.vstack([covering, search.simple]), axis=0)
            q = factors.probabilities(contracts)
        else:
            earlier_generations = search.generations(stages) - 1
            if earlier_generations:
                search.run(samples, future, earlier_generations, self.rng)
            contracts = self._candidate_contracts(cluster)
            q = factors.probabilities(contracts)
            search.select(contracts, q[: len(samples.weights)], samples.weights, future, self.rng)
        cluster.plan = Plan(factors.odds(), Candidates.evaluate(contracts, q, self.problem.outcome_values))
        return cluster.plan

    def _candidate_contracts(self, cluster: Cluster) -> Floats:
        """Breed a generation from the search's parents, the members' latest offers and every cluster's best."""
        search = cluster.search
        best_of_clusters = np.array([other.search.parents[0] for other in self.partition.clusters.values()])
        parents = np.vstack(
            [
                search.parents,
                self.rng.permutation(self.latest[cluster.members])[:MAX_BORROWED],
                self.rng.permutation(best_of_clusters)[:MAX_BORROWED],
            ]
        )
        return np.unique(np.vstack([parents, search.children(parents, self.rng), search.simple]), axis=0)
