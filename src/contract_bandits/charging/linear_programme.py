"""Dispatch at linear costs as a mixed-integer linear programme, solved by HiGHS through `scipy.optimize.milp`.

It takes one stay, or the stays of a site with the `Connection` that they share. Their S steps lie end to end.
`cheapest` uses it only for the stays on which the much quicker relaxation in `dispatch` fails.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from contract_bandits.charging.dispatch import RESERVE_HOURS, TOLERANCE, Plans, StayBatch, relaxed
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Message, Setting
from contract_bandits.protocol import Floats, Ints

MAX_SECONDS = 120  # For one stay.
MAX_SITE_SECONDS = 900
MAX_SITE_NODES = 300  # Of branch and bound. Unlike a limit on time, it gives the same plan on every machine.
SITE_GAP = 0.01
LARGEST_COST = 1000.0  # HiGHS's gap is absolute, so the costs are brought to one size in any currency.
INFEASIBLE = 2  # SciPy's status.


class ConstraintRows:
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
        rows = np.arange(len(first_variables))
        self.add_sums([(rows, variables, weights) for variables, weights in terms], len(rows), low, high)

    def add_sums(
        self,
        terms: Sequence[tuple[np.ndarray, np.ndarray, float | Floats]],
        size: int,
        low: float | Floats = -np.inf,
        high: float | Floats = np.inf,
    ) -> None:
        """Add `size` rows with any number of variables. Each term has rows from 0, their variables, and weights."""
        for rows, variables, weights in terms:
            self.entries.append(np.array([self.count + rows, variables, np.full(len(rows), weights)]))
        self.limits.append(np.array([np.full(size, low), np.full(size, high)], dtype=float))
        self.count += size

    def constraint(self, variable_count: int) -> LinearConstraint:
        rows, columns, weights = np.hstack(self.entries)
        low, high = np.hstack(self.limits)
        positions = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sparse.csc_array((weights, positions), shape=(self.count, variable_count))
        return LinearConstraint(matrix, low, high)


class Steps(NamedTuple):
    """The fields of a `StayBatch` without its padding, each (S,). A stay's steps are adjacent, and in order."""

    stay: Ints
    hours: Floats
    buy: Floats
    sell: Floats
    reserve_price: Floats
    power: Floats
    initial: Floats  # Counts only in a stay's first step.
    final: Floats  # Counts only in its last.
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, batch: StayBatch) -> "Steps":
        plugged_in = batch.hours > 0
        fields = (np.broadcast_to(getattr(batch, name), plugged_in.shape)[plugged_in] for name in cls._fields[1:])
        return cls(np.nonzero(plugged_in)[0], *fields)

    def take(self, rows: np.ndarray) -> "Steps":
        return Steps._make(field[rows] for field in self)

    @property
    def is_first(self) -> np.ndarray:
        return np.append(True, self.stay[1:] != self.stay[:-1])

    @property
    def is_last(self) -> np.ndarray:
        return np.roll(self.is_first, -1)


class Flows(NamedTuple):
    """A plan for `Steps`, each (S,)."""

    drawn: Floats  # kWh
    fed: Floats  # kWh
    reserve: Floats  # kW

    def netted(self, efficiency: float) -> "Flows":
        """The same change in each battery, without drawing and feeding at once."""
        gains = efficiency * self.drawn - self.fed / efficiency
        return Flows(np.maximum(gains, 0) / efficiency, np.maximum(-gains, 0) * efficiency, self.reserve)

    def costs(self, steps: Steps) -> Floats:
        return steps.buy * self.drawn - steps.sell * self.fed - steps.reserve_price * self.reserve * steps.hours


class Connection(NamedTuple):
    """A site's connection to the grid. Its power is the mean over a slot of time, of which there are K."""

    slot: Ints  # (S,), from 0 and in the order of time
    slot_hours: Floats  # (K,)
    month: Ints  # (K,), from 0
    limit_kw: float  # Either way. It may be infinite.
    peak_fee: float  # For each kW of a month's highest import.

    @property
    def month_count(self) -> int:
        return int(self.month[-1]) + 1

    def take(self, rows: np.ndarray) -> "Connection":
        """The connection of only some of the steps."""
        slots, slot = np.unique(self.slot[rows], return_inverse=True)
        month = self.month[slots] - self.month[slots[0]]
        return self._replace(slot=slot, slot_hours=self.slot_hours[slots], month=month)

    def load_kw(self, flows: Flows) -> Floats:
        """The net import in each slot, (K,)."""
        return np.bincount(self.slot, flows.drawn - flows.fed) / self.slot_hours

    def peaks_kw(self, flows: Flows) -> Floats:
        """The highest import of each month."""
        peaks = np.zeros(self.month_count)
        np.maximum.at(peaks, self.month, self.load_kw(flows))
        return peaks

    def add_peak_rows(self, rows: ConstraintRows, imports: list[tuple[Ints, float]], peaks: Ints) -> None:
        """Keep the import of each slot below its month's peak. `imports` has variables for the steps, and weights."""
        slots = np.arange(len(self.month))
        terms = [(self.slot, variables, weight) for variables, weight in imports]
        rows.add_sums([*terms, (slots, peaks[self.month], -self.slot_hours)], len(slots), high=0)


class Unsolved(UserError):
    """The search ended without a plan that is known to be good."""

    kind = "unsolved"


class Infeasible(UserError):
    """No plan keeps all the constraints."""

    kind = "infeasible"


def pays_to_waste(buy: Floats, sell: Floats, efficiency: float) -> np.ndarray:
    """Whether drawing and feeding at once would earn money. If not, their difference alone does at least as well."""
    return buy / efficiency < sell * efficiency


class _Columns:
    """The indices of the programme's variables.

    Only some steps need to be kept from drawing and feeding at once. A binary variable for each would make countless
    equivalent branches, so the integers are running counts of those that draw, and a step's binary is the difference
    of two counts.
    """

    def __init__(self, steps: Steps, one_way: np.ndarray, months: int) -> None:
        count = len(steps.stay)
        self.binary_steps = np.flatnonzero(one_way)
        self.drawn = np.arange(count)  # kWh
        self.fed = count + self.drawn  # kWh
        self.reserve = count + self.fed  # kW
        self.level_after = count + self.reserve + steps.is_first.cumsum()  # kWh
        self.level_before = self.level_after - 1
        first_count = self.level_after[-1] + 1
        self.count_before = first_count + np.arange(len(self.binary_steps))
        self.count_after = self.count_before + 1
        first_peak = first_count + len(self.binary_steps) + 1
        self.peaks = first_peak + np.arange(months)  # kW
        self.size = first_peak + months


def solve(
    steps: Steps, one_way: np.ndarray, efficiency: float, connection: Connection | None = None, by_integers: bool = True
) -> Flows:
    """Find the cheapest plan. Only the steps where `one_way` is true are kept from drawing and feeding at once.

    Without `by_integers` they may only draw, which is quick but not exact.
    """
    v = _Columns(steps, one_way & by_integers, months=0 if connection is None else connection.month_count)
    cost = np.zeros(v.size)
    cost[v.drawn] = steps.buy
    cost[v.fed] = -steps.sell
    cost[v.reserve] = -steps.reserve_price * steps.hours
    bounds = _bounds(v, steps)
    if not by_integers:
        bounds.ub[v.fed[one_way]] = 0
    rows = _car_constraints(v, steps, efficiency)
    if connection is not None:
        cost[v.peaks] = connection.peak_fee
        bounds.ub[v.peaks] = connection.limit_kw
        _add_site_constraints(rows, v, steps, connection)
    is_integer = np.zeros(v.size)
    is_integer[v.count_after] = 1
    solution = minimise(cost, rows, bounds, is_integer, is_site=connection is not None)
    return Flows(solution[v.drawn], solution[v.fed], solution[v.reserve])


def minimise(cost: Floats, rows: ConstraintRows, bounds: Bounds, is_integer: Floats | None, is_site: bool) -> Floats:
    """Solve a programme to optimality, or raise `UserError`. A site's search may end once it is close."""
    limits = {"time_limit": MAX_SITE_SECONDS, "node_limit": MAX_SITE_NODES} if is_site else {"time_limit": MAX_SECONDS}
    result = milp(
        cost * LARGEST_COST / (np.abs(cost).max() or 1),
        constraints=rows.constraint(len(cost)),
        bounds=bounds,
        integrality=is_integer,
        options={"mip_rel_gap": 1e-8, "presolve": False, **limits},
    )
    is_close = is_site and result.x is not None and result.mip_gap is not None and result.mip_gap <= SITE_GAP
    if result.status != 0 and not is_close:
        error = Infeasible if result.status == INFEASIBLE else Unsolved
        text = Message(
            "no exact plan was found ({why}); lower {hours} or raise {step}",
            why=result.message,
            hours=Setting("max_stay_hours"),
            step=Setting("step_minutes"),
        )
        raise error(text)
    return result.x


def _bounds(v: _Columns, steps: Steps) -> Bounds:
    low = np.zeros(v.size)
    high = np.zeros(v.size)
    high[v.drawn] = high[v.fed] = steps.power * steps.hours
    high[v.reserve] = np.where(steps.reserve_price > 0, steps.power, 0.0)
    high[v.count_after] = 1 + np.arange(len(v.binary_steps))
    low[v.level_after] = steps.lowest
    high[v.level_after] = steps.highest
    arrivals = v.level_before[steps.is_first]
    departures = v.level_after[steps.is_last]
    low[arrivals] = high[arrivals] = steps.initial[steps.is_first]
    low[departures] = high[departures] = steps.final[steps.is_last]
    return Bounds(low, high)


def _car_constraints(v: _Columns, steps: Steps, eta: float) -> ConstraintRows:
    max_kwh = steps.power * steps.hours
    with_reserve = steps.reserve_price.any()
    rows = ConstraintRows()
    # The battery's energy balance.
    rows.add([(v.level_after, 1), (v.level_before, -1), (v.drawn, -eta), (v.fed, 1 / eta)], low=0, high=0)
    if with_reserve or len(v.binary_steps):
        # Drawing, feeding and the reserve share the charger.
        rows.add([(v.drawn, 1), (v.fed, 1), (v.reserve, steps.hours)], high=max_kwh)
    # A step with a binary may draw only if the count rises, and feed only if it does not.
    per_kwh = 1 / max_kwh[v.binary_steps]
    rows.add([(v.drawn[v.binary_steps], per_kwh), (v.count_after, -1), (v.count_before, 1)], high=0)
    rows.add([(v.fed[v.binary_steps], per_kwh), (v.count_after, 1), (v.count_before, -1)], high=1)
    if with_reserve:
        # The battery must be able to deliver the reserve either way, at both ends of the step.
        for level in (v.level_before, v.level_after):
            rows.add([(level, 1), (v.reserve, -RESERVE_HOURS / eta)], low=steps.lowest)
            rows.add([(level, 1), (v.reserve, RESERVE_HOURS * eta)], high=steps.highest)
    return rows


def _add_site_constraints(rows: ConstraintRows, v: _Columns, steps: Steps, connection: Connection) -> None:
    if connection.peak_fee:
        connection.add_peak_rows(rows, [(v.drawn, 1), (v.fed, -1)], v.peaks)
    if np.isinf(connection.limit_kw):
        return
    slot = connection.slot
    max_kwh = connection.limit_kw * connection.slot_hours
    if not steps.reserve_price.any():
        rows.add_sums([(slot, v.drawn, 1), (slot, v.fed, -1)], len(max_kwh), low=-max_kwh, high=max_kwh)
        return
    for way in (1, -1):  # The connection must have room for the reserve either way.
        terms = [(slot, v.drawn, way), (slot, v.fed, -way), (slot, v.reserve, steps.hours)]
        rows.add_sums(terms, len(max_kwh), high=max_kwh)


def cheapest(batch: StayBatch) -> Plans:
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
