# @package _global_
# One stay of the pool.
defaults:
  - override /env: v2g
experiment:
  title: "One stay's charging plan"
  caption: >-
    The paper's objective maximises the driver's bill, so the car discharges when power is cheap and charges
    when it is dear.
  position: 12
  table:
    _target_: contract_bandits.paper.tables.stay_plans
    market: ${env}
    stay: 2
  figure:
    _target_: contract_bandits.paper.illustrations.stay_plan
