# The paper's central claim. The agents' effort has more and more levels, and nothing else changes.
title: "Regret against the number of actions"
caption: >-
  Agents choose among n evenly spaced levels of effort, with the same costs, outcomes and noise for every n.
  Regret is against the best contract for that n. Bars are 95 % intervals over seeds.
position: 14
runs:
  - algo=hgpucb,zooming,discover_cover env=effort_levels env.actions=2,5,10,50,200 seeds=many horizon=5000 horizon_unit=agents
figure:
  _target_: contract_bandits.paper.actions.regret_by_actions
