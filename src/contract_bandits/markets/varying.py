"""A market whose offers differ in worth."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.blend import Blend
from contract_bandits.markets.segmented import Cohort, CompositeMarket, Draws, InnerMarket, OfferWorths, as_composite
from contract_bandits.protocol import Floats, Market, Optimum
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
        >>> import numpy as np
        >>> from contract_bandits.markets.threshold import ThresholdMarket
        >>> from contract_bandits.markets.varying import VaryingValues
        >>> market = VaryingValues(market=ThresholdMarket(), spread=0, worthless=0.75)
        >>> rng = np.random.default_rng(0)
        >>> worths = set()
        >>> for _ in range(100):
        ...     worths.add(round(float(market.arrive(rng).values[1]), 2))
        ...     outcome_counts = market.sample([0, 0.5], 1, rng)
        >>> sorted(worths)
        [0.0, 4.0]
    """

    part_settings = ("market",)
    state_fields = CompositeMarket.state_fields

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
        self.worths: VaryingWorths = VaryingWorths(market, spread, worthless, lasts)

    def describe(self) -> dict[str, Any]:
        description = super().describe()
        factors = self.worths.factors[self.worths.shares > 0]
        note = (
            f"An offer is worth {factors.min():.2g} to {factors.max():.2g} times the mean, and regret is against the "
            "best contract for each. The recommended and the best contract are those for an offer of mean worth."
        )
        return description | {"notes": [*description["notes"], note]}


class VaryingWorths(OfferWorths):
    """Stretches a `market`'s values by a random factor for each offer. `VaryingValues` explains the settings."""

    vary = True

    def __init__(self, market: Market, spread: float, worthless: float, lasts: int) -> None:
        super().__init__()
        self.market = market
        self.lasts = lasts
        shares = np.diff(LEVEL_EDGES)
        means = np.diff(ndtr(ndtri(LEVEL_EDGES) - spread)) / shares  # Of the lognormal, between two edges.
        self.factors = np.append(0, means / (1 - worthless))
        self.shares = np.append(worthless, (1 - worthless) * shares)
        self._best: dict[tuple[int, float], Optimum | None] = {}

    def start_episode(self, rng: np.random.Generator) -> None:
        (own_rng,) = rng.spawn(1)
        self.factor_of = Draws(self._factors_in_turn(own_rng))

    def values(self, first: int) -> Floats:
        return self.values_at(self.factor_of[first])

    def optimum(self, market: Market, first: int) -> Optimum | None:
        return self.optimum_at(market, self.factor_of[first])

    def appraise(
        self, contract: Floats, cohorts: list[Cohort], utilities: Floats, first: int
    ) -> tuple[Floats, Floats, Floats]:
        ends = np.cumsum([cohort.agents for cohort in cohorts])
        factors = np.array([self.factor_of[agent] for agent in range(first, first + ends[-1])])
        above_lowest = self.values_at(1.0) - self.values_at(0.0)
        premiums = []
        best = []
        for cohort, own in zip(cohorts, np.split(factors, ends[:-1]), strict=True):
            gain = float(probabilities_in(cohort.market, contract[None])[0] @ above_lowest)
            premiums.append((own.mean() - 1) * cohort.willing * gain)
            optima = [self.optimum_at(cohort.market, factor) for factor in own.tolist()]
            best.append(np.mean([math.nan if optimum is None else optimum.utility for optimum in optima]))
        utilities = utilities + premiums
        return utilities, best - utilities, self.values_at(float(factors.mean()))

    def values_at(self, factor: float) -> Floats:
        """What each outcome is worth in an offer with this factor."""
        values = np.asarray(self.market.outcome_values, dtype=float)
        return values.min() + factor * (values - values.min())

    def optimum_at(self, market: Market, factor: float) -> Optimum | None:
        """The best contract for an offer with this factor, which is searched for only once."""
        key = (id(market), factor)
        if key not in self._best:
            self._best[key] = _optimum(market, self.values_at(factor))
        return self._best[key]

    def _factors_in_turn(self, rng: np.random.Generator) -> Iterator[float]:
        ends = self.shares.cumsum()
        while True:
            factor = float(self.factors[ends.searchsorted(ends[-1] * rng.random(), side="right")])
            for _ in range(self.lasts):
                yield factor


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


def _optimum(market: Market, values: Floats) -> Optimum | None:
    """The best contract if the outcomes had these `values`. None if the market does not know their probabilities."""
    bounds = np.asarray(market.max_payments, dtype=float)

    def utilities(contracts: Floats) -> Floats:
        within_bounds = np.clip(contracts, 0, bounds)
        return (probabilities_in(market, within_bounds) * (values - within_bounds)).sum(axis=1)

    if np.isnan(utilities(bounds[None])).any():
        return None
    starts = _likely_optima(market)
    if np.count_nonzero(bounds) == 1:
        contracts = np.vstack([*starts, np.linspace(0, bounds, GRID_POINTS)])
        earned = utilities(contracts)
        return Optimum(contracts[earned.argmax()], float(earned.max()), exact=False)
    return search_optimum(utilities, values, bounds, starts)
