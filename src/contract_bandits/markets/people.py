"""A benchmark suite of seeded random markets with behavioural response curves, in a tuning and a reporting half."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats, Optimum
from contract_bandits.support.validation import checked

OUTCOME_COUNTS = (2, 2, 3, 5)
SHAPES = ("diminishing", "rare", "any pay", "crowding out", "two kinds", "high threshold", "round numbers", "gift")
HALF_SEEDS = {"tuning": 2, "reporting": 3}  # `markets.suite` has 0 and 1.
MAX_ACCEPTANCE = 0.99
# The curves jump, so the optimum is searched for on a grid. With a gift it has two dimensions, and is coarser.
PAY_GRID = np.linspace(0, 1, 100_001)
GIFT_GRID = PAY_GRID[:50_001:100]
COARSE_PAY_GRID = PAY_GRID[::200]

Curve = Callable[[Floats], Floats]  # From pay, as a share of the outcome's value, to the share of people who accept.
Range = tuple[float, float]  # The ends of a uniform distribution.


def _saturating(rng: np.random.Generator, *, scale: Range) -> Curve:
    """Draw a curve that rises from 0 to 1 with diminishing returns."""
    drawn_scale = rng.uniform(*scale)
    return lambda pay: 1 - np.exp(-pay / drawn_scale)


def _probit(rng: np.random.Generator, *, middle: Range, width: Range) -> Curve:
    """Draw an S-shaped curve from 0 to 1."""
    drawn_middle = rng.uniform(*middle)
    drawn_width = rng.uniform(*width)
    return lambda pay: ndtr((pay - drawn_middle) / drawn_width)


def _mixture(base_rate: float, *components: tuple[float, Curve]) -> Curve:
    """Add up those who always accept and further shares of people, each with its own curve."""
    return lambda pay: np.minimum(base_rate + sum(share * curve(pay) for share, curve in components), MAX_ACCEPTANCE)


def random_curve(shape: str, rng: np.random.Generator) -> Curve:
    """Draw a response curve of one of the `SHAPES`. The order of the draws defines the suite."""
    uniform = rng.uniform
    match shape:
        case "diminishing":
            return _mixture(uniform(0.1, 0.6), (uniform(0.1, 0.35), _saturating(rng, scale=(0.03, 0.5))))
        case "rare":
            return _mixture(uniform(0.005, 0.04), (uniform(0.02, 0.12), _saturating(rng, scale=(0.05, 0.4))))
        case "any pay":
            least_noticed = uniform(0.002, 0.02)
            return _mixture(
                uniform(0.1, 0.4),
                (uniform(0.15, 0.4), lambda pay: (pay > least_noticed).astype(float)),
                (uniform(0, 0.2), _saturating(rng, scale=(0.1, 0.4))),
            )
        case "crowding out":
            volunteer_share = uniform(0.1, 0.35)  # They accept only if nothing is paid.
            return _mixture(
                uniform(0.1, 0.35),
                (volunteer_share, lambda pay: (pay <= 0).astype(float)),
                (uniform(0.35, 0.6), _probit(rng, middle=(0.2, 0.5), width=(0.04, 0.1))),
            )
        case "two kinds":
            cheap = _probit(rng, middle=(0.02, 0.15), width=(0.005, 0.03))
            expensive = _probit(rng, middle=(0.35, 0.65), width=(0.01, 0.04))
            base_rate = uniform(0, 0.05)
            cheap_share = uniform(0.15, 0.45)
            expensive_share = uniform(0.85, 0.95) - cheap_share
            return _mixture(base_rate, (cheap_share, cheap), (expensive_share, expensive))
        case "high threshold":
            return _mixture(
                uniform(0, 0.05),
                (uniform(0.7, 0.95), _probit(rng, middle=(0.6, 0.85), width=(0.01, 0.04))),
            )
        case "round numbers":
            steps = rng.integers(2, 6)
            step_width = rng.choice([0.05, 0.1, 0.125])
            return _mixture(
                uniform(0.05, 0.25),
                (uniform(0.5, 0.75), lambda pay: np.minimum(np.floor(pay / step_width), steps) / steps),
            )
        case "gift":  # The response to the bonus. `PeopleMarket` adds the response to the gift.
            return _mixture(
                uniform(0.05, 0.25),
                (uniform(0.1, 0.25), _probit(rng, middle=(0.1, 0.4), width=(0.05, 0.15))),
            )
    raise ValueError(shape)


class PeopleMarket(SampledMarket):
    """One of a suite of random markets whose agents respond to pay as people do, and need not maximise it.

    Outcome 0 is declining. In a market of tiers, each other outcome is open to its own share of the people, who
    respond to its payment alone. Otherwise people respond to the expected bonus, and those who accept get an outcome
    at random. Declining is unpaid, except with the shape "gift", where a payment for every outcome wins people over.

    Args:
        half: "tuning" for choosing a learner's settings, or "reporting" for the other markets that it is scored on.
        index: Which market of the half. The first 32 cover eight shapes of response curve, each with 2, 2, 3 and 5
            outcomes in turn. Later ones are further draws of the same shapes.

    Raises:
        UserError: The half is unknown, or the index is negative.
    """

    @checked
    def __init__(
        self, *, half: Literal["tuning", "reporting"] = "tuning", index: Annotated[int, Field(ge=0)] = 0
    ) -> None:
        rng = np.random.default_rng([HALF_SEEDS[half], index])
        m = OUTCOME_COUNTS[index % len(OUTCOME_COUNTS)]
        self.shape = SHAPES[index // len(OUTCOME_COUNTS) % len(SHAPES)]
        self.has_gift = self.shape == "gift"

        middle_values = np.sort(rng.uniform(0.3, 1, m - 2))
        self._values = np.concatenate([[0], middle_values, [1]])
        self.shares = rng.dirichlet(np.full(m - 1, 3.0))  # Of the outcomes after declining.
        self.has_tiers = m > 2 and not self.has_gift and rng.random() < 0.5
        curve_count = m - 1 if self.has_tiers else 1
        self.curves = [random_curve(self.shape, rng) for _ in range(curve_count)]
        gift_effect = rng.uniform(0.3, 0.5)  # The share of people whom a large gift wins over.
        self.gift_effect = gift_effect if self.has_gift else 0.0
        self.gift_scale = rng.uniform(0.02, 0.1)

    @property
    def outcome_values(self) -> Floats:
        return self._values

    @property
    def max_payments(self) -> Floats:
        return np.where((self._values > 0) | self.has_gift, 1.0, 0.0)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        accepting = self._tier_acceptance(contracts) if self.has_tiers else self._overall_acceptance(contracts)
        accepted = accepting * self.shares
        return np.column_stack([1 - accepted.sum(axis=1), accepted])

    def _tier_acceptance(self, contracts: Floats) -> Floats:
        """The share of each tier's people who accept: (k, m) -> (k, m - 1)."""
        pay_by_tier = (contracts[:, 1:] / self._values[1:]).T
        return np.column_stack([curve(pay) for curve, pay in zip(self.curves, pay_by_tier, strict=True)])

    def _overall_acceptance(self, contracts: Floats) -> Floats:
        """The share of all people who accept: (k, m) -> (k, 1)."""
        expected_bonus = np.maximum(contracts[:, 1:] @ self.shares - contracts[:, 0], 0)
        expected_value = self._values[1:] @ self.shares
        gift = contracts.min(axis=1)
        won_by_gift = self.gift_effect * (1 - np.exp(-gift / self.gift_scale))
        return (self.curves[0](expected_bonus / expected_value) + won_by_gift)[:, None]

    def solve(self) -> Optimum:
        best = self._best_tier_payments() if self.has_tiers else self._best_gift_and_bonus()
        return Optimum(best, self.expected_utility(best), exact=False)

    def _best_tier_payments(self) -> Floats:
        """Search each tier's payment on its own, since no tier's people respond to another's."""
        best_shares = [PAY_GRID[np.argmax(curve(PAY_GRID) * (1 - PAY_GRID))] for curve in self.curves]
        return self._values * [0, *best_shares]

    def _best_gift_and_bonus(self) -> Floats:
        """Search the contracts that pay a gift plus a share of the value, since people respond to nothing else."""
        gifts = GIFT_GRID if self.has_gift else np.zeros(1)
        bonus_shares = COARSE_PAY_GRID if self.has_gift else PAY_GRID
        contracts = gifts[:, None, None] + bonus_shares[:, None] * self._values
        contracts = np.minimum(contracts.reshape(-1, len(self._values)), 1)
        return contracts[self.utilities(contracts).argmax()]

    def describe(self) -> dict[str, Any]:
        return {"shape": self.shape, "tiers": bool(self.has_tiers)}
