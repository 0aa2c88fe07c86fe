# One learner for each segment. Choose it with algo@algo.learner=NAME.
defaults:
  - /algo@learner: outcome_bayes
  - _self_
_target_: contract_bandits.learners.wrappers.Separate
learner:
  _partial_: true
withhold: [agent, values] # What the learner is not told, if it can do without. [] tells it all that it names.
