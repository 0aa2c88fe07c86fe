"""What one would do about segments and drift with a learner that knows neither."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem, uses_segments
from contract_bandits.support.validation import Count, checked

Factory = Callable[[Problem, np.random.Generator], Learner]


class Pooled(Learner):
    """One `learner` for all, which is not told the segments."""

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, learner: Factory) -> None:
        self.problem, self.rng, self.factory = dataclasses.replace(problem, segments=1), rng, learner
        self._start()

    def _start(self) -> None:
        self.inner = self.factory(self.problem, self.rng)
        if not isinstance(self.inner, Learner):
            raise SettingError("learner", "must subclass contract_bandits.Learner")
        self.which = {"segment": 0} if uses_segments(self.inner) else {}
        vars(self)["stays_in_box"] = self.inner.stays_in_box

    def ask(self) -> Offer:
        return self.inner.ask(**self.which)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        self.inner.tell(contract, outcome_counts, **self.which)

    def recommend(self) -> Floats:
        return self.inner.recommend(**self.which)

    def check_of_fit(self) -> str | None:
        return self.inner.check_of_fit()

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.inner.diagnostics()


class Restarted(Pooled):
    """A new `learner` after `every` agents, or the round that takes it past them."""

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, learner: Factory, every: Count = 1000) -> None:
        super().__init__(dataclasses.replace(problem, horizon=every, horizon_unit="agents"), rng, learner=learner)
        self.told = 0

    def ask(self) -> Offer:
        if self.told >= self.problem.horizon:
            self.told = 0
            self._start()
        return super().ask()

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        self.told += int(np.sum(outcome_counts))
        super().tell(contract, outcome_counts)


class Separate(Learner):
    """One `learner` for each segment, with an equal part of the horizon."""

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, learner: Factory) -> None:
        part = dataclasses.replace(problem, horizon=math.ceil(problem.horizon / problem.segments))
        self.problem, self.learners = (
            problem,
            [Pooled(part, own, learner=learner) for own in rng.spawn(problem.segments)],
        )
        self.latest = self.learners[0]
        vars(self)["stays_in_box"] = self.latest.stays_in_box

    def ask(self, segment: int | None = None) -> Offer:
        self.latest = self.learners[self.problem.checked_segment(segment)]
        return self.latest.ask()

    def tell(self, contract: Floats, outcome_counts: Ints, segment: int | None = None) -> None:
        self.learners[self.problem.checked_segment(segment)].tell(contract, outcome_counts)

    def recommend(self, segment: int | None = None) -> Floats:
        return self.learners[self.problem.checked_segment(segment)].recommend()

    def check_of_fit(self) -> str | None:
        return next(filter(None, (learner.check_of_fit() for learner in self.learners)), None)

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.latest.diagnostics()
