"""One stay's optimal charging plan."""

import time
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import TINY, NonNegative, Positive, between, checked
from contract_bandits.v2g.charging import scip, shortcuts
from contract_bandits.v2g.charging.programme import Programme
from contract_bandits.v2g.charging.relaxation import ENERGY_TOLERANCE

Efficiency = Annotated[float, Field(gt=0, le=1), between(TINY, 1)]
Objective = Literal["revenue", "bill"]
Battery = Literal["paper", "physical"]
MAX_STEPS = 1000


@dataclass(frozen=True)
class ChargingPlan:
    charge_kw: Floats  # (N,)
    discharge_kw: Floats  # (N,)
    energy_kwh: Floats  # (N + 1,), from arrival to departure
    objective_value: float
    aggregator_profit: float  # `margin`, less the regulariser under objective="revenue": the paper's J^P
    margin: float  # The aggregator's retail takings less its grid cost.
    bill: float  # What the driver pays for charging, less what discharging earns them.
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
    """Solve the paper's smart-charging programme to optimality, or raise `UserError` with the cause.

    `prices` has one grid price per kWh for each step of the stay. `alpha` (per kW² and step) and `wear`
    (per kWh discharged) are in the same money. The driver pays `sell_factor` (c') times the grid price
    and is paid `buy_factor` (c) times it. "revenue" maximises that bill, as the paper prints it, and
    "bill" minimises it. Discharging P drains η·P from a "paper" battery and P/η from a "physical" one.
    `time_limit` is in seconds. `solver="scip"` takes no shortcut.
    """
    deadline, hours, grid = time.monotonic() + time_limit, step_minutes / 60, _price_array(prices)
    sign = 1.0 if objective == "revenue" else -1.0
    programme = Programme(
        charge_gain=sign * sell_factor * grid * hours,
        discharge_gain=(-sign * buy_factor * grid - wear) * hours,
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
    powers = shortcuts.solve(programme, deadline) if solver == "auto" else None
    charge, discharge = powers or scip.solve(programme, deadline - time.monotonic())
    bill = float(grid @ (sell_factor * charge - buy_factor * discharge)) * hours
    margin = bill - float(grid @ (charge - discharge)) * hours
    regulariser = alpha * float(charge @ charge + discharge @ discharge)
    return ChargingPlan(
        charge_kw=charge,
        discharge_kw=discharge,
        energy_kwh=initial_kwh + np.append(0.0, (programme.stored * charge - programme.drained * discharge).cumsum()),
        objective_value=programme.objective(charge, discharge),
        aggregator_profit=margin - regulariser if objective == "revenue" else margin,
        margin=margin,
        bill=bill,
        discharged_kwh=float(discharge.sum()) * hours,
    )


def _price_array(prices: Any) -> Floats:
    try:
        grid = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        raise SettingError("prices", "should be a list of numbers") from None
    if grid.ndim != 1 or not 1 <= len(grid) <= MAX_STEPS:
        raise SettingError(
            "prices", f"should hold one price for each of 1 to {MAX_STEPS} steps (got shape {grid.shape})"
        )
    for step in np.flatnonzero(~np.isfinite(grid)):
        raise SettingError(f"prices[{step}]", f"should be a finite number (got {grid[step]})")
    return grid


def _require_feasible(p: Programme) -> None:
    for key, energy in (("initial_kwh", p.initial), ("desired_kwh", p.desired)):
        if not p.min_energy <= energy <= p.max_energy:
            raise SettingError(
                key,
                f"the stay is infeasible: {energy:g} kWh is outside the battery's {p.min_energy:g} to {p.max_energy:g}",
            )
    steps = len(p.charge_gain)
    lowest, highest = (p.initial - steps * p.drained * p.max_discharge, p.initial + steps * p.stored * p.max_charge)
    if not lowest - ENERGY_TOLERANCE <= p.desired <= highest + ENERGY_TOLERANCE:
        raise SettingError(
            "desired_kwh",
            f"the stay is infeasible: in the {steps} steps that have prices the battery can reach "
            f"{max(lowest, p.min_energy):.2f} to {min(highest, p.max_energy):.2f} kWh, not {p.desired:g}",
        )
