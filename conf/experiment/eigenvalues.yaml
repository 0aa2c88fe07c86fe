# The paper's proposition on the kernel's spectrum.
title: "Eigenvalue decay of the arcsin kernel"
caption: >-
  Nyström estimates from 1,500 uniform points. The regret bound rests on a decay like exp(-c s^(1/m)).
position: 23
table:
  _target_: contract_bandits.paper.tables.eigenvalues
  kernel: ${algo.kernel}
  dimensions: [2, 3, 5]
  points: 1500
  most: 300
  seed: 0
figure:
  _target_: contract_bandits.paper.illustrations.eigenvalues
