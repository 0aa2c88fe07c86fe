# Nobody is ever offered less than before. Choose the learner with algo@algo.learner=NAME, and run it on env=returning.
defaults:
  - /algo@learner: outcome_bayes
  - _self_
_target_: contract_bandits.learners.no_cuts.NoCuts
learner:
  _partial_: true
withhold: [agent, values] # What the learner is not told, if it can do without. [] tells it all that it names.
