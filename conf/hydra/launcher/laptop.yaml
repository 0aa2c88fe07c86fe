# Parallel jobs on this machine, leaving one core free. hydra/launcher=joblib takes them all.
defaults:
  - joblib
n_jobs: -2
