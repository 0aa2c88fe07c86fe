# Workers whose cost of high effort is uniform.
_target_: contract_bandits.markets.crowd.CrowdMarket
outcome_values: [0.3, 1.0]
success: 0.8 # The chance that high effort gives the high outcome.
max_cost: 1.0
