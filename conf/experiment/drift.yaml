# Following a change, beside ignoring it and starting afresh every 1,000 agents.
title: "A market that changes"
caption: >-
  People come to want more pay or less, all at once after 3,000 agents, which is just when the restarted learner starts
  afresh. In one row they change gradually.
  Regret is against the best contract at each time. Bands are 95 % intervals over seeds.
position: 8
runs:
  - algo=outcome_bayes algo.drift=true,false env=drift,drift_down env.at=3000 horizon=6000 seeds.count=10
  - algo=restarted env=drift,drift_down env.at=3000 horizon=6000 seeds.count=10
  - algo=outcome_bayes algo.drift=true,false env=drift_down env.at=1500 env.over=3000 horizon=6000 seeds.count=10
  - algo=restarted env=drift_down env.at=1500 env.over=3000 horizon=6000 seeds.count=10
figure:
  _target_: contract_bandits.report.segments.pay_over_time
