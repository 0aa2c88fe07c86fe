"""Running another sweeper plug-in, such as Optuna's, whose jobs are known only a batch at a time."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, ListConfig, OmegaConf

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.experiment.components import TARGET
from contract_bandits.runner import plan
from contract_bandits.runner.command import Command, EpisodesFailed, LauncherStopped
from contract_bandits.runner.compat.messages import as_user_error, config_errors
from contract_bandits.runner.launch import Dispatcher
from contract_bandits.runner.overrides import expand, parse
from contract_bandits.runner.plan import Composer, PlannedJob
from contract_bandits.support.files import shown

LAUNCHER = "hydra_plugins.contract_bandits_plugins.TrialLauncher"
RESULTS_NAME = "optimization_results.yaml"
OBJECTIVE_IS_A_LOSS = "a trial's objective is its regret, or minus its profit, so lower is always better"


@dataclass(kw_only=True)
class TrialContext(HydraContext):
    """Gives `TrialLauncher`, which the sweeper builds from a config, the function that runs a batch."""

    run_trials: Callable[[Sequence[Sequence[str]], int], list[JobReturn]]


def tune(context: HydraContext, composer: Composer, dispatcher: Dispatcher, command: Command) -> None:
    """Let the chosen sweeper propose trials, run them as checked jobs, and print the best."""
    config = copy.deepcopy(composer.sweep_config)
    _refuse_experiment(config)
    config.hydra.launcher = {TARGET: LAUNCHER}
    trial_context = TrialContext(**vars(context), run_trials=partial(_run_trials, composer, dispatcher))
    with config_errors():
        _require_minimising(config.hydra.sweeper)
        _seed_sampler(config.hydra.sweeper)
        _quote_params(config.hydra.sweeper)
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=trial_context, task_function=dispatcher.task, config=config
        )
    try:
        sweeper.sweep([_without_glob(text, composer) for text in command.overrides])
    except (UserError, EpisodesFailed, LauncherStopped):
        raise
    except Exception as error:
        if command.failures:  # With no trial completed, Optuna has no best one.
            raise EpisodesFailed(command.failures) from error
        raise SettingError("hydra.sweeper", as_user_error(error).unspelled) from error
    command.failures_allowed = True  # Or the sweeper would have raised them.
    _print_best(Path(config.hydra.sweep.dir, RESULTS_NAME))


def _refuse_experiment(config: DictConfig) -> None:
    if config.get("experiment") is not None:
        raise SettingError(
            "hydra/sweeper", "an experiment lists its own runs, so it needs the basic sweeper", kind="unsupported"
        )


def _require_minimising(sweeper: DictConfig) -> None:
    """Refuse the settings with which Optuna's, Nevergrad's or Ax's sweeper would look for the worst trial."""
    direction = sweeper.get("direction", "minimize")
    directions = list(direction) if isinstance(direction, ListConfig) else [direction]
    if [getattr(each, "name", each) for each in directions] != ["minimize"]:  # Each is an enum or its name.
        raise SettingError("hydra.sweeper.direction", f"can only be minimize, never maximize: {OBJECTIVE_IS_A_LOSS}")
    for key, wrong in (("optim.maximize", True), ("ax_config.experiment.minimize", False)):
        if OmegaConf.select(sweeper, key) is wrong:
            raise SettingError(f"hydra.sweeper.{key}", f"cannot be {str(wrong).lower()}: {OBJECTIVE_IS_A_LOSS}")
    if _stored_study_maximises(sweeper):
        raise SettingError(
            "hydra.sweeper.study_name",
            f"the stored study has direction=maximize, but {OBJECTIVE_IS_A_LOSS}; choose a new name",
        )


def _stored_study_maximises(sweeper: DictConfig) -> bool:
    """Optuna goes on with a stored study in the direction that it was begun in, whatever the settings say."""
    if not (sweeper[TARGET].endswith(".OptunaSweeper") and isinstance(sweeper.storage, str) and sweeper.study_name):
        return False
    import optuna  # It is an optional extra.

    try:
        study = optuna.load_study(study_name=sweeper.study_name, storage=sweeper.storage)
    except KeyError:  # It is a new one.
        return False
    return study.directions != [optuna.study.StudyDirection.MINIMIZE]


def _seed_sampler(sweeper: DictConfig) -> None:
    """With a seed the same command proposes the same trials, and finds them on disk. A stored study wants new ones."""
    if OmegaConf.select(sweeper, "sampler.seed", default=0) is None and sweeper.get("storage") is None:
        sweeper.sampler.seed = 0


def _quote_params(sweeper: DictConfig) -> None:
    """The sweeper parses its params itself, so give them the quotes that typed overrides get."""
    params = sweeper.get("params") or {}
    for key in params:
        if not str(params[key]).isascii():
            (override,) = parse([f"{key}={params[key]}"])
            params[key] = str(override.input_line).partition("=")[2]


def _without_glob(override: str, composer: Composer) -> str:
    """A glob() as the choice() of its matches, since Optuna's sweeper cannot list a group."""
    key, _, value = override.partition("=")
    if not value.startswith("glob("):
        return override
    names = [text.partition("=")[2] for (text,) in expand([override], composer.loader)]
    return f"{key}=choice({','.join(names)})"


def _run_trials(
    composer: Composer, dispatcher: Dispatcher, batch: Sequence[Sequence[str]], first_number: int
) -> list[JobReturn]:
    """Run a batch of trials, each a list of overrides, and give the sweeper their objectives or errors."""
    trials = [_plan_trial(composer, list(overrides), number) for number, overrides in enumerate(batch, first_number)]
    if sound := [trial for trial in trials if isinstance(trial, PlannedJob)]:
        dispatcher.run(sound)
    results = []
    for trial, overrides in zip(trials, batch, strict=True):
        result = JobReturn(list(overrides), status=JobStatus.FAILED)
        if isinstance(trial, UserError):
            result.return_value = trial
        elif failed := [folder for folder in trial.job.folders() if folder in dispatcher.failures]:
            result.return_value = EpisodesFailed({folder: dispatcher.failures[folder] for folder in failed})
        else:
            result.status = JobStatus.COMPLETED
            result.return_value = plan.objective(trial.job)
            print(f"Trial {trial.number}: objective {result.return_value:.6g} with {' '.join(overrides)}", flush=True)
        results.append(result)
    return results


def _plan_trial(composer: Composer, overrides: list[str], number: int) -> PlannedJob | UserError:
    """If the sweeper allows some trials to fail, one with a bad setting fails like any other."""
    try:
        config = composer.compose(overrides)
        _refuse_experiment(config)
        return composer.plan(config, overrides, number)
    except UserError as error:
        if not composer.sweep_config.hydra.sweeper.get("max_failure_rate"):
            raise
        return error


def _print_best(path: Path) -> None:
    """Optuna's sweeper only logs the best trial, and Hydra's logging is off by default."""
    results = OmegaConf.load(path) if path.exists() else OmegaConf.create()
    best = OmegaConf.select(results, "best_params")
    if best is not None:
        settings = " ".join(f"{key}={value}" for key, value in best.items())
        print(f"\nBest trial: objective {results.best_value:.6g} with {settings}\nSaved in {shown(path.absolute())}")
