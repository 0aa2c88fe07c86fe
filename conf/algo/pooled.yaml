# One learner for all segments. Choose it with algo@algo.learner=NAME.
defaults:
  - /algo@learner: outcome_bayes
  - _self_
_target_: contract_bandits.learners.wrappers.Pooled
learner:
  _partial_: true
