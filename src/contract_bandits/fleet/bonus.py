"""Which bonus to offer. All of it rests on the drivers' assumed costs."""

from dataclasses import asdict

import numpy as np

from contract_bandits.fleet import tiers
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.results import BestBonus, BonusAdvice, FleetBonus, SegmentBonus, TierValue
from contract_bandits.protocol import Floats
from contract_bandits.theory.optimum import search_optimum

WORTH_OFFERING = 0.005  # Euros a stay over no bonus. Less would round to nothing.


def bonus_advice(fleet: Fleet) -> BonusAdvice:
    """Find the best bonus for the whole fleet, at other driver costs, and for each segment."""
    return BonusAdvice(
        baseline=fleet.settings.baseline,
        costs=fleet.driver_costs,
        tiers=_tier_values(fleet),
        best=_fleet_bonus(fleet),
        variants=_at_other_costs(fleet),
        segments={name: _segment_bonus(fleet, selected) for name, selected in fleet.segments.items()},
    )


def best_bonus(drivers: FleetDrivers, values: Floats, euro: float) -> BestBonus:
    """Maximise the true profit, in whole cents. Unless that is above zero and beats no bonus, advise no bonus.

    `values` are what declining and the tiers are worth, and `euro` is about a euro in their currency.
    """
    scale = values.max() or 1.0

    def scaled_profits(scaled_contracts: Floats) -> Floats:
        return drivers.true_profits(scaled_contracts * scale) / scale

    optimum = search_optimum(scaled_profits, values / scale, values / scale)
    caps = np.floor(100 * values) / 100  # Rounding must not lift a bonus above its tier's value.
    contract = np.minimum((optimum.contract * scale).round(2), caps)
    no_bonus = np.zeros(len(values))
    profit, unpaid_profit = drivers.true_profits(np.array([contract, no_bonus])).tolist()
    pays = profit > 0 and profit - unpaid_profit >= WORTH_OFFERING * euro
    if not pays:
        contract = no_bonus
    declining = drivers.outcome_probabilities(contract[None])[0, 0]
    return BestBonus(
        pays=pays,
        contract=contract.tolist(),
        profit=profit if pays else unpaid_profit,
        highest_profit=max(profit, unpaid_profit),
        unpaid_profit=unpaid_profit,
        joining=1 - declining,
    )


def _tier_values(fleet: Fleet) -> list[TierValue]:
    hours = fleet.stays.hours
    tier_of_stay = tiers.tier_of(hours, fleet.edges)
    values = []
    for tier, name in enumerate(tiers.tier_names(fleet.edges), start=1):
        selected = tier_of_stay == tier
        values.append(
            TierValue(
                name=name,
                stays=int(selected.sum()),
                value=fleet.bootstrap.mean_of(fleet.worth, selected),
                per_hour=fleet.worth[selected].sum() / hours[selected].sum(),
                thin=fleet.is_thin(selected),
            )
        )
    return values


def _fleet_bonus(fleet: Fleet) -> FleetBonus:
    drivers = fleet.drivers
    best = best_bonus(drivers, fleet.tier_values, fleet.euro)
    contract = np.array(best.contract)
    probabilities = drivers.tier_probabilities_by_stay(contract)
    profits = (probabilities * (drivers.worth - contract[1:])).sum(axis=1)
    staying_longer = (probabilities * (drivers.extra_hours > 0)).sum(axis=1)
    return FleetBonus(**asdict(best), interval=fleet.bootstrap.ratio(profits), staying_longer=staying_longer.mean())


def _at_other_costs(fleet: Fleet) -> dict[str, BestBonus]:
    costs = fleet.driver_costs
    variants = {
        "Joining costs everyone half as much": costs.scale_inconvenience(0.5),
        "Joining costs everyone twice as much": costs.scale_inconvenience(2),
        "An extra hour costs half as much": costs.scale_extra_hour_cost(0.5),
        "An extra hour costs twice as much": costs.scale_extra_hour_cost(2),
    }
    return {
        name: best_bonus(fleet.drivers.with_costs(other), fleet.tier_values, fleet.euro)
        for name, other in variants.items()
    }


def _segment_bonus(fleet: Fleet, selected: np.ndarray) -> SegmentBonus:
    best = best_bonus(fleet.drivers.take(selected), fleet.tier_values, fleet.euro)
    return SegmentBonus(**asdict(best), stays=int(selected.sum()), thin=fleet.is_thin(selected))
