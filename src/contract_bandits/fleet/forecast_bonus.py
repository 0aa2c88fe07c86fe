"""Choosing tiers and bonuses from the data, and scoring them by cross-validation on alternate weeks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from contract_bandits.fleet import tiers
from contract_bandits.fleet.bonus import best_bonus
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.forecast import default_weights, fit_weights, gram_root, overall_scale
from contract_bandits.fleet.results import DriverCosts
from contract_bandits.protocol import Floats
from contract_bandits.readers.values.periods import DAY

Edges = tuple[float, ...]

CANDIDATE_EDGES = (2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 16.0, 20.0, 24.0, 36.0, 48.0, 72.0)
TIER_COUNT = 3
BONUS_LEVELS = 2000
FIRST_MONDAY = 4 * DAY  # Of 1970.


def bonus_for(worth: Floats, costs: DriverCosts) -> Floats:
    """The bonus that earns most on a stay of each `worth`, in whole cents, if drivers do not stay longer for it.

    With F the share who join, the best bonus b satisfies worth = b + F(b) / F'(b), which rises with b.
    """
    highest = min(worth.max(initial=0), max(costs.inconvenience, 0) + 6 * costs.inconvenience_sd)
    bonuses = np.linspace(0, highest, BONUS_LEVELS)
    z = ((bonuses - costs.inconvenience) / costs.inconvenience_sd).clip(-30, 30)
    mills_ratio = ndtr(z) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
    best = np.interp(worth, bonuses + costs.inconvenience_sd * mills_ratio, bonuses)
    return np.floor(100 * best + 1e-9) / 100


class TierDesign(NamedTuple):
    """Tiers, and the forecast of what a stay of each is worth."""

    edges: Edges
    weights: Floats  # (K, nominal lengths)


@dataclass(frozen=True)
class Evidence:
    """What the recorded stays show."""

    hours: Floats  # (stays,), like the next
    worth: Floats
    gains: Floats  # (stays, nominal lengths), known at plug-in

    def take(self, rows: np.ndarray) -> "Evidence":
        return Evidence(self.hours[rows], self.worth[rows], self.gains[rows])

    def between(self, low: float, high: float) -> "Evidence":
        return self.take(tiers.tier_of(self.hours, (low, high)) == 1)

    def tier_values(self, edges: Edges) -> Floats:
        """0 for declining, and then each tier's mean worth, or 0 if that is less."""
        tier = tiers.tier_of(self.hours, edges)
        counts = np.bincount(tier, minlength=len(edges) + 1)
        means = np.bincount(tier, self.worth, len(edges) + 1) / np.maximum(counts, 1)
        return np.append(0.0, means[1:].clip(0))

    def design(self, edges: Edges | None, costs: DriverCosts) -> TierDesign:
        """Fit the forecast for these `edges`, or for those at which a bonus by forecast earns most."""
        scale = overall_scale(self.gains, self.hours, self.worth)
        root = gram_root(self.gains)

        @cache
        def fit(low: float, high: float) -> tuple[Floats, float]:
            tier = self.between(low, high)
            weights = fit_weights(tier.gains, tier.worth, scale * default_weights(np.array([low]))[0], root)
            bonus = bonus_for(tier.gains @ weights, costs)
            joining = ndtr((bonus - costs.inconvenience) / costs.inconvenience_sd)
            return weights, joining @ (tier.worth - bonus) if len(tier.hours) >= tiers.FEWEST_STAYS else -np.inf

        def profit(candidate: Sequence[float]) -> float:
            return sum(fit(low, high)[1] for low, high in pairwise((*candidate, np.inf)))

        if edges is None:
            # Fewer tiers come first, and so win a tie.
            candidates = [one for count in range(TIER_COUNT) for one in combinations(CANDIDATE_EDGES, count + 1)]
            best = max(candidates, key=profit)
            edges = best if np.isfinite(profit(best)) else (tiers.QUARTER_HOUR,)
        return TierDesign(edges, np.array([fit(low, high)[0] for low, high in pairwise((*edges, np.inf))]))


class Profits(NamedTuple):
    """Each stay's expected profit, (stays,), under what was chosen on the other weeks."""

    unpaid: Floats
    fixed: Floats
    forecast: Floats
    joining_fixed: Floats  # This and the next are the chance that it joins.
    joining_forecast: Floats


def alternate_weeks(clock: Floats) -> np.ndarray:
    """Split stays in two by the week of their arrival, or by its day if they span less than two weeks."""
    period = 7 * DAY if np.ptp(clock) >= 13 * DAY else DAY
    return (clock - FIRST_MONDAY) // period % 2 == 0


def cross_validate(
    evidence: Evidence,
    halves: np.ndarray,
    edges: Edges | None,
    costs: DriverCosts,
    drivers_for: Callable[[Edges], FleetDrivers],
    euro: float,
) -> Profits:
    """Choose the tiers, the forecast and a fixed bonus on each half of the stays, and score them on the other.

    Drivers may stay longer to reach a tier. `drivers_for` gives their model of all the stays, under any tiers.
    """
    scores = np.empty((len(Profits._fields), len(halves)))
    for held_out in (halves, ~halves):
        known = evidence.take(~held_out)
        design = known.design(edges, costs)
        drivers = drivers_for(design.edges).with_costs(costs)
        fixed = best_bonus(drivers.take(~held_out), known.tier_values(design.edges), euro).contract[1:]
        by_forecast = bonus_for(evidence.gains[held_out] @ design.weights.T, costs)
        scored = drivers.take(held_out)
        unpaid_profit, _ = scored.by_stay(np.zeros_like(by_forecast))
        fixed_profit, fixed_joining = scored.by_stay(np.broadcast_to(fixed, by_forecast.shape))
        forecast_profit, forecast_joining = scored.by_stay(by_forecast)
        scores[:, held_out] = Profits(unpaid_profit, fixed_profit, forecast_profit, fixed_joining, forecast_joining)
    return Profits(*scores)
