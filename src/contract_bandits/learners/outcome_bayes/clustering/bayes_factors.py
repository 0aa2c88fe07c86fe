"""Bayes factors and posterior odds of a cluster's alternatives against its belief, from all its outcomes.

Kass and Raftery, "Bayes Factors", 1995. A hypothesis's marginal likelihood is a Monte Carlo average over its curves.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.alternatives import (
    FROM_PRIOR,
    OTHER_COPIED,
    OTHER_PERTURBED,
    PRIOR_IF_CHANGED,
    PRIOR_IF_UNIQUE,
    OtherCluster,
    draw_alternatives,
)
from contract_bandits.learners.outcome_bayes.clustering.cluster import Cluster
from contract_bandits.learners.outcome_bayes.clustering.history import History
from contract_bandits.learners.outcome_bayes.clustering.likelihood_ratios import (
    LOG_ZERO,
    MAX_LOG_RATIO,
    LikelihoodRatios,
    log_sum_exp,
)
from contract_bandits.learners.outcome_bayes.clustering.odds import ALL_ALONG, CHANGED, MEMBERS, WHOLE_CLUSTER, Odds
from contract_bandits.learners.outcome_bayes.clustering.response_curves import CurveModel
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.protocol import Floats

LONE_CHANGE_RATIO = 0.2  # The chance that one segment changes on its own, against that of its whole cluster.
# Other clusters' curves may outweigh a cluster's own belief by no more than this, since they are few and coarse.
MAX_OTHER_CLUSTER_ODDS = 4.0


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
