"""The drivers of `DataV2GMarket`: a probit choice between declining V2G and taking part for a bonus."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from contract_bandits.charging.plan import plan_charging
from contract_bandits.charging.programme import ENERGY_TOLERANCE
from contract_bandits.paper.pool import Stay
from contract_bandits.protocol import Floats, Ints

MIN_INCONVENIENCE_SD = 1e-12  # Stands in for 0 in a division.
BONUS_GRID_POINTS = 201


# Its module and name are part of the pool cache's key.
def solve_with_and_without(stay: Stay) -> list[float]:
    """Plan a stay with and without V2G.

    Returns:
        The kWh discharged, the driver's saving after wear, the aggregator's extra margin, and its margin without V2G.
    """
    plain = plan_charging(**stay, participates=False, objective="bill", battery="physical")
    v2g = plan_charging(**stay, participates=True, objective="bill", battery="physical")
    return [
        v2g.discharged_kwh,
        plain.bill - v2g.bill - stay["wear"] * v2g.discharged_kwh,
        v2g.margin - plain.margin,
        plain.margin,
    ]


@dataclass(frozen=True)
class Drivers:
    """One driver for each stay, who takes part if the bonus and their saving exceed a normal inconvenience.

    Outcome 0 is declining, or discharging less than the first tier, and the others are the tiers. Amounts are in
    money, and `bonuses` has one for each outcome.
    """

    solved: Floats  # Rows from `solve_with_and_without`, shape (stays, 4).
    tiers_kwh: list[float]  # Where each tier begins.
    tier_values: list[float] | None  # None for each tier's mean extra margin.
    inconvenience: float
    inconvenience_sd: float

    @property
    def discharged_kwh(self) -> Floats:
        return self.solved[:, 0]

    @property
    def savings(self) -> Floats:
        return self.solved[:, 1]

    @property
    def extra_margins(self) -> Floats:
        return self.solved[:, 2]

    @property
    def plain_margins(self) -> Floats:
        return self.solved[:, 3]

    @property
    def no_bonuses(self) -> Floats:
        return np.zeros(len(self.values))

    @cached_property
    def tiers(self) -> Ints:
        """The outcome of each stay if its driver takes part, shape (stays,)."""
        return np.searchsorted(self.tiers_kwh, self.discharged_kwh + ENERGY_TOLERANCE)

    def _by_tier(self, weights: Floats | None = None) -> Floats:
        """Sum the stays' `weights` for each outcome, and divide by the number of all stays."""
        return np.bincount(self.tiers, weights, minlength=len(self.tiers_kwh) + 1) / len(self.tiers)

    @cached_property
    def tier_shares(self) -> Floats:
        """The share of stays with each outcome, if every driver takes part."""
        return self._by_tier()

    @cached_property
    def tier_margins(self) -> Floats:
        """The mean extra margin of each outcome's stays; 0 where it has none."""
        return self._by_tier(self.extra_margins) / np.where(self.tier_shares > 0, self.tier_shares, 1.0)

    @cached_property
    def values(self) -> Floats:
        """What each outcome is taken to be worth to the aggregator."""
        if self.tier_values is not None:
            return np.append(0.0, self.tier_values)
        return np.append(0.0, np.maximum(self.tier_margins[1:], 0))

    def _willingness(self, advantage: Floats) -> Floats:
        """The probability that a driver's inconvenience is less than the `advantage` of taking part."""
        return ndtr((advantage - self.inconvenience) / max(self.inconvenience_sd, MIN_INCONVENIENCE_SD))

    def joining_probabilities(self, bonuses: Floats) -> Floats:
        """The probability that each driver takes part, shape (stays,)."""
        return self._willingness(bonuses[self.tiers] - bonuses[0] + self.savings)

    def outcome_probabilities(self, bonuses: Floats) -> Floats:
        shares = self._by_tier(self.joining_probabilities(bonuses))
        return np.append(1 - shares[1:].sum(), shares[1:])

    def profit_by_tier_values(self, bonuses: Floats) -> float:
        """The expected extra profit per stay as a learner sees it, with each stay worth its tier's value."""
        return float(self.outcome_probabilities(bonuses) @ (self.values - bonuses))

    def true_profit(self, bonuses: Floats) -> float:
        """The expected extra profit per stay, with each stay worth its own extra margin."""
        gains_if_joining = self.extra_margins - bonuses[self.tiers] + bonuses[0]
        return float((self.joining_probabilities(bonuses) * gains_if_joining).mean() - bonuses[0])

    def sample(self, bonuses: Floats, agents: int, rng: np.random.Generator) -> Ints:
        """Draw stays with replacement, let their drivers choose, and count the outcomes."""
        uniforms = ndtr(rng.standard_normal((agents, 2)))
        stays = np.minimum((uniforms[:, 0] * len(self.tiers)).astype(int), len(self.tiers) - 1)
        tiers = self.tiers[stays]
        joins = uniforms[:, 1] < self._willingness(bonuses[tiers] - bonuses[0] + self.savings[stays])
        return np.bincount(np.where(joins, tiers, 0), minlength=len(bonuses))

    def best_bonuses(self, by_true_margin: bool = False) -> Floats:
        """Find the bonuses with the most profit by tier values, or else with the most true profit.

        A driver can reach only one tier, so each tier's bonus is searched for on its own.
        """
        worth = self.extra_margins if by_true_margin else self.values[self.tiers]
        bonuses = np.zeros(len(self.values))
        for tier in range(1, len(bonuses)):
            in_tier = self.tiers == tier
            bonuses[tier] = self._best_bonus(self.savings[in_tier], worth[in_tier])
        return bonuses

    def _best_bonus(self, savings: Floats, worth: Floats) -> float:
        """Search a grid for the best bonus for some stays, and refine it between the neighbouring points."""

        def loss(bonus: float) -> float:
            return -float(self._willingness(bonus + savings) @ (worth - bonus))

        cap = worth.max(initial=0.0)
        grid = np.linspace(0, cap, BONUS_GRID_POINTS)
        spacing = grid[1]
        coarse = min(grid, key=loss)
        bracket = (max(coarse - spacing, 0.0), min(coarse + spacing, cap))
        refined = minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-9}).x
        return float(min(coarse, refined, key=loss))
