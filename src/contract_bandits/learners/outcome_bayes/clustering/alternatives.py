"""A group's rivals, and how likely each is before its outcomes are seen."""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.curves import CurveMaker, Curves, joined
from contract_bandits.learners.outcome_bayes.clustering.history import FORGOTTEN
from contract_bandits.learners.outcome_bayes.smc import systematic
from contract_bandits.protocol import Floats, Ints

# How many rivals come from the prior, from the group's own curve bent, and from other groups' as they are and bent.
COUNTS = (192, 224, 96, 160)
FRESH, OWN_BENT, COPIED, OTHER_BENT = range(4)
# The same four kinds as the curve of a segment that is like no other, and as the curve after a change.
IF_UNIQUE = np.array([0.5, 0.35, 0.0, 0.15])
IF_CHANGED = np.array([0.25, 0.65, 0.05, 0.05])
# The chance that a segment is like no other is learned. These are its possible values, with their prior weights.
UNIQUENESS = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.8])
UNIQUENESS_PRIOR = np.array([0.2, 0.12, 0.13, 0.15, 0.2, 0.2])


class Donor(NamedTuple):
    """Another group, or one from before a change."""

    number: int  # FORGOTTEN for the latter.
    sketch: Curves
    size: float


class Rivals(NamedTuple):
    curves: Curves
    kinds: Ints  # (R,)
    weights: Floats  # (R,), which add up to 1 within each kind
    copied: Ints  # (R,), the number of the group that a rival is an unbent sample of, or FORGOTTEN

    def of_kind(self, kind: int) -> Floats:
        return (self.kinds == kind) * self.weights

    def prior(self, by_kind: Floats) -> Floats:
        prior = by_kind[self.kinds] * self.weights
        return prior / prior.sum()


def draw_rivals(maker: CurveMaker, own: Curves, donors: list[Donor], rng: np.random.Generator) -> Rivals:
    parts = [maker.from_prior(COUNTS[FRESH], rng), maker.bent(own.pick(COUNTS[OWN_BENT], rng), rng)]
    weights, copied = [np.full(count, 1 / count) for count in COUNTS], [np.full(count, FORGOTTEN) for count in COUNTS]
    if donors:
        sizes = np.array([donor.size for donor in donors])
        each = max(COUNTS[COPIED] // len(donors), 4)
        parts.append(joined([donor.sketch.pick(each, rng) for donor in donors]))
        weights[COPIED] = np.repeat(sizes / sizes.sum() / each, each)
        copied[COPIED] = np.repeat([donor.number for donor in donors], each)
        parts.append(maker.bent(parts[COPIED].take(systematic(weights[COPIED], COUNTS[OTHER_BENT], rng)), rng))
    kinds = np.repeat(np.arange(len(parts)), [len(part.rational) for part in parts])
    return Rivals(joined(parts), kinds, np.concatenate(weights[: len(parts)]), np.concatenate(copied[: len(parts)]))


def uniqueness(log_factors: Floats, powers: Floats, settled: int) -> Floats:
    """For each segment, the chance that it is like no other, judged by all the other segments.

    `log_factors` are the Bayes factors for being so, and `powers` say how much each counts. `settled` groups are
    known to differ.
    """
    each = powers[:, None] * np.logaddexp(np.log1p(-UNIQUENESS), np.log(UNIQUENESS) + log_factors[:, None])
    logs = np.log(UNIQUENESS_PRIOR) + max(settled - 1, 0) * np.log(UNIQUENESS) + each.sum(axis=0) - each
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights @ UNIQUENESS / weights.sum(axis=1)
