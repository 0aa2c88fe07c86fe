# The agent with utility 2a² - a⁴ + w·a.
title: "Figure 3: noise breaks the agent's tie"
caption: >-
  With no noise the agent is indifferent between two actions. The identity embedding leaves one.
position: 21
table:
  _target_: contract_bandits.paper.tables.best_response
  shock: 0.3
figure:
  _target_: contract_bandits.paper.illustrations.best_response
