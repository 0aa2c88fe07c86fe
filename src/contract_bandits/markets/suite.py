"""A benchmark suite of seeded random finite markets, with one half for tuning and one for reporting."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import softmax

from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import checked

# "ladder": each action shifts probability to better outcomes.
# "scattered": the actions have unrelated distributions, so the best contract is rarely monotone.
# "costly": a ladder on which no action is worth paying for.
Family = Literal["ladder", "scattered", "costly"]


class Design(NamedTuple):
    """What is fixed about a market of the suite. All else is drawn."""

    family: Family
    actions: int
    low_noise: bool
    types: int


OUTCOME_COUNTS = (2, 3, 5, 10)
DESIGNS = (
    Design("ladder", actions=2, low_noise=True, types=1),
    Design("scattered", actions=3, low_noise=False, types=1),
    Design("ladder", actions=50, low_noise=False, types=1),
    Design("scattered", actions=10, low_noise=True, types=1),
    Design("ladder", actions=5, low_noise=True, types=3),
    Design("scattered", actions=4, low_noise=False, types=2),
    Design("costly", actions=3, low_noise=False, types=1),
    Design("scattered", actions=20, low_noise=True, types=2),
)
HALF_SEEDS = {"tuning": 0, "reporting": 1}
EMBEDDING_NOISE_PROBABILITY = 0.25
MIN_VALUE_GAIN = 0.25  # Of the most productive action over the least.


class SuiteMarket(FiniteMarket):
    """One of a suite of random finite markets, whose agents maximise their expected payment less their cost.

    Args:
        half: "tuning" for choosing a learner's settings, or "reporting" for the other markets that it is scored on.
        index: Which market of the half. The first 32 cover eight designs, each with 2, 3, 5 and 10 outcomes in turn.
            Later ones are further draws of the same designs.

    Raises:
        UserError: The half is unknown, or the index is negative.
    """

    @checked
    def __init__(
        self, *, half: Literal["tuning", "reporting"] = "tuning", index: Annotated[int, Field(ge=0)] = 0
    ) -> None:
        rng = np.random.default_rng([HALF_SEEDS[half], index])
        outcomes = OUTCOME_COUNTS[index % len(OUTCOME_COUNTS)]
        design = DESIGNS[index // len(OUTCOME_COUNTS) % len(DESIGNS)]
        self.family = design.family

        values = _random_values(outcomes, rng)
        production = _random_production(design, values, rng)
        costs = _random_costs(design, (production - production[0]) @ values, rng)
        sd = rng.uniform(0.002, 0.01) if design.low_noise else rng.uniform(0.02, 0.06)
        embedding = rng.random() < EMBEDDING_NOISE_PROBABILITY
        type_shares = None
        if design.types > 1:
            type_shares = rng.dirichlet(np.full(design.types, 3.0)).tolist()
        super().__init__(
            production=production.tolist(),
            costs=costs.tolist(),
            outcome_values=values.tolist(),
            cost_sd=2 * sd if embedding else sd,
            noise="embedding" if embedding else "independent",
            type_shares=type_shares,
        )

    def describe(self) -> dict[str, Any]:
        types, actions, _ = self.production.shape
        return {"family": self.family, "actions": actions, "types": types, "cost_sd": self.cost_sd}


def _random_values(outcomes: int, rng: np.random.Generator) -> Floats:
    """Draw rising outcome values that span most of [0, 1]."""
    values = np.sort(rng.random(outcomes))
    lowest = rng.uniform(0, 0.2)
    highest = rng.uniform(0.7, 1)
    return lowest + (highest - lowest) * (values - values[0]) / (values[-1] - values[0])


def _random_production(design: Design, values: Floats, rng: np.random.Generator) -> Floats:
    """Draw each action's outcome distribution, shape (actions, outcomes), in rising order of mean value."""
    m = len(values)
    while True:
        if design.family == "scattered":
            concentration = rng.uniform(0.3, 1.0)
            rows = rng.dirichlet(np.full(m, concentration), design.actions)
        else:
            tilts = np.linspace(-rng.uniform(1, 5), rng.uniform(1, 5), design.actions)[:, None]
            rows = softmax(tilts * np.linspace(0, 1, m) + rng.normal(0, 0.5, m), axis=1)
        rows = rows[np.argsort(rows @ values)]
        if (rows[-1] - rows[0]) @ values > MIN_VALUE_GAIN:
            return rows


def _random_costs(design: Design, gains: Floats, rng: np.random.Generator) -> Floats:
    """Draw costs, shape (types, actions), that grow as a power of the value that each action `gains` over the first."""
    # The most productive action costs this share of the value that it adds.
    if design.family == "costly":
        cost_shares = rng.uniform(1.1, 1.6, (design.types, 1))
        power = 1.0
    else:
        cost_shares = rng.uniform(0.1, 0.6, (design.types, 1))
        power = rng.uniform(1, 2.5)
    jitter = rng.uniform(0.85, 1.15, (design.types, design.actions))
    return cost_shares * gains[-1] * (gains / gains[-1]) ** power * jitter
