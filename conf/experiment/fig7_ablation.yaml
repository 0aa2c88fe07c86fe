# Each variant has the settings that experiment=tune_ablation chose.
title: "Figure 7: ablation"
caption: >-
  Algorithm 1 beside GP-UCB with one noise variance, and beside itself with an RBF kernel. Each has the best of twelve settings, chosen on other seeds.
position: 3
runs:
  - algo=hgpucb algo.max_variance=0.06 seeds=many
  - algo=gpucb algo.noise_variance=0.03 seeds=many
  - algo=hgpucb_rbf algo.max_variance=0.1 algo.kernel.length=0.2 algo.kernel.variance=0.03 seeds=many
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [rounds]
