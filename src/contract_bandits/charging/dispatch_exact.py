"""Exact dispatch of cars that are planned alone: the relaxation in `dispatch`, and a programme where that fails."""

import numpy as np

from contract_bandits.charging.dispatch import TOLERANCE, Batch, Plans, relaxed
from contract_bandits.charging.linear_programme import Steps, pays_to_waste, solve


def cheapest(batch: Batch) -> Plans:
    """Find the cheapest feasible plan for each stay."""
    plans = relaxed(batch)
    # The relaxation is paid for all spare capacity, even where the battery could not deliver it.
    overstates_reserve = (batch.reserve_price > 0) & (plans.spare(batch) > plans.held(batch) + TOLERANCE)
    infeasible = plans.both_ways() | overstates_reserve.any(axis=1)
    for stay in np.flatnonzero(infeasible).tolist():
        steps = Steps.of(batch.take([stay]))
        flows = solve(steps, pays_to_waste(steps.buy, steps.sell, batch.efficiency), batch.efficiency)
        drawn, fed, _ = flows.netted(batch.efficiency)
        plans.drawn[stay, : len(drawn)] = drawn
        plans.fed[stay, : len(fed)] = fed
    return plans
