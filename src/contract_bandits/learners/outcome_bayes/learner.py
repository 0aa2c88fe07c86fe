"""`OutcomeBayes`, which checks its input and delegates to the stationary or the clustered policy."""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contract_bandits.exceptions import UserError
from contract_bandits.learners.outcome_bayes.advice import Advice
from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.clustering import exact_recommendation
from contract_bandits.learners.outcome_bayes.clustering.exact_recommendation import ExactRecommender
from contract_bandits.learners.outcome_bayes.clustering.policy import ClusteredPolicy
from contract_bandits.learners.outcome_bayes.clustering.recommendation import ClusteredRecommender
from contract_bandits.learners.outcome_bayes.models import Models
from contract_bandits.learners.outcome_bayes.repeats import Panel, check_memory
from contract_bandits.learners.outcome_bayes.search import stake_of
from contract_bandits.learners.outcome_bayes.stationary import StationaryPolicy, StationaryRecommender
from contract_bandits.learners.outcome_bayes.worths import Worths, at_stake
from contract_bandits.protocol import Change, Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Positive, checked

MAX_OUTCOMES = 20
# The prior spreads the agents' thresholds over the stake. An offer with this many times as much at stake widens it.
STAKE_GROWTH = 2.0

Recommender = StationaryRecommender | ClusteredRecommender | ExactRecommender


class OutcomeBayes(Learner):
    """Learns the outcome probabilities q(x), and offers the contract of highest optimistic Gittins index.

    It makes one offer a round, has nothing to tune, and takes outcomes late, in batches, and for contracts that it did
    not propose. Choose it where every agent costs money; `HeteroscedasticGPUCB` is the paper's algorithm.
    Each offer may have values of its own. docs/outcome-bayes.md, docs/segments.md and docs/worth.md describe the
    method.

    Args:
        problem: The outcome values, payment bounds, horizon and number of segments.
        rng: The source of all its random numbers.
        shift_invariant: Start out believing that adding one amount to every payment changes no agent's action.
        payment_step: Offer only multiples of this, or the bound. None allows any amount.
        drift: Expect that the agents may change, and probe for it now and then. Outcomes must then be told in the
            order of time.

    Raises:
        UserError: There are more than 20 outcomes, or a setting is unknown or out of range.

    Example:
        One offer is declined. Then records of other offers show that agents accept from about 0.3.

        >>> import numpy as np
        >>> from contract_bandits import Problem
        >>> from contract_bandits.learners.outcome_bayes import OutcomeBayes
        >>> problem = Problem(outcome_values=[0, 1], max_payments=[0, 1])
        >>> learner = OutcomeBayes(problem, np.random.default_rng(0), payment_step=0.1)
        >>> contract, agents = learner.ask()
        >>> learner.tell(contract, [agents, 0])
        >>> learner.tell([0, 0.2], [19, 1])
        >>> learner.tell([0, 0.3], [1, 19])
        >>> learner.recommend().round(2).tolist()
        [0.0, 0.3]
    """

    results_version = 4
    state_fields = (
        "rng",
        "engine",  # The policy.
    )

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        shift_invariant: bool = True,
        payment_step: Positive | None = None,
        drift: bool = False,
    ) -> None:
        m = problem.outcomes
        if m > MAX_OUTCOMES:
            raise UserError(
                f"outcome_bayes takes at most {MAX_OUTCOMES} outcomes, and this market has {m}", kind="too_large"
            )
        self.problem = problem
        self.rng = rng
        self.payment_step = payment_step
        stake = stake_of(problem.outcome_values, problem.max_payments)
        self.models = Models(problem, stake, shift_invariant, payment_step, clustered=drift or problem.segments > 1)
        self.worths = Worths(problem)
        self.engine: StationaryPolicy | ClusteredPolicy
        if self.models.clustered:
            self.engine = ClusteredPolicy(self.models, self.worths, drift, rng)
        else:
            self.engine = StationaryPolicy(self.models, self.worths, rng)
        self.panel = Panel(problem.max_payments)
        self._cached_recommender: Recommender | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached recommender, whose closures cannot be pickled."""
        return vars(self) | {"_cached_recommender": None}

    def ask(self, segment: int | None = None, agent: Hashable | None = None, values: ArrayLike | None = None) -> Offer:
        """Choose the contract for the next agent. Many offers may be asked for before their outcomes are told.

        Args:
            segment: The agent's segment. It may be left out if there is only one.
            agent: The agent's id, as for `tell`. The offer does not depend on it.
            values: What each outcome of this offer is worth, shape (m,), on the scale of the problem's own values but
                of any size and sign. None means the problem's own.

        Returns:
            The contract, for one agent.

        Raises:
            UserError: There is no such segment, or `values` are not m finite numbers.
        """
        segment = self.problem.checked_segment(segment)
        own_values = self.problem.outcome_values
        checked_values = own_values if values is None else self.problem.checked_values(values)
        if self.worths.vary or not (values is None or np.array_equal(checked_values, own_values)):
            self.expect_worths(checked_values[None])
        return Offer(self.engine.ask(segment, checked_values).copy())

    def expect_worths(self, worths: Floats) -> None:
        """Note the values (offers, m) of some offers, past or to come, unchecked. They guide what is explored."""
        if self.worths.add(worths, self.rng):
            self.engine.drop_plans()
        stake = min(
            float(at_stake(worths, self.problem.max_payments).max()), 2 * float(self.problem.max_payments.max())
        )
        if stake > STAKE_GROWTH * self.models.stake:
            self.models = dataclasses.replace(self.models, stake=stake)
            self.engine.refit_with(self.models)
            self.engine.drop_plans()
            self._cached_recommender = None

    def tell(
        self, contract: Floats, outcome_counts: Ints, segment: int | None = None, agent: Hashable | None = None
    ) -> None:
        """Record the outcomes of a contract, for any number of agents.

        Args:
            contract: The payments offered, shape (m,). It need not be a contract that `ask` returned.
            outcome_counts: How many agents gave each outcome, shape (m,).
            segment: The agents' segment. It may be left out if there is only one.
            agent: The id of the one agent who gave all these outcomes, such as a number or a name. An agent's answers
                to like pay count for less the more of them there are. None stands for agents who come only once.

        Raises:
            UserError: There is no such segment, a shape is wrong, a payment is not finite, or a count is negative.
        """
        segment = self.problem.checked_segment(segment)
        m = self.problem.outcomes
        contract = np.asarray(contract, dtype=float)
        counts = np.asarray(outcome_counts)
        listed_counts = counts.tolist()  # Plain numbers are quicker at this size.
        if not (
            contract.shape == counts.shape == (m,) and min(listed_counts) >= 0 and math.isfinite(sum(contract.tolist()))
        ):
            raise UserError(
                f"tell needs {m} finite payments and as many counts of 0 or more, not {contract} and {counts}",
                kind="bad_value",
            )
        answers = int(sum(listed_counts))
        if not answers:
            return
        if agent is None:
            self.tell_weighted(contract, counts, answers, segment)
        else:
            weight = self.panel.add(agent, segment, contract, counts)
            row = self.tell_weighted(contract, weight * counts, answers, segment)
            self.panel.placed(row, self.engine.counts_table())

    def tell_weighted(self, contract: Floats, counts: np.ndarray, answers: int, segment: int) -> int:
        """Record so many `answers` whose `counts` are weighted already, unchecked. Returns their row in the table."""
        self._cached_recommender = None
        return self.engine.tell(contract, counts, answers, segment)

    def _recommender(self) -> Recommender:
        if self._cached_recommender is None:
            if isinstance(self.engine, StationaryPolicy):
                self._cached_recommender = StationaryRecommender(self.engine)
            elif exact_recommendation.suits(self.engine):
                self._cached_recommender = ExactRecommender(self.engine)
            else:
                self._cached_recommender = ClusteredRecommender(self.engine)
        return self._cached_recommender

    def _optional_segment(self, segment: int | None) -> int | None:
        return None if segment is None else self.problem.checked_segment(segment)

    def _advice(self, segment: int | None) -> Advice:
        return self._recommender().advice(self._optional_segment(segment))

    def posterior_samples(self, segment: int | None = None) -> PosteriorSamples:
        """The weighted samples of q under which a segment's recommendation is made."""
        return self._recommender().samples(self._optional_segment(segment))

    def recommend(self, segment: int | None = None, values: ArrayLike | None = None) -> Floats:
        """Find the contract of highest posterior mean utility. Asking changes no later offer.

        Args:
            segment: The segment to recommend for. None means one contract that is offered to all.
            values: What each outcome is worth, as for `ask`. None means the problem's own values.

        Returns:
            That contract, shape (m,).

        Raises:
            UserError: There is no such segment, or `values` are not m finite numbers.
        """
        return self._advice(segment).recommend(self.problem.checked_values(values))

    def recommend_each(self, worths: Floats, segment: int | None = None) -> Floats:
        """Recommend a contract for each of some `worths` (W, m), unchecked. That is quicker than one at a time."""
        return self._advice(segment).recommend_each(worths)

    def recommendation_interval(
        self, segment: int | None = None, values: ArrayLike | None = None
    ) -> tuple[float, float]:
        """Give a 95 % interval for the utility per agent of the recommended contract.

        Args:
            segment: The segment to recommend for. None means one contract that is offered to all.
            values: What each outcome is worth, as for `ask`. None means the problem's own values.

        Returns:
            The lower and the upper end.

        Raises:
            UserError: There is no such segment, or `values` are not m finite numbers.
        """
        # A subclass's own methods may take neither.
        given: dict[str, Any] = {"segment": segment, "values": values}
        arguments = {name: value for name, value in given.items() if value is not None}
        _, low, high = self.utility_band(self.recommend(**arguments)[None], **arguments)
        return float(low[0]), float(high[0])

    def utility_band(
        self, contracts: Floats, segment: int | None = None, values: ArrayLike | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Estimate the principal's utility per agent at some contracts.

        Args:
            contracts: Shape (N, m).
            segment: The agents' segment. None means all segments, in the shares seen so far.
            values: What each outcome is worth, as for `ask`. None means the problem's own values.

        Returns:
            The posterior mean, and the lower and upper ends of its 95 % interval, each of shape (N,).

        Raises:
            UserError: There is no such segment, or `values` are not m finite numbers.
        """
        return self._advice(segment).utility_band(np.asarray(contracts, float), self.problem.checked_values(values))

    def outcome_band(self, contracts: Floats, outcome: int, segment: int | None = None) -> Floats:
        """Estimate the probability of one outcome at some contracts.

        Args:
            contracts: Shape (N, m).
            outcome: The outcome's index.
            segment: The agents' segment. None means all segments, in the shares seen so far.

        Returns:
            The posterior mean, and the lower and upper ends of its 95 % interval, shape (3, N).

        Raises:
            UserError: There is no such segment.
        """
        return self._advice(segment).outcome_band(np.asarray(contracts, float), outcome)

    def check_of_fit(self) -> str | None:
        """Test the outcomes so far for memory of pay, drift, misfit, crowding out, and an effect of the level of pay.

        Returns:
            A sentence about the first of these that is found, or None.
        """
        if self.panel.entries and (finding := check_memory(self.panel.answers(), self.problem.outcome_values)):
            return finding
        return self._recommender().check_of_fit()

    def changes_seen(self) -> list[Change]:
        """List the changes in the agents' response that the learner has detected.

        Returns:
            The changes in the order of their detection. There are none unless `drift` is set.
        """
        return list(self._recommender().changes)
