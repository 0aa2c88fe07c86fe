# @package _global_
hydra:
  output_subdir: .hydra
  run:
    dir: mine/${algo.beta}
  job:
    chdir: true
    env_set:
      COLOUR: red
