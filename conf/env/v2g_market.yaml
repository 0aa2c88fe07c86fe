# @package _global_
# The paper's model on your own prices and records; see docs/v2g.md. Money is in the price file's currency.
defaults:
  - /shared/v2g_files@env
  - _self_
horizon_unit: agents
env:
  _target_: contract_bandits.paper.data_market.DataV2GMarket
  align: date # date: each stay meets its own hours. weekday: the same weekday and time in the price file.

  # The car and the plan.
  step_minutes: 15
  max_stay_hours: 24 # A longer stay is planned over its first hours.
  capacity_kwh: 60
  min_charge: 0.2 # Share of the capacity that is never discharged.
  arrival_charge: 0.5 # Share of the capacity on arrival; less where the session's energy needs the room.
  power_kw: 11
  efficiency: 0.95 # Each way.
  sell_factor: 1.2 # Drivers pay this times the grid price,
  buy_factor: 0.7 # and are paid this times it.
  alpha: 1.0e-5 # Per kW² and step: the 0.001 cents of env=v2g.
  time_limit: 60 # Seconds for one plan.

  # What taking part costs a driver. These are assumptions; the answer shows how much they matter.
  wear: 0.05 # Per kWh discharged.
  inconvenience: 1.0 # The mean, per stay.
  inconvenience_sd: 0.5

  tiers_kwh: [1, 15] # Where each paid tier of discharged energy begins.
  tier_values: null # What each is worth to you; null for its mean extra margin.
