"""The plain mixed-integer model, with one binary a step, solved by SCIP."""

import numpy as np
from pyscipopt import Model, quicksum

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.v2g.charging.programme import Programme, SolverTimeout

INFINITY = 1e20  # SCIP's own. As a time it means no limit, and as a coefficient it is refused.


def solve(programme: Programme, seconds: float) -> tuple[Floats, Floats]:
    """The optimal charging and discharging powers."""
    p, steps = programme, len(programme.charge_gain)
    # SCIP's tolerances are absolute, so the objective is brought to the same size in any money unit.
    unit = max(np.abs(p.charge_gain).max(), np.abs(p.discharge_gain).max(), p.alpha * p.max_charge) or 1.0
    if (largest := max(p.max_charge, p.max_discharge, p.stored, p.drained)) >= INFINITY:
        raise UserError(
            f"SCIP takes no number from {INFINITY:g} up, and a power, or a step's hours over its efficiency, "
            f"is {largest:g}"
        )
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", min(max(seconds, 0.0), INFINITY))
    model.setParam("limits/gap", 1e-8)
    charge = [model.addVar(ub=p.max_charge) for _ in range(steps)]
    discharge = [model.addVar(ub=p.max_discharge) for _ in range(steps)]
    charging = [model.addVar(vtype="B") for _ in range(steps)]
    energy, terms = p.initial, []
    for step, (c, d, mode) in enumerate(zip(charge, discharge, charging, strict=True)):
        model.addCons(c <= p.max_charge * mode)
        model.addCons(d <= p.max_discharge * (1 - mode))
        low, high = (p.desired, p.desired) if step == steps - 1 else (p.min_energy, p.max_energy)
        after = model.addVar(lb=low, ub=high)
        model.addCons(after == energy + p.stored * c - p.drained * d)
        energy = after
        terms.append(p.charge_gain[step] / unit * c + p.discharge_gain[step] / unit * d)
        if p.alpha > 0:
            squares = model.addVar()
            model.addCons(c * c + d * d <= squares)
            terms.append(-p.alpha / unit * squares)
    model.setObjective(quicksum(terms), "maximize")
    model.optimize()
    status = model.getStatus()
    if status == "timelimit":
        raise SolverTimeout
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status not in ("optimal", "gaplimit"):
        raise UserError(f"SCIP found no optimal plan: its status is {status}")
    c, d, mode = (np.array([model.getVal(variable) for variable in row]) for row in (charge, discharge, charging))
    return np.clip(c, 0, p.max_charge) * (mode > 0.5), np.clip(d, 0, p.max_discharge) * (mode < 0.5)
