"""The learner as its users see it. `steady` does the work for one unchanging population, and `varied` for any other."""

import math

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.clustering.engine import Varied
from contract_bandits.learners.outcome_bayes.clustering.recommendation import VariedConclusion
from contract_bandits.learners.outcome_bayes.search import Advice
from contract_bandits.learners.outcome_bayes.stationary import Steady, SteadyConclusion
from contract_bandits.protocol import Change, Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Positive, checked

MAX_OUTCOMES = 20
# Wider than 1.96, because the samples are few and the recommendation was picked for looking good.
INTERVAL_DEVIATIONS = 2.6


class OutcomeBayes(Learner):
    """Offers the contract of highest Gittins-like index for q(x)·(v - x), from a posterior over q.

    `tell` takes any contract and any counts. With `shift_invariant`, the learner starts out believing that
    adding one amount to every payment changes no agent's action. With `payment_step`, it offers only multiples
    of that, or the bound. With `drift`, it follows agents who change, and must be told outcomes in their order.

    If the problem has segments, `ask` and `tell` need one. Advice for no segment is for one contract offered to all.
    """

    results_version = 2
    state_fields = ("rng", "engine")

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
        if (m := problem.outcomes) > MAX_OUTCOMES:
            raise UserError(f"outcome_bayes takes at most {MAX_OUTCOMES} outcomes, and this market has {m}")
        self.rng, self.problem, model = rng, problem, ChoiceModel(problem, shift_invariant)
        self.engine = (
            Varied(problem, model, payment_step, drift, rng)
            if drift or problem.segments > 1
            else Steady(problem, model, payment_step, rng)
        )
        self._conclusion: SteadyConclusion | VariedConclusion | None = None

    def ask(self, segment: int | None = None) -> Offer:
        return Offer(self.engine.ask(self.problem.checked_segment(segment)).copy())

    def tell(self, contract: Floats, outcome_counts: Ints, segment: int | None = None) -> None:
        segment, m = self.problem.checked_segment(segment), self.problem.outcomes
        contract, counts = np.asarray(contract, dtype=float), np.asarray(outcome_counts)
        if not contract.shape == counts.shape == (m,) or counts.min() < 0 or not math.isfinite(contract.sum()):
            raise UserError(
                f"tell needs {m} finite payments and as many counts of 0 or more, not {contract} and {counts}"
            )
        if int(counts.sum()):
            self.engine.tell(contract, counts, segment)
            self._conclusion = None

    def _conclude(self) -> SteadyConclusion | VariedConclusion:
        if self._conclusion is None:
            engine = self.engine
            self._conclusion = SteadyConclusion(engine) if isinstance(engine, Steady) else VariedConclusion(engine)
        return self._conclusion

    def _advice(self, segment: int | None) -> Advice:
        return self._conclude().advice(None if segment is None else self.problem.checked_segment(segment))

    def __getstate__(self) -> dict[str, object]:
        """A conclusion holds functions, which could not be sent to another process."""
        return vars(self) | {"_conclusion": None}

    def recommend(self, segment: int | None = None) -> Floats:
        """The contract of highest posterior mean utility."""
        return self._advice(segment).contract.copy()

    def utility_band(self, contracts: Floats, segment: int | None = None) -> tuple[Floats, Floats, Floats]:
        """The posterior mean of each contract's utility, and the ends of its 95 % interval."""
        draws, rewards = self._advice(segment).draws, self.problem.outcome_values - contracts
        utilities = np.einsum("emn,nm->en", draws.probabilities(contracts), rewards)
        mean = draws.weights @ utilities
        reach = INTERVAL_DEVIATIONS * np.sqrt(draws.weights @ (utilities - mean) ** 2)
        return (mean, np.maximum(mean - reach, rewards.min(axis=1)), np.minimum(mean + reach, rewards.max(axis=1)))

    def outcome_band(self, contracts: Floats, outcome: int, segment: int | None = None) -> Floats:
        """The posterior mean of one outcome's probability, and its 2.5th and 97.5th percentiles: (N, m) -> (3, N)."""
        draws = self._advice(segment).draws
        order = (chances := draws.probabilities(contracts)[:, outcome]).argsort(axis=0)
        below = draws.weights[order].cumsum(axis=0)
        ranks = np.array([(below >= level).argmax(axis=0) for level in (0.025, 0.975)])
        return np.vstack([draws.weights @ chances, np.take_along_axis(np.sort(chances, axis=0), ranks, 0)])

    def recommendation_interval(self, segment: int | None = None) -> tuple[float, float]:
        # A subclass's own methods may know no segments.
        which = {} if segment is None else {"segment": segment}
        _, low, high = self.utility_band(self.recommend(**which)[None], **which)
        return float(low[0]), float(high[0])

    def check_of_fit(self) -> str | None:
        return self._conclude().check_of_fit()

    def changes_seen(self) -> list[Change]:
        return list(self._conclude().changes)
