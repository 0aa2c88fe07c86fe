"""The learning algorithms. Each implements `contract_bandits.Learner`.

Start with `hgpucb_plain`, which is the paper's Algorithm 1 on one screen.

`gpucb` is its fast form, and `outcome_bayes` is ours. `zooming` and `discover_cover` are the
paper's baselines. `grid`, `fixed`, `beta_thompson`, `kl_ucb`, `logistic` and `linear` are simple
ones, and `outside` wraps BoTorch and Optuna. `wrappers` adapts any learner to segments or drift.
"""
