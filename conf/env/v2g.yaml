# @package _global_
# The paper's V2G case, scenario 1. Money is in cents; docs/v2g.md says which values are assumed.
horizon_unit: agents
env:
  _target_: contract_bandits.paper.market.PaperV2GMarket
  # Cents per kWh for each hour: Dutch day-ahead prices of 3 May 2024 (Bundesnetzagentur | SMARD.de, CC BY 4.0).
  tariff: [9.5, 8.394, 8.0, 7.8, 6.8, 6.7, 7.632, 8.239, 9.231, 10.0, 7.395, 6.913,
           6.1, 5.664, 5.705, 6.072, 6.401, 6.982, 8.045, 9.7, 11.002, 10.527, 9.011, 8.292]
  start_hour: 17 # Every stay begins here in the tariff.
  alpha: 0.001 # Cents per kW² and step.
  objective: revenue # revenue maximises the printed formula; bill minimises what the driver pays.
  battery: paper # paper: discharging P drains η·P. physical: it drains P/η.
  threshold: 80 # J', the profit that makes an outcome high.
  outcome_values: [0.0, 0.9]
  euros_per_unit: 10 # ϑ

  # The drivers' costs of taking part, in the unit of outcome_values.
  averse_share: 0.95
  willing_cost: -0.1 # θ1
  averse_cost: 0.15 # θ2
  cost_sd: 0.05 # Of each action's cost.

  # Table 2. Pairs are the ends of a uniform distribution.
  steps: [20, 24] # Of 15 minutes.
  efficiency: [0.9, 0.98]
  initial_kwh: [10, 15]
  min_desired_kwh: 20 # The most is what full power stores in the stay.
  min_kwh: 5
  max_kwh: 90
  power_kw: 11
  sell_factor: 1.2 # c'
  buy_factor: 0.7 # c

  pool_size: 1000 # Stays solved for each action.
  pool_seed: 0
  time_limit: 60 # Seconds for one plan.
