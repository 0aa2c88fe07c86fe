# @package _global_
# V2G on your own prices and charging records; see docs/your-data.md. Money is in the price file's currency.
horizon_unit: agents
env:
  _target_: contract_bandits.v2g.data_market.DataV2GMarket
  # Each a file, an archive, a folder or a list; null for a made-up example. Set their options only when a message
  # asks for one; docs/files.md describes them.
  prices: null
  prices_sheet: null # A name, a position from 1, a list, or all.
  prices_column: null # A name, part of one, or a position from 1.
  prices_time: null # The column of times, if the wrong one is taken.
  prices_unit: null # Such as EUR/MWh or ct/kWh.
  prices_timezone: null # An IANA name such as Europe/Amsterdam.
  prices_series: null # The country or zone, where the rows hold several.
  prices_day_first: null # Whether 01/02/2024 is in February.
  prices_decimal: null # '.' or ','
  prices_times_are_ends: null # true if each time closes its interval and the header does not say so.
  prices_period_minutes: null # How long numbered periods last, if no whole day shows it.
  sessions: null
  sessions_sheet: null
  sessions_arrival: null # These six name columns, as prices_column does.
  sessions_departure: null
  sessions_duration: null # In place of a departure.
  sessions_energy: null
  sessions_meter_start: null # With the next, in place of an energy.
  sessions_meter_stop: null
  sessions_duration_unit: null # days, hours, minutes, seconds or milliseconds.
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
