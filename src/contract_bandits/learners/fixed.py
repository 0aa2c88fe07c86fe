"""The baseline that always posts the same contract."""

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Unit, checked


def contract_in_box(key: str, payments: list[float], problem: Problem) -> Floats:
    """Turn the `payments` of the setting `key` into a contract, or raise if they do not fit the market."""
    contract = np.array(payments, dtype=float)
    if len(contract) != problem.outcomes:
        raise SettingError(key, f"has {len(contract)} payments, but the market has {problem.outcomes} outcomes")
    if (contract > problem.max_payments).any():
        raise SettingError(key, f"pays more than the market's bounds, {problem.max_payments.tolist()}")
    return contract


class Fixed(Learner):
    """Posts one contract to every agent, and learns nothing.

    Args:
        problem: The outcome values and payment bounds.
        rng: Not used.
        contract: A payment for each outcome, from 0 to its bound. None pays nothing.

    Raises:
        UserError: The contract has the wrong length or exceeds the bounds, or a setting is unknown.

    Example:
        >>> import numpy as np
        >>> from contract_bandits import Problem
        >>> from contract_bandits.learners.fixed import Fixed
        >>> learner = Fixed(Problem([0, 1], [1, 1]), np.random.default_rng(0), contract=[0, 0.3])
        >>> learner.ask().contract.tolist()
        [0.0, 0.3]
    """

    state_fields = ("contract",)

    @checked
    def __init__(self, problem: Problem, rng: np.random.Generator, *, contract: list[Unit] | None = None) -> None:
        payments = [0.0] * problem.outcomes if contract is None else contract
        self.contract = contract_in_box("contract", payments, problem)

    def ask(self) -> Offer:
        return Offer(self.contract.copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        pass

    def recommend(self) -> Floats:
        return self.contract.copy()
