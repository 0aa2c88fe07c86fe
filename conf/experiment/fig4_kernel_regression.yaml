# @package _global_
# The arcsin kernel fitted to sampled rewards of Example 1 with embedding noise.
defaults:
  - override /env: highlow2
experiment:
  title: "Figure 4: kernel regression with the arcsin kernel"
  caption: >-
    The fit to the mean rewards of 50 agents at each of 500 random contracts, beside the true utility.
  position: 22
  table:
    _target_: contract_bandits.paper.tables.kernel_regression
    market: ${env}
    smoothing_sd: 0.2
    kernel: ${algo.kernel}
    contracts: 500
    repeats: 50
    noise_variance: 0.1
    side: 41
    seed: 0
  figure:
    _target_: contract_bandits.paper.illustrations.surfaces
    titles:
      fitted: Fitted
      utility: Exact
