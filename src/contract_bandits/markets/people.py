"""A seeded suite of markets whose agents answer to pay as people do, in a tuning half and a reporting half."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats, Optimum
from contract_bandits.support.validation import checked

OUTCOMES = (2, 2, 3, 5)
SHAPES = ("diminishing", "rare", "any pay", "crowding out", "two kinds", "high threshold", "round numbers", "gift")
GRID = np.linspace(0, 1, 100_001)

Curve = Callable[[Floats], Floats]  # From pay, as a share of what is at stake, to the share of people who accept.


def random_curve(shape: str, rng: np.random.Generator) -> Curve:
    draw = rng.uniform

    def rise(low: float, high: float) -> Curve:
        reach = draw(low, high)
        return lambda pay: 1 - np.exp(-pay / reach)

    def threshold(low: float, high: float, widths: tuple[float, float]) -> Curve:
        middle, width = draw(low, high), draw(*widths)
        return lambda pay: ndtr((pay - middle) / width)

    def blend(base: float, *parts: tuple[float, Curve]) -> Curve:
        return lambda pay: np.minimum(base + sum(share * part(pay) for share, part in parts), 0.99)

    match shape:
        case "diminishing":
            return blend(draw(0.1, 0.6), (draw(0.1, 0.35), rise(0.03, 0.5)))
        case "rare":
            return blend(draw(0.005, 0.04), (draw(0.02, 0.12), rise(0.05, 0.4)))
        case "any pay":
            least = draw(0.002, 0.02)
            return blend(
                draw(0.1, 0.4),
                (draw(0.15, 0.4), lambda pay: (pay > least).astype(float)),
                (draw(0, 0.2), rise(0.1, 0.4)),
            )
        case "crowding out":
            goodwill = draw(0.1, 0.35), lambda pay: 1.0 * (pay <= 0)
            return blend(draw(0.1, 0.35), goodwill, (draw(0.35, 0.6), threshold(0.2, 0.5, (0.04, 0.1))))
        case "two kinds":
            cheap, dear = threshold(0.02, 0.15, (0.005, 0.03)), threshold(0.35, 0.65, (0.01, 0.04))
            return blend(draw(0, 0.05), (share := draw(0.15, 0.45), cheap), (draw(0.85, 0.95) - share, dear))
        case "high threshold":
            return blend(draw(0, 0.05), (draw(0.7, 0.95), threshold(0.6, 0.85, (0.01, 0.04))))
        case "round numbers":
            steps, step = rng.integers(2, 6), rng.choice([0.05, 0.1, 0.125])
            return blend(
                draw(0.05, 0.25), (draw(0.5, 0.75), lambda pay: np.minimum(np.floor(pay / step), steps) / steps)
            )
        case "gift":  # The answer to the bonus alone.
            return blend(draw(0.05, 0.25), (draw(0.1, 0.25), threshold(0.1, 0.4, (0.05, 0.15))))
    raise ValueError(shape)


class PeopleMarket(SampledMarket):
    """Market `index` of a half. The first 32 cover every shape for every m; later ones are further draws.

    Outcome 0 is declining. In a market of tiers, each other outcome is open to its own share of the people,
    who go by its payment alone. Otherwise those who accept get an outcome by lot, and go by the expected pay.
    Declining is unpaid, except that with the shape "gift" a payment made either way wins people over too.
    """

    @checked
    def __init__(
        self, *, half: Literal["tuning", "reporting"] = "tuning", index: Annotated[int, Field(ge=0)] = 0
    ) -> None:
        rng = np.random.default_rng([2 + (half == "reporting"), index])  # 0 and 1 are the other suite's.
        m, self.shape = OUTCOMES[index % len(OUTCOMES)], SHAPES[index // len(OUTCOMES) % len(SHAPES)]
        self._values = np.concatenate([[0], np.sort(rng.uniform(0.3, 1, m - 2)), [1]])
        self.shares = rng.dirichlet(np.full(m - 1, 3.0))
        self.tiers = m > 2 and self.shape != "gift" and rng.random() < 0.5
        self.curves = [random_curve(self.shape, rng) for _ in range(m - 1 if self.tiers else 1)]
        self.gratitude, self.gift_size = rng.uniform(0.3, 0.5) * (self.shape == "gift"), rng.uniform(0.02, 0.1)

    @property
    def outcome_values(self) -> Floats:
        return self._values

    @property
    def max_payments(self) -> Floats:
        return np.where((self._values > 0) | (self.shape == "gift"), 1.0, 0.0)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        if self.tiers:
            pay = (contracts[:, 1:] / self._values[1:]).T
            accepting = np.column_stack([curve(row) for curve, row in zip(self.curves, pay, strict=True)])
        else:
            bonus = np.maximum(contracts[:, 1:] @ self.shares - contracts[:, 0], 0) / (self._values[1:] @ self.shares)
            grateful = self.gratitude * (1 - np.exp(-contracts.min(axis=1) / self.gift_size))
            accepting = (self.curves[0](bonus) + grateful)[:, None]
        paid = accepting * self.shares
        return np.column_stack([1 - paid.sum(axis=1), paid])

    def solve(self) -> Optimum:
        """Tiers are each on their own. Otherwise only the gift and the bonus's share of the value matter."""
        if self.tiers:
            best = self._values * [0, *(GRID[np.argmax(curve(GRID) * (1 - GRID))] for curve in self.curves)]
        else:
            gifts, bonuses = (GRID[:50_001:100], GRID[::200]) if self.shape == "gift" else (GRID[:1], GRID)
            contracts = (gifts[:, None, None] + bonuses[:, None] * self._values).reshape(-1, len(self._values))
            contracts = np.minimum(contracts, 1)
            best = contracts[self.utilities(contracts).argmax()]
        return Optimum(best, self.expected_utility(best), exact=False)

    def describe(self) -> dict[str, Any]:
        return {"shape": self.shape, "tiers": bool(self.tiers)}
