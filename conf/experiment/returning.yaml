# What exploring costs where people remember their pay, and what never cutting it saves.
title: "People who come back and remember"
caption: >-
  200 people join over twelve weeks, and then get an offer every week for half a year. Both kinds of memory are
  assumptions. Regret is against the best fixed contract. Bands are 95 % intervals over seeds.
position: 9
runs:
  - algo=outcome_bayes,no_cuts env=returning env.memory=none,anchoring,holding_out horizon=4100 seeds.count=10
figure:
  _target_: contract_bandits.report.segments.pay_over_time
