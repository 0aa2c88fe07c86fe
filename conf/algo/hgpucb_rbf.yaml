# Ablation: Algorithm 1 with the RBF kernel.
defaults:
  - /shared/gp_ucb@_here_
  - /shared/learned_variance@_here_
  - _self_
kernel:
  _target_: contract_bandits.gp.kernels.RBF
  length: 0.3
  variance: 0.1
