# An aggregator dispatches the cars and pays for hours plugged in; see docs/your-data.md. Money is in the price file's
# currency. Where a comment gives an amount in EUR, null stands for that amount, sized to the currency.
defaults:
  - /shared/count_agents@_global_
  - /shared/v2g_files@_here_
  - _self_
_target_: contract_bandits.fleet.market.FleetMarket

# How stays meet the prices. date: at their own time. weekday: at the same weekday and time of day. auto: by date if at
# least half of them can.
align: auto
step_minutes: 15 # Of the charging plans: 5, 10, 15, 20, 30 or 60.
max_stay_hours: 168 # A longer stay counts for its first hours.

# The tariff, per kWh at the grid. A fee is a number, a file, or a schedule such as '00:00=0.02,17:00=0.3'.
import_fee: 0.0
export_fee: 0.0 # Below 0 where the import fee is refunded.
wear: null # Battery wear for each kWh fed back, which you repay to the driver; 0.05 EUR.
reserve_price: null # For each kW of reserve held for an hour: a number, or a price file in a unit such as EUR/MW/h.

# Either of these has a site's stays planned together.
site_limit_kw: null # Either way: one number, or one by each site's name.
peak_fee: 0.0 # For each kW of a site's highest import in a month.

# The car, where the sessions do not say.
cars: null # A table of each driver's power and battery.
power_from_sessions: false # Take a car's power from its driver's fastest sessions, where several agree.
capacity_kwh: 60
power_kw: 11 # In either direction.
arrival_charge: 0.5 # Share of the capacity.
min_charge: 0.2 # Share that is never discharged.
efficiency: 0.95 # Of charging, and of discharging.

# The bonus programme.
tiers_hours: [2, 6, 12] # Where each paid tier of hours plugged in begins.
baseline: smart # How a car charges if its driver declines: smart or uncontrolled.
segments: null # A bonus for each site, or for each kind of stay (overnight and daytime): site or kind.

# What drivers ask. These are assumptions; the report shows how much they matter.
inconvenience: null # The mean cost of joining, per stay; 1 EUR.
inconvenience_sd: null # Its standard deviation; 0.5 EUR.
extra_hour_cost: null # The mean cost of staying an hour longer; 0.5 EUR.
max_extra_hours: 3 # How much longer a driver may stay to reach a higher tier.

# Optional columns of the sessions: a name, or false to ignore one that was found.
sessions_driver: null
sessions_site: null
sessions_arrival_soc: null
sessions_capacity_kwh: null
sessions_power_kw: null

# The options of a file of reserve prices, as for the prices.
reserve_sheet: null
reserve_column: null
reserve_time: null
reserve_unit: null
reserve_timezone: null
reserve_series: null
reserve_day_first: null
reserve_decimal: null
reserve_encoding: null
reserve_times_are_ends: null
reserve_period_minutes: null
