# hgpucb with the settings that did best on the suite's tuning half; see experiment=tune_suite.
defaults:
  - hgpucb
  - _self_
kernel:
  variance: 0.3
beta: 1.5
repeats: 2
