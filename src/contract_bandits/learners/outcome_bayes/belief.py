"""What the policies need from a posterior over q, whichever model it is of."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.protocol import Floats

FINAL_MOVES = 3  # Before a recommendation.


class PosteriorSamples(NamedTuple):
    """Weighted samples of the function q."""

    probabilities: Callable[[Floats], Singles]  # (N, m) -> (E, m, N)
    weights: Singles  # (E,), which add up to 1


class Belief(ABC):
    """The posterior of one population's q."""

    @abstractmethod
    def absorb(self, old: Callable[[], Sites], old_agents: float, new: Sites, rng: np.random.Generator) -> int:
        """Condition on the outcomes `new`, which follow those of `old`, and return how many stages that took."""

    @abstractmethod
    def move(self, sites: Sites, rng: np.random.Generator) -> None:
        """Move towards the posterior given `sites`, which replace all outcomes so far."""

    @abstractmethod
    def samples(self, rng: np.random.Generator) -> PosteriorSamples:
        """Draw whole functions q."""

    def marginals(self) -> PosteriorSamples | None:
        """Return the quantiles of q at each contract on its own, if they are known exactly.

        They serve for a mean or an index as samples do, but say nothing of the difference between two contracts.
        """
        return None
