"""The sweeper and the launcher of contract-bandits, in the only package from which Hydra takes plug-ins.

Every Hydra application in the environment imports this file, so the work is elsewhere and imported late.
"""

from collections.abc import Sequence

from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class CheckedSweeper(Sweeper):
    """Goes in front of the chosen sweeper, so that jobs are checked before they start and never run twice."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.context = hydra_context
        self.task = task_function
        self.sweep_config = config

    def sweep(self, arguments: list[str]) -> None:
        from contract_bandits.runner.sweep import sweep

        sweep(self.context, self.task, self.sweep_config)


class TrialLauncher(Launcher):
    """What an adaptive sweeper such as Optuna's is given in place of the chosen launcher."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        from contract_bandits.runner.tuning import TrialContext

        assert isinstance(hydra_context, TrialContext)
        self.run_trials = hydra_context.run_trials

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        return self.run_trials(job_overrides, initial_job_idx)
