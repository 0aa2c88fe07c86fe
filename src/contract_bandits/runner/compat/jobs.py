"""What Hydra does around a job, done by us: for the checks before a launch, and for jobs that need no launcher."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, run_job
from hydra.types import HydraContext, RunMode, TaskFunction
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.runner.compat import config_cache
from contract_bandits.runner.compat.messages import config_errors
from contract_bandits.runner.configs import unresolved
from contract_bandits.support.environment import environment_set


def compose_job(loader: ConfigLoader, sweep_config: DictConfig, overrides: list[str]) -> DictConfig:
    """One job's config, as a launcher composes it.

    On Hydra 1.4 the loader's own `load_sweep_config` refuses a file that has its own launcher or sweeper params.
    """
    hydra = sweep_config.hydra
    config = loader.load_configuration(
        hydra.job.config_name, [*unresolved(hydra.overrides.hydra), *overrides], RunMode.RUN
    )
    config_cache.copy(sweep_config, config)
    return config


@contextmanager
def as_job(config: DictConfig, number: int | None) -> Iterator[None]:
    """Set Hydra's global config and the environment as they will be in the job. Only a sweep's jobs have a number."""
    hydra = config.hydra
    with config_errors():
        if number is not None:
            hydra.job.num = number
        _set_output_dir(hydra, number)
        environment = dict(hydra.job.env_set)
    earlier = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(config)
    try:
        with environment_set(environment):
            yield
    finally:
        HydraConfig.instance().cfg = earlier
        OmegaConf.set_readonly(hydra, False)  # `set_config` froze it.


def _set_output_dir(hydra: DictConfig, number: int | None) -> None:
    try:
        hydra.runtime.output_dir = _output_dir(hydra, number)
    except OmegaConfBaseException:
        # That is no mistake if all that it lacks is the id which the launcher will give.
        hydra.job.id = "0"
        _output_dir(hydra, number)
        hydra.job.id = MISSING


def _output_dir(hydra: DictConfig, number: int | None) -> str:
    hydra.get("output_subdir")  # Resolved here only to find a mistake in it.
    folder = Path(hydra.run.dir) if number is None else Path(hydra.sweep.dir, str(hydra.sweep.subdir))
    return str(folder.absolute())


def run_here(task: TaskFunction, config: DictConfig, context: HydraContext) -> JobReturn:
    """Run a sweep's job in this process, with its folder and its callbacks, as the basic launcher would."""
    config.hydra.job.id = config.hydra.job.num
    return run_job(task, config, "hydra.sweep.dir", "hydra.sweep.subdir", context)
