"""`OutcomeBayes`, which checks its input and delegates to the stationary or the clustered policy."""

import math
from collections.abc import Hashable

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.clustering.policy import ClusteredPolicy
from contract_bandits.learners.outcome_bayes.clustering.recommendation import ClusteredRecommender
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.memory import check_memory
from contract_bandits.learners.outcome_bayes.repeats import Panel
from contract_bandits.learners.outcome_bayes.search import Recommendation
from contract_bandits.learners.outcome_bayes.stationary import StationaryPolicy, StationaryRecommender
from contract_bandits.protocol import Change, Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Positive, checked

MAX_OUTCOMES = 20
# Wider than 1.96, because the samples are few and the recommendation was picked for looking good.
INTERVAL_DEVIATIONS = 2.6


class OutcomeBayes(Learner):
    """Learns the outcome probabilities q(x), and offers the contract of highest optimistic Gittins index.

    It makes one offer a round, has nothing to tune, and takes outcomes late, in batches, and for contracts that it did
    not propose. Choose it where every agent costs money; `HeteroscedasticGPUCB` is the paper's algorithm.
    docs/outcome-bayes.md and docs/segments.md describe the method.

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

    results_version = 2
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
            raise UserError(f"outcome_bayes takes at most {MAX_OUTCOMES} outcomes, and this market has {m}")
        self.problem = problem
        self.rng = rng
        self.payment_step = payment_step
        model = ChoiceModel(problem, shift_invariant)
        self.engine: StationaryPolicy | ClusteredPolicy
        if drift or problem.segments > 1:
            self.engine = ClusteredPolicy(problem, model, payment_step, drift, rng)
        else:
            self.engine = StationaryPolicy(problem, model, payment_step, rng)
        self.panel = Panel(problem.max_payments)
        self._cached_recommender: StationaryRecommender | ClusteredRecommender | None = None

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached recommender, whose closures cannot be pickled."""
        return vars(self) | {"_cached_recommender": None}

    def ask(self, segment: int | None = None, agent: Hashable | None = None) -> Offer:
        """Choose the contract for the next agent. Many offers may be asked for before their outcomes are told.

        Args:
            segment: The agent's segment. It may be left out if there is only one.
            agent: The agent's id, as for `tell`. The offer does not depend on it.

        Returns:
            The contract, for one agent.

        Raises:
            UserError: There is no such segment.
        """
        return Offer(self.engine.ask(self.problem.checked_segment(segment)).copy())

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
        if not contract.shape == counts.shape == (m,) or counts.min() < 0 or not math.isfinite(contract.sum()):
            raise UserError(
                f"tell needs {m} finite payments and as many counts of 0 or more, not {contract} and {counts}"
            )
        answers = int(counts.sum())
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

    def _recommender(self) -> StationaryRecommender | ClusteredRecommender:
        if self._cached_recommender is None:
            if isinstance(self.engine, StationaryPolicy):
                self._cached_recommender = StationaryRecommender(self.engine)
            else:
                self._cached_recommender = ClusteredRecommender(self.engine)
        return self._cached_recommender

    def _recommendation(self, segment: int | None) -> Recommendation:
        if segment is not None:
            segment = self.problem.checked_segment(segment)
        return self._recommender().recommendation(segment)

    def posterior_samples(self, segment: int | None = None) -> PosteriorSamples:
        """The weighted samples of q under which a segment's recommendation is made."""
        return self._recommendation(segment).samples

    def recommend(self, segment: int | None = None) -> Floats:
        """Find the contract of highest posterior mean utility. Asking changes no later offer.

        Args:
            segment: The segment to recommend for. None means one contract that is offered to all.

        Returns:
            That contract, shape (m,).

        Raises:
            UserError: There is no such segment.
        """
        return self._recommendation(segment).contract.copy()

    def recommendation_interval(self, segment: int | None = None) -> tuple[float, float]:
        """Give a 95 % interval for the utility per agent of the recommended contract.

        Args:
            segment: The segment to recommend for. None means one contract that is offered to all.

        Returns:
            The lower and the upper end.

        Raises:
            UserError: There is no such segment.
        """
        # A subclass's own methods may take no segment.
        segment_argument = {} if segment is None else {"segment": segment}
        contract = self.recommend(**segment_argument)
        _, low, high = self.utility_band(contract[None], **segment_argument)
        return float(low[0]), float(high[0])

    def utility_band(self, contracts: Floats, segment: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Estimate the principal's utility per agent at some contracts.

        Args:
            contracts: Shape (N, m).
            segment: The agents' segment. None means all segments, in the shares seen so far.

        Returns:
            The posterior mean, and the lower and upper ends of its 95 % interval, each of shape (N,).

        Raises:
            UserError: There is no such segment.
        """
        samples = self.posterior_samples(segment)
        rewards = self.problem.outcome_values - contracts
        utilities = np.einsum("emn,nm->en", samples.probabilities(contracts), rewards)
        mean = samples.weights @ utilities
        half_width = INTERVAL_DEVIATIONS * np.sqrt(samples.weights @ (utilities - mean) ** 2)
        low = np.maximum(mean - half_width, rewards.min(axis=1))
        high = np.minimum(mean + half_width, rewards.max(axis=1))
        return mean, low, high

    def outcome_band(self, contracts: Floats, outcome: int, segment: int | None = None) -> Floats:
        """Estimate the probability of one outcome at some contracts.

        Args:
            contracts: Shape (N, m).
            outcome: The outcome's index.
            segment: The agents' segment. None means all segments, in the shares seen so far.

        Returns:
            The posterior mean and the 2.5th and 97.5th percentiles, shape (3, N).

        Raises:
            UserError: There is no such segment.
        """
        samples = self.posterior_samples(segment)
        probabilities = samples.probabilities(contracts)[:, outcome]
        cumulative_weights = samples.weights[probabilities.argsort(axis=0)].cumsum(axis=0)
        ranks = np.array([(cumulative_weights >= level).argmax(axis=0) for level in (0.025, 0.975)])
        percentiles = np.take_along_axis(np.sort(probabilities, axis=0), ranks, 0)
        return np.vstack([samples.weights @ probabilities, percentiles])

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
