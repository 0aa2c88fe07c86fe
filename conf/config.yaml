defaults:
  - _self_
  - algo: hgpucb
  - env: highlow
  - seeds: paper
  - experiment: null # A figure with the runs that it needs; see conf/experiment.
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

horizon: 1000 # The length of an episode.
horizon_unit: rounds # rounds or agents. The V2G markets change it to agents.
out: null # Where results go; null for outputs/runs, or outputs/figures in an experiment.
seeds_per_job: 10 # A launcher gets one job for this many seeds of each combination.
checkpoint_seconds: 2 # How often a long episode saves its progress.

hydra:
  output_subdir: null # Each log carries its own config.
  help:
    app_name: contract-bandits run
    header: "Runs a learner (algo) on a market (env). Add -m to sweep, and --config-dir DIR for your own configs.\n"
    footer: "--hydra-help lists all flags.\n"
