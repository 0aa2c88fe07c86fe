"""Hydra's basic sweep, with two additions: an experiment's `runs`, and sweeper params in a swept file."""

import shlex
import sys
from collections.abc import Iterator
from typing import Any

from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.experiment.components import explained, target_of
from contract_bandits.runner import plan
from contract_bandits.runner.command import CURRENT, Command, Request
from contract_bandits.runner.composing import Composer, Planned
from contract_bandits.runner.configs import ALL_FIGURES, is_basic
from contract_bandits.runner.errors import config_errors
from contract_bandits.runner.folders import require_writable, unresolved
from contract_bandits.runner.launch import Dispatcher
from contract_bandits.runner.overrides import check_size, expand, key_of
from contract_bandits.runner.resolving import as_job, settings_of, share_time
from contract_bandits.runner.tuning import tune
from contract_bandits.support.progress import progress

MAX_EPISODES = 1_000_000
# From this size on, checking shows its progress and starts with the last combination, where ranges go wrong.
LONG_SWEEP = 20


def sweep(context: HydraContext, task: TaskFunction, master: DictConfig) -> None:
    command = CURRENT.get()
    master.hydra.sweeper, master.hydra.overrides.task = command.chosen_sweeper, command.overrides
    composer, dispatcher = Composer(context.config_loader, master), Dispatcher(context, task, master, command)
    if not is_basic(master.hydra.sweeper):
        return tune(composer, dispatcher, command)
    batch_size = master.hydra.sweeper.max_batch_size
    if batch_size is not None and batch_size < 1:
        raise SettingError("hydra.sweeper.max_batch_size", "should be at least 1, or null")
    grid = Grid(composer)
    grid.fill(command)
    for text, refusal in grid.refusals.items():
        if not grid.jobs:
            raise refusal
        print(f"warning: some markets were left out, because {text}", file=sys.stderr)
    command.requests = grid.requests
    for request in grid.requests.values():
        require_writable(request.out)
    dispatcher.run(grid.jobs, batch_size)


def _params(config: DictConfig) -> list[str]:
    with config_errors():
        return [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]


def _fixed_for_the_sweep(config: DictConfig) -> dict[str, Any]:
    """Hydra has built these from the sweep's own config by the time that it composes a job."""
    sweeper = unresolved(config.hydra.sweeper)
    return {"hydra.sweeper": sweeper | {"params": None}, "hydra.callbacks": unresolved(config.hydra.callbacks)}


def _counted(combinations: list[list[str]]) -> Iterator[list[str]]:
    if len(combinations) < LONG_SWEEP:
        yield from combinations
        return
    with progress("checking", len(combinations), "combinations") as advance:
        for combination in combinations:
            yield combination
            advance(1)


class Grid:
    """Every job of a sweep, composed and checked."""

    def __init__(self, composer: Composer) -> None:
        self.composer, self.master = composer, composer.master
        self.jobs: list[Planned] = []
        self.requests: dict[str, Request] = {}
        self._params, self._fixed = _params(self.master), _fixed_for_the_sweep(self.master)
        self.refusals: dict[str, UnsuitedMarket] = {}
        self._episodes = 0
        self._seen: set[tuple[str, ...]] = set()

    def fill(self, command: Command) -> None:
        typed = [self._figures() if command.report and text == ALL_FIGURES else text for text in command.overrides]
        combinations = self._expand([*self._params, *typed])
        if len(combinations) >= LONG_SWEEP:
            Grid(self.composer)._add(combinations[-1], typed, len(combinations))
        for combination in _counted(combinations):
            self._add(combination, typed, len(combinations))

    def _figures(self) -> str:
        """The experiments that have a place in the report, in its order."""
        positions = {}
        for (choice,) in self._expand([ALL_FIGURES]):
            if (position := OmegaConf.select(self.composer.compose([choice]), "experiment.position")) is not None:
                positions[choice.removeprefix("experiment=")] = position
        return "experiment=" + ",".join(sorted(positions, key=positions.__getitem__))

    def _expand(self, overrides: list[str]) -> list[list[str]]:
        with config_errors():
            return expand(overrides, self.composer.loader)

    def _add(self, overrides: list[str], typed: list[str], peers: int, params_done: bool = False) -> None:
        """Add one of `peers` combinations, or the further ones that its config asks for."""
        mistake = None
        try:
            config = self.composer.compose(overrides)
        except UserError as error:
            # An experiment may choose the learner and the market that these settings are meant for.
            outline = [text for text in overrides if not key_of(text).startswith(("algo.", "env."))]
            if outline == overrides:
                raise
            config, mistake = self.composer.compose(outline), error
        for key, value in _fixed_for_the_sweep(config).items():
            if value != self._fixed[key]:
                raise SettingError(key, f"cannot be set by a swept config; run {' '.join(overrides)} on its own")
        if not params_done and _params(config) != self._params:
            combinations = list(self._with_own_params(config, overrides, typed))
            for combination in combinations:
                self._add(combination, typed, peers * len(combinations), params_done=True)
        elif mistake is not None and not OmegaConf.select(config, "experiment.runs"):
            raise mistake
        elif config.get("experiment") is None:
            self._add_job("", config, overrides, peers)
        else:
            self._add_experiment(config, overrides, peers)

    def _with_own_params(self, config: DictConfig, overrides: list[str], typed: list[str]) -> Iterator[list[str]]:
        """The file's params take the place of the sweep's own. What the user typed wins over both."""
        own = _params(config)
        replaced = {key_of(text) for text in own if text not in self._params} - set(map(key_of, typed))
        for combination in self._expand([*own, *(text for text in overrides if key_of(text) not in replaced)]):
            if (identity := tuple(combination)) not in self._seen:
                self._seen.add(identity)
                yield combination

    def _add_experiment(self, config: DictConfig, overrides: list[str], peers: int) -> None:
        with as_job(config, len(self.jobs)):
            settings = settings_of(config)
            out = plan.out_of(config, settings)
        share_time(config, self.master)
        experiment = settings.experiment
        assert experiment is not None
        name = config.hydra.runtime.choices.get("experiment") or "experiment"
        self.requests.setdefault(name, Request(name, experiment, out))
        for key, function in (("figure", experiment.figure), ("table", experiment.table)):
            with explained(f"experiment.{key}"):
                if function is not None:
                    target_of(function)
        # Choosing a group drops the line's own settings in it.
        chosen = tuple(f"{key_of(text)}." for text in overrides)
        for line in experiment.runs:
            with explained("experiment.runs"):
                kept = [text for text in shlex.split(line) if not text.startswith(chosen)]
            for text in (text for text in kept if key_of(text).startswith("hydra")):
                raise SettingError("experiment.runs", f"cannot hold {text}; put it under `hydra` in the file")
            runs = self._expand([*kept, *overrides])
            for run in _counted(runs):
                try:
                    self._add_job(name, self.composer.compose(run), run, peers * len(runs))
                except UnsuitedMarket as refusal:
                    if not experiment.skip_unsuited:
                        raise
                    self.refusals[str(refusal)] = refusal

    def _add_job(self, request: str, config: DictConfig, overrides: list[str], peers: int) -> None:
        check_size(max(peers, len(self.jobs) + 1))
        planned = self.composer.planned(config, overrides, len(self.jobs))
        self._episodes += len(planned.job.seeds)
        # Its peers are taken to have as many seeds, so that the refusal need not wait for them.
        if max(self._episodes, peers * len(planned.job.seeds)) > MAX_EPISODES:
            raise UserError(f"the sweep has more than the limit of {MAX_EPISODES:,} episodes (combinations × seeds)")
        self.jobs.append(planned)
        self.requests.setdefault(request, Request(request, None, planned.job.out)).jobs.append(planned.job)
