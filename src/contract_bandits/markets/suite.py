"""A seeded suite of random finite markets, in a tuning half and a reporting half."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import softmax

from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.protocol import Floats
from contract_bandits.support.validation import checked

OUTCOMES = (2, 3, 5, 10)
# For each m: (family, actions, sharp noise, agent types). "ladder" actions shift mass to better outcomes,
# "scattered" ones have unrelated distributions, so the best contract is rarely monotone, and "costly"
# ones are not worth paying for.
DESIGNS = (
    ("ladder", 2, True, 1),
    ("scattered", 3, False, 1),
    ("ladder", 50, False, 1),
    ("scattered", 10, True, 1),
    ("ladder", 5, True, 3),
    ("scattered", 4, False, 2),
    ("costly", 3, False, 1),
    ("scattered", 20, True, 2),
)


class SuiteMarket(FiniteMarket):
    """Market `index` of a half. The first 32 cover every design for every m; later ones are further draws."""

    @checked
    def __init__(
        self, *, half: Literal["tuning", "reporting"] = "tuning", index: Annotated[int, Field(ge=0)] = 0
    ) -> None:
        rng = np.random.default_rng([half == "reporting", index])
        m = OUTCOMES[index % len(OUTCOMES)]
        self.family, n, sharp, types = DESIGNS[index // len(OUTCOMES) % len(DESIGNS)]
        values = np.sort(rng.random(m))
        low, high = rng.uniform(0, 0.2), rng.uniform(0.7, 1)
        values = low + (high - low) * (values - values[0]) / (values[-1] - values[0])
        production = _production(self.family, n, values, rng)
        gains = (production - production[0]) @ values
        # The most productive action costs this share of the value that it adds.
        shares = rng.uniform(1.1, 1.6, (types, 1)) if self.family == "costly" else rng.uniform(0.1, 0.6, (types, 1))
        power = 1.0 if self.family == "costly" else rng.uniform(1, 2.5)
        costs = shares * gains[-1] * (gains / gains[-1]) ** power * rng.uniform(0.85, 1.15, (types, n))
        sd = rng.uniform(0.002, 0.01) if sharp else rng.uniform(0.02, 0.06)
        embedding = rng.random() < 0.25
        super().__init__(
            production=production.tolist(),
            costs=costs.tolist(),
            outcome_values=values.tolist(),
            cost_sd=2 * sd if embedding else sd,
            noise="embedding" if embedding else "independent",
            type_shares=rng.dirichlet(np.full(types, 3.0)).tolist() if types > 1 else None,
        )

    def describe(self) -> dict[str, Any]:
        types, actions, _ = self.production.shape
        return {"family": self.family, "actions": actions, "types": types, "cost_sd": self.cost_sd}


def _production(family: str, n: int, values: Floats, rng: np.random.Generator) -> Floats:
    """n distributions in order of mean value, the last clearly better than the first."""
    m = len(values)
    while True:
        if family == "scattered":
            rows = rng.dirichlet(np.full(m, rng.uniform(0.3, 1.0)), n)
        else:
            tilts = np.linspace(-rng.uniform(1, 5), rng.uniform(1, 5), n)[:, None]
            rows = softmax(tilts * np.linspace(0, 1, m) + rng.normal(0, 0.5, m), axis=1)
        rows = rows[np.argsort(rows @ values)]
        if (rows[-1] - rows[0]) @ values > 0.25:
            return rows
