"""The alternative hypotheses to a cluster's belief, as a Monte Carlo sample of curves, and their priors."""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.history import NO_CLUSTER
from contract_bandits.learners.outcome_bayes.clustering.response_curves import CurveModel, Curves, concatenate_curves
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
