# Each baseline's main settings, on tuning seeds.
title: "Tuning the baselines"
caption: >-
  2,000 agents on the high-low and crowd markets.
runs:
  - algo=zooming algo.mesh=0.02,0.08,0.2,0.3 algo.atomic_bonus=0.5,1 algo.composite_bonus=0.5,1 env=highlow,crowd horizon=2000 seeds.first=1000 seeds.count=20 seeds_per_job=20
  - algo=zooming algo.constants=theory env=highlow,crowd horizon=2000 seeds.first=1000 seeds.count=20 seeds_per_job=20
  - algo=discover_cover algo.query_scale=0.5,1,1.5 algo.epsilon_scale=0.4,0.7 algo.max_exploration=0.25,0.5 env=highlow,crowd horizon=2000 seeds.first=1000 seeds.count=20 seeds_per_job=20
  - algo=grid_ucb,grid_thompson algo.mesh=0.02,0.08,0.2,0.3 algo.bonus=0.25,0.5,1 env=highlow,crowd horizon=2000 seeds.first=1000 seeds.count=20 seeds_per_job=20
figure:
  _target_: contract_bandits.report.curves.sensitivity
