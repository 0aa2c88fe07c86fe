"""The charging programme as a plain mixed-integer model, with one binary variable for each step, solved by SCIP."""

from typing import NamedTuple

import numpy as np
from pyscipopt import Model, Variable, quicksum

from contract_bandits.charging.programme import Powers, Programme, SolverTimeout
from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats

INFINITY = 1e20  # SCIP's own. As a time it means no limit, and as a coefficient it is refused.
RELATIVE_GAP = 1e-8


class _Variables(NamedTuple):
    """The model's variables, one of each kind for each step."""

    charge: list[Variable]
    discharge: list[Variable]
    is_charging: list[Variable]


def solve(programme: Programme, seconds: float) -> Powers:
    """Find the optimal powers within `seconds`, or raise `UserError`."""
    largest = max(programme.max_charge, programme.max_discharge, programme.stored, programme.drained)
    if largest >= INFINITY:
        raise UserError(
            f"SCIP takes no number from {INFINITY:g} up, and a power, or a step's hours over its efficiency, "
            f"is {largest:g}",
            kind="too_large",
        )
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", min(max(seconds, 0.0), INFINITY))
    model.setParam("limits/gap", RELATIVE_GAP)
    variables = _formulate(model, programme)
    model.optimize()
    _require_optimal(model.getStatus())

    # SCIP keeps bounds and binaries only to within its tolerances, and the plan must keep them exactly.
    charge = np.clip(_values(model, variables.charge), 0, programme.max_charge)
    discharge = np.clip(_values(model, variables.discharge), 0, programme.max_discharge)
    is_charging = _values(model, variables.is_charging)
    return Powers(charge * (is_charging > 0.5), discharge * (is_charging < 0.5))


def _formulate(model: Model, programme: Programme) -> _Variables:
    """Add the programme's variables, constraints and objective to `model`."""
    p = programme
    steps = len(p.charge_gain)
    # SCIP's tolerances are absolute, so the objective is brought to the same size in any money unit.
    unit = max(np.abs(p.charge_gain).max(), np.abs(p.discharge_gain).max(), p.alpha * p.max_charge) or 1.0
    variables = _Variables(
        charge=[model.addVar(ub=p.max_charge) for _ in range(steps)],
        discharge=[model.addVar(ub=p.max_discharge) for _ in range(steps)],
        is_charging=[model.addVar(vtype="B") for _ in range(steps)],
    )
    energy = p.initial
    terms = []
    for step, (charge, discharge, is_charging) in enumerate(zip(*variables, strict=True)):
        model.addCons(charge <= p.max_charge * is_charging)
        model.addCons(discharge <= p.max_discharge * (1 - is_charging))
        if step == steps - 1:
            next_energy = model.addVar(lb=p.desired, ub=p.desired)
        else:
            next_energy = model.addVar(lb=p.min_energy, ub=p.max_energy)
        model.addCons(next_energy == energy + p.stored * charge - p.drained * discharge)
        energy = next_energy
        terms.append(p.charge_gain[step] / unit * charge + p.discharge_gain[step] / unit * discharge)
        if p.alpha > 0:
            # SCIP's objective must be linear, so the regulariser goes into a constraint.
            squares = model.addVar()
            model.addCons(charge * charge + discharge * discharge <= squares)
            terms.append(-p.alpha / unit * squares)
    model.setObjective(quicksum(terms), "maximize")
    return variables


def _require_optimal(status: str) -> None:
    if status == "timelimit":
        raise SolverTimeout
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status not in ("optimal", "gaplimit"):
        raise UserError(f"SCIP found no optimal plan: its status is {status}", kind="unsolved")


def _values(model: Model, variables: list[Variable]) -> Floats:
    return np.array([model.getVal(variable) for variable in variables])
