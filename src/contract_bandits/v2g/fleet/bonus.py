"""Which bonus to offer, as plain data. All of it rests on the drivers' assumed costs."""

from dataclasses import replace
from typing import Any

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.theory.optimum import search_optimum
from contract_bandits.v2g.fleet import tiers
from contract_bandits.v2g.fleet.drivers import Drivers
from contract_bandits.v2g.fleet.fleet import Fleet

WORTH_OFFERING = 0.005  # Euros a stay over no bonus. Less would round to nothing.


def best_bonus(fleet: Fleet, drivers: Drivers) -> dict[str, Any]:
    """By true profit, in whole cents. Unless that is above zero and beats no bonus, the contract is no bonus."""
    values, nothing = fleet.tier_values, np.zeros(len(fleet.tier_values))
    scale = values.max() or 1.0
    found = search_optimum(lambda shares: drivers.true_profits(shares * scale) / scale, values / scale, values / scale)
    contract = np.minimum((found.contract * scale).round(2), np.floor(100 * values) / 100)
    profit, unpaid = drivers.true_profits(np.array([contract, nothing])).tolist()
    pays = profit > 0 and profit - unpaid >= WORTH_OFFERING * fleet.euro
    contract = contract if pays else nothing
    return {
        "pays": pays,
        "contract": contract,
        "profit": profit if pays else unpaid,
        "highest_profit": max(profit, unpaid),
        "unpaid_profit": unpaid,
        "joining": 1 - drivers.outcome_probabilities(contract[None])[0, 0],
    }


def advice(fleet: Fleet) -> dict[str, Any]:
    drivers, days, hours = fleet.drivers, fleet.days, fleet.stays.hours
    best, own = best_bonus(fleet, drivers), tiers.tier_of(hours, fleet.edges)
    chances = drivers.by_stay(contract := best["contract"])
    profits: Floats = (chances * (drivers.worth - contract[1:])).sum(axis=1)
    variants = {}
    for key, name in (("inconvenience", "Joining costs everyone"), ("extra_hour_cost", "An extra hour costs")):
        for factor, words in ((0.5, "half"), (2, "twice")):
            costs = drivers.costs.times(factor, key)
            variants[f"{name} {words} as much"] = best_bonus(fleet, replace(drivers, costs=costs))
    return {
        "baseline": fleet.programme.baseline,
        "costs": drivers.costs.model_dump(),
        "tiers": [
            {
                "name": name,
                "stays": int((own == number).sum()),
                "value": days.mean_of(fleet.worth, own == number),
                "per_hour": fleet.worth[own == number].sum() / hours[own == number].sum(),
                "thin": tiers.is_thin(days.which[own == number]),
            }
            for number, name in enumerate(tiers.tier_names(fleet.edges), 1)
        ],
        "best": best
        | {"interval": days.ratio(profits), "staying_longer": (chances * (drivers.extra_hours > 0)).sum(axis=1).mean()},
        "variants": variants,
        "segments": {
            name: best_bonus(fleet, drivers.take(rows))
            | {"stays": int(rows.sum()), "thin": tiers.is_thin(days.which[rows])}
            for name, rows in fleet.segments.items()
        },
    }
