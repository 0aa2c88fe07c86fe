# outcome_bayes under its first name.
defaults:
  - outcome_bayes
