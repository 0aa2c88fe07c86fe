# Short, because the plain algorithm's cost is cubic in the rounds.
title: "Posting earlier contracts again, beside the plain algorithm"
caption: >-
  With reuse=0 every round posts the maximiser of the acquisition.
position: 6
runs:
  - algo.reuse=0.02,0 seeds.count=20 horizon=250
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [rounds]
