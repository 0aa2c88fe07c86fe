"""Learners that run other learners: baselines for segments and drift.

A wrapper's methods take the fields of a `Context` as `**context`. The loop gives them those in `forwarded_fields`,
which are the ones that the wrapped learner is told.
"""

import dataclasses
import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from contract_bandits.adapter import Adapter
from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Change, Context, Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Count, checked

Factory = Callable[[Problem, np.random.Generator], Learner]
Withheld = Sequence[Literal["agent", "values", "features"]]
# As baselines, wrappers take every agent for a stranger and every offer for one of mean worth.
WITHHELD: Withheld = ("agent", "values")


class Pooled(Learner):
    """Uses one learner for all segments, and does not tell it which segment an agent is in.

    Args:
        problem: The outcome values, payment bounds and horizon.
        rng: Passed on to the learner.
        learner: A function or class that builds the learner from a problem and a generator.
        withhold: The fields of the context that the learner is not told, where its parameter has a default.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown.
    """

    added_settings: ClassVar[dict[str, object]] = {"withhold": list(WITHHELD)}

    @checked
    def __init__(
        self, problem: Problem, rng: np.random.Generator, *, learner: Factory, withhold: Withheld = WITHHELD
    ) -> None:
        self.problem = dataclasses.replace(problem, segments=1)
        self.rng = rng
        self.factory = learner
        self._withheld = withhold
        self._start()

    def _start(self) -> None:
        """Build a new inner learner."""
        self.inner = self.factory(self.problem, self.rng)
        if not isinstance(self.inner, Learner):
            raise SettingError("learner", "must subclass contract_bandits.Learner")
        self.adapter = Adapter(self.inner, self.problem.outcome_values, self._withheld)
        stand_in_for(self, self.adapter)

    def ask(self, **context: Any) -> Offer:
        """Ask the learner for its next offer.

        Args:
            **context: Any fields of a `Context`.

        Returns:
            The contract, and how many agents should be offered it.
        """
        return self.adapter.ask(_pooled(context))

    def tell(self, contract: Floats, outcome_counts: Ints, **context: Any) -> None:
        """Tell the learner the outcomes of an offer.

        Args:
            contract: The payments offered, shape (m,).
            outcome_counts: How many agents gave each outcome, shape (m,).
            **context: Any fields of a `Context`.
        """
        self.adapter.tell(contract, outcome_counts, _pooled(context))

    def recommend(self, **context: Any) -> Floats:
        """Ask the learner for the contract to use if learning stopped now.

        Args:
            **context: Any fields of a `Context`.

        Returns:
            The contract, shape (m,).
        """
        return self.adapter.recommend(_pooled(context))

    def recommendation_interval(self, **context: Any) -> tuple[float, float] | None:
        """Ask the learner how sure it is of what its recommendation earns.

        Args:
            **context: Any fields of a `Context`.

        Returns:
            The ends of its 95 % interval, or None if it has none.
        """
        return self.adapter.recommendation_interval(_pooled(context))

    def check_of_fit(self) -> str | None:
        return self.inner.check_of_fit()

    def changes_seen(self) -> list[Change]:
        return self.inner.changes_seen()

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.inner.diagnostics()


def _pooled(fields: dict[str, Any]) -> Context:
    return Context(**fields | {"segment": 0})


def stand_in_for(wrapper: Learner, adapter: Adapter) -> None:
    """Have the loop treat the `wrapper` as it would treat the learner that it wraps."""
    vars(wrapper)["stays_in_box"] = adapter.learner.stays_in_box  # Shadows the class variable.
    vars(wrapper)["forwarded_fields"] = adapter.told - {"segment"}


class Clock:
    """Turns the count of the agents that a wrapped learner has heard of into that of all the agents."""

    def __init__(self) -> None:
        self.heard = array("q", [0])
        self.overall = array("q", [0])

    def hear(self, agents: int, overall: int) -> None:
        """The learner hears of so many more `agents`, who bring the count of all to `overall`."""
        self.heard.append(self.heard[-1] + agents)
        self.overall.append(overall)

    def dated(self, change: Change) -> Change:
        rounds = np.searchsorted(self.heard, [change.began, change.noticed]).clip(max=len(self.heard) - 1)
        began, noticed = (self.overall[index] - self.heard[index] for index in rounds)  # Those it had not heard of.
        return change._replace(began=change.began + began, noticed=change.noticed + noticed)


class Restarted(Pooled):
    """Replaces its learner with a new one at regular times, and so forgets everything.

    Args:
        problem: The outcome values and payment bounds.
        rng: Passed on to each learner.
        learner: A function or class that builds a learner from a problem and a generator.
        every: The agents that one learner serves, which is also its horizon. A round is never cut short for a restart.
        withhold: The fields of the context that the learners are not told, where their parameter has a default.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown or out of range.
    """

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        learner: Factory,
        every: Count = 1000,
        withhold: Withheld = WITHHELD,
    ) -> None:
        stint = dataclasses.replace(problem, horizon=every, horizon_unit="agents")
        super().__init__(stint, rng, learner=learner, withhold=withhold)
        self._served = 0  # The agents of the present learner.
        self._earlier_agents = 0
        self._earlier_changes: list[Change] = []

    def ask(self, **context: Any) -> Offer:
        if self._served >= self.problem.horizon:
            self._earlier_changes = self.changes_seen()
            self._earlier_agents += self._served
            self._served = 0
            self._start()
        return super().ask(**context)

    def tell(self, contract: Floats, outcome_counts: Ints, **context: Any) -> None:
        self._served += int(np.sum(outcome_counts))
        super().tell(contract, outcome_counts, **context)

    def changes_seen(self) -> list[Change]:
        before = self._earlier_agents
        latest = [Change(before + began, before + noticed, where) for began, noticed, where in super().changes_seen()]
        return self._earlier_changes + latest


class Separate(Learner):
    """Uses an independent learner for each segment, with an equal part of the horizon.

    Args:
        problem: The outcome values, payment bounds, horizon and number of segments.
        rng: Each learner gets a generator spawned from it.
        learner: A function or class that builds a learner from a problem and a generator.
        withhold: The fields of the context that the learners are not told, where their parameter has a default.

    Raises:
        UserError: `learner` does not build a `Learner`, or a setting is unknown.
    """

    added_settings = Pooled.added_settings

    @checked
    def __init__(
        self, problem: Problem, rng: np.random.Generator, *, learner: Factory, withhold: Withheld = WITHHELD
    ) -> None:
        self.problem = problem
        part = dataclasses.replace(problem, horizon=math.ceil(problem.horizon / problem.segments))
        generators = rng.spawn(problem.segments)
        self.learners = [Pooled(part, child, learner=learner, withhold=withhold) for child in generators]
        self._clocks = [Clock() for _ in self.learners]
        self._agents = 0
        self.latest = self.learners[0]  # The one last asked.
        stand_in_for(self, self.latest.adapter)

    def _learner_of(self, segment: int | None) -> Pooled:
        return self.learners[self.problem.checked_segment(segment)]

    def ask(self, segment: int | None = None, **context: Any) -> Offer:
        """Ask a segment's learner for its next offer.

        Args:
            segment: The agent's segment. It may be left out if there is only one.
            **context: Any other fields of a `Context`.

        Returns:
            The contract, and how many agents should be offered it.

        Raises:
            UserError: There is no such segment.
        """
        self.latest = self._learner_of(segment)
        return self.latest.ask(**context)

    def tell(self, contract: Floats, outcome_counts: Ints, segment: int | None = None, **context: Any) -> None:
        """Tell a segment's learner the outcomes of an offer.

        Args:
            contract: The payments offered, shape (m,).
            outcome_counts: How many agents gave each outcome, shape (m,).
            segment: The agents' segment. It may be left out if there is only one.
            **context: Any other fields of a `Context`.

        Raises:
            UserError: There is no such segment.
        """
        number = self.problem.checked_segment(segment)
        agents = int(np.sum(outcome_counts))
        self.learners[number].tell(contract, outcome_counts, **context)
        self._agents += agents
        self._clocks[number].hear(agents, self._agents)

    def recommend(self, segment: int | None = None, **context: Any) -> Floats:
        """Ask a segment's learner for the contract to use if learning stopped now.

        Args:
            segment: The segment. It may be left out if there is only one.
            **context: Any other fields of a `Context`.

        Returns:
            The contract, shape (m,).

        Raises:
            UserError: There is no such segment.
        """
        return self._learner_of(segment).recommend(**context)

    def recommendation_interval(self, segment: int | None = None, **context: Any) -> tuple[float, float] | None:
        """Ask a segment's learner how sure it is of what its recommendation earns.

        Args:
            segment: The segment. It may be left out if there is only one; for several together there is no interval.
            **context: Any other fields of a `Context`.

        Returns:
            The ends of its 95 % interval, or None if it has none.

        Raises:
            UserError: There is no such segment.
        """
        if segment is None and self.problem.segments > 1:
            return None
        return self._learner_of(segment).recommendation_interval(**context)

    def check_of_fit(self) -> str | None:
        for learner in self.learners:
            if finding := learner.check_of_fit():
                return finding
        return None

    def changes_seen(self) -> list[Change]:
        changes = [
            clock.dated(change)._replace(segments=(segment,))
            for segment, (learner, clock) in enumerate(zip(self.learners, self._clocks, strict=True))
            for change in learner.changes_seen()
        ]
        return sorted(changes, key=lambda change: change.noticed)

    def diagnostics(self) -> dict[str, float | bool | str]:
        return self.latest.diagnostics()
