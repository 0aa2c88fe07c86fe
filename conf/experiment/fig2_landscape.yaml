# @package _global_
# Example 1, from exact utilities.
defaults:
  - override /env: highlow2
experiment:
  title: "Figure 2: the principal's utility in Example 1"
  caption: >-
    Without noise the utility jumps where the agent changes action, and the reward's variance depends on the
    contract. Embedding noise of deviation 0.2 makes it continuous.
  position: 20
  table:
    _target_: contract_bandits.paper.tables.landscape
    market: ${env}
    smoothing_sd: 0.2 # The paper does not give it.
    side: 61
  figure:
    _target_: contract_bandits.paper.illustrations.surfaces
    titles:
      utility: (a) No noise
      variance: (b) Variance of the reward
      smoothed: (c) With embedding noise
