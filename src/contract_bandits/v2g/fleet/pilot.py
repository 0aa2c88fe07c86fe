"""The campaign that would test a bonus on real drivers, and how large it must be."""

import math
import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from contract_bandits.campaign.analysis.lift import Mean, lift_between
from contract_bandits.protocol import Floats
from contract_bandits.v2g.fleet.bonus import best_bonus
from contract_bandits.v2g.fleet.drivers import Drivers
from contract_bandits.v2g.fleet.fleet import Fleet

CONTROL_SHARE = 0.2
SIZES = np.geomspace(50, 1e6, 400)
LEARNING = 1.5  # A campaign must find the bonus first. In simulated ones that took half as many offers again.
HOPES = (1, 0.5, 0.25, 0.1)  # Shares of the assumed cost of joining.
PENDING = 100  # Offers that await an outcome, for which the budget must hold the largest payment.
LEAST_VALUE = 0.05  # Euros. A campaign pays in whole cents, so a tier must be worth several.


def pilot(fleet: Fleet) -> dict[str, Any] | None:
    """Sized for the assumed costs or, if no bonus pays at those, for the largest of `HOPES` at which one does."""
    values, found = fleet.tier_values.round(2), None
    if values.max() < max(LEAST_VALUE * fleet.euro, LEAST_VALUE):
        return None
    for hope in HOPES:
        drivers = replace(fleet.drivers, costs=fleet.driver_costs.times(hope, "inconvenience"))
        contract = best_bonus(fleet, drivers)["contract"]
        if contract.any() and (found := _offers_needed(drivers, values, contract)):
            break
    if found is None:
        return None
    pay = drivers.outcome_probabilities(contract[None])[0] @ contract
    budget = _rounded_up(2 * found * (1 - CONTROL_SHARE) * pay + PENDING * values.max())
    names = ["declined", *(f"from_{edge:g}h" for edge in fleet.edges)]
    words = ["contract-bandits", "campaign", "new", "pilot.db"]
    words += [word for name, value in zip(names, values, strict=True) for word in ("--outcome", f"{name}={value:.2f}")]
    words += [word for name, value in zip(names, values, strict=True) if not value for word in ("--unpaid", name)]
    words += ["--max-payment", f"{values.max():.2f}", "--control-share", f"{CONTROL_SHARE:g}", "--budget", str(budget)]
    sizes = {"offers": found, "budget": budget, "control_share": CONTROL_SHARE}
    return sizes | {"command": shlex.join(words), "share_of_costs": hope}


def _rounded_up(number: float) -> int:
    """To two figures."""
    unit = 10 ** max(int(math.log10(number)) - 1, 0)
    return math.ceil(number / unit) * unit


def _offers_needed(drivers: Drivers, values: Floats, contract: Floats) -> int | None:
    """Where the campaign's interval would clear zero, if each arm showed just its expected mean and variance."""
    contracts = np.array([contract, np.zeros(len(contract))])
    chances, profits = drivers.outcome_probabilities(contracts), values - contracts
    means = (chances * profits).sum(axis=1)
    variances = (chances * (profits - means[:, None]) ** 2).sum(axis=1)
    for size in SIZES.tolist():
        paid, unpaid = map(Mean, means, (size * (1 - CONTROL_SHARE), size * CONTROL_SHARE), variances)
        if lift_between(paid, unpaid, (-values.max(), values.max()), (0, values.max())).low > 0:
            return _rounded_up(LEARNING * size)
    return None
