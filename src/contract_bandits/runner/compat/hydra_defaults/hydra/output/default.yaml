# @package hydra
# Hydra's own files go beside the results. The arguments are its usual folders, for an `out` that is built on them.
run:
  dir: ${launch_folder:outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}}
sweep:
  dir: ${launch_folder:multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}}
  subdir: ${hydra.job.num}
