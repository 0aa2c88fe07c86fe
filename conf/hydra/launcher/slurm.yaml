# One SLURM job array. `out` and the environment must be on a file system that the nodes share.
defaults:
  - submitit_slurm
partition: null # null for the cluster's default.
cpus_per_task: 1 # More only speeds up the first solving of a V2G market.
mem_gb: 2
timeout_min: 60 # Keep it well above 2: the signal to requeue comes 120 s early.
max_num_timeout: 20 # How often a job that runs out of time is requeued, to go on from its checkpoint.
array_parallelism: 256
