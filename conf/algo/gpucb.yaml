# Ablation: GP-UCB with the arcsin kernel and one fixed noise variance.
defaults:
  - /shared/gp_ucb@_here_
  - /shared/arcsin@kernel
  - _self_
_target_: contract_bandits.learners.gpucb.GPUCB
noise_variance: 0.1 # Of one agent's reward.
