# An alias of outcome_bayes.
defaults:
  - outcome_bayes
