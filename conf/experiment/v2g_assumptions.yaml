# @package _global_
# How far the V2G gains rest on assumed values.
defaults:
  - override /env: v2g
experiment:
  title: "V2G gains under other assumptions"
  caption: >-
    The gain of the best contract, which bounds every learner's.
  position: 13
  table:
    _target_: contract_bandits.paper.tables.possible_gains
    market: ${env}
    mixed_share: 0.5
    changes:
      defaults: {}
      alpha 0.0001: {alpha: 0.0001}
      alpha 0.003: {alpha: 0.003}
      averse cost 0.05: {averse_cost: 0.05}
      averse cost 0.3: {averse_cost: 0.3}
      tariff from 07:00: {start_hour: 7}
      tariff of 1 May 2024: # The same source as the default day.
        tariff: [7.677, 7.989, 8.11, 8.01, 6.8, 7.5, 8.01, 10.0, 8.0, 1.67, -0.1, -4.475,
                 -10.266, -20.0, -20.0, -9.2, -2.88, 0.239, 6.0, 10.6, 13.03, 10.0, 8.11, 7.6]
  figure:
    _target_: contract_bandits.paper.illustrations.possible_gains
