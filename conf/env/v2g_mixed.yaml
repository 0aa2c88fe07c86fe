# @package _global_
# The paper's V2G case, scenario 2: as many willing drivers as averse ones.
defaults:
  - v2g
  - _self_
env:
  averse_share: 0.5
