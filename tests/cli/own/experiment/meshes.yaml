# @package _global_
defaults:
  - override /algo: zooming
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo.mesh: 0.1,0.2,0.4
