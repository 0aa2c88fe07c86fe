# The paper's neural-network kernel.
_target_: contract_bandits.gp.kernels.Arcsin
weight_variance: 10.0 # σ_v²
bias_variance: 1.0 # σ_b²
variance: 1.0 # σ_ς²
