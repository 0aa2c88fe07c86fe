# A change from any market to another. Add +env@env.before=NAME +env@env.after=NAME; see docs/segments.md.
defaults:
  - /shared/count_agents@_global_
  - _self_
_target_: contract_bandits.markets.composite.Changing
at: 500 # The agents before the change.
over: 0 # The agents that it takes; 0 for an abrupt change.
