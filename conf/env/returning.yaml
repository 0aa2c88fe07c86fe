# The same people come back every week. Choose how they respond with env@env.market=NAME; see docs/returning.md.
defaults:
  - /shared/count_agents@_global_
  - /env@market: threshold
  - _self_
_target_: contract_bandits.markets.returning.Returning
people: 200
persistence: 0.33 # About the correlation between two answers of one person.
memory: none # none, anchoring or holding_out.
join_over: 12 # The weeks over which people join.
file: null # A panel with a person, a payment and an outcome a row. Its people replace the market's.
value: null # With a file, what one acceptance is worth to you.
