"""The partition of the segments into clusters, and the greedy moves that change it: split, merge and restart."""

import math
from typing import Any

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.bayes_factors import (
    BayesFactors,
    ClusterPrior,
    OtherCluster,
    unique_probabilities,
)
from contract_bandits.learners.outcome_bayes.clustering.cluster import Cluster
from contract_bandits.learners.outcome_bayes.clustering.history import NO_CLUSTER, History
from contract_bandits.learners.outcome_bayes.clustering.odds import (
    ALL_ALONG,
    CHANGED,
    MAX_LOG_RATIO,
    MEMBERS,
    WHOLE_CLUSTER,
    Odds,
    log_sum_exp,
)
from contract_bandits.learners.outcome_bayes.clustering.response_curves import Curves
from contract_bandits.learners.outcome_bayes.models import Models
from contract_bandits.protocol import Change, Floats, Ints

# The odds at which a segment leaves its cluster, and at which a change counts as detected. Offers heed lower odds too,
# so high thresholds cost little, and spare false alarms and refits.
SPLIT_ODDS = 30.0
CHANGE_ODDS = 200.0
JOIN_ODDS = 0.5  # Of being like another cluster, to join it. Low, since sharing gains much and a split can undo it.
FOLLOW_RATIO = 3.0  # Another member leaves too if the leaving one's curve explains its outcomes this much better.
LEAVE_ALONE_AGENTS = 500  # A segment with so many outcomes leaves alone, which spares further splits.
MAX_MOVES = 6  # In one update. More would be the samplers' noise going to and fro.
REFIT_SHARE = 0.25  # A cluster that loses more of its outcomes is fitted afresh.

HAZARD = 1 / 3000  # The prior chance of a change, per agent of a cluster. A higher one probes more.
# Each change within the last so many agents adds as much again to the hazard, up to a limit.
RECENT_AGENTS = 3000
MAX_RECENT_CHANGES = 10
PAST_CURVES = 3  # So many beliefs from before a change stay among the alternatives, since seasons return.


def passes_threshold(odds: Odds, member: int) -> bool:
    """Whether the odds call for splitting `member` off, or show a change in it or in its whole cluster."""
    own, whole = odds.alternatives[[member, WHOLE_CLUSTER]].sum(axis=2)
    return bool(own[ALL_ALONG] > SPLIT_ODDS or own[CHANGED] > CHANGE_ODDS or whole[CHANGED] > CHANGE_ODDS)


class Partition:
    """Keeps the clusters, and revises them when their Bayes factors pass the thresholds.

    A cluster is fitted only when one of its segments is asked about, so one offer costs few fits.
    """

    state_fields = (
        "history",
        "snapshot",  # The clusters, past curves and changes, in plain containers.
        "founded",  # How many clusters have been created, and so the next one's number.
        "homes",  # Each segment's cluster, or NO_CLUSTER until it is first seen.
        "log_factors",  # Each segment's log Bayes factor for being unique, as of its last test.
    )

    def __init__(self, models: Models, drift: bool, rng: np.random.Generator) -> None:
        problem = models.problem
        self.models = models
        self.drift = drift
        self.rng = rng
        self.history = History(problem.outcomes, problem.segments)
        self.clusters: dict[int, Cluster] = {}
        self.past_curves: list[Curves] = []
        self.changes: list[Change] = []
        self.founded = 0
        self.homes = np.full(problem.segments, NO_CLUSTER)
        self.log_factors = np.zeros(problem.segments)
        self._new_cluster(rng)

    @property
    def snapshot(self) -> list[Any]:
        return [
            [cluster.snapshot() for cluster in self.clusters.values()],
            [tuple(curves) for curves in self.past_curves],
            [tuple(change) for change in self.changes],
        ]

    @snapshot.setter
    def snapshot(self, stored: list[Any]) -> None:
        clusters, past_curves, changes = stored
        self.clusters = {}
        for state in clusters:
            self.founded = state["number"]
            # Its draws are overwritten, and must not advance the learner's generator.
            self._new_cluster(np.random.default_rng(0)).restore(state)
        self.past_curves = [Curves(*curves) for curves in past_curves]
        self.changes = [Change(*change) for change in changes]

    def refit_with(self, models: Models) -> None:
        """Start again from the prior of other `models`, and keep the clusters and their outcomes."""
        self.models = models
        self.past_curves = []
        for cluster in self.clusters.values():
            cluster.search = models.search()
            cluster.unfit(models, self.history, self.rng)
            cluster.fit(self.history, self.rng)

    def cluster_of(self, segment: int) -> Cluster:
        """Return a segment's cluster. A segment that is new is first put in the largest."""
        if self.homes[segment] == NO_CLUSTER:
            largest = max(self.clusters.values(), key=lambda cluster: len(cluster.members))
            self._add_members(largest, [segment])
        return self.clusters[self.homes[segment]]

    def update(self, segment: int) -> tuple[BayesFactors, int]:
        """Fit and test a segment's cluster, and revise the partition until no threshold is passed.

        Return the Bayes factors of the cluster that the segment ends in, and the most stages that a fit took.
        """
        stages = 0
        for moves_left in reversed(range(MAX_MOVES + 1)):
            cluster = self.cluster_of(segment)
            stages = max(stages, cluster.fit(self.history, self.rng))
            factors = self.bayes_factors(cluster, self.rng)
            self.log_factors[cluster.members] = factors.unique_log_factors()
            if not moves_left or not len(factors.rows):
                break
            moved = self._make_one_move(cluster, factors, cluster.members.index(segment))
            if not moved:
                break
        return factors, stages

    def bayes_factors(self, cluster: Cluster, rng: np.random.Generator) -> BayesFactors:
        """Test a cluster's belief against newly drawn alternatives."""
        others = [
            OtherCluster(other.number, other.curves, len(other.members))
            for other in self.clusters.values()
            if other is not cluster and other.told
        ]
        others += [OtherCluster(NO_CLUSTER, curves, 1) for curves in self.past_curves]
        prior = ClusterPrior(others, self._unique_probabilities()[cluster.members], self._hazard())
        return BayesFactors(cluster, self.history, prior, rng)

    def _unique_probabilities(self) -> Floats:
        sizes = np.array([1 if home == NO_CLUSTER else len(self.clusters[home].members) for home in self.homes])
        # Among n segments that are compared, only n - 1 factors are independent: in a pair, both are the same evidence.
        compared = np.where(sizes > 1, sizes, max(len(self.clusters), 1))
        distinct_clusters = sum(len(cluster.members) > 1 for cluster in self.clusters.values())
        return unique_probabilities(self.log_factors, 1 - 1 / compared, distinct_clusters)

    def _hazard(self) -> float:
        if not self.drift:
            return 0.0
        since = self.history.told.sum() - RECENT_AGENTS
        recent_changes = sum(change.noticed > since for change in self.changes)
        return HAZARD * (1 + min(recent_changes, MAX_RECENT_CHANGES))

    def _make_one_move(self, cluster: Cluster, factors: BayesFactors, member: int) -> bool:
        """Split, restart or merge, if the odds about `member` or its cluster call for it. Return whether they did."""
        totals = log_sum_exp(factors.log_odds)
        differs = totals[MEMBERS, ALL_ALONG]
        if differs[member] > math.log(SPLIT_ODDS):
            self._split(cluster, factors, member)
            return True

        backward_log_odds = factors.backward_log_odds()
        member_changed = totals[member, CHANGED]
        cluster_changed = totals[WHOLE_CLUSTER, CHANGED]
        changed_earlier = log_sum_exp(backward_log_odds)
        strongest = max(member_changed, cluster_changed, changed_earlier)
        change_detected = strongest > math.log(CHANGE_ODDS)
        if not change_detected:
            return self._merge(cluster, factors)

        if differs.max() > math.log(SPLIT_ODDS):  # Unlike segments that came in turn look like a change.
            self._split(cluster, factors, int(differs.argmax()))
        elif changed_earlier == strongest:
            self._restart(cluster, factors, WHOLE_CLUSTER, backward_log_odds, backwards=True)
        else:
            changed = member if member_changed >= cluster_changed else WHOLE_CLUSTER
            self._restart(cluster, factors, changed, factors.log_odds[changed, CHANGED], backwards=False)
        return True

    def _similar_cluster(self, factors: BayesFactors, log_odds: Floats, staying: float = -np.inf) -> Cluster | None:
        """Return the other cluster that alternatives with these `log_odds` (R,) point to, if they favour one enough.

        `staying` is the log odds of keeping the present belief, where that is an option.
        """
        logs = np.append(log_odds, staying)
        weights = np.exp(np.maximum(logs - logs.max(), -MAX_LOG_RATIO))
        sources = np.append(factors.alternatives.copied_from, NO_CLUSTER)
        like_none, *like_cluster = np.bincount(sources - NO_CLUSTER, weights)
        if sum(like_cluster) > JOIN_ODDS * like_none:
            return self.clusters[int(np.argmax(like_cluster))]
        return None

    def _merge(self, cluster: Cluster, factors: BayesFactors) -> bool:
        """Move the whole cluster into a similar one, and return whether there was one."""
        target = self._similar_cluster(factors, factors.log_odds[WHOLE_CLUSTER, ALL_ALONG], staying=0.0)
        if target is None or target.told < cluster.told:  # The larger one's belief is the better one to keep.
            return False
        self._transfer(cluster, factors, segments=cluster.members, kept=np.arange(len(factors.rows)), target=target)
        return True

    def _split(self, cluster: Cluster, factors: BayesFactors, member: int) -> None:
        """Move `member` out of its cluster, along with the members that its curve explains better."""
        log_odds = factors.log_odds[member, ALL_ALONG]
        # Each member's log likelihood ratio, under the leaving one's posterior over the alternatives.
        log_ratios = log_sum_exp(factors.log_ratios[MEMBERS, ALL_ALONG] + log_odds - log_sum_exp(log_odds))
        if self.history.agents(factors.rows[factors.member_of_row == member]) >= LEAVE_ALONE_AGENTS:
            log_ratios[:] = -np.inf
        log_ratios[member] = np.inf
        log_ratios[log_ratios.argmin()] = -np.inf  # At least one member stays.
        leaving = np.flatnonzero(log_ratios > math.log(FOLLOW_RATIO))
        self._transfer(
            cluster,
            factors,
            segments=[cluster.members[index] for index in leaving],
            kept=np.flatnonzero(np.isin(factors.member_of_row, leaving)),
            target=self._similar_cluster(factors, log_odds),
        )

    def _restart(self, cluster: Cluster, factors: BayesFactors, member: int, log_odds: Floats, backwards: bool) -> None:
        """Record a change, and move `member`, which may be WHOLE_CLUSTER, on with only its outcomes since then."""
        if member == WHOLE_CLUSTER:
            segments = cluster.members
            own = np.arange(len(factors.rows))
        else:
            segments = [cluster.members[member]]
            own = np.flatnonzero(factors.member_of_row == member)
        kept = own[own >= factors.likelihoods.first_row_after_change(own, log_odds, backwards)]
        began = self.history.rows["time"][factors.rows[kept[0]]]
        self.changes.append(Change(began=int(began), noticed=int(self.history.told.sum()), segments=tuple(segments)))

        # Backwards, the alternatives describe the time before the change, and so point to no cluster to join.
        target = None if backwards else self._similar_cluster(factors, log_odds)
        self._transfer(cluster, factors, segments=segments, kept=kept, target=target)
        if member == WHOLE_CLUSTER:
            self.past_curves = [*self.past_curves, cluster.curves][-PAST_CURVES:]

    def _transfer(
        self, cluster: Cluster, factors: BayesFactors, *, segments: list[int], kept: Ints, target: Cluster | None
    ) -> None:
        """Move `segments` from `cluster` to `target`, or to a new cluster if that is None.

        They take along the rows at the positions `kept` of `factors.rows`. Their other rows are dropped.
        """
        if target is None:
            target = self._new_cluster(self.rng)
        removed = np.flatnonzero(np.isin(self.history.rows["segment"][factors.rows], segments))
        self.history.reassign(factors.rows[removed], NO_CLUSTER)
        self.history.reassign(factors.rows[kept], target.number)
        self._add_members(target, segments)
        cluster.members = [segment for segment in cluster.members if segment not in segments]
        cluster.plan = None
        if cluster.members:
            self._forget(cluster, factors, removed)
        else:
            del self.clusters[cluster.number]

    def _forget(self, cluster: Cluster, factors: BayesFactors, removed: Ints) -> None:
        """Correct a cluster's belief for having lost the rows at the positions `removed` of `factors.rows`."""
        history = self.history
        remaining = history.of_cluster(cluster.number)
        if history.agents(remaining) < (1 - REFIT_SHARE) * cluster.told:
            cluster.unfit(self.models, history, self.rng)
        else:
            cluster.belief.evidence -= factors.likelihoods.held_out_log_likelihood(removed)
            cluster.belief.move(history.sites(remaining), self.rng)
            cluster.fit(history, self.rng)

    def _new_cluster(self, rng: np.random.Generator) -> Cluster:
        cluster = Cluster(self.founded, self.models, rng)
        self.clusters[cluster.number] = cluster
        self.founded += 1
        return cluster

    def _add_members(self, cluster: Cluster, segments: list[int]) -> None:
        cluster.members = sorted(cluster.members + segments)
        cluster.plan = None
        self.homes[segments] = cluster.number
