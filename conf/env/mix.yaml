# Segments from any markets. Add each as in +env@env.markets.home=highlow; see docs/segments.md.
defaults:
  - /shared/count_agents@_global_
  - _self_
_target_: contract_bandits.markets.composite.Mix
markets: {} # By the segment's name. They need the same outcome values and payment bounds.
shares: null # A list in the markets' order, or a number by name; null for equal shares.
copies: 1 # How many segments each market makes.
order: random # random, or in_turn if the shares are equal.
