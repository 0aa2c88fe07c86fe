# Offers differ in worth. Choose how agents respond with env@env.market=NAME; see docs/worth.md.
defaults:
  - /shared/count_agents@_global_
  - /env@market: threshold
  - _self_
_target_: contract_bandits.markets.varying.VaryingValues
spread: 1.0 # The standard deviation of the log of an offer's worth.
worthless: 0.0 # The share of offers that are worth nothing.
lasts: 1 # The successive agents who share one worth, as those of one day do.
