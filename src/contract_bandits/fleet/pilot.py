"""The campaign that would test a bonus on real drivers, and the sample size that it needs."""

import numpy as np

from contract_bandits.campaign.keywords import command_for_new
from contract_bandits.campaign.planning.simulation import offers_without_luck
from contract_bandits.fleet.bonus import best_bonus
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.results import PilotDesign
from contract_bandits.fleet.tiers import outcome_names
from contract_bandits.protocol import Floats
from contract_bandits.support.formatting import rounded_up

CONTROL_SHARE = 0.2
LEARNING_FACTOR = 1.5  # A campaign must find the bonus first. In simulated ones that took half as many offers again.
BUDGET_FACTOR = 2  # A pilot may need twice the offers that it is sized for.
COST_SHARES = (1, 0.5, 0.25, 0.1)  # Of the assumed cost of joining.
PENDING_OFFERS = 100  # The budget must hold the largest payment for each offer that awaits an outcome.
LEAST_VALUE = 0.05  # Euros. A campaign pays in whole cents, so a tier must be worth several.


def design_pilot(fleet: Fleet) -> PilotDesign | None:
    """Size a pilot for the largest of `COST_SHARES` at which it would show a gain; None if there is none."""
    values = fleet.tier_values.round(2)
    if values.max() < max(LEAST_VALUE * fleet.euro, LEAST_VALUE):
        return None
    for cost_share in COST_SHARES:
        drivers = fleet.drivers.with_costs(fleet.driver_costs.scale_inconvenience(cost_share))
        contract = np.array(best_bonus(drivers, fleet.tier_values, fleet.euro).contract)
        if not contract.any():
            continue
        probabilities = drivers.outcome_probabilities(np.array([contract, np.zeros(len(contract))]))
        size = offers_without_luck(values, contract, probabilities, CONTROL_SHARE)
        if size is None:
            continue
        offers = rounded_up(LEARNING_FACTOR * size)
        mean_payment = probabilities[0] @ contract
        spend = BUDGET_FACTOR * offers * (1 - CONTROL_SHARE) * mean_payment
        budget = rounded_up(spend + PENDING_OFFERS * values.max())
        return PilotDesign(
            offers=offers,
            budget=budget,
            control_share=CONTROL_SHARE,
            command=_command(fleet.edges, values, budget),
            share_of_costs=cost_share,
        )
    return None


def _command(edges: tuple[float, ...], values: Floats, budget: int) -> str:
    """The command line that starts the campaign, with the tiers as its outcomes."""
    outcomes = dict(zip(outcome_names(edges), values, strict=True))
    unpaid = [name for name, value in outcomes.items() if value == 0]
    return command_for_new("pilot.db", outcomes, unpaid, values.max(), control_share=CONTROL_SHARE, budget=budget)
