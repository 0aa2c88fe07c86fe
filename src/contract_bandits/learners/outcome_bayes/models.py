"""Which model of q suits a problem, and the search and the optimism that go with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_bandits.learners.outcome_bayes import gittins
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.markov_belief import MarkovBelief, PaymentGrid
from contract_bandits.learners.outcome_bayes.model_average import AveragedBelief
from contract_bandits.learners.outcome_bayes.search import ContractSearch, GridSearch
from contract_bandits.protocol import Problem


@dataclass(frozen=True)
class Models:
    """Builds the beliefs and the searches of one problem. The models measure money in units of `stake`."""

    problem: Problem
    stake: float
    shift_invariant: bool
    payment_step: float | None
    clustered: bool  # Whether there are segments or drift.

    @property
    def exact(self) -> bool:
        """Whether the Markov chain serves, which takes two outcomes of which one is paid.

        Clusters keep the sampled models. Their few parameters tell two curves apart from fewer outcomes.
        """
        return not self.clustered and self.problem.outcomes == 2 and np.count_nonzero(self.problem.max_payments) == 1

    @cached_property
    def choice(self) -> ChoiceModel:
        """The logit choice model, which also holds the values on the scale of the stake."""
        return ChoiceModel(self.problem, self.shift_invariant, self.stake)

    @cached_property
    def grid(self) -> PaymentGrid:
        return PaymentGrid(self.problem, self.stake, self.payment_step)

    def averaged_prior(self, rng: np.random.Generator) -> AveragedBelief:
        return AveragedBelief(self.problem, self.choice, rng)

    def prior(self, rng: np.random.Generator) -> MarkovBelief | AveragedBelief:
        return MarkovBelief(self.grid) if self.exact else self.averaged_prior(rng)

    def search(self) -> ContractSearch:
        if self.exact:
            return GridSearch(self.problem.outcome_values, self.problem.max_payments, self.grid.contracts)
        return ContractSearch(self.problem.outcome_values, self.problem.max_payments, self.payment_step)

    def future(self, told: float, remaining: float) -> gittins.Future:
        """Estimate who would gain from a discovery, after `told` agents and with `remaining` to come."""
        optimism = gittins.ALL_PAID if self.problem.max_payments.all() else gittins.OPT_IN
        return gittins.future_of(self.problem, gittins.ONE_PAYMENT if self.exact else optimism, told, remaining)
