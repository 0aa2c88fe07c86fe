"""The programme in the form that both solvers take."""

from dataclasses import dataclass

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats


@dataclass(frozen=True)
class Programme:
    """Maximise charge_gain·c + discharge_gain·d - alpha(|c|² + |d|²) over powers with c_i·d_i = 0."""

    charge_gain: Floats  # Money per kW, for each step.
    discharge_gain: Floats
    alpha: float
    stored: float  # kWh gained by one step of charging at 1 kW.
    drained: float  # kWh lost by one step of discharging at 1 kW.
    max_charge: float
    max_discharge: float
    initial: float
    desired: float
    min_energy: float
    max_energy: float

    def objective(self, charge: Floats, discharge: Floats) -> float:
        linear = self.charge_gain @ charge + self.discharge_gain @ discharge
        return float(linear - self.alpha * (charge @ charge + discharge @ discharge))


class SolverTimeout(UserError):
    def __init__(self) -> None:
        super().__init__("the solver timed out before it proved a plan optimal; raise time_limit or shorten the stay")

    def __reduce__(self) -> tuple[type, tuple]:
        return SolverTimeout, ()
