"""A random-utility model of drivers who decline, join with their stay as it is, or stay longer to reach a higher tier.

A driver's cost of joining is normal, and their cost κ of an extra hour is exponential. They pick the tier with the
largest bonus less κ times its extra hours, and join if that exceeds their cost of joining. The probabilities of these
choices have a closed form.

Everything is in money. With K tiers, a contract has K + 1 payments, of which the first is for declining. Stays that
need the same extra hours for each tier behave alike, and are computed once, as one of C classes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from contract_bandits.fleet.results import DriverCosts
from contract_bandits.protocol import Floats, Ints

LEAST_HOUR_COST = 1e-300  # Above 0, so that a tier that is infinitely far costs infinity and not NaN.


class _StayClasses(NamedTuple):
    extra_hours: Floats  # (C, K)
    class_of_stay: Ints  # (stays,)
    shares: Floats  # (C,), of all stays
    weighted_worth: Floats  # (C, K), a class's mean worth times its share


@dataclass(frozen=True)
class FleetDrivers:
    """The drivers of a set of stays. An agent is one of the stays, drawn at random, with costs of its own."""

    extra_hours: Floats  # (stays, K); 0 for a stay's own tier, and infinite for one out of reach
    worth: Floats  # (stays, K), to the aggregator if the stay ends in that tier
    costs: DriverCosts

    def take(self, rows: np.ndarray) -> "FleetDrivers":
        return FleetDrivers(self.extra_hours[rows], self.worth[rows], self.costs)

    def with_costs(self, costs: DriverCosts) -> "FleetDrivers":
        return FleetDrivers(self.extra_hours, self.worth, costs)

    def by_stay(self, bonuses: Floats) -> tuple[Floats, Floats]:
        """Each stay's expected profit and its chance of joining, under `bonuses` of its own, (stays, K)."""
        in_tier = _tier_probabilities(bonuses, self.extra_hours, self.costs)
        return (in_tier * (self.worth - bonuses)).sum(axis=1), in_tier.sum(axis=1)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        """The probabilities of declining and of each tier: (contracts, K + 1) -> (contracts, K + 1)."""
        in_tier = self._classes.shares @ self._tier_probabilities(contracts)
        declining = np.maximum(1 - in_tier.sum(axis=1), 0)
        return np.column_stack([declining, in_tier])

    def true_profits(self, contracts: Floats) -> Floats:
        """The profit per stay, by each stay's own worth and not its tier's: (contracts, K + 1) -> (contracts,)."""
        by_class = self._tier_probabilities(contracts)
        in_tier = self._classes.shares @ by_class
        paid = (in_tier * contracts[:, 1:]).sum(axis=1) + (1 - in_tier.sum(axis=1)) * contracts[:, 0]
        return (by_class * self._classes.weighted_worth).sum(axis=(1, 2)) - paid

    def tier_probabilities_by_stay(self, contract: Floats) -> Floats:
        """Each stay's probability of ending in each tier: (K + 1,) -> (stays, K)."""
        return self._tier_probabilities(contract[None])[0, self._classes.class_of_stay]

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        """Draw `agents` drivers and count their outcomes, (K + 1,)."""
        costs = self.costs
        # Three numbers an agent, whatever the contract, so that all learners meet the same agents.
        uniform = rng.random((agents, 3))
        stay = (uniform[:, 0] * len(self.extra_hours)).astype(int)
        hour_cost = -costs.extra_hour_cost * np.log1p(-uniform[:, 1:2]) + LEAST_HOUR_COST
        inconvenience = costs.inconvenience + costs.inconvenience_sd * ndtri(uniform[:, 2])
        gains = contract[1:] - contract[0] - hour_cost * self.extra_hours[stay]
        joins = gains.max(axis=1) > inconvenience
        outcomes = np.where(joins, 1 + gains.argmax(axis=1), 0)
        return np.bincount(outcomes, minlength=len(contract))

    @cached_property
    def _classes(self) -> _StayClasses:
        extra_hours, inverse, counts = np.unique(self.extra_hours, axis=0, return_inverse=True, return_counts=True)
        class_of_stay = inverse.ravel()
        total_worth = np.column_stack([np.bincount(class_of_stay, column) for column in self.worth.T])
        return _StayClasses(extra_hours, class_of_stay, counts / counts.sum(), total_worth / counts.sum())

    def _tier_probabilities(self, contracts: Floats) -> Floats:
        """Each class's probability of ending in each tier: (contracts, K + 1) -> (contracts, C, K)."""
        bonus = contracts[:, None, 1:] - contracts[:, None, :1]
        return _tier_probabilities(bonus, self._classes.extra_hours, self.costs)


def _tier_probabilities(bonus: Floats, extra_hours: Floats, costs: DriverCosts) -> Floats:
    """The probability of ending in each tier, for `extra_hours` (C, K) and a `bonus` that broadcasts with them."""
    reachable = np.isfinite(extra_hours)
    hours = np.where(reachable, extra_hours, 0)
    low, high = _hour_costs_preferring(bonus, hours, reachable)
    margin = (bonus - costs.inconvenience) / costs.inconvenience_sd
    slope = hours / costs.inconvenience_sd
    above_low = _joining_above(low, margin, slope, costs.extra_hour_cost)
    above_high = _joining_above(high, margin, slope, costs.extra_hour_cost)
    return np.maximum(above_low - above_high, 0) * reachable


def _hour_costs_preferring(bonus: Floats, hours: Floats, reachable: np.ndarray) -> tuple[Floats, Floats]:
    """The ends of the range of κ in which each tier beats all other tiers, each (contracts, C, K).

    `bonus` is (contracts, 1, K) or (C, K), and the others are (C, K). A tier beats a farther one above the κ at
    which a driver is indifferent between them, and a nearer one below it.
    """
    both_reachable = reachable[:, None, :] & reachable[:, :, None]
    farther_by = (hours[:, None, :] - hours[:, :, None]) * both_reachable  # (C, this tier, other tier)
    indifferent_at = (bonus[..., None, :] - bonus[..., None]) / np.where(farther_by == 0, 1, farther_by)
    low = np.where(farther_by > 0, indifferent_at, 0).max(axis=-1).clip(0)
    high = np.where(farther_by < 0, indifferent_at, np.inf).min(axis=-1)
    return low, np.maximum(high, low)


def _joining_above(cost: Floats, margin: Floats, slope: Floats, mean_cost: float) -> Floats:
    """The probability that κ exceeds `cost` and the driver joins.

    It is the integral of Φ(margin - slope·κ) against κ's exponential density from `cost` up, taken by parts.
    """
    finite = np.isfinite(cost)
    cost = np.where(finite, cost, 0)
    z = margin - slope * cost
    shift = 1 / (mean_cost * np.where(slope > 0, slope, 1))
    boundary_term = np.exp(-cost / mean_cost) * ndtr(z)
    # In logarithms, since one factor can overflow where the other underflows.
    log_remainder = shift * (shift / 2 - margin) + log_ndtr(z - shift)
    remainder = np.exp(np.minimum(log_remainder, 0)) * (slope > 0)
    return (boundary_term - remainder) * finite
