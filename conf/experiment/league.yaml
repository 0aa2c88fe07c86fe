# Any learners over the suite: add algo=mine,outcome_bayes. Add env.half=reporting seeds.first=0 to report.
title: "League table"
caption: >-
  Regret after 2,000 agents on 32 random markets of each family: agents who maximise expected pay (suite),
  and agents who answer as people do (people). Intervals are over markets.
skip_unsuited: true # zooming and discover_cover refuse a market with an unpaid outcome.
runs:
  - algo=outcome_bayes,hgpucb_suite,hgpucb,gpucb,hgpucb_rbf,zooming,discover_cover,grid_ucb,grid_thompson,fixed env=suite,people env.index=range(32) horizon=2000 horizon_unit=agents seeds.first=1000 seeds.count=3
figure:
  _target_: contract_bandits.report.league.league
