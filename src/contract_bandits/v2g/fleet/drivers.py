"""Drivers who decline, join with their stay as it is, or stay longer to reach a higher tier.

Joining costs each a normal inconvenience, and an extra hour an exponential amount. K counts tiers, and C the classes
of stays that have the same way to go to each tier. Everything is in money, and a contract begins with the outcome
"declined".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from contract_bandits.protocol import Floats, Ints
from contract_bandits.v2g.fleet.settings import DriverCosts


@dataclass(frozen=True)
class Drivers:
    extra_hours: Floats  # (stays, K); 0 for a stay's own tier, and infinite for one out of reach
    worth: Floats  # (stays, K), to the aggregator if the stay ends in that tier
    costs: DriverCosts

    def take(self, rows: np.ndarray) -> "Drivers":
        return Drivers(self.extra_hours[rows], self.worth[rows], self.costs)

    @cached_property
    def _classes(self) -> tuple[Floats, Ints, Floats, Floats]:
        """Their extra hours, each stay's class, their shares, and their shares of the worth."""
        extra, member, counts = np.unique(self.extra_hours, axis=0, return_inverse=True, return_counts=True)
        worth = np.column_stack([np.bincount(member.ravel(), column) for column in self.worth.T])
        return extra, member.ravel(), counts / counts.sum(), worth / counts.sum()

    def _choices(self, contracts: Floats) -> Floats:
        """The chance of ending in each tier: (contracts, C, K)."""
        open_, costs = np.isfinite(extra := self._classes[0]), self.costs
        hours, bonus = np.where(open_, extra, 0), contracts[:, None, 1:] - contracts[:, None, :1]
        # A tier beats the others for costs of an hour between two points of indifference.
        further = (hours[:, None, :] - hours[:, :, None]) * (open_[:, None, :] & open_[:, :, None])
        even = (bonus[..., None, :] - bonus[..., None]) / np.where(further == 0, 1, further)
        low = np.where(further > 0, even, 0).max(axis=-1).clip(0)
        high = np.maximum(np.where(further < 0, even, np.inf).min(axis=-1), low)
        margin, slope = (bonus - costs.inconvenience) / costs.inconvenience_sd, hours / costs.inconvenience_sd
        above = [_joining_above(cost, margin, slope, costs.extra_hour_cost) for cost in (low, high)]
        return np.maximum(above[0] - above[1], 0) * open_

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        tiers = self._classes[2] @ self._choices(contracts)
        return np.column_stack([np.maximum(1 - tiers.sum(axis=1), 0), tiers])

    def true_profits(self, contracts: Floats) -> Floats:
        """Per stay, counting each stay's own worth and not its tier's."""
        *_, shares, worth = self._classes
        tiers = shares @ (choices := self._choices(contracts))
        paid = (tiers * contracts[:, 1:]).sum(axis=1) + (1 - tiers.sum(axis=1)) * contracts[:, 0]
        return (choices * worth).sum(axis=(1, 2)) - paid

    def by_stay(self, contract: Floats) -> Floats:
        """Each stay's chance of ending in each tier: (stays, K)."""
        return self._choices(contract[None])[0, self._classes[1]]

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        draws, costs = rng.random((agents, 3)), self.costs
        extra = self.extra_hours[(draws[:, 0] * len(self.extra_hours)).astype(int)]
        hour_cost = -costs.extra_hour_cost * np.log1p(-draws[:, 1:2]) + 1e-300
        gains = contract[1:] - contract[0] - hour_cost * extra
        joins = gains.max(axis=1) > costs.inconvenience + costs.inconvenience_sd * ndtri(draws[:, 2])
        return np.bincount((1 + gains.argmax(axis=1)) * joins, minlength=len(contract))


def _joining_above(cost: Floats, margin: Floats, slope: Floats, mean_cost: float) -> Floats:
    """The integral of Φ(margin - slope·κ) over exponential costs κ from `cost` up, by parts."""
    finite = np.isfinite(cost)
    cost = np.where(finite, cost, 0)
    z, shift = margin - slope * cost, 1 / (mean_cost * np.where(slope > 0, slope, 1))
    put_off = np.exp(np.minimum(shift * (shift / 2 - margin) + log_ndtr(z - shift), 0)) * (slope > 0)
    return (np.exp(-cost / mean_cost) * ndtr(z) - put_off) * finite
