"""Exact dispatch at linear costs: the relaxation in `dispatch`, and a mixed-integer linear programme where it fails.

The programme is solved by HiGHS, through `scipy.optimize.milp`.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.v2g.charging.dispatch import RESERVE_HOURS, TOLERANCE, Batch, Plans, relaxed

MAX_SECONDS = 120  # For one stay.
LARGEST_COST = 1000.0  # HiGHS's gap is absolute, so the costs are brought to one size in any currency.


def cheapest(batch: Batch) -> Plans:
    """Find the cheapest feasible plan for each stay."""
    plans = relaxed(batch)
    # The relaxation is paid for all spare capacity, even where the battery could not deliver it.
    overstates_reserve = (batch.reserve_price > 0) & (plans.spare(batch) > plans.held(batch) + TOLERANCE)
    infeasible = plans.both_ways() | overstates_reserve.any(axis=1)
    for stay in np.flatnonzero(infeasible).tolist():
        drawn, fed = _solve_milp(batch.take([stay]))
        plans.drawn[stay, : len(drawn)] = drawn
        plans.fed[stay, : len(fed)] = fed
    return plans


def pays_to_waste(buy: Floats, sell: Floats, efficiency: float) -> np.ndarray:
    """Whether drawing and feeding at once would earn money. If not, their difference alone does at least as well."""
    return buy / efficiency < sell * efficiency


class _Variables:
    """The indices of one stay's variables in the programme.

    Only the steps in which it `pays_to_waste` need to be kept from drawing and feeding at once. A binary variable for
    each would make countless equivalent branches, so the integers are running counts of those that draw, and a step's
    binary is the difference of two counts.
    """

    def __init__(self, steps: int, binary_steps: np.ndarray) -> None:
        self.binary_steps = binary_steps
        self.drawn = np.arange(steps)  # kWh
        self.fed = steps + np.arange(steps)  # kWh
        self.reserve = 2 * steps + np.arange(steps)  # kW
        self.level_before = 3 * steps + np.arange(steps)  # kWh
        self.level_after = self.level_before + 1
        self.count_before = 4 * steps + 1 + np.arange(len(binary_steps))
        self.count_after = self.count_before + 1
        self.size = 4 * steps + 2 + len(binary_steps)


def _solve_milp(stay: Batch) -> tuple[Floats, Floats]:
    """Find the kWh drawn and fed in each step of a batch of one stay, without its padding."""
    steps = int(np.count_nonzero(stay.hours))
    eta = stay.efficiency
    hours = stay.hours[0, :steps]
    buy = stay.buy[0, :steps]
    sell = stay.sell[0, :steps]
    reserve_price = stay.reserve_price[0, :steps]
    variables = _Variables(steps, binary_steps=np.flatnonzero(pays_to_waste(buy, sell, eta)))

    cost = np.zeros(variables.size)
    cost[variables.drawn] = buy
    cost[variables.fed] = -sell
    cost[variables.reserve] = -reserve_price * hours
    is_integer = np.zeros(variables.size)
    is_integer[variables.count_after] = 1
    result = milp(
        cost * LARGEST_COST / np.abs(cost).max(),
        constraints=_constraints(variables, stay, hours, with_reserve=bool(reserve_price.any())),
        bounds=_bounds(variables, stay, hours, reserve_price),
        integrality=is_integer,
        options={"mip_rel_gap": 1e-8, "presolve": False, "time_limit": MAX_SECONDS},
    )
    if result.status != 0:
        raise UserError(
            f"no exact plan was found for a stay of {hours.sum():.0f} hours ({result.message}); "
            "lower max_stay_hours or raise step_minutes"
        )
    # Netting removes any drawing and feeding at once from the steps that have no binary.
    gains = eta * result.x[variables.drawn] - result.x[variables.fed] / eta
    return np.maximum(gains, 0) / eta, np.maximum(-gains, 0) * eta


def _bounds(variables: _Variables, stay: Batch, hours: Floats, reserve_price: Floats) -> Bounds:
    low = np.zeros(variables.size)
    high = np.zeros(variables.size)
    high[variables.drawn] = high[variables.fed] = stay.power[0] * hours
    high[variables.reserve] = np.where(reserve_price > 0, stay.power[0], 0.0)
    high[variables.count_after] = 1 + np.arange(len(variables.binary_steps))
    low[variables.level_after] = stay.lowest.item()
    high[variables.level_after] = stay.highest.item()
    arrival = variables.level_before[0]
    departure = variables.level_after[-1]
    low[arrival] = high[arrival] = stay.initial.item()
    low[departure] = high[departure] = stay.final.item()
    return Bounds(low, high)


def _constraints(variables: _Variables, stay: Batch, hours: Floats, with_reserve: bool) -> LinearConstraint:
    v = variables
    eta = stay.efficiency
    max_kwh = stay.power[0] * hours
    rows = _ConstraintRows()
    # The battery's energy balance.
    rows.add([(v.level_after, 1), (v.level_before, -1), (v.drawn, -eta), (v.fed, 1 / eta)], low=0, high=0)
    # Drawing, feeding and the reserve share the charger.
    rows.add([(v.drawn, 1), (v.fed, 1), (v.reserve, hours)], high=max_kwh)
    # A step with a binary may draw only if the count rises, and feed only if it does not.
    per_kwh = 1 / max_kwh[v.binary_steps]
    rows.add([(v.drawn[v.binary_steps], per_kwh), (v.count_after, -1), (v.count_before, 1)], high=0)
    rows.add([(v.fed[v.binary_steps], per_kwh), (v.count_after, 1), (v.count_before, -1)], high=1)
    if with_reserve:
        # The battery must be able to deliver the reserve either way, at both ends of the step.
        for level in (v.level_before, v.level_after):
            rows.add([(level, 1), (v.reserve, -RESERVE_HOURS / eta)], low=stay.lowest.item())
            rows.add([(level, 1), (v.reserve, RESERVE_HOURS * eta)], high=stay.highest.item())
    return rows.constraint(v.size)


class _ConstraintRows:
    """Collects the rows of a sparse constraint matrix, a group of like rows at a time."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[Floats] = []  # Each has rows, columns and weights, shape (3, rows).
        self.limits: list[Floats] = []  # Each has lower and upper limits, shape (2, rows).

    def add(
        self,
        terms: list[tuple[np.ndarray, float | Floats]],
        low: float | Floats = -np.inf,
        high: float | Floats = np.inf,
    ) -> None:
        """Add the rows low <= Σ weight·variable <= high. Each term has a variable for each row, and its weight."""
        first_variables, _ = terms[0]
        size = len(first_variables)
        rows = self.count + np.arange(size)
        for variables, weights in terms:
            self.entries.append(np.array([rows, variables, np.full(size, weights)]))
        self.limits.append(np.array([np.full(size, low), np.full(size, high)], dtype=float))
        self.count += size

    def constraint(self, variable_count: int) -> LinearConstraint:
        rows, columns, weights = np.hstack(self.entries)
        low, high = np.hstack(self.limits)
        positions = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sparse.csc_array((weights, positions), shape=(self.count, variable_count))
        return LinearConstraint(matrix, low, high)
