# Is regret sub-linear?
title: "Growth of regret"
caption: >-
  Heteroscedastic GP-UCB on the high-low market, on log axes.
position: 5
runs:
  - algo.beta=2,theory seeds=many horizon=10000
figure:
  _target_: contract_bandits.report.curves.regret_growth
