"""The learner that does not learn."""

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Unit, checked


def contract_in_box(key: str, payments: list[float], problem: Problem) -> Floats:
    """The contract that the setting `key` names, checked against the market's bounds."""
    contract = np.array(payments, dtype=float)
    if len(contract) != problem.outcomes:
        raise SettingError(key, f"has {len(contract)} payments, but the market has {problem.outcomes} outcomes")
    if (contract > problem.max_payments).any():
        raise SettingError(key, f"pays more than the market's bounds, {problem.max_payments.tolist()}")
    return contract


class Fixed(Learner):
    """Posts one contract to every agent; by default it pays nothing."""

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
