"""Drivers who know what V2G would do in their own stay, and weigh a bonus against it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from contract_bandits.protocol import Floats, Ints
from contract_bandits.v2g.charging.plan import plan_charging
from contract_bandits.v2g.pool import Stay


def solve_with_and_without(stay: Stay) -> list[float]:
    """kWh discharged, the driver's saving after wear, the aggregator's extra margin and its plain margin."""
    plain, v2g = (
        plan_charging(**stay, participates=choice, objective="bill", battery="physical") for choice in (False, True)
    )
    return [
        v2g.discharged_kwh,
        plain.bill - v2g.bill - stay["wear"] * v2g.discharged_kwh,
        v2g.margin - plain.margin,
        plain.margin,
    ]


@dataclass(frozen=True)
class Drivers:
    """One driver for each stay, in money. Outcome 0 is declining, or discharging less than the first tier."""

    solved: Floats  # Rows from `solve_with_and_without`.
    tiers_kwh: list[float]
    tier_values: list[float] | None
    inconvenience: float
    inconvenience_sd: float

    @property
    def extra_margins(self) -> Floats:
        return self.solved[:, 2]

    @cached_property
    def tiers(self) -> Ints:
        """The outcome of each stay if its driver takes part."""
        return np.searchsorted(self.tiers_kwh, self.solved[:, 0] + 1e-9)

    def _by_tier(self, weights: Floats | None = None) -> Floats:
        return np.bincount(self.tiers, weights, minlength=len(self.tiers_kwh) + 1) / len(self.tiers)

    @cached_property
    def tier_shares(self) -> Floats:
        return self._by_tier()

    @cached_property
    def tier_margins(self) -> Floats:
        return self._by_tier(self.extra_margins) / np.maximum(self.tier_shares, 1e-300)

    @cached_property
    def values(self) -> Floats:
        return np.append(0.0, np.maximum(self.tier_margins[1:], 0) if self.tier_values is None else self.tier_values)

    def _willingness(self, advantage: Floats) -> Floats:
        return ndtr((advantage - self.inconvenience) / max(self.inconvenience_sd, 1e-12))

    def joining(self, bonuses: Floats) -> Floats:
        """The chance that each driver takes part."""
        return self._willingness(bonuses[self.tiers] - bonuses[0] + self.solved[:, 1])

    def outcome_probabilities(self, bonuses: Floats) -> Floats:
        shares = self._by_tier(self.joining(bonuses))
        return np.append(1 - shares[1:].sum(), shares[1:])

    def true_profit(self, bonuses: Floats) -> float:
        """Per stay, counting each stay's own margin and not its tier's value."""
        return float(
            (self.joining(bonuses) * (self.extra_margins - bonuses[self.tiers] + bonuses[0])).mean() - bonuses[0]
        )

    def sample(self, bonuses: Floats, agents: int, rng: np.random.Generator) -> Ints:
        draws = ndtr(rng.standard_normal((agents, 2)))
        stays = np.minimum((draws[:, 0] * len(self.tiers)).astype(int), len(self.tiers) - 1)
        tiers = self.tiers[stays]
        joins = draws[:, 1] < self._willingness(bonuses[tiers] - bonuses[0] + self.solved[stays, 1])
        return np.bincount(tiers * joins, minlength=len(bonuses))

    def best_bonuses(self, by_true_margin: bool = False) -> Floats:
        """A driver can reach one tier only, so each tier's bonus is a search of its own."""
        worth = self.extra_margins if by_true_margin else self.values[self.tiers]
        return np.array([0.0] + [self._best_bonus(self.tiers == tier, worth) for tier in range(1, len(self.values))])

    def _best_bonus(self, members: np.ndarray, worth: Floats) -> float:
        savings, worth = self.solved[members, 1], worth[members]
        cap = worth.max(initial=0.0)

        def loss(bonus: float) -> float:
            return -float(self._willingness(bonus + savings) @ (worth - bonus))

        grid = np.linspace(0, cap, 201)
        best = min(grid, key=loss)
        around = max(best - grid[1], 0.0), min(best + grid[1], cap)
        return float(min(best, minimize_scalar(loss, bounds=around, options={"xatol": 1e-9}).x, key=loss))
