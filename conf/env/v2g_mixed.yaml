# @package _global_
# The paper's V2G case, scenario 2: as many willing drivers as averse ones.
defaults:
  - v2g@_here_ # So that it moves with this file into a mix or a change.
  - _self_
env:
  averse_share: 0.5
