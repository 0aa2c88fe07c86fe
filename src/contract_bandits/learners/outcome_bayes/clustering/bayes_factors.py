"""The alternatives to a cluster's belief, and their Bayes factors and odds from all its outcomes.

Kass and Raftery, "Bayes Factors", 1995. A hypothesis is a Monte Carlo sample of curves, and its
marginal likelihood is an average over those.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.cluster import Cluster
from contract_bandits.learners.outcome_bayes.clustering.history import NO_CLUSTER, History
from contract_bandits.learners.outcome_bayes.clustering.odds import (
    ALL_ALONG,
    CHANGED,
    LOG_ZERO,
    MAX_LOG_RATIO,
    MEMBERS,
    WHOLE_CLUSTER,
    LikelihoodRatios,
    Odds,
    log_sum_exp,
)
from contract_bandits.learners.outcome_bayes.clustering.response_curves import CurveModel, Curves, concatenate_curves
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.smc import systematic_resample
from contract_bandits.protocol import Floats, Ints

# An alternative's origin: the prior, the cluster's own curve perturbed, or another cluster's, as it is or perturbed.
FROM_PRIOR, OWN_PERTURBED, OTHER_COPIED, OTHER_PERTURBED = range(4)
COUNTS = (192, 224, 96, 160)  # How many are drawn from each.
MIN_COPIES = 4  # Of each other cluster.
# The prior of each origin, for the curve of a unique segment, which is like no other, and for the curve after a change.
PRIOR_IF_UNIQUE = np.array([0.5, 0.35, 0.0, 0.15])
PRIOR_IF_CHANGED = np.array([0.25, 0.65, 0.05, 0.05])
# The share of segments that are unique is learned. These are its possible values, with their prior weights.
UNIQUE_RATES = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.8])
UNIQUE_RATE_PRIOR = np.array([0.2, 0.12, 0.13, 0.15, 0.2, 0.2])

LONE_CHANGE_RATIO = 0.2  # The chance that one segment changes on its own, against that of its whole cluster.
# Other clusters' curves may outweigh a cluster's own belief by no more than this, since they are few and coarse.
MAX_OTHER_CLUSTER_ODDS = 4.0


class OtherCluster(NamedTuple):
    """Another cluster, or one from before a change, whose curve a segment might share."""

    number: int  # NO_CLUSTER for the latter.
    curves: Curves
    size: float  # Its segments.


class Alternatives(NamedTuple):
    """R curves that a segment might follow instead of its cluster's belief."""

    curves: Curves
    origins: Ints  # (R,)
    weights: Floats  # (R,), which add up to 1 within each origin
    copied_from: Ints  # (R,), the number of the cluster that a curve is an unperturbed sample of, or NO_CLUSTER

    def weights_of(self, origin: int) -> Floats:
        """Return the weights of one origin's curves, and 0 for the others, (R,)."""
        return (self.origins == origin) * self.weights

    def prior(self, by_origin: Floats) -> Floats:
        """Return each curve's prior probability, (R,), from that of each origin."""
        prior = by_origin[self.origins] * self.weights
        return prior / prior.sum()


def draw_alternatives(
    model: CurveModel, own: Curves, others: list[OtherCluster], rng: np.random.Generator
) -> Alternatives:
    """Draw the alternatives to a cluster whose belief has the curves `own`."""
    parts = [
        _equally_weighted(model.from_prior(COUNTS[FROM_PRIOR], rng), FROM_PRIOR),
        _equally_weighted(model.perturbed(own.sample(COUNTS[OWN_PERTURBED], rng), rng), OWN_PERTURBED),
    ]
    if others:
        copies = _copies(others, rng)
        originals = copies.curves.take(systematic_resample(copies.weights, COUNTS[OTHER_PERTURBED], rng))
        parts += [copies, _equally_weighted(model.perturbed(originals, rng), OTHER_PERTURBED)]
    return Alternatives(
        curves=concatenate_curves([part.curves for part in parts]),
        origins=np.concatenate([part.origins for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        copied_from=np.concatenate([part.copied_from for part in parts]),
    )


def _equally_weighted(curves: Curves, origin: int) -> Alternatives:
    count = curves.size
    return Alternatives(curves, np.full(count, origin), np.full(count, 1 / count), np.full(count, NO_CLUSTER))


def _copies(others: list[OtherCluster], rng: np.random.Generator) -> Alternatives:
    """Equally many curves of each other cluster, weighted by its size."""
    each = max(COUNTS[OTHER_COPIED] // len(others), MIN_COPIES)
    sizes = np.array([other.size for other in others])
    return Alternatives(
        curves=concatenate_curves([other.curves.sample(each, rng) for other in others]),
        origins=np.full(each * len(others), OTHER_COPIED),
        weights=np.repeat(sizes / sizes.sum() / each, each),
        copied_from=np.repeat([other.number for other in others], each),
    )


def unique_probabilities(log_factors: Floats, powers: Floats, distinct_clusters: int) -> Floats:
    """Return each segment's prior probability of being unique: the posterior mean rate, given all other segments.

    `log_factors` are the segments' log Bayes factors for being unique, and `powers` say how much each counts. So many
    `distinct_clusters` are known to differ.
    """
    log_rates = np.log(UNIQUE_RATES)
    # Of each segment under each rate, (segments, rates).
    log_likelihoods = powers[:, None] * np.logaddexp(np.log1p(-UNIQUE_RATES), log_rates + log_factors[:, None])
    log_prior = np.log(UNIQUE_RATE_PRIOR) + max(distinct_clusters - 1, 0) * log_rates
    leave_one_out = log_prior + log_likelihoods.sum(axis=0) - log_likelihoods
    weights = np.exp(leave_one_out - leave_one_out.max(axis=1, keepdims=True))
    return weights @ UNIQUE_RATES / weights.sum(axis=1)


class ClusterPrior(NamedTuple):
    """What the rest of the problem implies for one cluster's hypotheses."""

    others: list[OtherCluster]
    unique_probabilities: Floats  # (M,), each member's chance of being like no other segment
    hazard: float  # The chance of a change, per agent; 0 if none is looked for


def _log(weights: Floats) -> Floats:
    return np.log(weights, out=np.full(weights.shape, LOG_ZERO), where=weights > 0)


class BayesFactors:
    """Draws alternatives to a cluster's belief, and tests them on the cluster's outcomes.

    Attributes:
        samples: The belief's.
        alternatives: The curves that are tested.
        rows: The cluster's rows of the history.
        member_of_row: The member that each of those belongs to.
        likelihoods: The likelihood ratios on those rows. It exists only if there are any.
        log_ratios: Each hypothesis's log likelihood ratio, shaped like `Odds.alternatives`.
        log_odds: Those plus the log prior odds.
    """

    def __init__(self, cluster: Cluster, history: History, prior: ClusterPrior, rng: np.random.Generator) -> None:
        self.member_count = len(cluster.members)
        self.curve_model = CurveModel(cluster.belief)
        self.samples = cluster.belief.samples(rng)
        self.alternatives = draw_alternatives(self.curve_model, cluster.curves, prior.others, rng)
        self.rows = history.of_cluster(cluster.number)
        self.member_of_row = np.searchsorted(cluster.members, history.rows["segment"][self.rows])

        # A change of an only member is a change of the whole cluster.
        lone_change = LONE_CHANGE_RATIO if self.member_count > 1 else 0.0
        self.change_prior = prior.hazard * np.outer([lone_change, 1], self.alternatives.prior(PRIOR_IF_CHANGED))

        self.log_ratios = np.zeros((self.member_count + 1, 2, self.alternatives.curves.size))
        self.log_ratios[:, CHANGED] = LOG_ZERO
        if len(self.rows):
            probabilities = functools.partial(self.curve_model.probabilities, self.alternatives.curves)
            self.likelihoods = LikelihoodRatios(self.samples, probabilities, history.in_order(self.rows))
            self._fill_log_ratios(cluster.belief.evidence, drift=prior.hazard > 0)
        self.log_odds = self.log_ratios + _log(self._prior_odds(prior))

    def _fill_log_ratios(self, log_evidence: float, drift: bool) -> None:
        likelihoods = self.likelihoods
        self.log_ratios[WHOLE_CLUSTER, ALL_ALONG] = likelihoods.alternative_log_likelihoods() - log_evidence
        if drift:
            self.log_ratios[WHOLE_CLUSTER, CHANGED] = self._cluster_change_log_ratios(backwards=False)
        if self.member_count > 1:
            self.log_ratios[MEMBERS, ALL_ALONG] = likelihoods.all_along(self.member_of_row, self.member_count)
            if drift:
                self.log_ratios[MEMBERS, CHANGED] = likelihoods.since_a_change(self.member_of_row, self.member_count)

    def _cluster_change_log_ratios(self, backwards: bool) -> Floats:
        one_subset = np.zeros_like(self.member_of_row)
        return self.likelihoods.since_a_change(one_subset, 1, backwards)[0]

    def _prior_odds(self, prior: ClusterPrior) -> Floats:
        """The prior odds of every hypothesis. A segment that is not unique is like another one, picked at random."""
        alternatives = self.alternatives
        odds = np.zeros(self.log_ratios.shape)
        odds[MEMBERS, CHANGED], odds[WHOLE_CLUSTER, CHANGED] = self.change_prior

        unique = prior.unique_probabilities[:, None]
        copies = alternatives.weights_of(OTHER_COPIED)
        other_members = self.member_count - 1
        if other_members:
            outsiders = sum(other.size for other in prior.others)
            like_nobody = unique / (1 - unique) * (outsiders + other_members) * alternatives.prior(PRIOR_IF_UNIQUE)
            odds[MEMBERS, ALL_ALONG] = (like_nobody + outsiders * copies) / other_members

        # For the cluster as a whole, the belief itself is the case of a unique curve drawn from the prior.
        from_prior = PRIOR_IF_UNIQUE[FROM_PRIOR]
        like_another = (1 / unique.mean() - 1) * copies
        near_another = (1 - from_prior) * alternatives.weights_of(OTHER_PERTURBED)
        odds[WHOLE_CLUSTER, ALL_ALONG] = (like_another + near_another) / from_prior
        return odds

    def unique_log_factors(self) -> Floats:
        """Return each member's log Bayes factor for being unique, (M,).

        That is against being like the other members or, for an only member, like another cluster.
        """
        alternatives = self.alternatives
        log_ratios = self.log_ratios[:, ALL_ALONG]
        if self.member_count > 1:
            return log_sum_exp(log_ratios[MEMBERS] + _log(alternatives.prior(PRIOR_IF_UNIQUE)))
        copies = alternatives.weights_of(OTHER_COPIED)
        if not copies.any():
            return np.zeros(1)
        whole = log_ratios[[WHOLE_CLUSTER]]
        like_another = log_sum_exp(whole + _log(copies))
        near_another = log_sum_exp(whole + _log(alternatives.weights_of(OTHER_PERTURBED)))
        from_prior = PRIOR_IF_UNIQUE[FROM_PRIOR]
        return np.logaddexp(math.log(from_prior), math.log(1 - from_prior) + near_another) - like_another

    def backward_log_odds(self) -> Floats:
        """Return the log odds that the whole cluster followed each alternative until a change, (R,)."""
        log_prior = _log(self.change_prior[WHOLE_CLUSTER])
        if not self.change_prior.any():
            return log_prior
        return self._cluster_change_log_ratios(backwards=True) + log_prior

    def odds(self) -> Odds:
        """Return the posterior odds, capped, in the form that can be updated after every outcome."""
        logs = self.log_odds.copy()
        excess = float(log_sum_exp(logs[WHOLE_CLUSTER, ALL_ALONG])) - math.log(MAX_OTHER_CLUSTER_ODDS)
        logs[WHOLE_CLUSTER, ALL_ALONG] -= max(excess, 0)
        logs -= np.maximum(logs.max(axis=2, keepdims=True) - MAX_LOG_RATIO / 2, 0)
        return Odds(
            belief=self.samples.weights.astype(float),
            alternatives=np.exp(np.maximum(logs, -MAX_LOG_RATIO)),
            change_prior=self.change_prior,
        )

    def probabilities(self, contracts: Floats) -> Singles:
        """Return q under the belief's samples and then under the alternatives: (N, m) -> (E + R, m, N)."""
        alternatives = self.curve_model.probabilities(self.alternatives.curves, contracts)
        return np.concatenate([self.samples.probabilities(contracts), alternatives])
