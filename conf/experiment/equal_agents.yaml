# Every learner with the same data.
title: "All learners after 5,000 agents"
caption: >-
  The high-low market, with the grid bandits too.
position: 2
runs:
  - algo=hgpucb,zooming,discover_cover,grid_ucb,grid_thompson,outcome_bayes seeds=many horizon=5000 horizon_unit=agents
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [agents]
