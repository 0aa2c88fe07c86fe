"""The odds of a group's rivals against its belief, from all its outcomes."""

import functools
import math
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.alternatives import (
    COPIED,
    FRESH,
    IF_CHANGED,
    IF_UNIQUE,
    OTHER_BENT,
    Donor,
    draw_rivals,
)
from contract_bandits.learners.outcome_bayes.clustering.comparison import IMPOSSIBLE, MAX_LOG_RATIO, Comparison, log_sum
from contract_bandits.learners.outcome_bayes.clustering.curves import CurveMaker
from contract_bandits.learners.outcome_bayes.clustering.group import Group
from contract_bandits.learners.outcome_bayes.clustering.history import History
from contract_bandits.learners.outcome_bayes.clustering.table import ALL_ALONG, CHANGED, WHOLE_GROUP, Odds
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.protocol import Floats

ALONE = 0.2  # The chance that one segment changes on its own, against that of its whole group.
# Other groups' curves may outweigh a group's own belief by no more than this, since they are few and coarse.
MAX_KIN_ODDS = 4.0


class Outlook(NamedTuple):
    """What the rest of the problem says about a group."""

    donors: list[Donor]
    uniqueness: Floats  # (M,), each member's chance of being like no other segment
    hazard: float  # The chance of a change, per agent; 0 if none is looked for


def _log(weights: Floats) -> Floats:
    return np.log(weights, out=np.full(weights.shape, IMPOSSIBLE), where=weights > 0)


class Hearing:
    """`ratios` are log likelihood ratios, and `log_odds` have the priors too. Both are shaped like `Odds.rivals`."""

    def __init__(self, group: Group, history: History, outlook: Outlook, rng: np.random.Generator) -> None:
        self.maker, self.draws, self.rows = (
            CurveMaker(group.belief),
            group.belief.draws(rng),
            history.of_group(group.number),
        )
        self.rivals, count = draw_rivals(self.maker, group.sketch, outlook.donors, rng), len(group.members)
        self.owners = np.searchsorted(group.members, history.rows["segment"][self.rows])
        self.inflow = outlook.hazard * np.outer([ALONE * (count > 1), 1], self.rivals.prior(IF_CHANGED))
        self.ratios = np.zeros((count + 1, 2, len(self.rivals.kinds)))
        self.ratios[:, CHANGED] = IMPOSSIBLE
        if len(self.rows):
            curves = functools.partial(self.maker.probabilities, self.rivals.curves)
            self.comparison = Comparison(self.draws, curves, history.in_order(self.rows))
            self._compare(group, outlook.hazard > 0)
        self.log_odds = self.ratios + _log(self._prior_odds(outlook))

    def _compare(self, group: Group, drift: bool) -> None:
        comparison, count = self.comparison, len(group.members)
        self.ratios[WHOLE_GROUP, ALL_ALONG] = comparison.whole() - group.belief.evidence
        if drift:
            self.ratios[WHOLE_GROUP, CHANGED] = comparison.since_a_change(np.zeros_like(self.owners), 1)[0]
        if count > 1:
            self.ratios[:WHOLE_GROUP, ALL_ALONG] = comparison.all_along(self.owners, count)
        if count > 1 and drift:
            self.ratios[:WHOLE_GROUP, CHANGED] = comparison.since_a_change(self.owners, count)

    def _prior_odds(self, outlook: Outlook) -> Floats:
        """A segment that is not unique is like another one, picked at random."""
        rivals, odds, fellows = self.rivals, np.zeros(self.ratios.shape), len(outlook.uniqueness) - 1
        odds[:WHOLE_GROUP, CHANGED], odds[WHOLE_GROUP, CHANGED] = self.inflow
        unique, copies = outlook.uniqueness[:, None], rivals.of_kind(COPIED)
        if fellows:
            elsewhere = sum(donor.size for donor in outlook.donors)
            novel = unique / (1 - unique) * (elsewhere + fellows) * rivals.prior(IF_UNIQUE)
            odds[:WHOLE_GROUP, ALL_ALONG] = (novel + elsewhere * copies) / fellows
        # For the group as a whole, the belief itself is the case of a curve fresh from the prior.
        share, fresh = unique.mean(), IF_UNIQUE[FRESH]
        odds[WHOLE_GROUP, ALL_ALONG] = ((1 / share - 1) * copies + (1 - fresh) * rivals.of_kind(OTHER_BENT)) / fresh
        return odds

    def log_factors(self) -> Floats:
        """Each member's Bayes factor for being unique, against being like its fellows or, if alone, like others."""
        rivals, ratios = self.rivals, self.ratios[:, ALL_ALONG]
        if len(ratios) > 2:
            return log_sum(ratios[:WHOLE_GROUP] + _log(rivals.prior(IF_UNIQUE)))
        if not rivals.of_kind(COPIED).any():
            return np.zeros(1)
        bent, copied = (log_sum(ratios[WHOLE_GROUP:] + _log(rivals.of_kind(kind))) for kind in (OTHER_BENT, COPIED))
        return np.logaddexp(math.log(IF_UNIQUE[FRESH]), math.log(1 - IF_UNIQUE[FRESH]) + bent) - copied

    def former_log_odds(self) -> Floats:
        """That the whole group followed each rival until a change, (R,)."""
        if not self.inflow.any():
            return _log(self.inflow[1])
        return self.comparison.since_a_change(np.zeros_like(self.owners), 1, backwards=True)[0] + _log(self.inflow[1])

    def odds(self) -> Odds:
        logs = self.log_odds.copy()
        logs[WHOLE_GROUP, ALL_ALONG] -= max(float(log_sum(logs[WHOLE_GROUP, ALL_ALONG])) - math.log(MAX_KIN_ODDS), 0)
        logs -= np.maximum(logs.max(axis=2, keepdims=True) - MAX_LOG_RATIO / 2, 0)
        return Odds(self.draws.weights.astype(float), np.exp(np.maximum(logs, -MAX_LOG_RATIO)), self.inflow)

    def probabilities(self, contracts: Floats) -> Singles:
        """Under the belief's samples and then the rivals: (N, m) -> (E + R, m, N)."""
        rivals = self.maker.probabilities(self.rivals.curves, contracts)
        return np.concatenate([self.draws.probabilities(contracts), rivals])
