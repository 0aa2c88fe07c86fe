"""The paper's smart-charging problem, as the mixed-integer quadratic programme that both solvers take.

Appendix B of Mallick, Vora, Grammatico and Mohajerin Esfahani, "Adaptive Incentive Design in Dynamic Principal-Agent
Problem via Kernelized Bandits", 2026.
"""

from dataclasses import dataclass
from typing import NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats

ENERGY_TOLERANCE = 1e-9  # kWh
NEGLIGIBLE_KWH = 1e-6  # A plan that discharges less than this is said not to discharge.


@dataclass(frozen=True)
class Programme:
    """Maximise charge_gain·c + discharge_gain·d - alpha(|c|² + |d|²) over the powers c and d, with c_i·d_i = 0.

    The battery goes from `initial` to `desired`, and stays between `min_energy` and `max_energy`, all in kWh.
    """

    charge_gain: Floats  # Money per kW, shape (steps,).
    discharge_gain: Floats  # The same for discharging.
    alpha: float
    stored: float  # kWh gained by one step of charging at 1 kW.
    drained: float  # kWh lost by one step of discharging at 1 kW.
    max_charge: float  # kW
    max_discharge: float  # kW
    initial: float
    desired: float
    min_energy: float
    max_energy: float

    def objective(self, charge: Floats, discharge: Floats) -> float:
        linear = self.charge_gain @ charge + self.discharge_gain @ discharge
        return float(linear - self.alpha * (charge @ charge + discharge @ discharge))


class Powers(NamedTuple):
    """A solution of the programme: the kW in each step, shape (steps,)."""

    charge: Floats
    discharge: Floats


class SolverTimeout(UserError):
    """The time limit passed before a plan was proven optimal."""

    kind = "timeout"
    key = "time_limit"

    def __init__(self) -> None:
        super().__init__("the solver timed out before it proved a plan optimal; raise time_limit or shorten the stay")

    def __reduce__(self) -> tuple[type, tuple]:
        # It is pickled on its way back from a worker, and the default would pass the message to `__init__`.
        return SolverTimeout, ()
