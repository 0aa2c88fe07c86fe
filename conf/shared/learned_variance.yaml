# The second GP of Algorithm 1, for hgpucb and hgpucb_rbf.
_target_: contract_bandits.learners.gpucb.HeteroscedasticGPUCB
variance_kernel:
  _target_: contract_bandits.gp.kernels.RBF
  length: 0.3
  variance: 0.05
variance_norm_bound: 0.5 # B_v; only `theory` uses it.
max_variance: 0.25 # χ_u
min_variance: 1.0e-4 # The floor under the variance's upper bound.
noise_tolerance: 0.01 # Past 64 distinct contracts, a noise variance may lag by this share; 0 for exact.
