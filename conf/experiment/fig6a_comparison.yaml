# The paper's main comparison, and the same at equal numbers of agents.
title: "Figure 6a: average utility on the high-low market"
caption: >-
  A round is five agents for Heteroscedastic GP-UCB and one for the others, so only the right panel
  compares equal data. Bands are 95 % intervals over seeds.
position: 1
runs:
  - algo=hgpucb,zooming,discover_cover,outcome_bayes seeds=many
  - algo=hgpucb,zooming,discover_cover,outcome_bayes seeds=many horizon=5000 horizon_unit=agents
figure:
  _target_: contract_bandits.report.curves.by_horizon_unit
