"""The vehicle-to-grid case: charging plans, the paper's markets, the fleet, and readers of price and session files."""

from contract_bandits.v2g.charging.plan import ChargingPlan, plan_charging
from contract_bandits.v2g.fleet.value import value_stays
from contract_bandits.v2g.prices import read_prices
from contract_bandits.v2g.sessions import read_sessions

__all__ = ["ChargingPlan", "plan_charging", "read_prices", "read_sessions", "value_stays"]
