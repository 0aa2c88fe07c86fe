"""The public functions of the vehicle-to-grid case: readers of prices and sessions, charging plans, and their value."""

from functools import partial

from yaml.representer import Representer, SafeRepresenter

from contract_bandits.charging.plan import ChargingPlan, plan_charging
from contract_bandits.fleet.plans import value_stays
from contract_bandits.messages import Note
from contract_bandits.readers.prices.reading import read_prices
from contract_bandits.readers.sessions.reading import read_sessions
from contract_bandits.released import moved_module

__all__ = ["ChargingPlan", "plan_charging", "read_prices", "read_sessions", "value_stays"]

__getattr__ = partial(moved_module, __name__)

# Programs save these functions' notes as the strings that they are, and PyYAML goes by the exact type.
for _representer in (SafeRepresenter, Representer):
    _representer.add_representer(Note, lambda dumper, note: dumper.represent_str(str(note)))
