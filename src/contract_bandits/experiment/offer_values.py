"""What each offer of an episode is worth, in a market whose values vary."""

import itertools

import numpy as np

from contract_bandits.markets.varying import VaryingValues, probabilities_in
from contract_bandits.protocol import Floats, Market

VALUES_COLUMN = "values"  # In the log: the mean values of a round's offers.


class OfferValues:
    """Deals out the factors of a `market`, from the agent after the `served` on.

    They come from a generator that is spawned from the market's. So every learner meets the same worths, and a resumed
    episode needs only the number of its agents.
    """

    def __init__(self, market: VaryingValues, rng: np.random.Generator, served: int) -> None:
        self.market = market
        self.factors = itertools.islice(market.factors_in_turn(rng.spawn(1)[0]), served, None)
        self.upcoming = next(self.factors)
        self.above_lowest = market.values_at(1.0) - market.values_at(0.0)

    def next_values(self) -> Floats:
        return self.market.values_at(self.upcoming)

    def take(self, agents: int) -> Floats:
        """Return the factors of the next `agents`."""
        *taken, self.upcoming = self.upcoming, *itertools.islice(self.factors, agents)
        return np.array(taken)

    def gain(self, market: Market, contract: Floats) -> float:
        """What an agent's outcome is expected to be worth above the lowest value, at a factor of 1."""
        return float(probabilities_in(market, contract[None])[0] @ self.above_lowest)

    def best_utility(self, market: Market, factors: Floats) -> float:
        """The mean utility of the best contract for each of some offers."""
        return float(np.mean([self.market.best_utility(market, factor) for factor in factors.tolist()]))
