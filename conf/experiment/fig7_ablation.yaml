# Each variant has the settings that experiment=tune_ablation chose.
title: "Figure 7: ablation"
caption: >-
  Algorithm 1 beside GP-UCB with one noise variance, and beside itself with an RBF kernel. All three use
  five agents a round.
position: 3
runs:
  - algo=hgpucb,gpucb,hgpucb_rbf seeds=many
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [rounds]
