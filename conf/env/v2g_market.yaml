# @package _global_
# V2G on your own prices and charging records; see docs/your-data.md. Money is in the price file's currency.
horizon_unit: agents
env:
  _target_: contract_bandits.v2g.data_market.DataV2GMarket
  # The files; null for a made-up example. Set their options only when a message asks for one.
  prices: null
  prices_column: null # A name, part of one, or a position from 1.
  prices_unit: null # Such as EUR/MWh or ct/kWh.
  prices_timezone: null # An IANA name such as Europe/Amsterdam.
  prices_series: null # The country or zone, where the rows hold several.
  prices_day_first: null # Whether 01/02/2024 is in February.
  prices_decimal: null # '.' or ','
  prices_times_are_ends: null # true if each time closes its interval and the header does not say so.
  sessions: null
  sessions_arrival: null # These three name columns, as prices_column does.
  sessions_departure: null
  sessions_energy: null
  sessions_unit: null # kWh, Wh or MWh.
  sessions_timezone: null
  sessions_day_first: null
  sessions_decimal: null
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
