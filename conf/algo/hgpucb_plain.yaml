# Algorithm 1 with the paper's dense formulas: slow, and the one to read first.
defaults:
  - /shared/arcsin@kernel
  - _self_
_target_: contract_bandits.learners.hgpucb_plain.PlainHeteroscedasticGPUCB
repeats: 5 # ℓ, the agents in a round.
beta: 2.0 # The multiplier of σ, or `theory` for the log-determinant formula.
regulariser: 1.0 # λ
norm_bound: 1.0 # B; only `theory` uses it.
delta: 0.05 # δ; only `theory` uses it.
variance_kernel:
  _target_: contract_bandits.gp.kernels.RBF
  length: 0.3
  variance: 0.05
variance_norm_bound: 0.5 # B_v; only `theory` uses it.
max_variance: 0.25 # χ_u
min_variance: 1.0e-4 # The floor under the variance's upper bound.
max_rounds: 2000 # A longer episode is refused, since round t costs O(t³).
