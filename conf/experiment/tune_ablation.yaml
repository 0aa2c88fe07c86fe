# Twelve settings for each variant, on tuning seeds.
title: "Tuning the ablation"
caption: >-
  The high-low market over 1,000 rounds.
runs:
  - algo=hgpucb algo.kernel.weight_variance=3,10,30 algo.max_variance=0.03,0.06,0.1,0.25 seeds.first=1000 seeds.count=20
  - algo=gpucb algo.kernel.weight_variance=3,10,30 algo.noise_variance=0.03,0.06,0.1,0.25 seeds.first=1000 seeds.count=20
  - algo=hgpucb_rbf algo.kernel.length=0.2,0.3,0.5 algo.kernel.variance=0.03,0.1 algo.max_variance=0.1,0.25 seeds.first=1000 seeds.count=20
figure:
  _target_: contract_bandits.report.curves.sensitivity
