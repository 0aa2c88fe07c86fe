# A learner that starts afresh at regular times. Choose it with algo@algo.learner=NAME.
defaults:
  - /algo@learner: outcome_bayes
  - _self_
_target_: contract_bandits.learners.wrappers.Restarted
learner:
  _partial_: true
every: 1000 # The agents between restarts.
withhold: [agent, values] # What the learner is not told, if it can do without. [] tells it all that it names.
