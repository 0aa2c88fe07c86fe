"""The `@hydra.main` application, and the task that each of its jobs runs."""

import logging

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from contract_bandits.runner.compat.versions import main_options
from contract_bandits.runner.configs import builtin_configs
from contract_bandits.runner.errors import EpisodesFailed
from contract_bandits.support.streams import escape_unwritable
from contract_bandits.support.workers import follow_parent


def task(config: DictConfig) -> float:
    """Run the job's unfinished episodes, and return the objective that tuning minimises."""
    from contract_bandits.runner.plan import job_of, objective  # Help needs none of the numerical code.

    follow_parent()
    escape_unwritable()
    if HydraConfig.get().verbose:
        logging.basicConfig()  # Hydra lowers the loggers' levels, but by default we give them nowhere to write.
    job = job_of(config)
    if failures := job.run():
        raise EpisodesFailed(failures)
    return objective(job)


# Not a decorator, so that `task` keeps its name and a launcher can send it to a worker by that.
app = hydra.main(str(builtin_configs()), "config", **main_options())(task)
