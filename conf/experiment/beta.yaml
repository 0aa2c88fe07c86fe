# The default exploration beside the analysis's.
title: "The theoretical β beside the constant one"
caption: >-
  The formula uses B = 1 and B_v = 0.5, which are not proven bounds.
position: 4
runs:
  - algo.beta=2,theory seeds=many
figure:
  _target_: contract_bandits.report.curves.learning_curves
  axes: [rounds]
