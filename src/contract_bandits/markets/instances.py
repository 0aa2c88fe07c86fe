"""Small instances from contract theory, whose agents have no noise and whose optima are known.

Dütting, Roughgarden and Talgam-Cohen, "Simple versus Optimal Contracts", 2019, have the equal-revenue family. The
tables are recalled, and have not been checked against a printed source.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.support.validation import NonNegative, OpenUnit, checked

# Past this ratio of values, what the agent gains by an action is lost in the tolerance for ties.
MAX_VALUE_RATIO = 1e6


class Instance(NamedTuple):
    values: list[float]
    costs: list[float]
    production: list[list[float]]
    note: str


THREE_OUTCOMES = Instance(
    values=[0, 1, 7],
    costs=[0, 1, 2],
    production=[[1, 0, 0], [0, 1 / 2, 1 / 2], [0, 1 / 6, 5 / 6]],
    note="The best contract pays only for the outcome that best tells the hardest action from the others.",
)
NOT_MONOTONE = Instance(
    values=[1, 1.1, 4.9, 5, 5.1, 5.2],
    costs=[0, 1, 2, 2.2],
    production=[(np.roll([3, 3, 2, 0, 0, 0], action) / 8).tolist() for action in range(4)],
    note="Harder actions give better outcomes, and yet the best contract pays nothing for the best outcome.",
)


def equal_revenue(actions: int, epsilon: float) -> Instance:
    """Action i has one sure outcome, worth ε^-i, and costs so much that no linear contract earns more than 1."""
    if (actions - 1) * np.log(1 / epsilon) > np.log(MAX_VALUE_RATIO):
        complaint = f"to the power of 1 - actions is past the limit of {MAX_VALUE_RATIO:,.0f}"
        raise SettingError("epsilon", complaint, kind="too_large")
    ranks = np.arange(actions)
    values = epsilon ** -ranks.astype(float)
    return Instance(
        values=values.tolist(),
        costs=(values - (ranks + 1) + epsilon * ranks).tolist(),
        production=np.eye(actions).tolist(),
        note="The equal-revenue family of Dütting, Roughgarden and Talgam-Cohen, where linear contracts do worst.",
    )


class InstanceMarket(FiniteMarket):
    """A named instance from contract theory, in the units in which it is usually stated.

    Args:
        name: "equal-revenue", where the best contract earns up to n times as much as any linear one; "not-monotone",
            where it pays less for better outcomes; or "three-outcomes", where it pays for one outcome alone.
        actions: n, for "equal-revenue". Its optimum is n - ε(n - 1).
        epsilon: ε, for "equal-revenue". Each action is worth 1/ε times as much as the one before.
        cost_sd: The standard deviation of a noise on each cost, in the instance's unit. The known optima are for 0.

    Raises:
        UserError: The name is unknown, or a setting is out of range.

    Example:
        >>> from contract_bandits.markets.instances import InstanceMarket
        >>> market = InstanceMarket(name="equal-revenue")
        >>> round(market.optimum().utility * market.money().scale, 6)
        2.5
    """

    @checked
    def __init__(
        self,
        *,
        name: Literal["equal-revenue", "not-monotone", "three-outcomes"] = "equal-revenue",
        actions: Annotated[int, Field(ge=2, le=100)] = 4,
        epsilon: OpenUnit = 0.5,
        cost_sd: NonNegative = 0.0,
    ) -> None:
        if name == "equal-revenue":
            instance = equal_revenue(actions, epsilon)
        else:
            instance = NOT_MONOTONE if name == "not-monotone" else THREE_OUTCOMES
        self.note = instance.note
        super().__init__(
            production=instance.production, costs=instance.costs, outcome_values=instance.values, cost_sd=cost_sd
        )

    def describe(self) -> dict[str, Any]:
        return {"notes": [self.note]}
