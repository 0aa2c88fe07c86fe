"""The optimal charging plan of one stay: the public entry to the programme in `programme`."""

import time
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from contract_bandits.charging import branch_and_bound, scip
from contract_bandits.charging.programme import ENERGY_TOLERANCE, Programme
from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import TINY, NonNegative, Positive, between, checked

Efficiency = Annotated[float, Field(gt=0, le=1), between(TINY, 1)]
Objective = Literal["revenue", "bill"]
Battery = Literal["paper", "physical"]
MAX_STEPS = 1000


@dataclass(frozen=True)
class ChargingPlan:
    """An optimal plan for a stay of N steps, with its accounts in the money of the prices.

    Attributes:
        charge_kw: The power drawn from the grid in each step, shape (N,).
        discharge_kw: The power fed to the grid in each step, shape (N,). No step both charges and discharges.
        energy_kwh: The energy in the battery on arrival and after each step, shape (N + 1,).
        objective_value: The maximum that was reached: the bill under `objective="revenue"` and minus the bill under
            "bill", less the regulariser and the wear.
        aggregator_profit: The margin, less the regulariser under `objective="revenue"`, as in the paper's J^P.
        margin: The bill less what the aggregator pays the grid.
        bill: What the driver pays for charging, less what discharging earns them.
        discharged_kwh: The energy fed to the grid over the whole stay.
    """

    charge_kw: Floats
    discharge_kw: Floats
    energy_kwh: Floats
    objective_value: float
    aggregator_profit: float
    margin: float
    bill: float
    discharged_kwh: float


@checked
def plan_charging(
    prices: Any,
    *,
    eta_charge: Efficiency,
    eta_discharge: Efficiency,
    initial_kwh: NonNegative,
    desired_kwh: NonNegative,
    alpha: NonNegative,
    participates: bool,
    objective: Objective,
    battery: Battery,
    step_minutes: Positive = 15.0,
    min_kwh: NonNegative = 5.0,
    max_kwh: Positive = 90.0,
    max_charge_kw: Positive = 11.0,
    max_discharge_kw: NonNegative = 11.0,
    sell_factor: Positive = 1.2,
    buy_factor: NonNegative = 0.7,
    wear: NonNegative = 0.0,
    time_limit: NonNegative = 60.0,
    solver: Literal["auto", "scip"] = "auto",
) -> ChargingPlan:
    """Find the optimal plan for charging and discharging one car during one stay.

    This is the paper's smart-charging programme. The defaults are those of its Table 2.

    Args:
        prices: The grid's price per kWh in each step of the stay: 1 to 1,000 numbers, in any money.
        eta_charge: The efficiency of charging, in (0, 1].
        eta_discharge: The efficiency of discharging, in (0, 1].
        initial_kwh: The energy in the battery on arrival.
        desired_kwh: The energy that it must hold on departure.
        alpha: The weight of the regulariser on squared power, in money per kW² and step.
        participates: Whether the driver takes part in V2G. If not, the car only charges.
        objective: "revenue" maximises the driver's bill, as the paper's formula does. "bill" minimises it.
        battery: Discharging P drains η·P from a "paper" battery, as printed, and P/η from a "physical" one.
        step_minutes: The length of a step.
        min_kwh: The least energy that the battery may hold.
        max_kwh: The most energy that it may hold.
        max_charge_kw: The highest power of charging.
        max_discharge_kw: The highest power of discharging.
        sell_factor: The driver pays this times the grid's price for charging; the paper's c'.
        buy_factor: The driver is paid this times the grid's price for discharging; the paper's c.
        wear: The cost of battery wear, in money per kWh discharged.
        time_limit: The seconds allowed for solving. From 1e20 up there is no limit.
        solver: "auto" tries a fast exact branch and bound, and then SCIP. "scip" uses SCIP alone.

    Returns:
        The plan with its accounts.

    Raises:
        UserError: An argument is out of range, the stay is infeasible, or the time limit passed.

    Example:
        The car sells in an expensive hour, and buys the energy back in a cheap one.

        >>> from contract_bandits.v2g import plan_charging
        >>> plan = plan_charging(
        ...     [0.30, 0.10],
        ...     step_minutes=60,
        ...     eta_charge=1.0,
        ...     eta_discharge=1.0,
        ...     initial_kwh=20,
        ...     desired_kwh=25,
        ...     alpha=0.0,
        ...     participates=True,
        ...     objective="bill",
        ...     battery="physical",
        ... )
        >>> plan.energy_kwh.round(1).tolist()
        [20.0, 14.0, 25.0]
        >>> round(plan.discharged_kwh, 1), round(plan.bill, 2)
        (6.0, 0.06)
    """
    deadline = time.monotonic() + time_limit
    hours = step_minutes / 60
    grid_prices = _price_array(prices)
    sign = 1.0 if objective == "revenue" else -1.0
    programme = Programme(
        charge_gain=sign * sell_factor * grid_prices * hours,
        discharge_gain=(-sign * buy_factor * grid_prices - wear) * hours,
        alpha=alpha,
        stored=eta_charge * hours,
        drained=eta_discharge * hours if battery == "paper" else hours / eta_discharge,
        max_charge=max_charge_kw,
        max_discharge=max_discharge_kw if participates else 0.0,
        initial=initial_kwh,
        desired=desired_kwh,
        min_energy=min_kwh,
        max_energy=max_kwh,
    )
    _require_feasible(programme)

    powers = branch_and_bound.solve(programme, deadline) if solver == "auto" else None
    if powers is None:
        powers = scip.solve(programme, deadline - time.monotonic())
    charge, discharge = powers

    energy_changes = programme.stored * charge - programme.drained * discharge
    bill = float(grid_prices @ (sell_factor * charge - buy_factor * discharge)) * hours
    margin = bill - float(grid_prices @ (charge - discharge)) * hours
    regulariser = alpha * float(charge @ charge + discharge @ discharge)
    return ChargingPlan(
        charge_kw=charge,
        discharge_kw=discharge,
        energy_kwh=initial_kwh + np.append(0.0, energy_changes.cumsum()),
        objective_value=programme.objective(charge, discharge),
        aggregator_profit=margin - regulariser if objective == "revenue" else margin,
        margin=margin,
        bill=bill,
        discharged_kwh=float(discharge.sum()) * hours,
    )


def _price_array(prices: Any) -> Floats:
    try:
        grid_prices = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        raise SettingError("prices", "should be a list of numbers") from None
    if grid_prices.ndim != 1 or not 1 <= len(grid_prices) <= MAX_STEPS:
        raise SettingError(
            "prices", f"should hold one price for each of 1 to {MAX_STEPS} steps (got shape {grid_prices.shape})"
        )
    bad_steps = np.flatnonzero(~np.isfinite(grid_prices))
    if len(bad_steps):
        step = bad_steps[0]
        raise SettingError(f"prices[{step}]", f"should be a finite number (got {grid_prices[step]})")
    return grid_prices


def _require_feasible(programme: Programme) -> None:
    """Refuse a stay whose initial or desired energy is outside the battery's limits or out of reach."""
    p = programme
    for key, energy in (("initial_kwh", p.initial), ("desired_kwh", p.desired)):
        if not p.min_energy <= energy <= p.max_energy:
            raise SettingError(
                key,
                f"the stay is infeasible: {energy:g} kWh is outside the battery's {p.min_energy:g} to {p.max_energy:g}",
                kind="infeasible",
            )
    steps = len(p.charge_gain)
    lowest = p.initial - steps * p.drained * p.max_discharge
    highest = p.initial + steps * p.stored * p.max_charge
    if not lowest - ENERGY_TOLERANCE <= p.desired <= highest + ENERGY_TOLERANCE:
        raise SettingError(
            "desired_kwh",
            f"the stay is infeasible: in the {steps} steps that have prices the battery can reach "
            f"{max(lowest, p.min_energy):.2f} to {min(highest, p.max_energy):.2f} kWh, not {p.desired:g}",
            kind="infeasible",
        )
