"""A market whose offers differ in worth."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.blend import Blend
from contract_bandits.markets.composite import CompositeMarket, InnerMarket, as_composite
from contract_bandits.protocol import Floats, Market
from contract_bandits.support.validation import Count, checked
from contract_bandits.theory.optimum import search_optimum

# The shares of a lognormal distribution between which its levels lie. The high ones, which matter most, are finer.
LEVEL_EDGES = np.append(np.linspace(0, 0.9, 10), [0.94, 0.97, 0.99, 1])
GRID_POINTS = 20_001  # Where only one outcome is paid.


class VaryingValues(CompositeMarket):
    """Varies what any market's outcomes are worth from offer to offer. How agents respond to pay stays as it is.

    An offer's values are the market's own, stretched away from the lowest by a random factor whose mean is 1. The
    factor is 0 or else lognormal, on 13 levels. A learner whose `ask` has a parameter named `values` is told them, and
    any other sees their means. Regret is against the best contract for each offer.

    Args:
        market: How agents respond. It may have segments, and may change.
        spread: The standard deviation of the factor's logarithm.
        worthless: The share of offers whose factor is 0.
        lasts: The number of successive agents who share one factor, as those of one day do.

    Raises:
        UserError: A setting is out of range, or `market` has returning people or varying values already.

    Example:
        >>> from contract_bandits.markets.threshold import ThresholdMarket
        >>> from contract_bandits.markets.varying import VaryingValues
        >>> market = VaryingValues(market=ThresholdMarket(), spread=0, worthless=0.75)
        >>> market.values_at(market.factors.max()).round(2).tolist()
        [0.0, 4.0]
    """

    part_settings = ("market",)

    @checked
    def __init__(
        self,
        *,
        market: InnerMarket,
        spread: Annotated[float, Field(ge=0, le=3)] = 1.0,
        worthless: Annotated[float, Field(ge=0, le=0.99)] = 0.0,
        lasts: Count = 1,
    ) -> None:
        inner = as_composite(market, "market")
        super().__init__({"market": market}, inner.names, inner.phases, inner.in_turn)
        self.varying = self
        self.lasts = lasts
        shares = np.diff(LEVEL_EDGES)
        means = np.diff(ndtr(ndtri(LEVEL_EDGES) - spread)) / shares  # Of the lognormal, between two edges.
        self.factors = np.append(0, means / (1 - worthless))
        self.shares = np.append(worthless, (1 - worthless) * shares)
        self._best: dict[tuple[int, float], float] = {}

    def values_at(self, factor: float) -> Floats:
        """Stretch the market's values.

        Args:
            factor: An offer's factor.

        Returns:
            What each of its outcomes is worth, shape (m,).
        """
        values = np.asarray(self.outcome_values, dtype=float)
        return values.min() + factor * (values - values.min())

    def factors_in_turn(self, rng: np.random.Generator) -> Iterator[float]:
        """Draw the offers' factors.

        Args:
            rng: A generator that serves nothing else.

        Yields:
            One for each agent, without end.
        """
        ends = self.shares.cumsum()
        while True:
            factor = float(self.factors[ends.searchsorted(ends[-1] * rng.random(), side="right")])
            for _ in range(self.lasts):
                yield factor

    def best_utility(self, market: Market, factor: float) -> float:
        """Search for the best contract at one worth, only once.

        Args:
            market: One of a phase's markets.
            factor: The offer's factor.

        Returns:
            That contract's utility, or NaN if the market does not know the probabilities of its outcomes.
        """
        key = (id(market), factor)
        if key not in self._best:
            self._best[key] = _best_utility(market, self.values_at(factor))
        return self._best[key]

    def describe(self) -> dict[str, Any]:
        description = super().describe()
        factors = self.factors[self.shares > 0]
        note = (
            f"An offer is worth {factors.min():.2g} to {factors.max():.2g} times the mean, and regret is against the "
            "best contract for each. The recommended and the best contract are those for an offer of mean worth."
        )
        return description | {"notes": [*description["notes"], note]}


def probabilities_in(market: Market, contracts: Floats) -> Floats:
    """The outcome probabilities (k, m) of `contracts`, which are NaN if the market does not know them."""
    if isinstance(market, Blend):
        return np.tensordot(market.shares, [probabilities_in(part, contracts) for part in market.parts], 1)
    if isinstance(market, KnownMarket):
        return market.outcome_probabilities(contracts)
    return np.full(contracts.shape, np.nan)


def _likely_optima(market: Market) -> list[Floats]:
    if isinstance(market, Blend):
        return [contract for part in market.parts for contract in _likely_optima(part)]
    assert isinstance(market, KnownMarket)
    return market.likely_optima()


def _best_utility(market: Market, values: Floats) -> float:
    bounds = np.asarray(market.max_payments, dtype=float)

    def utilities(contracts: Floats) -> Floats:
        within_bounds = np.clip(contracts, 0, bounds)
        return (probabilities_in(market, within_bounds) * (values - within_bounds)).sum(axis=1)

    if np.isnan(utilities(bounds[None])).any():
        return np.nan
    starts = _likely_optima(market)
    if np.count_nonzero(bounds) == 1:
        return float(utilities(np.vstack([*starts, np.linspace(0, bounds, GRID_POINTS)])).max())
    return search_optimum(utilities, values, bounds, starts).utility
