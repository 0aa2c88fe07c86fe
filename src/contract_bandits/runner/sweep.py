"""Hydra's basic sweep, with two additions: an experiment's `runs`, and sweeper params in a swept file."""

import shlex
import sys
from collections.abc import Iterator
from typing import Any

from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.experiment.components import errors_under, target_of
from contract_bandits.runner import plan
from contract_bandits.runner.command import CURRENT, Command, Request
from contract_bandits.runner.compat import config_cache
from contract_bandits.runner.compat.application import restore_sweep
from contract_bandits.runner.compat.messages import config_errors
from contract_bandits.runner.configs import ALL_FIGURES, has_basic_sweeper, unresolved
from contract_bandits.runner.launch import Dispatcher
from contract_bandits.runner.overrides import check_size, key_of, quoted
from contract_bandits.runner.plan import Composer, PlannedJob, choices_in
from contract_bandits.runner.schema import Experiment, job_settings
from contract_bandits.runner.tuning import tune
from contract_bandits.support.files import require_writable
from contract_bandits.support.progress import progress

MAX_EPISODES = 1_000_000
# From this size on, checking shows its progress and starts with the last combination, where ranges go wrong.
LONG_SWEEP = 20

ABSENT = object()


def sweep(context: HydraContext, task: TaskFunction, sweep_config: DictConfig) -> None:
    """Check and run the current command's sweep. The arguments are those that Hydra gives a sweeper."""
    command = CURRENT.get()
    restore_sweep(sweep_config, command.chosen_sweeper, command.overrides)
    composer = Composer(context.config_loader, sweep_config)
    dispatcher = Dispatcher(context, task, sweep_config, command)
    if not has_basic_sweeper(sweep_config):
        tune(context, composer, dispatcher, command)
        return
    batch_size = sweep_config.hydra.sweeper.max_batch_size
    if batch_size is not None and batch_size < 1:
        raise SettingError("hydra.sweeper.max_batch_size", "should be at least 1, or null")
    grid = Grid(composer, _typed_overrides(command, composer))
    grid.fill()
    for reason, refusal in grid.left_out.items():
        if not grid.jobs:
            raise refusal
        print(f"warning: some markets were left out, because {reason}", file=sys.stderr)
    command.requests = grid.requests
    for request in grid.requests.values():
        require_writable(request.out, "out")
    dispatcher.run(grid.jobs, batch_size)


def _typed_overrides(command: Command, composer: Composer) -> list[str]:
    """The command's overrides. For `figures`, all experiments are those that have a place in the report, in order."""
    if not (command.writes_report and ALL_FIGURES in command.overrides):
        return command.overrides
    positions = {}
    for (choice,) in composer.expand([ALL_FIGURES]):
        position = OmegaConf.select(composer.compose([choice]), "experiment.position")
        if position is not None:
            positions[choice.removeprefix("experiment=")] = position
    in_order = "experiment=" + ",".join(sorted(positions, key=lambda name: positions[name]))
    return [in_order if text == ALL_FIGURES else text for text in command.overrides]


def _params(config: DictConfig) -> list[str]:
    """`hydra.sweeper.params` as overrides."""
    with config_errors():
        return [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]


def _fixed_settings(config: DictConfig) -> dict[str, Any]:
    """The settings from which Hydra has built objects by the time that it composes a job."""
    return {
        "hydra.sweeper": unresolved(config.hydra.sweeper) | {"params": None},
        "hydra.callbacks": unresolved(config.hydra.callbacks),
    }


def _with_progress(combinations: list[list[str]]) -> Iterator[list[str]]:
    if len(combinations) < LONG_SWEEP:
        yield from combinations
        return
    with progress("checking", len(combinations), "combinations") as advance:
        for combination in combinations:
            yield combination
            advance(1)


class Grid:
    """Every job of a sweep, composed and checked.

    A combination may expand into more. So its methods pass on `size`, the number of jobs that the sweep would have
    if every combination expanded as this one does, by which a sweep that is too large is refused at once.
    """

    def __init__(self, composer: Composer, typed: list[str]) -> None:
        self.composer = composer
        self.typed = typed
        self.jobs: list[PlannedJob] = []
        self.requests: dict[str, Request] = {}
        self.left_out: dict[str, UnsuitedMarket] = {}  # By the message.
        self._params = _params(composer.sweep_config)
        self._fixed = _fixed_settings(composer.sweep_config)
        self._episodes = 0
        self._expanded: set[tuple[str, ...]] = set()

    def fill(self) -> None:
        """Compose and check every combination of the sweeper's params and the typed overrides."""
        combinations = self.composer.expand([*self._params, *self.typed])
        if len(combinations) >= LONG_SWEEP:
            Grid(self.composer, self.typed)._add(combinations[-1], len(combinations))
        for combination in _with_progress(combinations):
            self._add(combination, len(combinations))

    def _add(self, overrides: list[str], size: int, params_expanded: bool = False) -> None:
        """Add one combination, or the further ones that its config asks for."""
        config, error = self._compose_leniently(overrides)
        for key, value in _fixed_settings(config).items():
            if value != self._fixed[key]:
                raise SettingError(
                    key, f"cannot be set by a swept config; run {' '.join(overrides)} on its own", kind="unsupported"
                )
        if not params_expanded and _params(config) != self._params:
            combinations = self._expand_own_params(config, overrides)
            for combination in combinations:
                self._add(combination, size * len(combinations), params_expanded=True)
        elif error is not None and not OmegaConf.select(config, "experiment.runs"):
            raise error
        elif config.get("experiment") is None:
            self._add_job("", config, overrides, size)
        else:
            self._add_experiment(config, overrides, size)

    def _compose_leniently(self, overrides: list[str]) -> tuple[DictConfig, UserError | None]:
        """If composing fails, give the error and a config without the learner's and the market's settings.

        An experiment may yet choose the learner and the market that those settings are meant for.
        """
        try:
            return self.composer.compose(overrides), None
        except UserError as error:
            others = [text for text in overrides if not key_of(text).startswith(("algo.", "env."))]
            if others == overrides:
                raise
            return self.composer.compose(others), error

    def _expand_own_params(self, config: DictConfig, overrides: list[str]) -> list[list[str]]:
        """The combinations of a swept file's params, which replace the sweep's own. What was typed wins over both."""
        own = _params(config)
        replaced = {key_of(text) for text in own if text not in self._params} - set(map(key_of, self.typed))
        kept = [text for text in overrides if key_of(text) not in replaced]
        new = []
        for combination in self.composer.expand([*own, *kept]):
            if tuple(combination) not in self._expanded:
                self._expanded.add(tuple(combination))
                new.append(combination)
        return new

    def _add_experiment(self, config: DictConfig, overrides: list[str], size: int) -> None:
        with job_settings(config, len(self.jobs)) as settings:
            out = plan.out_of(config, settings)
        config_cache.share_time(config, self.composer.sweep_config)
        experiment = settings.experiment
        assert experiment is not None
        name = config.hydra.runtime.choices.get("experiment") or "experiment"
        self.requests.setdefault(name, Request(name, experiment, out))
        for key in ("figure", "table", "page"):
            if getattr(experiment, key) is not None:
                with errors_under(f"experiment.{key}"):
                    target_of(getattr(experiment, key))
        runs = _experiment_runs(experiment, overrides, self.composer)
        for run in _with_progress(runs):
            try:
                self._add_job(name, self.composer.compose(run), run, size * len(runs))
            except UnsuitedMarket as refusal:
                if not experiment.skip_unsuited:
                    raise
                self.left_out[str(refusal)] = refusal

    def _add_job(self, request_name: str, config: DictConfig, overrides: list[str], size: int) -> None:
        check_size(max(size, len(self.jobs) + 1))
        planned = self.composer.plan(config, overrides, number=len(self.jobs))
        seeds = len(planned.job.seeds)
        self._episodes += seeds
        if max(self._episodes, size * seeds) > MAX_EPISODES:
            raise UserError(
                f"the sweep has more than the limit of {MAX_EPISODES:,} episodes (combinations × seeds)",
                kind="too_large",
            )
        self.jobs.append(planned)
        request = self.requests.setdefault(request_name, Request(request_name, None, planned.job.out))
        request.jobs.append(planned.job)


def _experiment_runs(experiment: Experiment, typed: list[str], composer: Composer) -> list[list[str]]:
    """The overrides of each job, once. `typed` are the user's, none of which is swept."""
    variants = [typed]
    challengers = [experiment.challenger] if isinstance(experiment.challenger, str) else experiment.challenger
    for name in challengers or []:
        # The settings that were typed are those of the other learners.
        others = [text for text in typed if key_of(text).partition(".")[0] != "algo"]
        variants.append([*others, f"algo={name if name.isascii() else quoted(name)}"])

    runs: dict[frozenset[str], list[str]] = {}
    for variant in variants:
        lines = [composer.expand([*_own_overrides(line, variant), *variant]) for line in experiment.runs]
        for run in _without_foreign_settings(lines, variant, composer):
            runs.setdefault(frozenset(run), run)
    return list(runs.values())


def _own_overrides(line: str, chosen: list[str]) -> list[str]:
    """The overrides in a line of an experiment's `runs`, less its settings in groups that the user has `chosen`."""
    chosen_prefixes = tuple(f"{key_of(text)}." for text in chosen)
    with errors_under("experiment.runs"):
        kept = [text for text in shlex.split(line) if not text.startswith(chosen_prefixes)]
    for text in kept:
        if key_of(text).startswith("hydra"):
            raise SettingError(
                "experiment.runs", f"cannot hold {text}; put it under `hydra` in the file", kind="unsupported"
            )
    return kept


def _without_foreign_settings(lines: list[list[list[str]]], typed: list[str], composer: Composer) -> list[list[str]]:
    """The runs of all `lines`. A market's setting that was typed for some lines is left off those that lack it.

    One that every line lacks is a mistake, and stays so that it is reported.
    """
    keys = {key_of(text) for text in typed if text.startswith("env.")}
    if not keys or len(lines) < 2:
        return [run for line in lines for run in line]
    lacking = []
    for line in lines:
        config = composer.compose(choices_in(line[0]))
        lacking.append({key for key in keys if OmegaConf.select(config, key, default=ABSENT) is ABSENT})
    mistakes = set.intersection(*lacking)
    return [
        [text for text in run if key_of(text) not in foreign - mistakes]
        for line, foreign in zip(lines, lacking, strict=True)
        for run in line
    ]
