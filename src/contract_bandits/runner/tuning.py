"""Running another sweeper plug-in, such as Optuna's, whose jobs are known only a batch at a time."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.runner import plan
from contract_bandits.runner.command import Command
from contract_bandits.runner.composing import Composer, Planned
from contract_bandits.runner.errors import EpisodesFailed, LauncherStopped, as_mistake, config_errors
from contract_bandits.runner.launch import Dispatcher
from contract_bandits.runner.overrides import expand
from contract_bandits.support.files import shown

LAUNCHER = "hydra_plugins.contract_bandits_plugins.TrialLauncher"
RESULTS_NAME = "optimization_results.yaml"


@dataclass
class TrialContext(HydraContext):
    run_trials: Callable[[Sequence[Sequence[str]], int], list[JobReturn]]


def tune(composer: Composer, dispatcher: Dispatcher, command: Command) -> None:
    config = copy.deepcopy(composer.master)
    _refuse_experiment(config)
    config.hydra.launcher = {"_target_": LAUNCHER}
    _seed_sampler(config.hydra.sweeper)
    context = TrialContext(composer.loader, dispatcher.context.callbacks, partial(_run_trials, composer, dispatcher))
    with config_errors():
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=context, task_function=dispatcher.task, config=config
        )
    try:
        sweeper.sweep([_without_glob(text, composer) for text in command.overrides])
    except (UserError, EpisodesFailed, LauncherStopped):
        raise
    except Exception as error:
        if command.failures:  # With no trial completed, Optuna has no best one.
            raise EpisodesFailed(command.failures) from error
        raise SettingError("hydra.sweeper", str(as_mistake(error))) from error
    command.failures_allowed = True  # Or the sweeper would have raised them.
    _name_best(Path(config.hydra.sweep.dir, RESULTS_NAME))


def _without_glob(override: str, composer: Composer) -> str:
    """Optuna's sweeper cannot list a group."""
    key, _, value = override.partition("=")
    if not value.startswith("glob("):
        return override
    return f"{key}=choice({','.join(text.partition('=')[2] for (text,) in expand([override], composer.loader))})"


def _refuse_experiment(config: DictConfig) -> None:
    if config.get("experiment") is not None:
        raise SettingError("hydra/sweeper", "an experiment lists its own runs, so it needs the basic sweeper")


def _seed_sampler(sweeper: DictConfig) -> None:
    """The same command then proposes the same trials, and finds them on disk. A stored study wants new ones."""
    if OmegaConf.select(sweeper, "sampler.seed", default=0) is None and sweeper.get("storage") is None:
        sweeper.sampler.seed = 0


def _run_trials(
    composer: Composer, dispatcher: Dispatcher, batch: Sequence[Sequence[str]], first: int
) -> list[JobReturn]:
    """If the sweeper allows some trials to fail, one with a bad setting fails like any other."""
    trials: list[Planned | UserError] = []
    for number, overrides in enumerate(map(list, batch), first):
        try:
            _refuse_experiment(config := composer.compose(overrides))
            trials.append(composer.planned(config, overrides, number))
        except UserError as mistake:
            if not composer.master.hydra.sweeper.get("max_failure_rate"):
                raise
            trials.append(mistake)
    if sound := [trial for trial in trials if isinstance(trial, Planned)]:
        dispatcher.run(sound)
    results = []
    for number, (trial, proposed) in enumerate(zip(trials, batch, strict=True), first):
        results.append(result := JobReturn(list(proposed), status=JobStatus.FAILED))
        if isinstance(trial, UserError):
            result.return_value = trial
        elif failures := {key: cause for key, cause in dispatcher.failures.items() if key in trial.job.folders()}:
            result.return_value = EpisodesFailed(failures)
        else:
            result.return_value, result.status = plan.objective(trial.job), JobStatus.COMPLETED
            print(f"Trial {number}: objective {result.return_value:.6g} with {' '.join(proposed)}", flush=True)
    return results


def _name_best(path: Path) -> None:
    """Optuna's sweeper only logs it, and Hydra's logging is off by default."""
    results = OmegaConf.load(path) if path.exists() else OmegaConf.create()
    if (best := OmegaConf.select(results, "best_params")) is not None:
        settings = " ".join(f"{key}={value}" for key, value in best.items())
        print(f"\nBest trial: objective {results.best_value:.6g} with {settings}\nSaved in {shown(path.absolute())}")
