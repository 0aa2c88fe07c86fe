"""Learning without ever cutting an agent's pay.

A payment that is too high lasts for good, while one that is too low can still be raised. So only some agents try what
the learner asks for, and only as they start. The others start low, and everyone is raised once that clearly earns more.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from contract_bandits.adapter import Adapter
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.wrappers import WITHHELD, Clock, Factory, Pooled, Withheld, stand_in_for
from contract_bandits.protocol import Change, Context, Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import checked

FIRST_EXPLORERS = 20  # So many explore. After them the n-th to start does with probability FIRST_EXPLORERS / n.
RAISE_STEPS = np.linspace(0, 1, 13)[:, None]  # The shares of the way to the recommended contract that are considered.
SHARE_OF_GAIN = 0.85  # The smallest raise that brings this much of the largest expected gain is taken.
CLEAR_PROBABILITY = 0.85  # A raise must earn more with this posterior probability.
# The wrapper reviews pay after so many new answers, plus this share of those before. Sooner is slower.
REVIEW_ANSWERS = 10
REVIEW_SHARE = 0.15


def explores(started: int, rng: np.random.Generator) -> bool:
    """Draw whether the next agent to start, after so many have `started`, gets the learner's own offer."""
    return rng.random() * (started + 1) < FIRST_EXPLORERS


class PayReview:
    """Decides how far to move pay towards `recommended`, by the posterior that `judge` has now for a `segment`."""

    def __init__(self, judge: OutcomeBayes, recommended: Floats, segment: int | None = None) -> None:
        self.values = judge.problem.outcome_values
        self.payment_step = judge.payment_step
        self.samples = judge.posterior_samples(segment)
        self.recommended = recommended
        self._raises: dict[bytes, Floats] = {}
        self.opening, _ = self._best_raise(np.zeros(len(recommended)))  # For whoever starts and does not explore.

    def raised(self, contract: Floats) -> Floats:
        """The next contract of an agent who has had `contract`. It pays no less for any outcome."""
        key = contract.tobytes()
        if key not in self._raises:
            higher, probability = self._best_raise(contract)
            self._raises[key] = higher if probability >= CLEAR_PROBABILITY else contract
        return self._raises[key]

    def _best_raise(self, contract: Floats) -> tuple[Floats, float]:
        """A contract on the way up from `contract`, and the probability that it earns more."""
        candidates = contract + RAISE_STEPS * (self.recommended - contract)
        if self.payment_step:
            candidates = np.round(candidates / self.payment_step) * self.payment_step
        candidates = np.maximum(np.minimum(candidates, self.recommended), contract)
        utilities = np.einsum("emn,nm->en", self.samples.probabilities(candidates), self.values - candidates)
        gains = utilities - utilities[:, :1]
        mean_gains = self.samples.weights @ gains
        chosen = np.argmax(mean_gains >= SHARE_OF_GAIN * mean_gains.max())
        return candidates[chosen], float(self.samples.weights @ (gains[:, chosen] > 0))


class NoCuts(Learner):
    """Wraps any learner so that no agent is ever offered less for an outcome than before.

    The learner makes the first offer of some agents, and recommends where pay should go. Whether a raise clearly earns
    more is judged by `OutcomeBayes`, which hears every answer. Any other learner hears only of the offers that it made
    itself, in the rounds that it asked for. Where agents have no ids, nobody returns, and the learner runs unchanged.

    Args:
        problem: The outcome values, payment bounds and horizon. Segments are pooled.
        rng: Draws who explores, and is passed on to the learner.
        learner: A function or class that builds the learner from a problem and a generator.
        withhold: The fields of the context that the learner is not told, where its parameter has a default.

    Raises:
        UserError: `learner` does not build a `Learner`, there are more than 20 outcomes, or a setting is unknown.

    Example:
        >>> import numpy as np
        >>> from contract_bandits import Problem
        >>> from contract_bandits.learners.no_cuts import NoCuts
        >>> from contract_bandits.learners.outcome_bayes import OutcomeBayes
        >>> learner = NoCuts(Problem([0, 1], [0, 1]), np.random.default_rng(0), learner=OutcomeBayes)
        >>> learner.tell([0, 0.9], [0, 1], agent="ann")
        >>> learner.ask(agent="ann").contract.tolist()
        [0.0, 0.9]
    """

    added_settings = Pooled.added_settings

    @checked
    def __init__(
        self, problem: Problem, rng: np.random.Generator, *, learner: Factory, withhold: Withheld = WITHHELD
    ) -> None:
        self.explorer = Pooled(problem, rng, learner=learner, withhold=withhold)
        stand_in_for(self, self.explorer.adapter)
        vars(self)["forwarded_fields"] |= {"agent"}  # So that no wrapper around this one withholds it.
        self.rng, judge_rng = rng.spawn(2)
        inner = self.explorer.inner
        self.judge = inner if isinstance(inner, OutcomeBayes) else OutcomeBayes(self.explorer.problem, judge_rng)
        self._hearing = Adapter(self.judge, problem.outcome_values, set(withhold) - {"agent"})
        self.max_payments = problem.max_payments
        self.floors: dict[Hashable, Floats] = {}  # The most that each agent has been offered, by outcome.
        self.answers = 0
        self._clock = Clock()  # Of an explorer that hears only of its own offers.
        self.review: PayReview | None = None
        self.reviewed_at = 0
        # The explorer's current round.
        self.trial = np.zeros(problem.outcomes)
        self.places_left = 0
        self.awaited: set[Hashable] = set()
        self.trial_counts = np.zeros(problem.outcomes, dtype=np.int64)

    def ask(self, agent: Hashable | None = None, **context: Any) -> Offer:
        """Choose an agent's next contract.

        Args:
            agent: The agent's id, or None for agents who come only once.
            **context: Any other fields of a `Context`.

        Returns:
            The contract. With an id it is for that agent alone, and pays no less for any outcome than before.
        """
        if agent is None:
            return self.explorer.ask(**context)
        if agent in self.floors:
            contract = self._current_review().raised(self.floors[agent])
        elif explores(len(self.floors), self.rng):
            contract = self._join_trial(agent, context)
        else:
            contract = self._current_review().opening
        self.floors[agent] = contract
        return Offer(contract.copy())

    def _current_review(self) -> PayReview:
        if self.review is None or self.answers >= REVIEW_ANSWERS + (1 + REVIEW_SHARE) * self.reviewed_at:
            self.review = PayReview(self.judge, np.minimum(self.recommend(), self.max_payments))
            self.reviewed_at = self.answers
        return self.review

    def _join_trial(self, agent: Hashable, context: dict[str, Any]) -> Floats:
        if self.judge is self.explorer.inner:  # It needs no rounds.
            return self.explorer.ask(agent=agent, **context).contract
        if not self.places_left and not self.awaited:
            contract, places = self.explorer.ask(agent=agent, **context)
            self.trial = np.array(contract, dtype=float)
            is_personal = self.explorer.adapter.singles_out(Context(agent=agent, **context))
            self.places_left = 1 if is_personal else places
        self.places_left = max(self.places_left - 1, 0)
        self.awaited.add(agent)
        return self.trial

    def tell(self, contract: Floats, outcome_counts: Ints, agent: Hashable | None = None, **context: Any) -> None:
        """Learn from an offer's outcome.

        Args:
            contract: The payments offered, shape (m,). The agent is never offered less from now on.
            outcome_counts: How often each outcome came, shape (m,).
            agent: The agent's id, or None for agents who come only once.
            **context: Any other fields of a `Context`.
        """
        if agent is None:
            self.explorer.tell(contract, outcome_counts, **context)
            return
        self._hearing.tell(contract, outcome_counts, Context(agent=agent, **context))
        self.floors[agent] = np.maximum(self.floors.get(agent, 0.0), contract)
        self.answers += int(np.sum(outcome_counts))
        if agent in self.awaited:
            self.awaited.remove(agent)
            self.trial_counts += outcome_counts
            if not self.places_left and not self.awaited:
                self.explorer.tell(self.trial, self.trial_counts, agent=agent, **context)
                self._clock.hear(int(self.trial_counts.sum()), self.answers)
                self.trial_counts = np.zeros_like(self.trial_counts)

    def recommend(self, **context: Any) -> Floats:
        """Ask the learner for the contract to use if learning stopped now.

        Args:
            **context: Any fields of a `Context`.

        Returns:
            The contract, shape (m,). Some agents may already have been offered more.
        """
        return self.explorer.recommend(**context)

    def recommendation_interval(self, **context: Any) -> tuple[float, float] | None:
        """Ask the learner how sure it is of what its recommendation earns.

        Args:
            **context: Any fields of a `Context`.

        Returns:
            The ends of its 95 % interval, or None if it has none.
        """
        return self.explorer.recommendation_interval(**context)

    def check_of_fit(self) -> str | None:
        return self.explorer.check_of_fit()

    def changes_seen(self) -> list[Change]:
        return list(map(self._clock.dated, self.explorer.changes_seen()))

    def diagnostics(self) -> dict[str, float | bool | str]:
        return {} if self.floors else self.explorer.diagnostics()  # With ids, most offers are not the learner's.
