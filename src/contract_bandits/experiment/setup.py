"""One learner on one market for one horizon: an episode, short of its seed."""

import inspect
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.adapter import uses_segments
from contract_bandits.exceptions import SettingError
from contract_bandits.experiment.components import Config, build, errors_under, target_of
from contract_bandits.experiment.fingerprint import fingerprint, short_hash
from contract_bandits.experiment.sides import problem_of, sizes_of
from contract_bandits.protocol import HorizonUnit, Learner, Market, Problem


@dataclass(frozen=True)
class Setup:
    """The names and the resolved settings of a learner and a market, with the length of an episode."""

    algo_name: str
    algo: Config
    env_name: str
    env: Config
    horizon: int
    horizon_unit: HorizonUnit

    @cached_property
    def market_id(self) -> str:
        """A hash of all that decides how the market behaves."""
        with errors_under("env"):
            return short_hash([self.env_name, fingerprint(self.env)])

    @cached_property
    def settings_id(self) -> str:
        """A hash of all that decides an episode's log, except its seed."""
        with errors_under("algo"):
            return short_hash([self.algo_name, fingerprint(self.algo), self.market_id, self.horizon, self.horizon_unit])

    def folder(self, out: Path) -> Path:
        """The folder of all its seeds."""
        names = [re.sub(r"[^\w.]+", "_", name)[:40] for name in (self.algo_name, self.env_name)]
        return out / "-".join([*names, self.settings_id])

    def episode_folder(self, out: Path, seed: int) -> Path:
        return self.folder(out) / f"seed-{seed}"

    def market(self) -> Market:
        with errors_under("env"):
            _subclass(self.env, Market)
            return build(self.env)

    def learner(self, market: Market, rng: np.random.Generator) -> Learner:
        """A new learner, which knows the `market` only by its values, its bounds and its sizes."""
        return self.learner_for(problem_of(market), rng)

    def learner_for(self, problem: Problem, rng: np.random.Generator) -> Learner:
        with errors_under("algo"):
            segments = problem.segments if uses_segments(_subclass(self.algo, Learner)) else 1
            problem = replace(problem, horizon=self.horizon, horizon_unit=self.horizon_unit, segments=segments)
            return build(self.algo, problem, rng)

    def check(self, market: Market) -> None:
        """Raise now what a bad setting would raise later."""
        with errors_under("env"):
            values, bounds = (np.asarray(row, dtype=float) for row in market.outline())
            for key, row in (("outcome_values", values), ("max_payments", bounds)):
                if row.shape != (len(values),) or len(row) < 2 or not ((row >= 0) & (row <= 1)).all():
                    raise SettingError(
                        key, f"should be one number in [0, 1] for each of 2 or more outcomes (got {row})"
                    )
            problem = Problem(values, bounds, **sizes_of(market))
        self.learner_for(problem, np.random.default_rng(0))


def generators(seed: int) -> tuple[np.random.Generator, np.random.Generator]:
    """The learner's generator and the market's. They are separate so that all learners meet the same agents."""
    learner_rng, market_rng = np.random.default_rng(seed).spawn(2)
    return learner_rng, market_rng


def _subclass(config: Config, base: type) -> Any:
    """The config's target, which must be a subclass of `base`."""
    target = target_of(config)
    if not (inspect.isclass(target) and issubclass(target, base)):
        complaint = f"{config['_target_']} must subclass contract_bandits.{base.__name__}"
        raise SettingError("_target_", complaint, kind="bad_target")
    return target
