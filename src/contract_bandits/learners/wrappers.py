"""Baselines for segments and drift, which wrap a learner that handles neither."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem, uses_segments
from contract_bandits.support.validation import Count, checked

Factory = Callable[[Problem, np.random.Generator], Learner]


class Pooled(Learner):
    """Uses one learner for all segments, and does not tell it which segment an agent is in.

    Args:
        problem: The outcome values, payment bounds and horizon.
        rng: Passed on to the learner.
        learner: A function or class that builds the learner from a problem and a generator.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown.
    """

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, learner: Factory) -> None:
        self.problem = dataclasses.replace(problem, segments=1)
        self.rng = rng
        self.factory = learner
        self._start()

    def _start(self) -> None:
        """Build a new inner learner."""
        self.inner = self.factory(self.problem, self.rng)
        if not isinstance(self.inner, Learner):
            raise SettingError("learner", "must subclass contract_bandits.Learner")
        self.segment_argument = {"segment": 0} if uses_segments(self.inner) else {}
        vars(self)["stays_in_box"] = self.inner.stays_in_box  # Shadows the class variable.

    def ask(self) -> Offer:
        return self.inner.ask(**self.segment_argument)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        self.inner.tell(contract, outcome_counts, **self.segment_argument)

    def recommend(self) -> Floats:
        return self.inner.recommend(**self.segment_argument)

    def check_of_fit(self) -> str | None:
        return self.inner.check_of_fit()

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.inner.diagnostics()


class Restarted(Pooled):
    """Replaces its learner with a new one at regular times, and so forgets everything.

    Args:
        problem: The outcome values and payment bounds.
        rng: Passed on to each learner.
        learner: A function or class that builds a learner from a problem and a generator.
        every: The agents that one learner serves, which is also its horizon. A round is never cut short for a restart.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown or out of range.
    """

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
    """Uses an independent learner for each segment, with an equal part of the horizon.

    Args:
        problem: The outcome values, payment bounds, horizon and number of segments.
        rng: Each learner gets a generator spawned from it.
        learner: A function or class that builds a learner from a problem and a generator.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown.
    """

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, learner: Factory) -> None:
        self.problem = problem
        subproblem = dataclasses.replace(problem, horizon=math.ceil(problem.horizon / problem.segments))
        self.learners = [Pooled(subproblem, child, learner=learner) for child in rng.spawn(problem.segments)]
        self.latest = self.learners[0]  # The one last asked.
        vars(self)["stays_in_box"] = self.latest.stays_in_box  # Shadows the class variable.

    def ask(self, segment: int | None = None) -> Offer:
        """Ask a segment's learner for its next offer.

        Args:
            segment: The agent's segment. It may be left out if there is only one.

        Returns:
            The contract, and how many agents should be offered it.

        Raises:
            UserError: There is no such segment.
        """
        self.latest = self.learners[self.problem.checked_segment(segment)]
        return self.latest.ask()

    def tell(self, contract: Floats, outcome_counts: Ints, segment: int | None = None) -> None:
        """Tell a segment's learner the outcomes of an offer.

        Args:
            contract: The payments offered, shape (m,).
            outcome_counts: How many agents gave each outcome, shape (m,).
            segment: The agents' segment. It may be left out if there is only one.

        Raises:
            UserError: There is no such segment.
        """
        self.learners[self.problem.checked_segment(segment)].tell(contract, outcome_counts)

    def recommend(self, segment: int | None = None) -> Floats:
        """Ask a segment's learner for the contract to use if learning stopped now.

        Args:
            segment: The segment. It may be left out if there is only one.

        Returns:
            The contract, shape (m,).

        Raises:
            UserError: There is no such segment.
        """
        return self.learners[self.problem.checked_segment(segment)].recommend()

    def check_of_fit(self) -> str | None:
        for learner in self.learners:
            if finding := learner.check_of_fit():
                return finding
        return None

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.latest.diagnostics()
