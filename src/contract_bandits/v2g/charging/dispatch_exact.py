"""Exact plans for linear costs: the relaxation where its plan is possible, and else HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.v2g.charging.dispatch import RESERVE_HOURS, TOLERANCE, Batch, Plans, relaxed

MAX_SECONDS = 120  # For one stay.
LARGEST_COST = 1000.0  # HiGHS's gap is absolute, so the costs are brought to one size in any currency.


def cheapest(batch: Batch) -> Plans:
    plans = relaxed(batch)
    unheld = (batch.reserve_price > 0) & (plans.spare(batch) > plans.held(batch) + TOLERANCE)
    for stay in np.flatnonzero(plans.both_ways() | unheld.any(axis=1)).tolist():
        drawn, fed = _programme(batch.take([stay]))
        plans.drawn[stay, : len(drawn)], plans.fed[stay, : len(fed)] = drawn, fed
    return plans


def pays_to_waste(buy: Floats, sell: Floats, efficiency: float) -> np.ndarray:
    """Where drawing and feeding at once would earn money. Elsewhere their difference alone does at least as well."""
    return buy / efficiency < sell * efficiency


def _programme(stay: Batch) -> tuple[Floats, Floats]:
    """kWh drawn and fed in each step of one stay."""
    steps, eta = np.count_nonzero(stay.hours), stay.efficiency
    hours, buy, sell, reserve_price = (row[0, :steps] for row in (stay.hours, stay.buy, stay.sell, stay.reserve_price))
    limit, lowest, highest = stay.power[0] * hours, stay.lowest.item(), stay.highest.item()
    either = np.flatnonzero(pays_to_waste(buy, sell, eta))
    drawn, fed, held, before = np.arange(4 * steps).reshape(4, steps)
    # How many of those steps have drawn so far. A binary for each would make countless equal branches.
    after, count = before + 1, 4 * steps + 2 + np.arange(len(either))
    rows = _Rows()
    rows.add(0, 0, (after, 1), (before, -1), (drawn, -eta), (fed, 1 / eta))
    rows.add(-np.inf, limit, (drawn, 1), (fed, 1), (held, hours))
    rows.add(-np.inf, 0, (drawn[either], 1 / limit[either]), (count, -1), (count - 1, 1))
    rows.add(-np.inf, 1, (fed[either], 1 / limit[either]), (count, 1), (count - 1, -1))
    for level in (before, after) if reserve_price.any() else ():
        rows.add(lowest, np.inf, (level, 1), (held, -RESERVE_HOURS / eta))
        rows.add(-np.inf, highest, (level, 1), (held, RESERVE_HOURS * eta))
    low, high, cost, whole = np.zeros((4, 4 * steps + 2 + len(either)))
    high[drawn], high[fed], high[held] = limit, limit, stay.power[0] * (reserve_price > 0)
    high[count], whole[count] = 1 + np.arange(len(either)), 1
    low[after], high[after] = lowest, highest
    low[[before[0], after[-1]]] = high[[before[0], after[-1]]] = stay.initial.item(), stay.final.item()
    cost[drawn], cost[fed], cost[held] = buy, -sell, -reserve_price * hours
    result = milp(
        cost * LARGEST_COST / np.abs(cost).max(),
        constraints=rows.constraint(len(cost)),
        bounds=Bounds(low, high),
        integrality=whole,
        options={"mip_rel_gap": 1e-8, "presolve": False, "time_limit": MAX_SECONDS},
    )
    if result.status != 0:
        raise UserError(
            f"no exact plan was found for a stay of {hours.sum():.0f} hours ({result.message}); "
            "lower max_stay_hours or raise step_minutes"
        )
    gains = eta * result.x[drawn] - result.x[fed] / eta
    return np.maximum(gains, 0) / eta, np.maximum(-gains, 0) * eta


class _Rows:
    """Constraints, added for all steps at once."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[Floats] = []
        self.limits: list[Floats] = []

    def add(self, low: float | Floats, high: float | Floats, *terms: tuple[np.ndarray, float | Floats]) -> None:
        """Each term has a variable for each row, and its weight."""
        rows = self.count + np.arange(len(terms[0][0]))
        self.entries += [np.array([rows, variables, np.full(len(rows), weights)]) for variables, weights in terms]
        self.limits.append(np.array([np.full(len(rows), low), np.full(len(rows), high)], dtype=float))
        self.count += len(rows)

    def constraint(self, variables: int) -> LinearConstraint:
        rows, columns, weights = np.hstack(self.entries)
        matrix = sparse.csc_array((weights, (rows.astype(np.int32), columns.astype(np.int32))), (self.count, variables))
        return LinearConstraint(matrix, *np.hstack(self.limits))
