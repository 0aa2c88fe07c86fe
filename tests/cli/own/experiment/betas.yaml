# @package _global_
hydra:
  sweeper:
    params:
      algo.beta: 1,3
