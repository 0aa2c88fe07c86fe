"""The aggregator's market: a bonus for each tier of hours plugged in."""

from functools import cached_property
from typing import Any

import numpy as np

from contract_bandits.markets.composite import CompositeMarket, Phase
from contract_bandits.protocol import Floats, Ints, Market
from contract_bandits.readers.multi_file import Paths
from contract_bandits.support.validation import checked
from contract_bandits.v2g.fleet.answer import answer
from contract_bandits.v2g.fleet.drivers import Drivers
from contract_bandits.v2g.fleet.fleet import Fleet
from contract_bandits.v2g.tiered import TieredMarket


@checked
def _fleet(
    *,
    prices: Paths | None = None,
    sessions: Paths | None = None,
    reserve_price: float | Paths | None = None,
    **settings: Any,
) -> Fleet:
    return Fleet(prices, sessions, reserve_price, settings)


class FleetMarket(TieredMarket):
    """Outcomes are declining and the tiers. conf/env/v2g_fleet.yaml explains the settings.

    The files are read at once, and solved when needed.
    """

    folder_settings = ("prices", "sessions", "reserve_price")
    fleet: Fleet
    rows: np.ndarray | None  # The stays of a segment, or None for all.

    def __new__(cls, **settings: Any) -> Any:
        """With `segments`, a market of another class, since the episode loop tells segments by that."""
        fleet = _fleet(**settings)
        parts = {name: cls._of(fleet, rows) for name, rows in fleet.segments.items()}
        return SegmentedFleet(fleet, parts) if parts else cls._of(fleet, None)

    def __init__(self, **settings: Any) -> None:
        pass

    @classmethod
    def _of(cls, fleet: Fleet, rows: np.ndarray | None) -> "FleetMarket":
        market = object.__new__(cls)
        market.fleet, market.rows = fleet, rows
        market.currency, market.tier_count = fleet.currency, len(fleet.edges)
        return market

    @cached_property
    def drivers(self) -> Drivers:
        return self.fleet.drivers if self.rows is None else self.fleet.drivers.take(self.rows)

    @property
    def tier_values(self) -> Floats:
        return self.fleet.tier_values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self.drivers.sample(contract * self.scale, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return self.drivers.outcome_probabilities(contracts * self.scale)

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        return {"true_profit": float(self.drivers.true_profits(np.asarray(contract)[None] * self.scale)[0])}

    def describe(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        nothing = np.zeros(len(self.outcome_values))
        return answer(self.fleet) | {"no_incentive_utility": self.expected_utility(nothing)}


class SegmentedFleet(CompositeMarket):
    """The tiers have the same values in every segment, as a learner must be told one list of them."""

    def __init__(self, fleet: Fleet, parts: dict[str, FleetMarket]) -> None:
        shares = np.array([np.mean(rows) for rows in fleet.segments.values()])
        markets: dict[str, Market] = dict(parts)
        super().__init__(markets, list(parts), [Phase(0, shares, tuple(parts.values()))], in_turn=False)
        self.fleet = fleet

    def describe(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        return answer(self.fleet)
