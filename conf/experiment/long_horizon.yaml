# On tuning seeds, Discover-and-Cover finished every cover at 50,000 agents, and not at 20,000.
title: "Discover-and-Cover after 50,000 agents"
caption: >-
  The high-low market, over a horizon at which Discover-and-Cover can afford its whole cover. Its settings scale
  with the horizon, and Heteroscedastic GP-UCB has its defaults.
position: 10
runs:
  - algo=hgpucb,discover_cover seeds=many horizon=50000 horizon_unit=agents
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [agents]
