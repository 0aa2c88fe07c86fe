"""The extra profit per treated offer over control, with an interval that holds however often one looks.

It is an asymptotic confidence sequence (Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas) for a difference of means.
Each arm's reach is Wilson's, widened to any bounded profit, which allows for a rare outcome that has not come yet.
"""

import math
from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.storage.records import Records
from contract_bandits.protocol import Floats, Ints

MISS_CHANCE = 0.03  # Below the 5 % that is promised, since the sequence is exact only for large samples.
LEAST_AGENTS = 5  # In each arm.
TIGHTEST_SCALE = 10.0  # The sequence is tightest at about nine times so many agents in the smaller arm.


class Mean(NamedTuple):
    """Of offers, with each agent as one independent draw however many offers they had."""

    value: float
    size: float  # The effective number of agents.
    variance: float  # For one of them.

    @classmethod
    def of(cls, values: Floats | Ints, weights: Floats, agents: Ints) -> "Mean":
        shares, owners = weights / weights.sum(), np.unique(agents, return_inverse=True)[1]
        value, size = shares @ values, 1 / (np.bincount(owners, shares) ** 2).sum()
        return cls(float(value), float(size), float(size * (np.bincount(owners, shares * (values - value)) ** 2).sum()))

    def reach(self, bound: float, deviations: float) -> float:
        """How far towards `bound` the true mean may lie, with the variance that mass at the bound would bring."""
        gap, k = abs(bound - self.value), deviations**2 / self.size
        if gap < 1e-9:
            return 0.0
        slope = k * (gap - self.variance / gap)
        return (slope + math.sqrt(slope**2 + 4 * (1 + k) * k * self.variance)) / (2 * (1 + k))


class Lift(NamedTuple):
    """In the user's money."""

    value: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        return "shown" if self.low > 0 else "ruled out" if self.high <= 0 else "open"


def arms_of(records: Records) -> tuple[Records, Records]:
    drawn = records.take((records.outcomes >= 0) & (records.control_probabilities > 0))
    return drawn.take(~drawn.control), drawn.take(drawn.control)


def lift_of(records: Records, values: list[int]) -> Lift | None:
    treated, control = arms = arms_of(records)
    if min(len(np.unique(arm.agents)) for arm in arms) < LEAST_AGENTS:
        return None
    # A control offer stands for so many treated ones. That matters only if an import had another probability.
    odds = 1 / control.control_probabilities - 1
    paid = Mean.of(treated.profits(values), np.ones(len(treated.agents)), treated.agents)
    unpaid = Mean.of(control.profits(values), odds, control.agents)
    possible = np.array(values) - treated.payments
    in_cents = lift_between(paid, unpaid, (int(possible.min()), int(possible.max())), (min(values), max(values)))
    return Lift(*(figure / 100 for figure in in_cents))


def lift_between(paid: Mean, unpaid: Mean, paid_range: tuple[float, float], unpaid_range: tuple[float, float]) -> Lift:
    """The ranges are those of one offer's profit."""
    time = 1 / (1 / paid.size + 1 / unpaid.size) / TIGHTEST_SCALE
    deviations = math.sqrt((1 + 1 / time) * math.log((1 + time) / MISS_CHANCE**2))
    lift = paid.value - unpaid.value
    down = math.hypot(paid.reach(paid_range[0], deviations), unpaid.reach(unpaid_range[1], deviations))
    up = math.hypot(paid.reach(paid_range[1], deviations), unpaid.reach(unpaid_range[0], deviations))
    return Lift(lift, lift - down, lift + up)
