# Both V2G scenarios; `fixed` is no incentive.
title: "Figure 6b: net V2G profit"
caption: >-
  Points are seeds. Euros are nominal, and the tariff, α and the drivers' costs are assumed, so the gains
  can be compared with the paper's in kind only.
position: 11
runs:
  - env=v2g,v2g_mixed algo=fixed,zooming,discover_cover,grid_ucb,grid_thompson,hgpucb,outcome_bayes seeds=many
figure:
  _target_: contract_bandits.report.profit.profit_boxes
