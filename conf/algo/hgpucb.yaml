# Heteroscedastic GP-UCB, the paper's Algorithm 1.
defaults:
  - /shared/gp_ucb@_here_
  - /shared/learned_variance@_here_
  - /shared/arcsin@kernel
  - _self_
