# Sharing between segments, beside sharing everything and sharing nothing.
title: "A contract for each segment"
caption: >-
  Three segments that differ, and twenty that are alike. No learner is told which case it is in.
  Regret is against each segment's own best contract. Bars and bands are 95 % intervals over seeds.
position: 7
runs:
  - algo=outcome_bayes,pooled,separate env=segments,segments_alike env.order=in_turn horizon=3000 seeds.count=10
figure:
  _target_: contract_bandits.report.segments.by_segment
