# On tuning seeds, Discover-and-Cover finished every cover at 50,000 agents, and not at 20,000.
title: "The paper's learners after 50,000 agents"
caption: >-
  The high-low market, over a horizon at which Discover-and-Cover can afford its whole cover. The settings are the
  defaults, and Agnostic Zooming's mesh was tuned for 2,000 agents.
position: 9
runs:
  - algo=hgpucb,zooming,discover_cover seeds=many horizon=50000 horizon_unit=agents
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [agents]
